"""Cutting and repairing spans: the fibre goes dark, and the switches may lose their carrier."""

import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

from codedpath.topo.emulation.dataplane.load import Load, SpanCounters
from codedpath.topo.emulation.dataplane.shaper import SpanLimit
from codedpath.topo.emulation.stamp import SpanCut, Stamp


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

    def set(self, span: int, up: bool, sides: Sequence[int] = (0, 1)) -> int:
        """Give or take the carrier at these switches. Returns when it had changed."""


class Spans:
    """The fibres and carriers of a lab, and which of them are down."""

    def __init__(self, fibres: Fibres, carriers: Carriers, *, books_ahead: bool = True) -> None:
        """`books_ahead` says that the fibres take an order at once. Others wait for its instant."""
        self._carriers, self._books_ahead = carriers, books_ahead
        self.fibres = fibres
        self.dark: dict[int, set[int]] = {}
        """The sides from which nothing gets through, for each cut span."""
        self.no_carrier: set[int] = set()

    def change(self, cuts: Mapping[int, SpanCut], repairs: Collection[int], at_ns: int) -> Stamp:
        """Repair and cut at `at_ns`, or now if that is past. Returns once it has happened."""
        at_ns, had_none = max(at_ns, time.monotonic_ns()), set(self.no_carrier)
        instants_ns = [self.fibres.light(span, at_ns) for span in repairs]
        for span in repairs:
            self.dark.pop(span, None)
            self.no_carrier.discard(span)
        # The sides of each span that go dark, or whose carrier changes, so long after the cut.
        steps: dict[tuple[int, bool, int], list[int]] = defaultdict(list)
        for span, cut in cuts.items():
            self.dark.setdefault(span, set()).update(cut.sides)
            for side in cut.sides:
                steps[cut.last_frame_ns[side], False, span].append(side)
            if cut.drops_carrier:
                self.no_carrier.add(span)
        for span in had_none ^ self.no_carrier:
            for side in (0, 1):
                after_ns = 0 if span in had_none else cuts[span].last_light_ns[1 - side]
                steps[after_ns, True, span].append(side)
        order = sorted(steps)
        if self._books_ahead:
            order.sort(key=lambda step: step[1])
        carriers = []
        for after_ns, is_carrier, span in order:
            sides = steps[after_ns, is_carrier, span]
            if is_carrier:
                sleep_until(max(instants_ns, default=at_ns) + after_ns)
                carriers.append((self._carriers.set(span, span in had_none, sides), after_ns))
            else:
                instants_ns.append(self.fibres.darken(span, sides, at_ns + after_ns) - after_ns)
        at_ns = max(instants_ns, default=at_ns)
        sleep_until(at_ns)
        if not carriers:
            return Stamp(at_ns)
        late_ns = max(changed_ns - after_ns - at_ns for changed_ns, after_ns in carriers)
        return Stamp(at_ns, max(carriers)[0], max(0, late_ns))


def sleep_until(at_ns: int) -> None:
    time.sleep(max(0, at_ns - time.monotonic_ns()) / 1e9)
