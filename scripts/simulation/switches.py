"""Simulated switches, spans and controller. Frames follow the compiled program's own rules.

Only fibre takes time. Switches are instant, and spans have no limit on their rate.
"""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from codedpath.controller.program import Program, Rule
from codedpath.controller.signalling import Signalling
from codedpath.scripts.measure.outcome import BFD_INTERVALS
from codedpath.scripts.simulation.clock import Clock, ns
from codedpath.topo.emulation.ports import HOST_PORT

MAX_EVENTS = 100_000

Tap = Callable[[int, int, bytes], None]
"""Takes the switch that a frame left, the one that it reached, and the frame."""
_Match = tuple[int, int, bytes]


@dataclass(frozen=True)
class ControlEvent:
    kind: Literal["port-down", "port-up", "installed"]
    at_ns: int
    span: int | None = None


@dataclass(slots=True)
class Strand:
    """One direction of a span."""

    span: int
    source: int
    target: int
    port: int
    delay_ns: int
    whole: bool = True
    changes: int = 0
    live: bool = True
    """What the switch at its source believes."""
    loss: float = 0.0
    jitter_ns: int = 0
    reorders: bool = False
    last_arrival_ns: int = 0


def _match(rule: Rule) -> _Match:
    return rule.switch, rule.in_port, bytes.fromhex(rule.mac.replace(":", ""))


class Fabric:
    def __init__(
        self,
        program: Program,
        clock: Clock,
        rng: random.Random,
        bfd_ms: float | None,
        to_host: Callable[[int, bytes], None],
    ) -> None:
        self._clock, self._rng, self._bfd_ms, self._to_host = clock, rng, bfd_ms, to_host
        self.strands = {
            (a, b): Strand(span, a, b, fibre.port, ns(fibre.delay_ms))
            for span, fibre in enumerate(program.fibres)
            for a, b in (fibre.ends, fibre.ends[::-1])
        }
        self._by_port = {(each.source, each.port): each for each in self.strands.values()}
        self._static = {_match(rule): rule.out_ports for rule in program.rules}
        self._table = dict(self._static)
        self._program = program
        self._signalling: Signalling | None = Signalling(program)
        self.tap: Tap | None = None
        self.events: deque[ControlEvent] = deque(maxlen=MAX_EVENTS)
        """The latest, oldest first. A reader may drain it."""

    def forward(self, switch: int, in_port: int, frame: bytes) -> None:
        ports = self._table.get((switch, in_port, frame[:6]), ())
        for port in ports:
            if port == HOST_PORT:
                self._to_host(switch, frame)
                return
            strand = self._by_port[switch, port]
            if strand.live or len(ports) == 1:
                self._carry(strand, frame)
                return

    def _carry(self, strand: Strand, frame: bytes) -> None:
        if not strand.whole or (strand.loss and self._rng.random() < strand.loss):
            return
        due_ns = self._clock.now_ns + strand.delay_ns
        if strand.jitter_ns:
            due_ns += self._rng.randrange(strand.jitter_ns)
            if not strand.reorders:
                due_ns = strand.last_arrival_ns = max(due_ns, strand.last_arrival_ns)
        self._clock.at(due_ns, self._arrive, strand, strand.changes, frame)

    def _arrive(self, strand: Strand, changes: int, frame: bytes) -> None:
        if strand.changes == changes:  # a cut drops what is in flight
            if self.tap:
                self.tap(strand.source, strand.target, frame)
            self.forward(strand.target, strand.port, frame)

    def cut(self, a: int, b: int, *, one_way: bool, drops_carrier: bool) -> None:
        there, back = self.strands[a, b], self.strands[b, a]
        for strand in (there,) if one_way else (there, back):
            strand.whole = False
            strand.changes += 1
        if drops_carrier:
            self._notice(there, there.changes + back.changes, False)
            self._notice(back, there.changes + back.changes, False)
        elif self._bfd_ms:
            silence_ns = ns(BFD_INTERVALS * self._bfd_ms)
            self._notice_later(back, silence_ns, False)
            # Where only one direction is cut, the end that hears nothing must tell the other.
            self._notice_later(there, silence_ns + (back.delay_ns if back.whole else 0), False)

    def repair(self, a: int, b: int) -> None:
        broken = [each for each in (self.strands[a, b], self.strands[b, a]) if not each.whole]
        for strand in broken:
            strand.whole = True
            strand.changes += 1
        for strand in (self.strands[a, b], self.strands[b, a]) if broken else ():
            handshake_ns = ns(self._bfd_ms) + 2 * strand.delay_ns if self._bfd_ms else 0
            self._notice_later(strand, handshake_ns, True)

    def _changes(self, strand: Strand) -> int:
        return strand.changes + self.strands[strand.target, strand.source].changes

    def _notice_later(self, strand: Strand, after_ns: int, up: bool) -> None:
        due_ns = self._clock.now_ns + after_ns
        self._clock.at(due_ns, self._notice, strand, self._changes(strand), up)

    def _notice(self, strand: Strand, changes: int, up: bool) -> None:
        if changes != self._changes(strand):
            return  # the span changed again before the switch could tell
        strand.live = up
        self._report(strand)

    def stop_controller(self) -> None:
        """The switches keep the rules that they have."""
        self._signalling = None

    def start_controller(self) -> None:
        """A new controller installs the static rules afresh, and learns which ports are down."""
        if self._signalling is None:
            self._signalling, self._table = Signalling(self._program), dict(self._static)
            for strand in self.strands.values():
                self._report(strand)

    def _report(self, strand: Strand) -> None:
        now_ns = self._clock.now_ns
        if self._signalling and self._signalling.on_port(
            now_ns / 1e6, strand.source, strand.span, strand.live
        ):
            self.events.append(
                ControlEvent("port-up" if strand.live else "port-down", now_ns, strand.span)
            )
            self._control()

    def _control(self) -> None:
        if self._signalling is None:
            return
        now_ns = self._clock.now_ns
        for change in self._signalling.due(now_ns / 1e6):
            if change.install:
                self.events.append(ControlEvent("installed", now_ns))
            for rule in change.rules:
                if change.install:
                    self._table[_match(rule)] = rule.out_ports
                else:
                    self._table[_match(rule)] = self._static.get(_match(rule), ())
        if (deadline_ms := self._signalling.deadline_ms) is not None:
            self._clock.at(max(math.ceil(deadline_ms * 1e6), now_ns + 1), self._control)
