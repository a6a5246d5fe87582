"""One flow's recent probes, and its running counts. Memory does not grow with time."""

from bisect import bisect_left
from dataclasses import dataclass

from codedpath.scripts.measure.records import Packets
from codedpath.scripts.web.bench import News


@dataclass
class PacketCounts:
    """The probe packets of all flows of one lab, since the counts were zeroed."""

    delivered: int = 0
    lost: int = 0
    wrong: int = 0
    """Repeated, out of order or damaged."""


class FlowHistory:
    """A packet counts as lost once a later one has arrived, or it is `patience_ns` old.

    If it comes after all, the count is put right.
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
        self._arrivals: list[tuple[int, int]] = []
        self._corrupted_ns: list[int] = []

    def add(self, news: News, now_ns: int) -> None:
        """`now_ns` is a time before the news was taken."""
        counts, first, arrived_ns = self._counts, self._first, self._arrived_ns
        self._sent_ns += news.sent_ns
        arrived_ns += [None] * len(news.sent_ns)
        self._corrupted_ns += [now_ns] * news.corrupted
        counts.wrong += news.corrupted
        for number, at_ns in zip(news.arrived, news.arrived_ns, strict=True):
            if number < first:
                continue  # too old to tell from a repeat
            overtaken = bool(self._arrivals) and number <= self._arrivals[-1][0]
            self._arrivals.append((number, at_ns))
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
        self._arrivals = [each for each in self._arrivals if each[0] >= self._first]
        self._corrupted_ns = [at_ns for at_ns in self._corrupted_ns if at_ns >= before_ns]

    def judged(self, start_ns: int) -> list[tuple[int, int | None]]:
        """When each judged packet since `start_ns` left, and when it arrived if it did."""
        span = slice(bisect_left(self._sent_ns, start_ns), self._judged - self._first)
        return list(zip(self._sent_ns[span], self._arrived_ns[span], strict=True))

    def packets(self, start_ns: int, end_ns: int, zero_ns: int, slow: float) -> Packets:
        """The judged packets that left between two times, as a result records them."""

        def network_us(at_ns: int) -> int:
            return round((at_ns - zero_ns) / slow / 1000)

        low = bisect_left(self._sent_ns, start_ns)
        high = min(bisect_left(self._sent_ns, end_ns), self._judged - self._first)
        numbers = range(self._first + low, self._first + high)
        arrivals = [(n - numbers.start, at_ns) for n, at_ns in self._arrivals if n in numbers]
        return Packets(
            sent_us=tuple(map(network_us, self._sent_ns[low:high])),
            arrived=tuple(number for number, _ in arrivals),
            arrived_us=tuple(network_us(at_ns) for _, at_ns in arrivals),
            corrupted=sum(at_ns >= start_ns for at_ns in self._corrupted_ns),
        )
