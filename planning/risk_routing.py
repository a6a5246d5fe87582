"""Primaries and dedicated backups that no risk takes together."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import networkx as nx
import pulp

from codedpath.planning.plan import Connection, Exposed, Risk
from codedpath.planning.routing import shortest_avoiding
from codedpath.planning.solver import solve
from codedpath.topo.network import Ends, Network, Route, span_key, spans_of

MAX_PRIMARIES = 20
"""How many of the shortest paths are tried as the primary before an integer program decides."""


def avoid_risks(
    network: Network,
    connections: Sequence[Connection],
    risks: Sequence[Risk],
    progress: Callable[[int], None] = lambda _: None,
) -> tuple[list[Connection], list[Exposed]]:
    """The connections, rerouted where they must be, and the risks that each cannot escape.

    Each gets the shortest primary that leaves it a safe backup. If there is none, it gives up as
    few risks as it can. `progress` is told how many connections are done.
    """
    router = _RiskRouter(network, risks)
    solved: dict[Route, tuple[Route, Route, dict[str, str]]] = {}
    routed, exposed = [], []
    for done, connection in enumerate(connections):
        progress(done)
        if connection.spp_backup is not None:
            if connection.primary not in solved:
                solved[connection.primary] = router.route(connection.primary)
            primary, backup, reasons = solved[connection.primary]
            connection = connection.model_copy(update={"primary": primary, "spp_backup": backup})
            exposed += [
                Exposed(connection=connection.id, risk=name, reason=reason)
                for name, reason in reasons.items()
            ]
        routed.append(connection)
    return routed, exposed


class _RiskRouter:
    """Routes one pair of nodes at a time. A risk is known by its name."""

    def __init__(self, network: Network, risks: Sequence[Risk]) -> None:
        self._graph = graph = network.graph()
        self._risks = risks
        self._spans = {risk.name: {span_key(*span) for span in risk.spans} for risk in risks}
        self._piece_of: dict[str, dict[str, int]] = {}
        """For each risk: which piece of the network each node is left in."""
        for name, spans in self._spans.items():
            pieces = nx.connected_components(nx.restricted_view(graph, [], spans))
            self._piece_of[name] = {n: i for i, piece in enumerate(pieces) for n in piece}

    def route(self, first_choice: Route) -> tuple[Route, Route, dict[str, str]]:
        """A primary, its backup, and the reason for each risk that takes both."""
        a, b = first_choice[0], first_choice[-1]
        names = [risk.name for risk in self._risks if risk.node not in (a, b)]
        reasons = {
            name: "every path between its ends runs through this risk"
            for name in names
            if self._piece_of[name][a] != self._piece_of[name][b]
        }
        names = [name for name in names if name not in reasons]
        if backup := self._backup(first_choice, names):
            return first_choice, backup, reasons
        for path in islice(nx.shortest_simple_paths(self._graph, a, b, "km"), MAX_PRIMARIES):
            if backup := self._backup(tuple(path), names):
                return tuple(path), backup, reasons
        primary, shared = self._least_exposed(a, b, names)
        backup = self._backup(primary, [name for name in names if name not in shared])
        assert backup is not None
        reason = "no two paths between its ends keep all their risks apart"
        return primary, backup, reasons | dict.fromkeys(shared, reason)

    def _backup(self, primary: Route, names: Iterable[str]) -> Route | None:
        own = set(spans_of(primary))
        hit = (self._spans[name] for name in names if not own.isdisjoint(self._spans[name]))
        return shortest_avoiding(self._graph, primary[0], primary[-1], own.union(*hit))

    def _least_exposed(self, a: str, b: str, names: list[str]) -> tuple[Route, list[str]]:
        """Of two span-disjoint paths that share the fewest risks: the primary, and those risks."""
        program, graph = pulp.LpProblem("disjoint_pair"), self._graph
        arcs: list[Ends] = list(graph.to_directed().edges)
        primary, backup = paths = [
            {arc: program.add_variable(f"{n}_{i}", cat=pulp.LpBinary) for i, arc in enumerate(arcs)}
            for n in "xy"
        ]
        for path in paths:
            for u in graph:
                leaving = pulp.lpSum(path[u, v] - path[v, u] for v in graph[u])
                program += leaving == (u == a) - (u == b)
        for u, v in graph.edges:
            program += primary[u, v] + primary[v, u] + backup[u, v] + backup[v, u] <= 1
        shared = {}
        for number, name in enumerate(names):
            hit = [program.add_variable(f"{n}_{number}", cat=pulp.LpBinary) for n in "gh"]
            for path, is_hit in zip(paths, hit, strict=True):
                for u, v in self._spans[name]:
                    program += path[u, v] + path[v, u] <= is_hit
            shared[name] = program.add_variable(f"w_{number}", cat=pulp.LpBinary)
            program += pulp.lpSum(hit) <= 1 + shared[name]
        primary_km = pulp.lpSum(graph.edges[arc]["km"] * x for arc, x in primary.items())
        program += graph.size("km") * pulp.lpSum(shared.values()) + primary_km
        solve(program, math.inf)
        taken = nx.DiGraph(arc for arc, x in primary.items() if x.varValue)
        return tuple(nx.shortest_path(taken, a, b)), [n for n in names if shared[n].varValue]
