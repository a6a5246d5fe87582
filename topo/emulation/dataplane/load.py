"""What each data-plane process records about how well it keeps up."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Final

BIN_SHIFT: Final = 14
"""Lateness is counted in bins of 2**14 ns, about 16 microseconds."""
LAST_BIN: Final = 1 << 17


@dataclass
class Load:
    """Counts since the process started. Subtract two to get those of a trial."""

    late: Counter[int] = field(default_factory=Counter)
    drops: int = 0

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
