"""How late a process runs against a steady beat. No I/O: the caller says what the time is."""

from __future__ import annotations

from collections import Counter

STEP_NS = 10_000
"""Lateness is counted in steps of this size."""


class Heartbeat:
    """Call `beat` at `due_ns`. A stall counts once for each beat that it held up."""

    def __init__(self) -> None:
        self.late: Counter[int] = Counter()
        """The number of beats, by how many steps late they were."""
        self.due_ns: int | None = None
        self._period_ns = 0

    def set_period(self, now_ns: int, period_ns: int) -> None:
        """0 stops the beat."""
        self.beat(now_ns)
        self._period_ns = period_ns
        self.due_ns = now_ns + period_ns if period_ns else None

    def beat(self, now_ns: int) -> None:
        while self.due_ns is not None and self.due_ns <= now_ns:
            self.late[(now_ns - self.due_ns) // STEP_NS] += 1
            self.due_ns += self._period_ns
