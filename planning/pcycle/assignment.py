"""Which cycle protects which unit of working capacity."""

from collections.abc import Iterator
from typing import NamedTuple

from codedpath.planning.plan import PCycle, Plan
from codedpath.topo.network import Ends, Route, spans_of


class CycleDetour(NamedTuple):
    """The way round a cycle that one unit takes while one span of its primary is cut."""

    cycle: int
    """The position in the plan's `p_cycles`."""
    path: Route
    """From the first node of the span's key to the second."""


def detours(plan: Plan) -> dict[tuple[int, Ends], CycleDetour]:
    """The detour of each unit, by connection id and span key. A bridge has none.

    Each copy of a cycle offers one detour to a span on it, and two to a chord. Of a span's detours
    the shortest are used, and the very shortest go to the connections with the longest primaries.
    """
    network = plan.network
    units: dict[Ends, list[int]] = {}
    for connection in sorted(plan.connections, key=lambda c: (-network.km(c.primary), c.id)):
        for span in spans_of(connection.primary):
            units.setdefault(span, []).append(connection.id)
    found: dict[tuple[int, Ends], CycleDetour] = {}
    for span, numbers in units.items():
        offered = [
            (network.km(path), CycleDetour(index, path), cycle.copies)
            for index, cycle in enumerate(plan.p_cycles or ())
            for path in _arcs(cycle, span)
        ]
        free = (detour for _, detour, copies in sorted(offered) for _ in range(copies))
        found |= {(number, span): detour for number, detour in zip(numbers, free, strict=False)}
    return found


def _arcs(cycle: PCycle, span: Ends) -> Iterator[Route]:
    """The ways round the cycle between a span's ends, other than the span itself."""
    if span[0] in cycle.nodes and span[1] in cycle.nodes:
        for nodes in (cycle.nodes, cycle.nodes[::-1]):
            start = nodes.index(span[0])
            turned = nodes[start:] + nodes[:start]
            if (hops := turned.index(span[1])) > 1:
                yield turned[: hops + 1]
