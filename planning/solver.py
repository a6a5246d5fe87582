"""Solve a PuLP program with HiGHS, from a known solution and by a deadline."""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

import highspy
import numpy as np
import pulp

from codedpath.topo.errors import JobError


class Outcome(NamedTuple):
    """How a solve ended."""

    feasible: bool
    """Whether the variables now hold values that keep every constraint."""
    bound: float
    """No solution has a lower objective."""
    optimal: bool


def after(share: float, deadline: float) -> float:
    """The moment when this share of the time left until the deadline has passed."""
    return time.monotonic() + share * (deadline - time.monotonic())


def run(highs: highspy.Highs) -> None:
    """HiGHS refuses to run if this process has used it before with another number of threads."""
    if highs.run() == highspy.HighsStatus.kError:
        highs.resetGlobalScheduler(True)
        if highs.run() == highspy.HighsStatus.kError:
            raise JobError(f"HiGHS failed: {highs.modelStatusToString(highs.getModelStatus())}.")


def solve(
    program: pulp.LpProblem,
    deadline: float,
    start: Mapping[pulp.LpVariable, float] | None = None,
    *,
    relaxed: bool = False,
) -> Outcome:
    """Minimise until `time.monotonic()` reaches the deadline. Variables not in `start` start at 0.

    All variables are integers, unless `relaxed`.
    PuLP calls a run that was stopped early optimal, so the status is taken from HiGHS itself.
    """
    solver = pulp.HiGHS(mip=not relaxed, msg=False, threads=1, gapRel=0)
    solver.createAndConfigureSolver(program)
    solver.buildSolverModel(program)
    highs, variables = program.solverModel, program.variables()
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return Outcome(False, -math.inf, False)
    highs.setOptionValue("time_limit", seconds)
    if start is not None:
        values = np.array([start.get(variable, 0.0) for variable in variables])
        highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)
    run(highs)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Outcome(False, math.inf, False)
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if feasible:
        for variable, value in zip(variables, highs.getSolution().col_value, strict=True):
            variable.varValue = value if relaxed else round(value)
    optimal = status == highspy.HighsModelStatus.kOptimal
    if relaxed:
        return Outcome(feasible, info.objective_function_value if optimal else -math.inf, optimal)
    trusted = optimal or status == highspy.HighsModelStatus.kTimeLimit
    return Outcome(feasible, info.mip_dual_bound if trusted else -math.inf, optimal)
