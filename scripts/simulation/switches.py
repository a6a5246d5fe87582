"""Simulated switches and controller. Frames follow the compiled program's own rules, instantly."""

import math
import random
from collections import deque
from collections.abc import Callable
from typing import Literal

from codedpath.controller.events import ControlEvent
from codedpath.controller.labels import split_label, with_label
from codedpath.controller.program import Program, Rule
from codedpath.controller.signalling import Signalling
from codedpath.scripts.simulation.clock import Clock
from codedpath.scripts.simulation.spans import SimulatedSpans, SpanDirection
from codedpath.topo.errors import InputError

MAX_EVENTS = 100_000

_Match = tuple[int, int, int, bytes]
"""Switch, port, label and destination. An empty destination matches any."""


def _match(rule: Rule) -> _Match:
    return rule.switch, rule.in_port, rule.label, bytes.fromhex(rule.mac.replace(":", ""))


class SimulatedNetwork(SimulatedSpans):
    """Spans, the switches that join them, and their controller."""

    def __init__(
        self,
        program: Program,
        clock: Clock,
        rng: random.Random,
        bfd_ms: float | None,
        to_host: Callable[[int, bytes], None],
    ) -> None:
        if program.relayed:
            raise InputError("Your own controller needs a live lab, and this is the simulator.")
        super().__init__(program.fibres, clock, rng, bfd_ms)
        self._to_host = to_host
        self._by_port = {(each.source, each.port): each for each in self.strands.values()}
        self._static = {_match(rule): rule.outputs for rule in program.rules}
        self._table = dict(self._static)
        self._program = program
        self._signalling: Signalling | None = Signalling(program)
        self.events: deque[ControlEvent] = deque(maxlen=MAX_EVENTS)
        """The latest, oldest first. A reader may drain it."""

    def forward(self, switch: int, in_port: int, frame: bytes) -> None:
        label, frame = split_label(frame)
        table = self._table
        outputs = table.get((switch, in_port, label, frame[:6])) or table.get(
            (switch, in_port, label, b""), []
        )
        for port, out_label in outputs:
            if port == self._program.host_ports[switch]:
                self._to_host(switch, frame)
                return
            direction = self._by_port[switch, port]
            if direction.live or len(outputs) == 1:
                self._carry(direction, with_label(frame, out_label))
                return

    def stop_controller(self) -> None:
        """The switches keep the rules that they have."""
        self._signalling = None

    def start_controller(self) -> None:
        """A new controller installs the static rules afresh, and learns which ports are down."""
        if self._signalling is None:
            self._signalling, self._table = Signalling(self._program), dict(self._static)
            for direction in self.strands.values():
                self._report(direction)

    def _report(self, direction: SpanDirection) -> None:
        now_ns = self._clock.now_ns
        if self._signalling and self._signalling.on_port(
            now_ns / 1e6, direction.source, direction.span, direction.live
        ):
            kind: Literal["port-up", "port-down"] = "port-up" if direction.live else "port-down"
            self.events.append(ControlEvent(kind, now_ns, direction.span, direction.source))
            self._clock.at(now_ns, self._control)  # after whatever else fails at this instant

    def _control(self) -> None:
        if self._signalling is None:
            return
        now_ns = self._clock.now_ns
        for change in self._signalling.due(now_ns / 1e6):
            if change.install:
                connection = self._program.detours[change.detour].connection
                self.events.append(
                    ControlEvent("installed", now_ns, None, change.switch, connection)
                )
            for rule in change.rules:
                if change.install:
                    self._table[_match(rule)] = rule.outputs
                else:
                    self._table[_match(rule)] = self._static.get(_match(rule), [])
        if (deadline_ms := self._signalling.deadline_ms) is not None:
            self._clock.at(max(math.ceil(deadline_ms * 1e6), now_ns + 1), self._control)
