"""What the probes are told to send, and what they report of it."""

from array import array
from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Stream:
    """`count` packets from one host to another, by host index, the first of them at `start_ns`."""

    source: int
    target: int
    source_address: str
    target_address: str
    start_ns: int
    interval_ns: int
    count: int
    gaps: Sequence[float] = (1.0,)
    """The time from each packet to the next, in intervals. They are used in turn."""
    sizes: Sequence[int] = (200,)
    """Those of the whole IP packets, also used in turn."""

    def later(self, by_ns: int) -> "Stream":
        return replace(self, start_ns=self.start_ns + by_ns)


@dataclass
class Events:
    """What happened to one stream since it was last asked, on the back end's clock."""

    sent_ns: MutableSequence[int] = field(default_factory=lambda: array("q"))
    arrived: MutableSequence[int] = field(default_factory=lambda: array("q"))
    arrived_ns: MutableSequence[int] = field(default_factory=lambda: array("q"))
    corrupted: int = 0

    def extend(self, later: "Events") -> None:
        self.sent_ns.extend(later.sent_ns)
        self.arrived.extend(later.arrived)
        self.arrived_ns.extend(later.arrived_ns)
        self.corrupted += later.corrupted
