"""Plan backups again, under a limit on restoration and within the spans' capacities.

Rerouting comes first. An integer program over the listed backups follows. A capacity is not a hard
limit: each unit beyond it costs more than any detour, so the nearest plan is found if none fits.
"""

import dataclasses
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pulp
from numpy.typing import NDArray

from codedpath.planning.needs import room
from codedpath.planning.numbering import Numbering
from codedpath.planning.part import SearchOptions
from codedpath.planning.plan import Plan
from codedpath.planning.problem import Problem
from codedpath.planning.solver import after, solve
from codedpath.planning.spp.choices import BackupChoices
from codedpath.planning.spp.rerouting import Rerouter
from codedpath.planning.spp.search import rerouted, settled
from codedpath.planning.spp.timing import BackupTiming
from codedpath.planning.timing import tree_path
from codedpath.topo.network import Route

MAX_PAIRS = 400
"""Beyond this the integer program is left out."""


class PlannedBackups(NamedTuple):
    """Each protected connection's backup by its id, and the spare capacity that they need."""

    routes: dict[int, Route]
    km: float
    bound_km: float
    """No backups that keep the limits and fit need less. 0 if that is not known."""


def plan_backups(
    plan: Plan, search: SearchOptions, timing: BackupTiming, *, shared: bool = True
) -> PlannedBackups:
    """The cheapest that are found in the time. Without `shared`, they are those of 1+1."""
    deadline = time.monotonic() + 0.95 * search.time_limit_s

    max_backup_ms = 0.0 if search.max_backup_ms == "least" else search.max_backup_ms
    limits = search.max_path_km, None, max_backup_ms if shared else None
    numbering = Numbering(
        plan.network, plan.connections, plan.rule, *limits, plan.risks, plan.exposed
    )
    if not numbering.problem.pairs:
        return PlannedBackups({}, 0.0, 0.0)
    choices = BackupChoices(plan, numbering, timing)
    problem = numbering.problem if shared else _all_failing_together(numbering.problem)
    room_left = np.maximum(numbering.by_span(room(plan), math.inf), 0)
    starts = [_allowed(numbering, choices, routes) for routes in _starts(plan, search, shared)]
    tried: list[Rerouter] = [
        _LimitedRerouter(problem, each, 0, choices, room_left) for each in starts
    ]
    best = min(tried, key=lambda rerouter: rerouter.cost())
    bound_km = 0.0
    with search.until_interrupted():
        choices.list_shortest(after(0.2, deadline))
        is_small = len(problem.pairs) <= MAX_PAIRS
        best = settled(best, best.paths, after(0.1, deadline))
        best = rerouted(best, 20, after(0.4 if is_small else 1, deadline), search.seed)
        if is_small and time.monotonic() < deadline:
            found, bound_km = _best_listed(
                problem, choices, room_left, best.paths, after(0.95, deadline)
            )
            best = settled(best, found, time.monotonic() + 0.2)
    is_bound = choices.complete and best.cost() == best.km()
    return PlannedBackups(numbering.backups(best.paths), best.km(), bound_km if is_bound else 0.0)


def _starts(plan: Plan, search: SearchOptions, shared: bool) -> Iterator[dict[int, Route]]:
    """Backups to start from. CPP's tree paths fit wherever its trees do."""
    if not shared:
        yield {}
        return
    known = [*plan.connections, *(search.earlier.connections if search.earlier else ())]
    yield {connection.id: connection.spp_backup or () for connection in known}
    yield {
        n: tree_path(g, *plan.connection_by_id[n].ends) for g in plan.groups for n in g.connections
    }


def _allowed(
    numbering: Numbering, choices: BackupChoices, routes: dict[int, Route]
) -> list[list[int]]:
    """By pair: these routes where they keep the limits, and elsewhere the fastest backup."""
    paths = []
    for index, ids in enumerate(numbering.ids):
        fastest = next(iter(choices.paths[index]))
        masks = [numbering.mask(routes.get(number, ())) for number in ids]
        paths.append([mask if mask and choices.offer(index, mask) else fastest for mask in masks])
    return paths


def _all_failing_together(problem: Problem) -> Problem:
    """Dedicated backups share nothing, as if one more risk, of no spans, took every primary."""
    pairs = [pair._replace(risks=pair.risks | 1 << len(problem.risks)) for pair in problem.pairs]
    return dataclasses.replace(problem, pairs=tuple(pairs), risks=(*problem.risks, 0))


def _overflow_km(problem: Problem) -> float:
    return 10 * sum(problem.span_km)


class _LimitedRerouter(Rerouter):
    """Takes only backups that keep the limit, and pays for each unit beyond a span's room."""

    def __init__(
        self,
        problem: Problem,
        paths: Sequence[Sequence[int]],
        seed: int,
        choices: BackupChoices,
        room_left: NDArray[np.float64],
    ) -> None:
        super().__init__(problem, paths, seed)
        self._choices, self._room, self._overflow_km = choices, room_left, _overflow_km(problem)

    def cost(self) -> float:
        beyond = np.maximum(self.load.max(axis=0) - self._room, 0)
        return self.km() + self._overflow_km * float(beyond.sum())

    def restarted(self, paths: Sequence[Sequence[int]], seed: int = 0) -> Rerouter:
        return _LimitedRerouter(self._problem, paths, seed, self._choices, self._room)

    def _charged(self, index: int, prices: NDArray[np.float64]) -> list[float]:
        is_full = self.load[self._cuts[index]].max(axis=0) >= self._room
        return super()._charged(index, prices + self._overflow_km * is_full)

    def _cheapest(self, index: int, prices: Sequence[float]) -> tuple[float, int]:
        return self._choices.cheapest(index, prices)


def _best_listed(
    problem: Problem,
    choices: BackupChoices,
    room_left: NDArray[np.float64],
    start: Sequence[Sequence[int]],
    deadline: float,
) -> tuple[list[list[int]] | None, float]:
    """The best choice among the listed backups that is found in time, and a bound on it."""
    program = pulp.LpProblem("listed_backups")
    spans = range(len(problem.spans))
    spare = [program.add_variable(f"s_{span}", 0, cat=pulp.LpInteger) for span in spans]
    beyond = [program.add_variable(f"o_{span}", 0, cat=pulp.LpInteger) for span in spans]
    program += pulp.lpDot(problem.span_km, spare) + _overflow_km(problem) * pulp.lpSum(beyond)
    values: Counter[pulp.LpVariable] = Counter()
    load = defaultdict(list)
    taken = []
    for index, listed in enumerate(choices.paths):
        units = {
            path: program.add_variable(f"y_{index}_{number}", 0, cat=pulp.LpInteger)
            for number, path in enumerate(listed)
        }
        program += pulp.lpSum(units.values()) == problem.pairs[index].units
        for path, variable in units.items():
            for cut, span in product(problem.failures(index), listed[path]):
                load[cut, span].append(variable)
        values.update(units[path] for path in start[index])
        taken.append(units)
    for (_, span), variables in load.items():
        program += pulp.lpSum(variables) <= spare[span]
        values[spare[span]] = max(values[spare[span]], sum(values[y] for y in variables))
    for span in spans:
        if math.isfinite(room_left[span]):
            program += spare[span] - beyond[span] <= room_left[span]
            values[beyond[span]] = max(0, values[spare[span]] - int(room_left[span]))
    outcome = solve(program, deadline, values)
    if not outcome.feasible:
        return None, 0.0
    paths = [[path for path, y in units.items() for _ in range(y.varValue)] for units in taken]
    return paths, max(0.0, outcome.bound)
