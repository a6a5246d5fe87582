"""What the paper's two programs share: equations (1), (3) and (4).

Both put each backup in one layer t, a wavelength or a coding group, and pay once for each span that
a layer uses. They differ in which connections must be kept apart. Rows that can never bind are left
out. Two additions speed the solver and cut off no optimum: a layer is named after its first
connection, and (4) is summed over connections that exclude each other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import pulp

from codedpath.planning.problem import Problem, bits
from codedpath.planning.solver import solve


class Layers(NamedTuple):
    """A solution: the connections of each layer, and the length that all layers reserve."""

    members: list[list[int]]
    km: float
    optimal: bool


class LayerProgram:
    """The shared equations. Each of the two programs adds its own rows, and then solves."""

    def __init__(
        self, name: str, problem: Problem, y: Sequence[int], apart: list[tuple[int, int]]
    ) -> None:
        self.apart = apart
        self._problem, self._y = problem, y
        self._conflicts = nx.Graph(apart)
        self._conflicts.add_nodes_from(range(len(y)))
        self.program = program = pulp.LpProblem(name)
        self.n = n = {
            (i, t): program.add_variable(f"n_{i}_{t}", cat=pulp.LpBinary)
            for i in range(len(y))
            for t in range(i + 1)
            if not self._conflicts.has_edge(i, t)
        }
        users: dict[tuple[int, int], list[int]] = {}
        for i, t in n:
            for e in bits(y[i]):
                users.setdefault((e, t), []).append(i)
        self._a = a = {
            (e, t): program.add_variable(f"a_{e}_{t}", cat=pulp.LpBinary) for e, t in users
        }
        program += pulp.lpSum(problem.span_km[e] * a[e, t] for e, t in a), "eq1"
        for i in range(len(y)):
            program += pulp.lpSum(n[i, t] for t in self.common(i, i)) == 1, f"eq3_{i}"
        for (e, t), on_span in users.items():
            for i in on_span:
                program += n[i, t] + (y[i] >> e & 1) <= a[e, t] + 1, f"eq4_{i}_{e}_{t}"
            for number, clique in enumerate(nx.find_cliques(self._conflicts.subgraph(on_span))):
                if len(clique) > 1:
                    summed = pulp.lpSum(n[i, t] for i in clique)
                    program += summed <= a[e, t], f"eq4_summed_{number}_{e}_{t}"
        for i, t in n:
            if i != t:
                program += n[i, t] <= n[t, t], f"first_{i}_{t}"

    def common(self, i: int, j: int) -> list[int]:
        """The layers that are open to both connections."""
        return [t for t in range(min(i, j) + 1) if (i, t) in self.n and (j, t) in self.n]

    def solved(self, deadline: float) -> Layers:
        members = self._first_fit()
        start = {self.n[i, min(layer)]: 1 for layer in members for i in layer}
        start |= {self._a[e, min(layer)]: 1 for layer in members for e in bits(self._union(layer))}
        outcome = solve(self.program, deadline, start)
        if outcome.feasible:
            by_layer: dict[int, list[int]] = {}
            for (i, t), variable in self.n.items():
                if variable.varValue:
                    by_layer.setdefault(t, []).append(i)
            members = list(by_layer.values())
        km = sum(self._problem.km(self._union(layer)) for layer in members)
        return Layers(members, km, outcome.optimal)

    def _first_fit(self) -> list[list[int]]:
        layers: list[list[int]] = []
        for i in sorted(range(len(self._y)), key=lambda i: -self._problem.km(self._y[i])):
            fitting = [layer for layer in layers if self._conflicts[i].keys().isdisjoint(layer)]
            if fitting:
                min(fitting, key=lambda f: self._problem.km(self._y[i] & ~self._union(f))).append(i)
            else:
                layers.append([i])
        return layers

    def _union(self, layer: Sequence[int]) -> int:
        spans = 0
        for i in layer:
            spans |= self._y[i]
        return spans
