"""Improve groups by ruin and recreate, under simulated annealing.

A step takes a few related connections out of their groups and puts each back where it adds the
least length. It needs nothing but shortest paths, so it works on a network of any size.
"""

import math
import random
import time
from collections.abc import Sequence

from codedpath.planning.cpp.insertion import EMPTY, Bundle, Inserter
from codedpath.planning.problem import SLACK_KM, Column, Problem, bits

TRIES = 6
"""How many of the most promising groups a connection is really routed into."""
RUIN = 5
"""The most connections that a step takes from other groups than the first."""
HOT, COLD = 0.3, 0.03
"""Temperatures, as fractions of the mean length of a span."""
WHOLE = 0.1
"""The share of steps that take a whole group apart."""


class Annealer:
    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem = problem
        self._random = random.Random(seed)
        self._inserter = Inserter(problem)
        self._mean_km = sum(problem.span_km) / len(problem.spans)
        self._alone: dict[int, Bundle] = {}

    def first_fit(self, pairs: Sequence[int], deadline: float) -> list[Column]:
        """Group connections from nothing, longest first. Those left at the deadline stay alone."""
        bundles: list[Bundle] = []
        for pair in sorted(pairs, key=lambda pair: -self._single(pair).km):
            if time.monotonic() < deadline:
                self._place(bundles, pair, math.inf)
            else:
                bundles.append(self._single(pair))
        return self._columns(bundles)

    def anneal(
        self, columns: Sequence[Column], seconds: float, stage: tuple[float, float] = (0, 1)
    ) -> tuple[list[Column], list[Column]]:
        """The best and the last groups of a run through a part of the cooling, from 0 to 1."""
        start = time.monotonic()
        bundles = best = [self._inserter.bundle_of(column) for column in columns]
        above_best_km = 0.0
        while (elapsed := (time.monotonic() - start) / seconds) < 1:
            cooled = stage[0] + (stage[1] - stage[0]) * elapsed
            temperature = self._mean_km * HOT * (COLD / HOT) ** cooled
            allowed_km = temperature * self._random.expovariate(1)
            trial, taken, saved_km = self._ruined(bundles)
            left_km = allowed_km + saved_km
            for pair in taken:
                left_km -= self._place(trial, pair, left_km)
                if left_km < 0:
                    break
            else:
                bundles = [bundle for bundle in trial if bundle.members]
                above_best_km += allowed_km - left_km
                if above_best_km < -SLACK_KM:
                    best, above_best_km = bundles, 0.0
        return self._columns(best), self._columns(bundles)

    def _ruined(self, bundles: list[Bundle]) -> tuple[list[Bundle], list[int], float]:
        """The bundles less some connections, those connections, and the length saved."""
        draw, pairs = self._random, self._problem.pairs
        trial = bundles.copy()
        taken: list[int] = []

        def take(position: int, spans: int, primary: int) -> float:
            before = trial[position]
            kept = []
            for member in before.members:
                if member.path & spans or pairs[member.pair].primary & primary:
                    taken.append(member.pair)
                else:
                    kept.append(member)
            trial[position] = self._inserter.keeping(before, kept)
            return before.km - trial[position].km

        first = draw.randrange(len(trial))
        forest = trial[first].forest
        spans = forest if draw.random() < WHOLE else 1 << draw.choice(list(bits(forest)))
        saved_km = take(first, spans, 0)
        # Make room elsewhere: take out what stands in the way of the connections just taken.
        wanted = len(taken) + draw.randint(0, RUIN)
        for _ in range(RUIN):
            if len(taken) >= wanted:
                break
            a, b, primary, _, _ = pairs[draw.choice(taken)]
            ends = 1 << a | 1 << b
            near = [i for i, bundle in enumerate(trial) if bundle.nodes & ends == ends]
            if near:
                clashes = [
                    ((trial[i].primaries & primary).bit_count(), i) for i in draw.choices(near, k=2)
                ]
                saved_km += take(min(clashes, key=lambda clash: clash[0])[1], 0, primary)
        draw.shuffle(taken)
        if draw.random() < 0.5:
            taken.sort(key=lambda pair: -self._single(pair).km)
        return trial, taken, saved_km

    def _place(self, bundles: list[Bundle], pair: int, most_km: float) -> float:
        """Put a connection where it adds least, and return what it adds: inf if over `most_km`."""
        a, b, primary, _, _ = self._problem.pairs[pair]
        near_a, near_b = self._inserter.nearest(a), self._inserter.nearest(b)
        single = self._single(pair)
        added_km = min(single.km, most_km) + SLACK_KM
        noise, detour_km = self._random.random, self._mean_km * (1 if self._problem.strict else 0.3)
        promising = []
        for position in [i for i, bundle in enumerate(bundles) if not bundle[0] & primary]:
            _, forest, nodes, _, _ = bundles[position]
            reach_km = _reach_km(near_a, nodes) + _reach_km(near_b, nodes)
            if reach_km < added_km:
                crossings = (forest & primary).bit_count()
                guess_km = reach_km + detour_km * (crossings + noise())
                promising.append((guess_km, reach_km, position))
        promising.sort()
        best = (len(bundles), single) if single.km <= most_km else None
        for _, reach_km, position in promising[:TRIES]:
            if reach_km < added_km and (
                grown := self._inserter.inserted(bundles[position], pair, added_km)
            ):
                best, added_km = (position, grown), grown.km - bundles[position].km - SLACK_KM
        if best is None:
            return math.inf
        position, grown = best
        if position == len(bundles):
            bundles.append(EMPTY)
        added_km = grown.km - bundles[position].km
        bundles[position] = grown
        return added_km

    def _single(self, pair: int) -> Bundle:
        if pair not in self._alone:
            self._alone[pair] = self._inserter.bundle_of(self._problem.alone(pair))
        return self._alone[pair]

    def _columns(self, bundles: Sequence[Bundle]) -> list[Column]:
        return [column for bundle in bundles for column in self._inserter.columns_of(bundle)]


def _reach_km(nearest: list[tuple[int, float]], nodes: int) -> float:
    for node, km in nearest:
        if node & nodes:
            return km
    return math.inf
