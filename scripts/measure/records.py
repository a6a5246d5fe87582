"""Per-packet records: what one flow's probe sent, and what arrived."""

from typing import Self

from pydantic import model_validator

from codedpath.topo.storage import Record


class Packets(Record):
    """Times are microseconds of network time, counted from the cut."""

    sent_us: tuple[int, ...] = ()
    """When each packet left. A packet's number is its position here."""
    arrived: tuple[int, ...] = ()
    """The numbers of the intact packets, in the order in which they arrived, repeats included."""
    arrived_us: tuple[int, ...] = ()
    corrupted: int = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.arrived) != len(self.arrived_us):
            raise ValueError("arrived and arrived_us differ in length")
        if self.arrived and not 0 <= min(self.arrived) <= max(self.arrived) < len(self.sent_us):
            raise ValueError("a packet arrived that was never sent")
        return self

    def __repr__(self) -> str:
        return f"<Packets: {len(self.sent_us):,} sent, {len(self.arrived):,} arrived>"

    def first_arrivals(self) -> dict[int, int]:
        """When each packet first arrived, by its number, in order of arrival."""
        first: dict[int, int] = {}
        for number, at_us in zip(self.arrived, self.arrived_us, strict=True):
            first.setdefault(number, at_us)
        return first
