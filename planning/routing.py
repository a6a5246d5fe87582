"""Primaries and dedicated backups."""

from collections.abc import Callable, Collection, Iterable
from functools import cache, lru_cache, partial
from itertools import count, islice, pairwise

import networkx as nx

from codedpath.planning.plan import Connection, Plan, Unprotected
from codedpath.topo.errors import InputError
from codedpath.topo.network import Demand, Ends, Network, Route, span_key, spans_of

HOP_KM = 1e-9
"""Added to each span, it only breaks ties."""


class SafeBackups:
    """Finds a connection's shortest path that no cut and no risk takes with its primary."""

    def __init__(self, plan: Plan) -> None:
        self._graph = plan.network.graph()
        self._waived = {(entry.connection, entry.risk) for entry in plan.exposed}
        self._risks = {risk: {span_key(*span) for span in risk.spans} for risk in plan.risks}
        lengths = partial(nx.single_source_dijkstra_path_length, self._graph, weight="km")
        self._km_from = lru_cache(256)(lengths)
        self._known: dict[Route, Route | None] = {}

    def shortest(self, connection: Connection, primary: Route) -> Route | None:
        if primary not in self._known:
            own = set(spans_of(primary))
            hit = (
                spans
                for risk, spans in self._risks.items()
                if not own.isdisjoint(spans)
                and risk.node not in connection.ends
                and (connection.id, risk.name) not in self._waived
            )
            (a, b), avoided = connection.ends, own.union(*hit)
            self._known[primary] = shortest_avoiding(self._graph, a, b, avoided, self._km_from(a))
        return self._known[primary]


def central_node(network: Network) -> str:
    """The node with the least total delay to the others, in the network's largest part."""
    reach = dict(nx.all_pairs_dijkstra_path_length(network.graph(), weight="km"))
    return str(min(reach, key=lambda node: (-len(reach[node]), sum(reach[node].values()))))


def shortest_avoiding(
    graph: nx.Graph, a: str, b: str, spans: Collection[Ends], km: dict[str, float] | None = None
) -> Route | None:
    """The shortest path without these spans. `km`, each node's distance from `a`, speeds it up."""
    taken = {*spans, *((v, u) for u, v in spans)}
    try:
        path = nx.astar_path(
            graph,
            b,
            a,
            km and (lambda node, _: km[node]),
            lambda u, v, span: None if (u, v) in taken else span["km"] + HOP_KM,
        )
    except nx.NetworkXNoPath:
        return None
    return tuple(path[::-1])


def shortest_working_km(network: Network, connections: Iterable[Connection]) -> float:
    """The working capacity if every connection took a shortest path."""
    graph = network.graph()
    lengths = cache(lambda a: nx.single_source_dijkstra_path_length(graph, a, weight="km"))
    return float(sum(lengths(connection.ends[0])[connection.ends[1]] for connection in connections))


def route_demands(
    network: Network,
    demands: Iterable[Demand],
    progress: Callable[[int], None] = lambda _: None,
    first_id: int = 0,
) -> tuple[list[Connection], list[Unprotected]]:
    """One connection for each unit of demand, with its dedicated backup as `spp_backup`.

    `progress` is told how many demands are done.
    """
    graph = network.graph()
    bridges = {span_key(*span) for span in nx.bridges(graph)}
    from_node = lru_cache(256)(partial(nx.single_source_dijkstra, graph, weight=_km_then_hops))
    connections: list[Connection] = []
    unprotected: list[Unprotected] = []
    numbers = count(first_id)
    for done, demand in enumerate(demands):
        progress(done)
        a, b = (end if end in graph else network.node_named(end) for end in demand.ends)
        if a == b:
            raise InputError(f"A demand joins {a} to itself. Remove it.")
        km, shortest = from_node(a)
        if b not in shortest:
            raise InputError(f"No path joins {a} and {b}. Add a span, or remove that demand.")
        primary = tuple(shortest[b])
        bridge = next((span for span in spans_of(primary) if span in bridges), None)
        reason = f"every path crosses {bridge[0]}-{bridge[1]}" if bridge else ""
        if demand.protection == "none":
            reason = "it asks for no protection"
        backup = None if reason else shortest_avoiding(graph, a, b, spans_of(primary), km)
        if not reason and backup is None:
            primary = _shorter_of_pair(graph, a, b)
            backup = shortest_avoiding(graph, a, b, spans_of(primary), km)
        for number in islice(numbers, demand.units):
            connections.append(
                Connection(
                    id=number,
                    ends=(a, b),
                    primary=primary,
                    spp_backup=backup,
                    protection=demand.protection,
                    max_ms=demand.max_ms,
                )
            )
            if reason:
                unprotected.append(Unprotected(connection=number, reason=reason))
    return connections, unprotected


def _km_then_hops(_a: str, _b: str, span: dict[str, float]) -> float:
    """Of equally short paths, the one with the fewest spans can share a group with most others."""
    return span["km"] + HOP_KM


def _shorter_of_pair(graph: nx.Graph, a: str, b: str) -> Route:
    """The shorter of the two span-disjoint paths with the least total length (Suurballe)."""
    km, paths = nx.single_source_dijkstra(graph, a, weight="km")
    first = set(pairwise(paths[b]))
    residual = nx.DiGraph()
    for u, v, length in graph.subgraph(km).to_directed().edges(data="km"):
        if (u, v) not in first:
            residual.add_edge(u, v, km=0 if (v, u) in first else max(0, length + km[u] - km[v]))
    second = list(pairwise(nx.dijkstra_path(residual, a, b, weight="km")))
    both = [*pairwise(paths[b]), *second]
    union = nx.DiGraph()
    union.add_weighted_edges_from(
        ((u, v, graph[u][v]["km"]) for u, v in both if (v, u) not in both), weight="km"
    )
    return tuple(nx.dijkstra_path(union, a, b, weight="km"))
