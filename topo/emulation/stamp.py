"""When a change to the network really happened."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stamp:
    """The instant of a cut or repair. A lab's is on the monotonic clock."""

    at_ns: int
    carrier_ns: int | None = None
    """When the carrier had changed at both ends, if it did."""
