"""Column generation: plans by diving, and a proven bound where every tree can be listed.

The LP over the columns found so far bounds nothing. But if exact pricing shows that no group at all
is priced above `ratio` times its length, the prices divided by `ratio` are feasible for the dual of
the full LP, and their total is a bound (Farley). A plan then costs at least that total plus the
reduced cost of any one of its groups. So an integer program over all groups of small reduced cost
either finds the optimum or raises the bound.
"""

import math
import random
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from codedpath.planning.covering import Covering
from codedpath.planning.cpp.exact import ExactPricer
from codedpath.planning.cpp.parallel_annealing import RandomPricer
from codedpath.planning.cpp.tree_batch import MAX_SPANS, Floats
from codedpath.planning.cpp.tree_list import list_trees
from codedpath.planning.diving import dive
from codedpath.planning.problem import SLACK_KM, Column, Problem, is_closed, total_km
from codedpath.planning.progress import FoundGroups, ProposedGroups, ProvenBound
from codedpath.planning.solver import after
from codedpath.planning.workers import JobChannel

MAX_PAIRS = 500
"""With more pairs the LP converges too slowly to beat a second annealer."""
MAX_PROOF_COLUMNS = 30_000
MAX_CHOICES = 1500
FLOORS = (1.2, 1.04, 1.0)
"""The ratios to prove in turn. A rough bound is cheap, so there soon is one."""


def suits(problem: Problem) -> bool:
    """Exact pricing knows one limit on decode time, and not one for each pair."""
    is_small = len(problem.spans) <= MAX_SPANS and len(problem.pairs) <= MAX_PAIRS
    return is_small and not problem.own_decode_km


def covering_of(
    problem: Problem, plan: Sequence[Column], proposed: Sequence[Column] = ()
) -> Covering[Column]:
    """The covering program with a row for each pair, and a plan as its first choice."""
    units = [pair.units for pair in problem.pairs]
    covering = Covering(units, lambda c: c.km, lambda c: dict.fromkeys(c.pairs, 1), plan)
    covering.add(proposed)
    return covering


def generate_columns(
    problem: Problem, start: Sequence[Column], deadline: float, seed: int, channel: JobChannel
) -> None:
    """Send groups and bounds until the deadline or the optimum, and listen for better groups."""
    _ColumnSearch(problem, start, deadline, seed, channel).run()


