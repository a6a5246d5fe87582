"""Counting lateness in a hot loop. `Load` is the same count, in the form that is passed on."""

from collections import Counter

from codedpath.topo.emulation.dataplane.load import BIN_SHIFT, LAST_BIN, Load


class Tally:
    """One process's running count of lateness and drops."""

    def __init__(self) -> None:
        self.drops = 0
        self._late: dict[int, int] = {}

    def note(self, late_ns: int) -> None:
        index = min(max(late_ns, 0) >> BIN_SHIFT, LAST_BIN)
        self._late[index] = self._late.get(index, 0) + 1

    def load(self, drops: int = 0) -> Load:
        """`drops` are those that somebody else counted."""
        return Load(Counter(self._late), self.drops + drops)
