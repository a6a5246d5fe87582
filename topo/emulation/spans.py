"""Cutting and repairing spans: the fibre goes dark, and the switches may lose their carrier."""

import time
from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from codedpath.topo.emulation.dataplane.load import Load, SpanCounters
from codedpath.topo.emulation.dataplane.shaper import SpanLimit
from codedpath.topo.emulation.stamp import Stamp


class Fibres(Protocol):
    """What delays the frames of every span. Times are on the monotonic clock."""

    def set_delays(self, delays_ns: Sequence[int]) -> None: ...

    def set_limits(self, limits: Mapping[tuple[int, int], SpanLimit]) -> None:
        """Limit these directions and no others. Each is a span, and the side that it starts at."""

    def set_loss(self, span: int, fraction: float) -> None: ...

    def set_jitter(self, most_ns: int) -> None: ...

    def traffic(self) -> dict[tuple[int, int], SpanCounters]: ...

    def darken(self, span: int, sides: Sequence[int], at_ns: int) -> int:
        """Drop all that is in flight from `sides` or enters later. Returns the true instant."""

    def light(self, span: int, at_ns: int) -> int: ...

    def load(self) -> Load: ...


class Carriers(Protocol):
    """What makes a switch see its port to a span go down and up."""

    def set(self, span: int, up: bool) -> int:
        """Give or take the carrier at both switches. Returns when it had changed."""


class Spans:
    """The fibres and carriers of a lab, and which of them are down."""

    def __init__(self, fibres: Fibres, carriers: Carriers) -> None:
        self._carriers = carriers
        self.fibres = fibres
        self.dark: dict[int, set[int]] = {}
        """The sides from which nothing gets through, for each cut span."""
        self.no_carrier: set[int] = set()

    def cut(self, span: int, sides: Sequence[int], *, carrier: bool, at_ns: int) -> Stamp:
        return self.change({span: (sides, carrier)}, (), at_ns)

    def repair(self, span: int, at_ns: int) -> Stamp:
        return self.change({}, (span,), at_ns)

    def change(
        self, cuts: Mapping[int, tuple[Sequence[int], bool]], repairs: Collection[int], at_ns: int
    ) -> Stamp:
        """Repair and cut at `at_ns`, or now if that is past. Returns once it has happened.

        A cut gives the sides from which nothing gets through, and whether the carrier drops.
        """
        at_ns, had_none = max(at_ns, time.monotonic_ns()), set(self.no_carrier)
        instants_ns = [self.fibres.light(span, at_ns) for span in repairs]
        for span in repairs:
            self.dark.pop(span, None)
            self.no_carrier.discard(span)
        for span, (sides, carrier) in cuts.items():
            instants_ns.append(self.fibres.darken(span, sides, at_ns))
            self.dark.setdefault(span, set()).update(sides)
            if carrier:
                self.no_carrier.add(span)
        at_ns = max(instants_ns, default=at_ns)
        sleep_until(at_ns)
        changed = sorted(had_none ^ self.no_carrier)
        carriers_ns = [self._carriers.set(span, span in had_none) for span in changed]
        return Stamp(at_ns, max(carriers_ns, default=None))


def sleep_until(at_ns: int) -> None:
    time.sleep(max(0, at_ns - time.monotonic_ns()) / 1e9)
