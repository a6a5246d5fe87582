"""A covering program whose columns are found as it is solved.

Each row wants a number of units. A column, such as a group or a cycle, has a length and gives units
to some rows. The LP prices the rows, so that a search can tell which new columns would pay. It is
solved again after every few columns, so it talks to HiGHS directly and keeps its basis.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import highspy
import numpy as np
import pulp

from codedpath.planning.problem import SLACK_KM
from codedpath.planning.solver import run, solve

T = TypeVar("T", bound=Hashable)


class _Entry(NamedTuple):
    position: int
    km: float
    gives: Mapping[int, int]


class Covering(Generic[T]):
    """The columns found so far, the LP's prices over them, and the best whole choice among them."""

    def __init__(self, wanted: Sequence[int]) -> None:
        self.wanted = wanted
        self.chosen: Counter[T] = Counter()
        """How many of each column the best known solution takes. The caller gives the first."""
        self.prices = [0.0] * len(wanted)
        self.relaxed_km = 0.0
        self.in_use: list[T] = []
        """The columns of which the LP takes some."""
        self._entries: dict[T, _Entry] = {}
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("presolve", "off")
        rows = len(wanted)
        self._highs.addRows(rows, np.array(wanted, float), np.full(rows, np.inf), 0, [], [], [])

    @property
    def chosen_km(self) -> float:
        return sum(self._entries[column].km * count for column, count in self.chosen.items())

    def add(self, column: T, km: float, gives: Mapping[int, int]) -> bool:
        """Add a column, and return whether it is new."""
        if column in self._entries:
            return False
        self._entries[column] = _Entry(len(self._entries), km, gives)
        rows, units = np.array(list(gives), np.int32), np.array(list(gives.values()), float)
        self._highs.addCol(km, 0, np.inf, len(rows), rows, units)
        return True

    def relax(self) -> None:
        """Solve the LP over the columns so far."""
        run(self._highs)
        solution = self._highs.getSolution()
        self.relaxed_km = self._highs.getObjectiveValue()
        self.prices = [max(price, 0.0) for price in solution.row_dual]
        amounts = zip(self._entries, solution.col_value, strict=True)
        self.in_use = [column for column, amount in amounts if amount > 1e-9]

    def choose(self, deadline: float, most_columns: int) -> float:
        """Improve `chosen` by an integer program over the most promising columns.

        Returns a bound on every choice among all the columns added so far.
        """
        self.relax()
        solution = self._highs.getSolution()
        reduced_km, amounts = solution.col_dual, solution.col_value
        # Rounding the LP up always covers, and is all that there may be time for.
        self._offer(
            {c: int(np.ceil(amounts[self._entries[c].position] - 1e-7)) for c in self.in_use}
        )
        ranked = sorted(self._entries, key=lambda c: reduced_km[self._entries[c].position])
        gap_km = self.chosen_km - self.relaxed_km
        # A solution that takes a column is longer than the LP's by that column's reduced cost.
        kept = [c for c in ranked[:most_columns] if reduced_km[self._entries[c].position] <= gap_km]
        left_out = ranked[len(kept) : len(kept) + 1]
        others_km = min((reduced_km[self._entries[c].position] for c in left_out), default=np.inf)
        program = pulp.LpProblem("covering")
        copies = {
            column: program.add_variable(f"x_{number}", 0, None, pulp.LpInteger)
            for number, column in enumerate(dict.fromkeys([*kept, *self.in_use, *self.chosen]))
        }
        program += pulp.LpAffineExpression((x, self._entries[c].km) for c, x in copies.items())
        terms: list[list[tuple[pulp.LpVariable, int]]] = [[] for _ in self.wanted]
        for column, x in copies.items():
            for row, units in self._entries[column].gives.items():
                terms[row].append((x, units))
        for row, wanted in enumerate(self.wanted):
            program += pulp.LpAffineExpression(terms[row]) >= wanted, f"row_{row}"
        outcome = solve(program, deadline, {copies[c]: n for c, n in self.chosen.items()})
        if outcome.feasible:
            self._offer({column: x.varValue for column, x in copies.items()})
        return float(max(self.relaxed_km, min(outcome.bound, self.relaxed_km + others_km)))

    def _offer(self, copies: Mapping[T, int]) -> None:
        km = sum(self._entries[column].km * count for column, count in copies.items())
        if km < self.chosen_km - SLACK_KM:
            self.chosen = +Counter(copies)