class _ColumnSearch:
    """One worker's run of column generation: the LP, the best plan, and the best bound."""

    def __init__(
        self,
        problem: Problem,
        start: Sequence[Column],
        deadline: float,
        seed: int,
        channel: JobChannel,
    ) -> None:
        self._problem, self._deadline, self._channel = problem, deadline, channel
        self._random = random.Random(seed)
        self._units = [pair.units for pair in problem.pairs]
        self._covering = covering_of(
            problem, start, list(map(problem.alone, range(len(self._units))))
        )
        self._random_pricer = RandomPricer(problem, seed)
        self._best = list(start)
        self._bound_km = 0.0

    def run(self) -> None:
        self._improve_lp(self._units, 1000, after(0.25, self._deadline))
        self._channel.send(ProposedGroups(self._covering.promising()[:MAX_CHOICES]))
        self._dive([], after(0.15, self._deadline))
        trees = list_trees(self._problem)
        if trees is not None:
            pricer = ExactPricer(self._problem, trees)
            prices = self._solve_lp_exactly(pricer, after(0.6, self._deadline))
            self._search_round_best(after(0.1, self._deadline), 12)
            self._close_gap(pricer, prices, after(0.6, self._deadline))
        while self._is_open(self._deadline):
            self._improve_lp(self._units, 20, after(0.2, self._deadline))
            self._dive([], after(0.7, self._deadline))
            self._search_round_best(self._deadline, 12)
            if self._is_open(self._deadline):
                self._choose(min(self._deadline, time.monotonic() + 5), MAX_CHOICES)

    def _improve_lp(self, wanted: Sequence[int], rounds: int, deadline: float) -> None:
        """Add columns from the random pricer until it finds none."""
        covering = self._covering
        covering.add(self._best)
        covering.relax(wanted)
        room = 2000 + 6 * len(wanted)
        for _ in range(rounds):
            if not self._is_open(deadline):
                return
            prices = covering.prices * (np.array(wanted) > 0)
            starts = covering.promising()[: 2 * sum(map(bool, wanted))]
            found = self._random_pricer.search(prices, starts, 12, 60 + len(wanted) // 2)
            if len(covering.columns) > room:
                covering.shrink(room // 2)
            is_new = covering.add(found)
            covering.relax(wanted)
            if not is_new:
                return

    def _choose(self, deadline: float, most_columns: int) -> float:
        """Let the integer program choose among the columns so far, and return its bound."""
        self._covering.offer(Counter(self._best))
        bound_km = self._covering.choose(deadline, most_columns)
        self._channel.send(ProposedGroups(self._covering.promising()[:MAX_CHOICES]))
        self._offer(self._problem.without_surplus(self._covering.chosen.elements()))
        return bound_km

    def _solve_lp_exactly(self, pricer: ExactPricer, deadline: float) -> Floats:
        """Report Farley's bound as it rises, and return the dual-feasible prices of the best."""
        best: Floats = np.zeros(len(self._units))
        floors = list(FLOORS)
        while floors and self._is_open(deadline):
            self._covering.relax()
            ratio, columns = pricer.best_ratio(self._covering.prices, floors[0], 300, deadline)
            prices = self._covering.prices / ratio
            if prices @ self._units > best @ self._units:
                best = prices
                self._prove(float(best @ self._units))
            if self._covering.add(columns):
                self._improve_lp(self._units, 10, deadline)
            else:
                floors.pop(0)
        return best

    def _close_gap(self, pricer: ExactPricer, prices: Floats, deadline: float) -> None:
        priced_km = float(prices @ self._units)
        for share in (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1):
            if not self._is_open(deadline):
                return
            gap_km = share * (total_km(self._best) - priced_km) + SLACK_KM
            columns = pricer.within(prices, gap_km, MAX_PROOF_COLUMNS, deadline)
            if columns is None:
                return
            self._covering.add(columns)
            self._prove(min(priced_km + gap_km, self._choose(deadline, 2 * MAX_PROOF_COLUMNS)))

    def _search_round_best(self, deadline: float, dives: int) -> None:
        """Keep a part of the best plan, and dive for the rest."""
        for _ in range(dives):
            if self._is_open(deadline):
                kept = int(len(self._best) * self._random.uniform(0.2, 0.7))
                self._dive(self._random.sample(self._best, kept), deadline)

    def _dive(self, kept: list[Column], deadline: float) -> None:
        most_km = total_km(self._best) if kept else math.inf
        propose = partial(self._improve_lp, rounds=3, deadline=deadline)
        if chosen := dive(self._covering, kept, propose, most_km, self._random):
            self._offer(self._problem.without_surplus(chosen))

    def _offer(self, plan: list[Column]) -> None:
        # An equal plan is kept too, so that the search moves on over a plateau.
        if total_km(plan) < total_km(self._best) - SLACK_KM:
            self._channel.send(FoundGroups(plan))
        if total_km(plan) < total_km(self._best) + SLACK_KM:
            self._best = plan

    def _prove(self, km: float) -> None:
        lengths = self._problem.span_km
        if all(length == int(length) for length in lengths):
            # Every plan's length is then a multiple of the spans' greatest common divisor.
            grain = math.gcd(*map(int, lengths))
            km = grain * math.ceil(km / grain - 1e-6 * max(1, km / grain))
        if km > self._bound_km:
            self._bound_km = km
            self._channel.send(ProvenBound(km))

    def _is_open(self, deadline: float) -> bool:
        """Whether there is time left and a gap to close, given the annealer's latest plan."""
        told = self._channel.latest()
        if told is not None and total_km(told) < total_km(self._best) - SLACK_KM:
            self._best = told
        return time.monotonic() < deadline and not is_closed(total_km(self._best), self._bound_km)
