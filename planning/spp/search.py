"""Plan SPP as well as the time allows: by rerouting, and then exactly if the program is small."""

import math
import time
from collections.abc import Iterator

from codedpath.planning.problem import SLACK_KM, Problem
from codedpath.planning.progress import Backups
from codedpath.planning.solver import after
from codedpath.planning.spp.program import SimpleSpp, size
from codedpath.planning.spp.rerouting import Rerouter
from codedpath.planning.workers import JobChannel

MAX_VARIABLES = 20_000
"""Beyond this HiGHS does not improve on rerouting within minutes."""
MANY_UNITS = 1
"""With more to a pair, rounding the relaxation finds a good plan long before the program does."""


def is_exact(problem: Problem) -> bool:
    """Whether the search ends by itself, with the integer program's optimum."""
    return size(problem) <= MAX_VARIABLES


def report_backups(problem: Problem, deadline: float, seed: int, channel: JobChannel) -> None:
    for backups in search_backups(problem, deadline, seed):
        channel.send(backups)


def search_backups(
    problem: Problem, deadline: float, seed: int, *, shorten: bool = True
) -> Iterator[Backups]:
    """Ever better SPP plans, at least one. Of equal capacities, shorter backups are better."""
    is_small = is_exact(problem)
    best = _first_backups(problem, after(0.2 if is_small else 0.6, deadline), seed)
    yield Backups(best.paths, best.km(), 0)
    bound_km = best.bound_km(40, after(0.2 if is_small else 0.8, deadline))
    yield Backups(best.paths, best.km(), bound_km)
    if not is_small:
        best = rerouted(best, 30, after(0.7, deadline), seed)
        yield Backups(best.paths, best.km(), bound_km)
        yield Backups(best.paths, best.km(), max(bound_km, best.bound_km(100, deadline)))
    elif time.monotonic() < deadline:
        if max(pair.units for pair in problem.pairs) > MANY_UNITS:
            paths, relaxed_km = SimpleSpp(problem).rounded(after(0.5, deadline))
            best = settled(best, paths, after(0.1, deadline))
            bound_km = max(bound_km, relaxed_km)
            yield Backups(best.paths, best.km(), bound_km)
        program = SimpleSpp(problem)
        paths, outcome = program.least_capacity(best.paths, deadline)
        best = settled(best, paths, time.monotonic() + 0.2)
        bound_km = min(max(bound_km, outcome.bound), best.km())
        yield Backups(best.paths, best.km(), bound_km)
        if outcome.optimal and shorten:
            paths = program.shortest(best.paths, best.km(), after(0.3, deadline))
            best = settled(best, paths, time.monotonic() + 0.2)
            yield Backups(best.paths, best.km(), bound_km)


def _first_backups(problem: Problem, deadline: float, seed: int) -> Rerouter:
    """Reroute a thin layer of the traffic, and repeat its backups."""
    copies = sum(pair.units for pair in problem.pairs) // len(problem.pairs)
    layer = [[pair.backup] * math.ceil(pair.units / copies) for pair in problem.pairs]
    layer = rerouted(Rerouter(problem, layer, seed), 6, deadline, seed).paths
    repeated = zip(layer, problem.pairs, strict=True)
    return Rerouter(problem, [(paths * copies)[: pair.units] for paths, pair in repeated], seed)


def rerouted(old: Rerouter, sweeps: int, deadline: float, seed: int) -> Rerouter:
    new = old.restarted(old.paths, seed)
    start = time.monotonic()
    softest, cooled = new.softness(), 0.0
    while cooled <= 1:
        new.sweep(softest * (8 / softest) ** cooled, start + 0.8 * (deadline - start))
        # When time is short, cool in fewer sweeps.
        spent = (time.monotonic() - start) / max(0.7 * (deadline - start), 1e-9)
        cooled = max(cooled + 1 / sweeps, spent)
    return settled(old, new.paths, deadline)


def settled(old: Rerouter, paths: list[list[int]] | None, deadline: float) -> Rerouter:
    if paths is None:
        return old
    new = old.restarted(paths)
    new.settle(deadline)
    return new if new.cost() <= old.cost() + SLACK_KM else old
