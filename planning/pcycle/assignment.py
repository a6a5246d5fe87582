"""Which cycle protects which unit of working capacity."""

import math
from collections.abc import Iterator
from functools import cache
from operator import itemgetter
from typing import NamedTuple

from codedpath.planning.needs import restoration_limits
from codedpath.planning.plan import Plan
from codedpath.planning.problem import SLACK_KM
from codedpath.planning.routing import shortest_avoiding
from codedpath.topo.network import MS_PER_KM, Ends, Route, spans_of


class CycleDetour(NamedTuple):
    """The way round a cycle that one unit takes while one span of its primary is cut."""

    cycle: int
    """The position in the plan's `p_cycles`."""
    path: Route
    """From the first node of the span's key to the second."""


def detours(plan: Plan) -> dict[tuple[int, Ends], CycleDetour]:
    """The detour of each unit, by connection id and span key. A bridge has none.

    Each copy of a cycle offers one detour to a span on it, and two to a chord. Of a span's detours
    the shortest are used, and the very shortest go to the connections that have least time left.
    """
    network = plan.network
    found: dict[tuple[int, Ends], CycleDetour] = {}
    for span, numbers in units_by_span(plan).items():
        offered = [
            (network.km(path), CycleDetour(index, path), cycle.copies)
            for index, cycle in enumerate(plan.p_cycles or ())
            for path in arcs(cycle.nodes, span)
        ]
        free = (detour for _, detour, copies in sorted(offered) for _ in range(copies))
        found |= {(number, span): detour for number, detour in zip(numbers, free, strict=False)}
    return found


def units_by_span(plan: Plan) -> dict[Ends, dict[int, float]]:
    """The connections to protect on each span, each with the km of its longest allowed detour.

    The tightest come first, and of those that are equal, the ones with the longest primaries.
    """
    network, limits_km = plan.network, _detour_limits_km(plan) if plan.restoration else {}
    units: dict[Ends, dict[int, float]] = {}
    for connection in sorted(plan.connections, key=lambda c: (-network.km(c.primary), c.id)):
        for span in spans_of(connection.primary) if connection.protection != "none" else ():
            units.setdefault(span, {})[connection.id] = limits_km.get(
                (connection.id, span), math.inf
            )
    return {span: dict(sorted(each.items(), key=itemgetter(1))) for span, each in units.items()}


def _detour_limits_km(plan: Plan) -> dict[tuple[int, Ends], float]:
    """At worst the cut is at a span's far end. The rest of the primary follows the detour."""
    network, graph = plan.network, plan.network.graph()
    shortest = cache(lambda span: shortest_avoiding(graph, span[0], span[1], [span]) or ())
    besides_km: dict[tuple[int, Ends], float] = {}
    least_ms: dict[int, float] = {}
    for number in plan.group_of:
        primary = plan.connection_by_id[number].primary
        for hop, span in enumerate(spans_of(primary)):
            km = besides_km[number, span] = max(
                network.km(primary[hop:]), network.km(primary[: hop + 2])
            )
            ms = (km + network.km(shortest(span))) * MS_PER_KM
            least_ms[number] = max(ms, least_ms.get(number, 0))
    limits_ms = restoration_limits(plan, least_ms)
    return {
        (number, span): limits_ms[number] / MS_PER_KM - km + SLACK_KM
        for (number, span), km in besides_km.items()
        if number in limits_ms
    }


def arcs(cycle: Route, span: Ends) -> Iterator[Route]:
    """The ways round the cycle between a span's ends, other than the span itself."""
    if span[0] in cycle and span[1] in cycle:
        for nodes in (cycle, cycle[::-1]):
            start = nodes.index(span[0])
            turned = nodes[start:] + nodes[:start]
            if (hops := turned.index(span[1])) > 1:
                yield turned[: hops + 1]
