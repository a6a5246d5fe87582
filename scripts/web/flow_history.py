"""One flow's recent probes, and its running counts. Memory does not grow with time."""

from bisect import bisect_left
from dataclasses import dataclass

from codedpath.hosts.probes.streams import Events


@dataclass
class PacketCounts:
    """The probe packets of all flows of one lab, since the counts were zeroed."""

    delivered: int = 0
    lost: int = 0
    wrong: int = 0
    """Repeated, out of order or damaged."""


class FlowHistory:
    """One flow's recent probes, which it adds to `counts` as their fate becomes known.

    A packet counts as lost once a later one has arrived, or it is `patience_ns` old. If it comes
    after all, the count is put right.
    """

    def __init__(self, counts: PacketCounts, patience_ns: int) -> None:
        self.down = False
        """Whether the latest packet to be judged was lost."""
        self._counts, self._patience_ns = counts, patience_ns
        self._first = 0
        """The number of the oldest packet that is kept."""
        self._judged = 0
        """Every packet below this number has been counted, as delivered or lost."""
        self._sent_ns: list[int] = []
        self._arrived_ns: list[int | None] = []
        self._last_arrived = -1

    @property
    def in_doubt(self) -> bool:
        """Whether the flow is down, or a packet that was sent has not been judged."""
        return self.down or self._judged < self._first + len(self._sent_ns)

    def add(self, news: Events, now_ns: int) -> None:
        """`now_ns` is a time before the news was taken."""
        counts, first, arrived_ns = self._counts, self._first, self._arrived_ns
        self._sent_ns += news.sent_ns
        arrived_ns += [None] * len(news.sent_ns)
        counts.wrong += news.corrupted
        for number, at_ns in zip(news.arrived, news.arrived_ns, strict=True):
            if number < first:
                continue  # too old to tell from a repeat
            overtaken, self._last_arrived = number <= self._last_arrived, number
            if arrived_ns[number - first] is not None:
                counts.wrong += 1
                continue
            arrived_ns[number - first] = at_ns
            counts.delivered += 1
            counts.wrong += overtaken
            counts.lost += number - self._judged if number >= self._judged else -1
            self._judged = max(self._judged, number + 1)
            self.down = self.down and number + 1 < self._judged
        overdue = first + bisect_left(self._sent_ns, now_ns - self._patience_ns)
        if overdue > self._judged:
            counts.lost += overdue - self._judged
            self._judged, self.down = overdue, True

    def forget(self, before_ns: int) -> None:
        old = min(bisect_left(self._sent_ns, before_ns), self._judged - self._first)
        self._first += old
        del self._sent_ns[:old], self._arrived_ns[:old]

    def judged(self, start_ns: int) -> list[tuple[int, int | None]]:
        """When each judged packet since `start_ns` left, and when it arrived if it did."""
        span = slice(bisect_left(self._sent_ns, start_ns), self._judged - self._first)
        return list(zip(self._sent_ns[span], self._arrived_ns[span], strict=True))
