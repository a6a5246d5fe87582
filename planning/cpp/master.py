"""The master LP: cover every connection with fractions of the groups found so far.

It is solved again after every few new columns, so it talks to HiGHS directly and keeps its basis,
which PuLP cannot do.
"""

from collections.abc import Iterable, Sequence

import highspy
import numpy as np

from codedpath.planning.cpp.tree_batch import Floats
from codedpath.planning.problem import Column, Problem
from codedpath.planning.solver import run


class Master:
    """The LP over the groups found so far, with its prices and amounts after each solve."""

    def __init__(self, problem: Problem) -> None:
        self.columns: list[Column] = []
        self._cheapest: dict[tuple[int, ...], float] = {}
        self._rows = len(problem.pairs)
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # primal: new columns keep it feasible
        self._highs.addRows(
            self._rows, np.zeros(self._rows), np.full(self._rows, np.inf), 0, [], [], []
        )
        self.want([pair.units for pair in problem.pairs])
        self.add(problem.alone(index) for index in range(self._rows))
        self.km = 0.0
        self.prices: Floats = np.zeros(self._rows)
        self.amounts: Floats = np.zeros(0)
        self.reduced_km: Floats = np.zeros(0)

    def want(self, units: Sequence[int]) -> None:
        """Set how many connections of each pair are still to be covered."""
        for row, count in enumerate(units):
            self._highs.changeRowBounds(row, count, np.inf)

    def add(self, columns: Iterable[Column]) -> int:
        """Add those that are new or cheaper than before, and return how many."""
        new = []
        for column in columns:
            if column.km < self._cheapest.get(column.pairs, np.inf):
                self._cheapest[column.pairs] = column.km
                new.append(column)
        if new:
            rows = np.array([index for column in new for index in column.pairs], np.int32)
            starts = np.cumsum([0, *(len(column.pairs) for column in new[:-1])], dtype=np.int32)
            km = np.array([column.km for column in new])
            bounds = np.zeros(len(new)), np.full(len(new), np.inf)
            self._highs.addCols(len(new), km, *bounds, len(rows), starts, rows, np.ones(len(rows)))
            self.columns += new
        return len(new)

    def solve(self) -> None:
        run(self._highs)
        solution = self._highs.getSolution()
        self.km = self._highs.getObjectiveValue()
        self.prices = np.maximum(np.array(solution.row_dual), 0)
        self.amounts = np.array(solution.col_value)
        self.reduced_km = np.array(solution.col_dual)

    def best(self, count: int) -> list[Column]:
        """The columns in use, then those of least reduced cost."""
        order = np.lexsort((self.reduced_km, -self.amounts))
        return [self.columns[position] for position in order[:count]]

    def shrink(self, count: int) -> None:
        """Forget all but about `count` columns, keeping the basis and the groups of one."""
        order = np.argsort(self.reduced_km)[count:]
        worst = {
            int(position)
            for position in order
            if position >= self._rows and self.reduced_km[position] > 1e-6
        }
        self._highs.deleteCols(len(worst), np.array(sorted(worst), np.int32))
        self.columns = [c for position, c in enumerate(self.columns) if position not in worst]
        self._cheapest = {column.pairs: column.km for column in self.columns}
        self.solve()
