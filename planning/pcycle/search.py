"""Plan p-cycles: the least length of cycles that protects every unit on the plan's primaries.

The integer program runs over all cycles where they are few enough to list. Elsewhere the LP's
prices guide a local search that makes the cycles worth having.
"""

import random
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import networkx as nx

from codedpath.planning.capacity import Capacity
from codedpath.planning.covering import Covering
from codedpath.planning.part import SearchOptions
from codedpath.planning.plan import PCycle, Plan
from codedpath.planning.problem import SLACK_KM, is_closed
from codedpath.planning.solver import after
from codedpath.topo.network import Route, spans_of

MAX_LISTED_CYCLES = 20_000
_IDLE_ROUNDS = 8
"""Generation ends after this many rounds in a row that do not lower the LP."""


def add_p_cycles(plan: Plan, search: SearchOptions) -> Plan:
    """The plan with `p_cycles` and their spare capacity. There is a bound if all were listed."""
    start, time_limit_s = time.monotonic(), search.time_limit_s
    capacity, cycles = Capacity(plan), _Cycles(plan)
    covering, bound_km = cycles.covering, 0.0
    if plan.risks:
        search.warn("p-cycles protect against single cuts only, so --risks does not change them.")
    with search.until_interrupted():
        if not cycles.complete and not cycles.list_all(start + 0.2 * time_limit_s):
            cycles.generate(start + 0.5 * time_limit_s, random.Random(search.seed))
        deadline = start + 0.95 * time_limit_s
        # A small program finds a good solution quickly, and that rules out most other cycles.
        for most, share in ((300, 0.3), (1500, 0.6), (MAX_LISTED_CYCLES, 1.0)):
            if is_closed(covering.chosen_km, bound_km):
                break
            bound_km = max(bound_km, covering.choose(after(share, deadline), most))
            search.progress(f"p-cycles: spare capacity {capacity.spare(covering.chosen_km):.1%}")
            if time.monotonic() > deadline:
                break
    km = covering.chosen_km
    bound_km = km if is_closed(km, bound_km) else bound_km
    figures = {
        "p_cycle": capacity.spare(km),
        "p_cycle_lower_bound": capacity.spare(bound_km) if cycles.complete else None,
    }
    chosen = tuple(PCycle(nodes=nodes, copies=n) for nodes, n in sorted(covering.chosen.items()))
    return plan.with_parts(figures, p_cycles=chosen)


class _Cycles:
    """Makes candidate cycles. A row of its program is a span that carries working units."""

    def __init__(self, plan: Plan) -> None:
        self._graph = plan.network.graph()
        self._graph.remove_edges_from(list(nx.bridges(self._graph)))
        working = Counter(span for c in plan.connections for span in spans_of(c.primary))
        spans = [span for span in working if self._graph.has_edge(*span)]
        self._rows: dict[str, list[tuple[str, int]]] = {node: [] for node in self._graph}
        """For each node, the far node and the row of the spans whose key starts with it."""
        for row, (a, b) in enumerate(spans):
            self._rows[a].append((b, row))
        self._km = {a: {b: s["km"] for b, s in far.items()} for a, far in self._graph.adjacency()}
        self.complete = not spans
        """Whether every cycle of the network is a candidate."""
        shortest: Counter[Route] = Counter()
        for a, b in spans:
            without = nx.restricted_view(self._graph, [], [(a, b)])
            cycle = _canonical(nx.bidirectional_dijkstra(without, a, b, weight="km")[1])
            shortest[cycle] = max(shortest[cycle], working[a, b])
        wanted = [working[span] for span in spans]
        self.covering = Covering(wanted, self._length_km, self._gives, shortest.elements())

    def list_all(self, deadline: float) -> bool:
        """Make every cycle a candidate, unless they are too many or it takes too long."""
        found = []
        for nodes in islice(nx.simple_cycles(self._graph), MAX_LISTED_CYCLES + 1):
            found.append(nodes)
            if time.monotonic() > deadline or len(found) > MAX_LISTED_CYCLES:
                return False
        self.covering.add(sorted(map(_canonical, found)))
        self.complete = True
        return True

    def generate(self, deadline: float, chance: random.Random) -> None:
        """From each cycle that the LP uses, walk downhill in reduced cost, and keep each step."""
        covering, idle = self.covering, 0
        while idle < _IDLE_ROUNDS and time.monotonic() < deadline:
            before_km = covering.relaxed_km
            for cycle in chance.sample(list(covering.in_use), min(20, len(covering.in_use))):
                # The first step is always taken, because the LP's own cycles are local minima.
                reduced_km = float("inf")
                while time.monotonic() < deadline:
                    near = sorted((self._reduced_km(c), c) for c in self._neighbours(cycle, chance))
                    if not near or near[0][0] > reduced_km - SLACK_KM:
                        break
                    covering.add(_canonical(other) for _, other in near[:3])
                    reduced_km, cycle = chance.choice(near[: 1 + idle])
            covering.relax()
            idle = idle + 1 if covering.relaxed_km > before_km - SLACK_KM else 0

    def _neighbours(self, cycle: Route, chance: random.Random) -> Iterator[Route]:
        """The cycles made by replacing one arc with a chord, or with a path outside the cycle."""
        place = {node: index for index, node in enumerate(cycle)}
        for first, start in enumerate(cycle):
            paths: list[Route] = [(start,)]
            seen = set()
            for path in paths:
                for node in chance.sample(list(self._km[path[-1]]), len(self._km[path[-1]])):
                    if node not in place and node not in seen:
                        seen.add(node)
                        paths.append((*path, node))
                    elif (last := place.get(node, -1)) > first:
                        inner = cycle[first : last + 1] + path[:0:-1]
                        outer = cycle[last:] + cycle[:first] + path
                        if len(path) > 1 or min(len(inner), len(outer)) > 2:
                            yield from (inner, outer)

    def _length_km(self, cycle: Route) -> float:
        return float(sum(self._km[cycle[index - 1]][node] for index, node in enumerate(cycle)))

    def _gives(self, cycle: Route) -> dict[int, int]:
        """One unit to each span on the cycle, and two to each chord."""
        place = {node: index for index, node in enumerate(cycle)}
        return {
            row: 1 if abs(place[a] - place[b]) in (1, len(cycle) - 1) else 2
            for a in cycle
            for b, row in self._rows[a]
            if b in place
        }

    def _reduced_km(self, cycle: Route) -> float:
        price = self.covering.prices.item
        return self._length_km(cycle) - sum(price(r) * n for r, n in self._gives(cycle).items())


def _canonical(nodes: Sequence[str]) -> Route:
    """The same tuple for a cycle, wherever it starts and whichever way it runs."""
    start = nodes.index(min(nodes))
    turned = (*nodes[start:], *nodes[:start])
    return min(turned, (turned[0], *turned[:0:-1]))
