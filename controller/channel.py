"""When each OpenFlow message passes between the switches and a user's controller. No I/O.

A message takes the shortest whole path between its switch and the controller's node, and waits
while there is none. A switch works on one rule at a time, and each takes effect X after that.
Nothing overtakes on a connection, so a barrier or a packet-out waits for the rules before it.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from codedpath.controller import messages
from codedpath.controller.events import ControlEvent
from codedpath.controller.messages import Kind
from codedpath.controller.program import Program
from codedpath.controller.signalling import control_delays


@dataclass(frozen=True)
class Passage:
    """One message's way through the relay. Times are on the lab's clock."""

    switch: int
    to_switch: bool
    kind: Kind
    sent_ns: int
    due_ns: int
    """When the model lets it arrive."""
    message: bytes


@dataclass
class _Direction:
    """One way of one switch's connection."""

    switch: int
    to_switch: bool
    unread: bytes = b""
    """The start of a message."""
    held: list[tuple[int, bytes]] = field(default_factory=list)
    """Messages that have no path yet, each with the time when it was sent."""
    travelling: deque[Passage] = field(default_factory=deque)
    waiting_bytes: int = 0
    busy_until_ns: int = 0
    """When the switch will have worked through the rules that it has been sent."""


class ControlChannel:
    """Feed it what each side sends, and call `due` at `deadline_ns`."""

    def __init__(self, program: Program) -> None:
        self.events: deque[ControlEvent] = deque(maxlen=10_000)
        self._directions = {
            (switch, to_switch): _Direction(switch, to_switch)
            for switch in range(program.switches)
            for to_switch in (False, True)
        }
        self._ports_down: set[tuple[int, int]] = set()
        self._cut: Mapping[int, bool] = {}
        self._next_cut: tuple[int, Mapping[int, bool]] | None = None
        self.adopt(program, 0)

    def adopt(self, program: Program, now_ns: int) -> None:
        """Take other modelled times, for the same network."""
        self._program = program
        self._span_at = {
            (switch, port): span
            for span, fibre in enumerate(program.fibres)
            for switch, port in zip(fibre.ends, fibre.ports, strict=True)
        }
        self._find_paths(now_ns)

    def set_cut(self, spans: Mapping[int, bool], at_ns: int) -> None:
        """From `at_ns` on, messages go round these spans. True marks one that loses its carrier."""
        self._next_cut = at_ns, spans

    @property
    def reachable(self) -> set[int]:
        """The switches that have a path to the controller."""
        return {switch for switch, ms in enumerate(self._delays_ms) if math.isfinite(ms)}

    @property
    def down_spans(self) -> set[int]:
        """The spans that a switch at either end has reported down."""
        return {span for _, span in self._ports_down}

    @property
    def deadline_ns(self) -> int | None:
        times = [way.travelling[0].due_ns for way in self._directions.values() if way.travelling]
        if self._next_cut:
            times.append(self._next_cut[0])
        return min(times, default=None)

    def waiting_bytes(self, switch: int, to_switch: bool) -> int:
        return self._directions[switch, to_switch].waiting_bytes

    def reset(self, switch: int) -> None:
        """A switch's connection has ended, and what was on its way is lost."""
        for to_switch in (False, True):
            self._directions[switch, to_switch] = _Direction(switch, to_switch)
        self._ports_down = {(at, span) for at, span in self._ports_down if at != switch}

    def feed(self, switch: int, to_switch: bool, data: bytes, now_ns: int) -> None:
        """Take the next bytes of one direction. Raises `NotOpenFlow` if they are something else."""
        self._follow_cuts(now_ns)
        way = self._directions[switch, to_switch]
        whole, way.unread = messages.split(way.unread + data)
        for message in whole:
            if not to_switch and messages.kind_of(message) == "port-status":
                state = messages.port_state(message)
                if self._is_half_reported(switch, state):
                    continue
                self._note_port(switch, state, now_ns)
            way.waiting_bytes += len(message)
            way.held.append((now_ns, message))
        self._send_held(way, now_ns)

    def due(self, now_ns: int) -> list[Passage]:
        """The messages that have arrived by now, in order for each connection."""
        self._follow_cuts(now_ns)
        arrived = []
        for way in self._directions.values():
            while way.travelling and way.travelling[0].due_ns <= now_ns:
                passage = way.travelling.popleft()
                way.waiting_bytes -= len(passage.message)
                arrived.append(passage)
                if way.to_switch and passage.kind in ("rule", "commit"):
                    self.events.append(ControlEvent("installed", now_ns, switch=way.switch))
        return arrived

    def _follow_cuts(self, now_ns: int) -> None:
        if self._next_cut and self._next_cut[0] <= now_ns:
            self._cut, self._next_cut = self._next_cut[1], None
            self._find_paths(now_ns)

    def _find_paths(self, now_ns: int) -> None:
        self._delays_ms = control_delays(self._program, self._cut)
        for way in self._directions.values():
            self._send_held(way, now_ns)

    def _send_held(self, way: _Direction, now_ns: int) -> None:
        delay_ms, control = self._delays_ms[way.switch], self._program.control
        if math.isinf(delay_ms):
            return
        for sent_ns, message in way.held:
            kind, due_ns = messages.kind_of(message), now_ns + self._ns(delay_ms)
            if way.to_switch and kind in ("rule", "commit", "port-mod"):
                work_ms = control.rule_ms if kind == "rule" else 0
                way.busy_until_ns = max(way.busy_until_ns, due_ns) + self._ns(work_ms)
                due_ns = way.busy_until_ns + self._ns(control.x_ms)
            if way.travelling:
                due_ns = max(due_ns, way.travelling[-1].due_ns)
            way.travelling.append(
                Passage(way.switch, way.to_switch, kind, sent_ns, due_ns, message)
            )
        way.held.clear()

    def _is_half_reported(self, switch: int, state: messages.PortState) -> bool:
        """Open vSwitch reports a lost carrier twice at once: first only as no longer live.

        Many controllers, Ryu's spanning tree among them, take that for a link that has come up.
        """
        span = self._span_at.get((switch, state.port))
        return span is not None and self._cut.get(span, False) and state.has_link and not state.up

    def _note_port(self, switch: int, state: messages.PortState, now_ns: int) -> None:
        span = self._span_at.get((switch, state.port))
        if span is None or state.up == ((switch, span) not in self._ports_down):
            return
        self._ports_down ^= {(switch, span)}
        self.events.append(
            ControlEvent("port-up" if state.up else "port-down", now_ns, span, switch)
        )

    def _ns(self, network_ms: float) -> int:
        return math.ceil(network_ms * self._program.control.slow * 1e6)
