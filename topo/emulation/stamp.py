"""How a span is cut, and when a change to the network really happened."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpanCut:
    """What a cut does to a span. Each direction is named by the side that it starts at, 0 or 1."""

    sides: tuple[int, ...] = (0, 1)
    """The directions that go dark."""
    drops_carrier: bool = True
    last_light_ns: tuple[int, int] = (0, 0)
    """For each direction: how long after the cut its far end still has light."""
    last_frame_ns: tuple[int, int] = (0, 0)
    """The same for frames, which also take the far node's time."""


@dataclass(frozen=True)
class Stamp:
    """The instant of a cut or repair. A lab's is on the monotonic clock."""

    at_ns: int
    carrier_ns: int | None = None
    """When the carrier had changed at both ends, if it did."""
    carrier_late_ns: int = 0
    """The most by which an end's carrier changed later than the light did."""
