"""What the probes are told to send, and what they report of it."""

from array import array
from dataclasses import dataclass, field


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


@dataclass
class Events:
    """What happened to one stream since it was last asked, on the monotonic clock."""

    sent_ns: "array[int]" = field(default_factory=lambda: array("q"))
    arrived: "array[int]" = field(default_factory=lambda: array("q"))
    arrived_ns: "array[int]" = field(default_factory=lambda: array("q"))
    corrupted: int = 0

    def extend(self, later: "Events") -> None:
        self.sent_ns += later.sent_ns
        self.arrived += later.arrived
        self.arrived_ns += later.arrived_ns
        self.corrupted += later.corrupted
