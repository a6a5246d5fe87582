"""Simple SPP as an integer program: one flow for each pair, and the worst cut sizes each span."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise, product

import pulp

from codedpath.planning.problem import SLACK_KM, Problem, bits
from codedpath.planning.solver import Outcome, solve

Arc = tuple[int, int, int]
"""From node, to node, and span."""


def size(problem: Problem) -> int:
    """About how many flow variables the program has."""
    return 2 * len(problem.spans) * len(_flows(problem))


class SimpleSpp:
    """The program, built once and solved for capacity and then for length."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._program = program = pulp.LpProblem("simple_spp")
        self._spare = [
            program.add_variable(f"s_{e}", 0, cat=pulp.LpInteger) for e in range(len(problem.spans))
        ]
        self._capacity = pulp.lpDot(problem.span_km, self._spare)
        self._length = pulp.LpAffineExpression()
        self._flows: list[tuple[int, int, dict[Arc, pulp.LpVariable]]] = []
        load: dict[tuple[int, int], list[pulp.LpVariable]] = {}
        for number, (index, units) in enumerate(_flows(problem)):
            flow = self._add_flow(number, index, units)
            for cut in problem.failures(index):
                for (_, _, span), variable in flow.items():
                    load.setdefault((cut, span), []).append(variable)
        for (cut, span), variables in load.items():
            program += pulp.lpSum(variables) <= self._spare[span], f"spare_{cut}_{span}"

    def least_capacity(
        self, start: Sequence[Sequence[int]], deadline: float
    ) -> tuple[list[list[int]] | None, Outcome]:
        self._program.setObjective(self._capacity)
        return self._solved(start, deadline)

    def rounded(self, deadline: float) -> tuple[list[list[int]] | None, float]:
        """Backups from the LP's flows rounded up or down, and the LP's bound.

        With many units to a pair this loses next to nothing, and HiGHS is slow on wide ranges.
        The program keeps the narrowed ranges.
        """
        self._program.setObjective(self._capacity)
        relaxation = solve(self._program, deadline, relaxed=True)
        if not relaxation.optimal:
            return None, 0
        for variable in self._program.variables():
            value = variable.varValue
            variable.bounds(math.floor(value + 1e-7), math.ceil(value - 1e-7))
        for variable in self._spare:
            variable.upBound += len(self._flows)
        return self._read(solve(self._program, deadline)), relaxation.bound

    def shortest(
        self, start: Sequence[Sequence[int]], km: float, deadline: float
    ) -> list[list[int]] | None:
        """The backups of least total length among those that need at most `km` of capacity."""
        self._program += self._capacity <= km + SLACK_KM, "capacity"
        self._program.setObjective(self._length)
        return self._solved(start, deadline)[0]

    def _add_flow(self, number: int, index: int, units: int) -> dict[Arc, pulp.LpVariable]:
        problem, program = self._problem, self._program
        (a, b), avoided = problem.pairs[index][:2], problem.avoided[index]
        limit_km = problem.backup_limit_km[index]
        from_a, from_b = (problem.distances(end, avoided) for end in (a, b))
        flow = {
            (u, v, span): program.add_variable(f"y_{number}_{u}_{v}", 0, units, pulp.LpInteger)
            for span, (one, two, km) in enumerate(problem.spans)
            for u, v in ((one, two), (two, one))
            if not avoided >> span & 1 and from_a[u] < math.inf and u != b and v != a
            if from_a[u] + km + from_b[v] <= limit_km
        }
        balance: dict[int, list[tuple[pulp.LpVariable, int]]] = {}
        for (u, v, _), variable in flow.items():
            balance.setdefault(u, []).append((variable, 1))
            balance.setdefault(v, []).append((variable, -1))
        for node, terms in balance.items():
            leaving = units * ((node == a) - (node == b))
            program += pulp.LpAffineExpression(terms) == leaving, f"flow_{number}_{node}"
        length = pulp.LpAffineExpression((y, problem.span_km[arc[2]]) for arc, y in flow.items())
        if limit_km < math.inf:
            program += length <= limit_km, f"length_{number}"
        self._length += length
        self._flows.append((index, units, flow))
        return flow

    def _solved(
        self, start: Sequence[Sequence[int]], deadline: float
    ) -> tuple[list[list[int]] | None, Outcome]:
        problem = self._problem
        values: Counter[pulp.LpVariable] = Counter()
        load: Counter[tuple[int, int]] = Counter()
        waiting = [iter(of_pair) for of_pair in start]
        for index, units, flow in self._flows:
            for path, count in Counter(islice(waiting[index], units)).items():
                steps = list(problem.walk(path, problem.pairs[index].a).items())
                for (u, (before, _)), (v, (after, _)) in pairwise(steps):
                    values[flow[u, v, (after ^ before).bit_length() - 1]] += count
                cuts = problem.failures(index)
                load.update(dict.fromkeys(product(cuts, bits(path)), count))
        for (_, span), count in load.items():
            values[self._spare[span]] = max(values[self._spare[span]], count)
        outcome = solve(self._program, deadline, values)
        return self._read(outcome), outcome

    def _read(self, outcome: Outcome) -> list[list[int]] | None:
        if not outcome.feasible:
            return None
        problem = self._problem
        paths: list[list[int]] = [[] for _ in problem.pairs]
        for index, units, flow in self._flows:
            left = {arc: int(variable.varValue) for arc, variable in flow.items()}
            paths[index] += _paths(left, *problem.pairs[index][:2], units)
        return paths


def _flows(problem: Problem) -> list[tuple[int, int]]:
    """Each flow's pair and units. A limit on length needs a flow for every single connection."""
    if min(problem.max_path_km, problem.max_backup_km) == math.inf:
        return [(index, pair.units) for index, pair in enumerate(problem.pairs)]
    return [(index, 1) for index, pair in enumerate(problem.pairs) for _ in range(pair.units)]


def _paths(flow: dict[Arc, int], a: int, b: int, units: int) -> list[int]:
    """Take a flow apart into a path for each unit. Loops are dropped."""
    paths: list[int] = []
    while len(paths) < units:
        arcs: list[Arc] = []
        nodes = [a]
        while nodes[-1] != b and nodes[-1] not in nodes[:-1]:
            arcs.append(next(arc for arc, left in flow.items() if left and arc[0] == nodes[-1]))
            nodes.append(arcs[-1][1])
        if nodes[-1] != b:
            arcs = arcs[nodes.index(nodes[-1]) :]
        count = min(flow[arc] for arc in arcs)
        for arc in arcs:
            flow[arc] -= count
        if nodes[-1] == b:
            paths += [sum(1 << span for _, _, span in arcs)] * count
    return paths
