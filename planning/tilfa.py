"""TI-LFA (RFC 9855): the repair paths that a network's routers would compute, and their cost.

The router before a cut sends a packet to its destination along the path that routing will
converge to: the shortest from that router, once what failed is left out. Lengths are the metric.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import pairwise

import networkx as nx

from codedpath.planning.plan import Plan
from codedpath.planning.routing import HOP_KM
from codedpath.topo.network import Ends, Route, span_key, spans_of

RepairPaths = Mapping[tuple[int, Ends], Route]
"""By connection and hop (from, to) of its primary: the path from `from` to the destination."""


def repair_paths(plan: Plan) -> RepairPaths:
    """A router cannot tell which failure took a span, so it avoids every risk that the span is in.

    That is the RFC's node and SRLG protection. Where no path avoids them all, it avoids as many as
    it can: first the next node, and then each duct in the plan's order.
    """
    graph = plan.network.graph()
    nodes_first = sorted(plan.risks, key=lambda risk: risk.node is None)
    risks = [(risk, frozenset(span_key(*span) for span in risk.spans)) for risk in nodes_first]

    @cache
    def paths_from(start: str, avoided: frozenset[Ends]) -> dict[str, list[str]]:
        def km(a: str, b: str, span: dict[str, float]) -> float | None:
            return None if span_key(a, b) in avoided else span["km"] + HOP_KM

        return dict(nx.single_source_dijkstra_path(graph, start, weight=km))

    @cache
    def repair_path(hop: Ends, target: str) -> Route:
        span = span_key(*hop)
        avoided = frozenset([span])
        path = paths_from(hop[0], avoided).get(target, [])
        for risk, keys in risks:
            if span not in keys or risk.node in (hop[0], target):
                continue
            if safer := paths_from(hop[0], avoided | keys).get(target):
                avoided, path = avoided | keys, safer
        return tuple(path)

    return {
        (connection.id, hop): path
        for connection in plan.connections
        if connection.protection != "none"
        for primary in (connection.primary, connection.primary[::-1])
        for hop in pairwise(primary)
        if (path := repair_path(hop, primary[-1]))
    }


def spare_units(plan: Plan, paths: RepairPaths) -> Counter[Ends]:
    """What each direction of each span must hold in reserve for the worst single span or risk.

    Different failures share it. Working capacity that a failure leaves idle is not reused.
    """
    crossing = defaultdict(list)
    for connection in plan.connections:
        for span in spans_of(connection.primary):
            crossing[span].append(connection)
    failures = [{span} for span in crossing]
    failures += [{span_key(*span) for span in risk.spans} for risk in plan.risks]
    units: Counter[Ends] = Counter()
    for down in failures:
        load: Counter[Ends] = Counter()
        for connection in {c.id: c for span in down for c in crossing.get(span, ())}.values():
            for primary in (connection.primary, connection.primary[::-1]):
                hop = next(hop for hop in pairwise(primary) if span_key(*hop) in down)
                path = paths.get((connection.id, hop), ())
                if down.isdisjoint(spans_of(path)):
                    load.update(pairwise(path))
        units |= load
    return units
