"""What each data-plane process records about how well it keeps up."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final

BIN_SHIFT: Final = 14
"""Lateness is counted in bins of 2**14 ns, about 16 microseconds."""
LAST_BIN: Final = 1 << 17
REACTION_WINDOW_MS: Final = 50
"""For this long after a cut or a repair, Open vSwitch may be at work on it, in real time."""
MAX_REACTION_MS: Final = 10
"""A longer stretch of that work is lateness too."""


@dataclass(frozen=True)
class SpanCounters:
    """What one direction of a span has carried since the lab started."""

    frames: int = 0
    carried_bytes: int = 0
    protection_bytes: int | None = 0
    """The part of `carried_bytes` on trees and backups. None if that is not known."""
    dropped: int = 0
    """Frames that found the queue of a limited span full."""

    def __sub__(self, other: "SpanCounters") -> "SpanCounters":
        mine, theirs = self.protection_bytes, other.protection_bytes
        return SpanCounters(
            self.frames - other.frames,
            self.carried_bytes - other.carried_bytes,
            None if mine is None or theirs is None else mine - theirs,
            self.dropped - other.dropped,
        )


@dataclass
class Load:
    """Counts since the process started. Subtract two to get those of a trial."""

    late: Counter[int] = field(default_factory=Counter)
    drops: int = 0

    @classmethod
    def of_steps(cls, counts: Mapping[int, int], step_ns: int) -> "Load":
        """From a count of lateness in steps of another size."""
        load = cls()
        for steps, count in counts.items():
            load.note(steps * step_ns, count)
        return load

    def note(self, late_ns: int, count: int = 1) -> None:
        self.late[min(max(late_ns, 0) >> BIN_SHIFT, LAST_BIN)] += count

    def __add__(self, other: "Load") -> "Load":
        return Load(self.late + other.late, self.drops + other.drops)

    def __sub__(self, other: "Load") -> "Load":
        return Load(self.late - other.late, max(0, self.drops - other.drops))

    def quantile_ms(self, share: float) -> float:
        """The lateness that this share of events stayed within, rounded up to its bin's edge."""
        wanted, seen = share * self.late.total(), 0
        for index in sorted(self.late):
            seen += self.late[index]
            if seen >= wanted:
                return ((index + 1) << BIN_SHIFT) / 1e6
        return 0.0
