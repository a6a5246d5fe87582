"""Simulated spans: delay, loss and cuts, and when the port at each end notices a change."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from codedpath.controller.program import Fibre
from codedpath.scripts.measure.prediction import BFD_INTERVALS
from codedpath.scripts.simulation.clock import Clock, ns
from codedpath.topo.emulation.dataplane.shaper import DROPPED, SpanShaper
from codedpath.topo.emulation.stamp import SpanCut

Tap = Callable[[int, int, bytes], None]
"""Takes the switch that a frame left, the one that it reached, and the frame."""


@dataclass(slots=True)
class SpanDirection:
    """One direction of a span."""

    span: int
    source: int
    target: int
    port: int
    """At its source."""
    target_port: int
    delay_ns: int
    whole: bool = True
    changes: int = 0
    passed: tuple[int, int] = (-1, 0)
    """`changes` before the last cut, and until when the frames that had passed it arrive."""
    live: bool = True
    """What the switch at its source believes."""
    loss: float = 0.0
    jitter_ns: int = 0
    reorders: bool = False
    last_arrival_ns: int = 0
    shaper: SpanShaper | None = None
    frames: int = 0
    carried_bytes: int = 0
    protection_bytes: int = 0
    dropped: int = 0


class SimulatedSpans(ABC):
    """The fibres of a network. A subclass supplies the switches at their ends."""

    def __init__(
        self, fibres: Sequence[Fibre], clock: Clock, rng: random.Random, bfd_ms: float | None
    ) -> None:
        self._clock, self._rng, self._bfd_ms = clock, rng, bfd_ms
        self.strands = {
            (a, b): SpanDirection(span, a, b, *ports, ns(fibre.delay_ms))
            for span, fibre in enumerate(fibres)
            for (a, b), ports in ((fibre.ends, fibre.ports), (fibre.ends[::-1], fibre.ports[::-1]))
        }
        self.tap: Tap | None = None

    @abstractmethod
    def forward(self, switch: int, in_port: int, frame: bytes) -> None:
        """A frame has reached a switch."""

    @abstractmethod
    def _report(self, direction: SpanDirection) -> None:
        """The switch at `direction.source` has noticed that its port is up or down."""

    def _carry(self, direction: SpanDirection, frame: bytes) -> None:
        due_ns = self._clock.now_ns
        if direction.shaper:
            protection = direction.shaper.is_protection(frame)
            if (due_ns := direction.shaper.admit(due_ns, frame, protection)) == DROPPED:
                direction.dropped += 1
                return
            if protection:
                direction.protection_bytes += len(frame)
        direction.frames += 1
        direction.carried_bytes += len(frame)
        if not direction.whole or (direction.loss and self._rng.random() < direction.loss):
            return
        due_ns += direction.delay_ns
        if direction.jitter_ns:
            due_ns += self._rng.randrange(direction.jitter_ns)
            if not direction.reorders:
                due_ns = direction.last_arrival_ns = max(due_ns, direction.last_arrival_ns)
        self._clock.at(due_ns, self._arrive, direction, direction.changes, frame)

    def _arrive(self, direction: SpanDirection, changes: int, frame: bytes) -> None:
        passed = changes == direction.passed[0] and self._clock.now_ns < direction.passed[1]
        if direction.changes == changes or passed:  # a cut drops the rest of what is in flight
            if self.tap:
                self.tap(direction.source, direction.target, frame)
            self.forward(direction.target, direction.target_port, frame)

    def cut(self, a: int, b: int, cut: SpanCut) -> None:
        """Side 0 of the cut is `a`."""
        there, back = self.strands[a, b], self.strands[b, a]
        for side in cut.sides:
            direction = (there, back)[side]
            direction.passed = direction.changes, self._clock.now_ns + cut.last_frame_ns[side]
            direction.whole = False
            direction.changes += 1
        if cut.drops_carrier:
            for direction, after_ns in zip((there, back), cut.last_light_ns[::-1], strict=True):
                if after_ns:
                    self._notice_later(direction, after_ns, False)
                else:
                    self._notice(direction, self._changes(direction), False)
        elif self._bfd_ms:
            at_b_ns, at_a_ns = (ns(BFD_INTERVALS * self._bfd_ms) + t for t in cut.last_frame_ns)
            if back.whole:  # the end that hears nothing tells the other, in its next message
                at_a_ns = at_b_ns + ns(self._bfd_ms / 2) + back.delay_ns
            self._notice_later(back, at_b_ns, False)
            self._notice_later(there, at_a_ns, False)

    def repair(self, a: int, b: int) -> None:
        both = self.strands[a, b], self.strands[b, a]
        broken = [each for each in both if not each.whole]
        if not broken:
            return
        for direction in broken:
            direction.whole = True
            direction.changes += 1
        for direction in both:
            handshake_ns = ns(self._bfd_ms) + 2 * direction.delay_ns if self._bfd_ms else 0
            self._notice_later(direction, handshake_ns, True)

    def _changes(self, direction: SpanDirection) -> int:
        return direction.changes + self.strands[direction.target, direction.source].changes

    def _notice_later(self, direction: SpanDirection, after_ns: int, up: bool) -> None:
        due_ns = self._clock.now_ns + after_ns
        self._clock.at(due_ns, self._notice, direction, self._changes(direction), up)

    def _notice(self, direction: SpanDirection, changes: int, up: bool) -> None:
        if changes != self._changes(direction):
            return  # the span changed again before the switch could tell
        direction.live = up
        self._report(direction)
