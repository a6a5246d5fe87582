"""What is known of the frames that a receiver was sent."""

from dataclasses import dataclass

from codedpath.topo.storage import Record


class FrameCounts(Record):
    """What became of the frames that were sent."""

    intact: int = 0
    """Decoded to the sender's very picture, by its SHA-256."""
    damaged: int = 0
    """Decoded to another picture."""
    missing: int = 0
    """Gave no picture."""

    @property
    def spoilt(self) -> int:
        return self.damaged + self.missing

    def since(self, earlier: "FrameCounts") -> "FrameCounts":
        return FrameCounts(**{name: max(0, now - getattr(earlier, name)) for name, now in self})


@dataclass(frozen=True)
class Picture:
    """One decoded frame."""

    number: int
    intact: bool
    at_ns: int
    """When it could be decoded."""
    jpeg: bytes
