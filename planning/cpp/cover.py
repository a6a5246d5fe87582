"""The integer program: choose whole groups that cover every connection, at the least length."""

from collections import Counter
from collections.abc import Iterable, Sequence

import pulp

from codedpath.planning.problem import Column, Problem
from codedpath.planning.solver import solve


def best_cover(
    problem: Problem, columns: Iterable[Column], known: Sequence[Column], deadline: float
) -> tuple[list[Column], float]:
    """The best plan found from `columns` and a known plan's groups, and a bound for all such."""
    program = pulp.LpProblem("cover")
    cheapest = {c.pairs: c for c in sorted([*columns, *known], key=lambda column: -column.km)}
    times = {
        column: program.add_variable(
            f"x_{number}", 0, max(problem.pairs[i].units for i in column.pairs), pulp.LpInteger
        )
        for number, column in enumerate(cheapest.values())
    }
    program += pulp.LpAffineExpression((x, column.km) for column, x in times.items())
    holding: list[list[tuple[pulp.LpVariable, int]]] = [[] for _ in problem.pairs]
    for column, x in times.items():
        for index in column.pairs:
            holding[index].append((x, 1))
    for index, terms in enumerate(holding):
        program += pulp.LpAffineExpression(terms) >= problem.pairs[index].units, f"cover_{index}"
    outcome = solve(program, deadline, Counter(times[cheapest[c.pairs]] for c in known))
    if not outcome.feasible:
        return list(known), 0
    chosen = [column for column, x in times.items() for _ in range(x.varValue)]
    return problem.without_surplus(chosen), max(0, outcome.bound)
