"""Plan p-cycles: the least length of cycles that protects every unit on the plan's primaries.

The integer program runs over all cycles where they are few enough to list. Elsewhere the LP's
prices guide a local search that makes the cycles worth having.
"""

import random
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, islice, pairwise

import networkx as nx
import pulp

from codedpath.planning.capacity import Capacity
from codedpath.planning.covering import Covering
from codedpath.planning.needs import room
from codedpath.planning.part import SearchOptions
from codedpath.planning.pcycle.assignment import units_by_span
from codedpath.planning.plan import PCycle, Plan
from codedpath.planning.problem import SLACK_KM, is_closed
from codedpath.planning.routing import shortest_avoiding
from codedpath.planning.solver import after, solve
from codedpath.topo.network import Ends, Route

MAX_LISTED_CYCLES = 20_000
_MOST_FITTED = 4_000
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
        deadline = start + (0.7 if plan.fit else 0.95) * time_limit_s
        # A small program finds a good solution quickly, and that rules out most other cycles.
        for most, share in ((300, 0.3), (1500, 0.6), (MAX_LISTED_CYCLES, 1.0)):
            if is_closed(covering.chosen_km, bound_km):
                break
            bound_km = max(bound_km, covering.choose(after(share, deadline), most))
            search.progress(f"p-cycles: spare capacity {capacity.spare(covering.chosen_km):.1%}")
            if time.monotonic() > deadline:
                break
        _fit(cycles, room(plan), start + 0.95 * time_limit_s)
    km = covering.chosen_km
    bound_km = km if is_closed(km, bound_km) else bound_km
    figures = {
        "p_cycle": capacity.spare(km),
        "p_cycle_lower_bound": capacity.spare(bound_km) if cycles.complete else None,
    }
    chosen = tuple(PCycle(nodes=nodes, copies=n) for nodes, n in sorted(covering.chosen.items()))
    return plan.with_parts(figures, p_cycles=chosen)


def _fit(found: "_Cycles", room_left: Mapping[Ends, int], deadline: float) -> None:
    """If the chosen cycles do not fit, choose those that leave the fewest units without room."""
    covering = found.covering
    load = Counter(
        span for cycle in covering.chosen.elements() for span in PCycle(nodes=cycle).spans
    )
    if all(load[span] <= max(units, 0) for span, units in room_left.items()):
        return
    over = [span for span, units in room_left.items() if load[span] > max(units, 0)]
    program, copies = covering.program([*covering.chosen, *found.others(over)])
    start = {copies[cycle]: count for cycle, count in covering.chosen.items()}
    crossing = defaultdict(list)
    for cycle, x in copies.items():
        for span in PCycle(nodes=cycle).spans:
            crossing[span].append(x)
    for number, (span, units) in enumerate(room_left.items()):
        beyond = program.add_variable(f"o_{number}", 0, cat=pulp.LpInteger)
        program += pulp.lpSum(crossing[span]) - beyond <= max(units, 0)
        program.objective += covering.chosen_km * beyond
        start[beyond] = max(0, load[span] - max(units, 0))
    if solve(program, deadline, start).feasible:
        covering.chosen = +Counter({cycle: x.varValue for cycle, x in copies.items()})


class _Cycles:
    """Makes candidate cycles. A row of its program is a span that carries working units.

    Under a limit on restoration, a span has a row for each length of detour that some unit can just
    afford. It wants a detour that short for each unit that can afford no more.
    """

    def __init__(self, plan: Plan) -> None:
        self._graph = plan.network.graph()
        self._graph.remove_edges_from(list(nx.bridges(self._graph)))
        units = {s: each for s, each in units_by_span(plan).items() if self._graph.has_edge(*s)}
        self._rows: dict[str, list[tuple[str, int, float]]] = {node: [] for node in self._graph}
        """For each node: the far node, row and limit of the spans whose key starts with it."""
        wanted: list[int] = []
        for (a, b), limits_km in units.items():
            within = {km: count for count, km in enumerate(limits_km.values(), 1)}
            for limit_km, count in within.items():
                self._rows[a].append((b, len(wanted), limit_km))
                wanted.append(count)
        self._km = {a: {b: s["km"] for b, s in far.items()} for a, far in self._graph.adjacency()}
        self.complete = not units
        """Whether every cycle of the network is a candidate."""
        shortest: Counter[Route] = Counter()
        self._listed: list[Route] = []
        for a, b in units:
            cycle = _canonical(shortest_avoiding(self._graph, a, b, [(a, b)]) or ())
            shortest[cycle] = max(shortest[cycle], len(units[a, b]))
        self.covering = Covering(wanted, self._length_km, self._gives, shortest.elements())

    def list_all(self, deadline: float) -> bool:
        """Make every cycle a candidate, unless they are too many or it takes too long."""
        found = []
        for nodes in islice(nx.simple_cycles(self._graph), MAX_LISTED_CYCLES + 1):
            found.append(nodes)
            if time.monotonic() > deadline or len(found) > MAX_LISTED_CYCLES:
                return False
        self._listed = sorted(map(_canonical, found))
        self.covering.add(self._listed)
        self.complete = True
        return True

    def others(self, over: Sequence[Ends]) -> list[Route]:
        """Promising cycles, and short ones that avoid these spans.

        Some give no more than a shorter cycle does, so the covering program has not kept them.
        """
        ranked = sorted(self._listed or self.covering.columns, key=self._reduced_km)
        ways = (shortest_avoiding(self._graph, a, b, [(a, b), *over]) for a, b in self._graph.edges)
        return [*ranked[:_MOST_FITTED], *(_canonical(way) for way in ways if way)]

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
        """One unit to each span on the cycle, and two to each chord, if they are short enough."""
        place = {node: index for index, node in enumerate(cycle)}
        along_km = [0.0, *accumulate(self._km[a][b] for a, b in pairwise((*cycle, cycle[0])))]
        gives = {}
        for a in cycle:
            for b, row, limit_km in self._rows[a]:
                if b in place:
                    hops, km = (
                        abs(place[a] - place[b]),
                        abs(along_km[place[a]] - along_km[place[b]]),
                    )
                    inner = hops > 1 and km <= limit_km
                    outer = hops < len(cycle) - 1 and along_km[-1] - km <= limit_km
                    if inner or outer:
                        gives[row] = inner + outer
        return gives

    def _reduced_km(self, cycle: Route) -> float:
        price = self.covering.prices.item
        return self._length_km(cycle) - sum(price(r) * n for r, n in self._gives(cycle).items())


def _canonical(nodes: Sequence[str]) -> Route:
    """The same tuple for a cycle, wherever it starts and whichever way it runs."""
    start = nodes.index(min(nodes))
    turned = (*nodes[start:], *nodes[:start])
    return min(turned, (turned[0], *turned[:0:-1]))
