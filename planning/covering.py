"""The covering program: searches propose columns, and it chooses among them.

Each row wants a number of units. A column, such as a group or a cycle, has a length and gives units
to some rows. The integer program is written in PuLP. Its LP prices the rows, so that a search can
tell which new columns would pay. That is solved again after every few columns, so it stays in
HiGHS, which keeps its basis.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Generic, TypeVar

import highspy
import numpy as np
import pulp

from codedpath.planning.problem import SLACK_KM
from codedpath.planning.solver import run, solve

T = TypeVar("T", bound=Hashable)


class Covering(Generic[T]):
    """The columns proposed so far, the LP's prices over them, and the best whole choice."""

    def __init__(
        self,
        wanted: Sequence[int],
        km: Callable[[T], float],
        gives: Callable[[T], Mapping[int, int]],
        start: Iterable[T],
        room: Sequence[int] = (),
        overflow_km: float = 0.0,
    ) -> None:
        """`gives` is a column's units by row. The columns of `start` together cover every row.

        The rows of `room` follow those that are `wanted`. A column gives them negative units, and
        each unit that it takes beyond the room costs `overflow_km`.
        """
        self.km, self.gives, self._overflow_km = km, gives, overflow_km
        self.demands, self.wanted = len(wanted), [*wanted, *(-units for units in room)]
        self._room_rows = range(self.demands, len(self.wanted))
        self.deadline = math.inf
        """An LP that is not solved by then leaves the last prices, and `is_solved` false."""
        self.chosen = Counter(start)
        self.columns: list[T] = []
        self._least_km: dict[frozenset[tuple[int, int]], float] = {}
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # primal: new columns keep it feasible
        rows = len(self.wanted)
        self._highs.addRows(rows, np.zeros(rows), np.full(rows, np.inf), 0, [], [], [])
        for row in self._room_rows:
            self._highs.addCol(overflow_km, 0, np.inf, 1, [row], [1])
        self.add(self.chosen)
        self.relax()

    @property
    def chosen_km(self) -> float:
        return self._cost_km(self.chosen)

    def overflow(self, copies: Mapping[T, int]) -> Counter[int]:
        """By row of room: the units that these copies take beyond it."""
        beyond = Counter({row: self.wanted[row] for row in self._room_rows})
        for column, count in copies.items() if beyond else ():
            gives = self.gives(column)
            beyond.subtract({row: count * gives[row] for row in gives if row >= self.demands})
        return +beyond

    def left_by(self, columns: Iterable[T], wanted: Sequence[int] | None = None) -> list[int]:
        """What is still wanted once these columns are taken."""
        left = list(wanted or self.wanted)
        for column in columns:
            for row, units in self.gives(column).items():
                left[row] = max(0, left[row] - units) if row < self.demands else left[row] - units
        return left

    def add(self, columns: Iterable[T]) -> int:
        """Add those that are shorter than all that give the same, and return how many."""
        before = len(self.columns)
        for column in columns:
            km, gives = self.km(column), self.gives(column)
            if km < self._least_km.get(key := frozenset(gives.items()), math.inf) - SLACK_KM:
                self._least_km[key] = km
                self.columns.append(column)
                self._highs.addCol(km, 0, np.inf, len(gives), list(gives), list(gives.values()))
        return len(self.columns) - before

    def relax(self, wanted: Sequence[int] | None = None) -> None:
        """Solve the LP for all that is wanted, or for the given part of it."""
        for row, units in enumerate(wanted or self.wanted):
            self._highs.changeRowBounds(row, units, np.inf)
        seconds = max(0.0, self.deadline - time.monotonic())
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
        run(self._highs)
        self.is_solved = self._highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit
        if not self.is_solved:
            return
        first = len(self._room_rows)
        solution = self._highs.getSolution()
        self.relaxed_km: float = self._highs.getObjectiveValue()
        self.prices = np.maximum(np.array(solution.row_dual), 0)
        amounts = dict(zip(self.columns, solution.col_value[first:], strict=True))
        self.in_use = {column: amount for column, amount in amounts.items() if amount > 1e-7}
        self._reduced_km = dict(zip(self.columns, solution.col_dual[first:], strict=True))

    def promising(self) -> list[T]:
        """The columns in use, and then the others by their reduced cost."""
        ranked = sorted(self._reduced_km, key=self._reduced_km.__getitem__)
        return list(dict.fromkeys([*self.in_use, *ranked]))

    def shrink(self, count: int) -> None:
        """Forget all but about `count` columns. Those that the LP needs or `chosen` takes stay."""
        worst = {c for c in self.promising()[count:] if self._reduced_km[c] > SLACK_KM}
        positions = [i for i, column in enumerate(self.columns) if column in worst]
        positions = [len(self._room_rows) + position for position in positions]
        self._highs.deleteCols(len(positions), np.array(positions, np.int32))
        self.columns = [column for column in self.columns if column not in worst]
        self._least_km = {frozenset(self.gives(c).items()): self.km(c) for c in self.columns}
        self.add(self.chosen)

    def choose(self, deadline: float, most_columns: int) -> float:
        """Improve `chosen` by the integer program over the most promising columns.

        Returns a bound on every choice among all the columns.
        """
        self.relax()
        if not self.is_solved:
            return -math.inf
        # Rounding the LP up always covers, and is all that there may be time for.
        self.offer({column: math.ceil(amount - 1e-7) for column, amount in self.in_use.items()})
        # A choice that takes a column is longer than the LP's by that column's reduced cost.
        gap_km, ranked = self.chosen_km - self.relaxed_km, self.promising()
        kept = [c for c in ranked[:most_columns] if self._reduced_km[c] <= gap_km]
        others_km = min((self._reduced_km[c] for c in ranked[len(kept) :]), default=math.inf)
        program, copies = self.program([*kept, *self.in_use, *self.chosen])
        start, named = {copies[c]: n for c, n in self.chosen.items()}, program.variablesDict()
        start |= {named[f"beyond_{row}"]: n for row, n in self.overflow(self.chosen).items()}
        outcome = solve(program, deadline, start)
        if outcome.feasible:
            self.offer({column: x.varValue for column, x in copies.items()})
        return max(self.relaxed_km, min(outcome.bound, self.relaxed_km + others_km))

    def program(self, columns: Iterable[T]) -> tuple[pulp.LpProblem, dict[T, pulp.LpVariable]]:
        """The integer program over these columns, and its variable for the copies of each."""
        program, copies = pulp.LpProblem("covering"), {}
        terms: list[list[tuple[pulp.LpVariable, int]]] = [[] for _ in self.wanted]
        for number, column in enumerate(dict.fromkeys(columns)):
            gives = self.gives(column)
            most = max((self.wanted[row] for row in gives), default=0)
            copies[column] = program.add_variable(f"x_{number}", 0, most, pulp.LpInteger)
            for row, units in gives.items():
                terms[row].append((copies[column], units))
        costs = [(x, self.km(column)) for column, x in copies.items()]
        for row in self._room_rows:
            beyond = program.add_variable(f"beyond_{row}", 0, None, pulp.LpInteger)
            terms[row].append((beyond, 1))
            costs.append((beyond, self._overflow_km))
        program += pulp.LpAffineExpression(costs), "km"
        for row, wanted in enumerate(self.wanted):
            program += pulp.LpAffineExpression(terms[row]) >= wanted, f"row_{row}"
        return program, copies

    def offer(self, copies: Mapping[T, int]) -> None:
        """Take these copies, which cover every row, as `chosen` if they are shorter."""
        taken = +Counter(copies)
        if self._cost_km(taken) < self.chosen_km - SLACK_KM:
            self.chosen = taken

    def _cost_km(self, copies: Mapping[T, int]) -> float:
        km = sum(self.km(column) * count for column, count in copies.items())
        return km + self._overflow_km * self.overflow(copies).total()
