"""Improve groups by simulated annealing, with two kinds of step.

Ruin and recreate takes a few related connections out of their groups, and puts each back where it
adds the least length. That can empty a whole branch of a tree. An exchange moves one connection of
each of many groups. Both need nothing but shortest paths, so they work on a network of any size.
"""

import math
import random
import time
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from codedpath.planning.cpp.exchange import Exchanger
from codedpath.planning.cpp.insertion import Bundle, Inserter
from codedpath.planning.cpp.insertion_guesses import CLASH_KM, InsertionGuesser
from codedpath.planning.cpp.tree_batch import Floats
from codedpath.planning.problem import SLACK_KM, Column, Problem, bits, total_km

TRIES = 6
"""How many of the most promising groups a connection is really routed into."""
RUIN = 3
"""The most connections that a step takes from other groups than the first."""
HOT, COLD = 0.5, 0.06
"""Temperatures, as fractions of the mean length of a span."""
EXCHANGING = 0.5
"""The part of the time that goes to exchanges."""
WHOLE = 0.1
"""The share of steps that take a whole group apart."""
PICKS = 3
"""The other steps clear the least used of this many random spans of a group."""
CROSSING, EJECTION = 2.0, 0.2
"""Guesses, in mean spans, at the cost of moving a forest off a span, and of moving a primary."""
DOUBT = 0.3
"""A group is not tried if this part of its guessed crossings would make it too dear."""
NOISE = 0.3
"""Guesses are blurred by up to this part of a crossing, so that steps differ."""

Changes = dict[int, Bundle]
"""The bundles that a step would replace, by position. New ones have negative positions."""


class Annealer:
    """Searches for shorter groups, one random step at a time."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem = problem
        self._random = random.Random(seed)
        self._inserter = Inserter(problem)
        self._mean_km = problem.mean_span_km
        self._crossing_km = CROSSING * self._mean_km * (1 if problem.strict else 0.3)
        self._guesser = InsertionGuesser(problem, self._crossing_km)
        self._fill([])
        self._exchanger = Exchanger(problem, self._crossing_km, self._random)
        self._noise_km = np.zeros(0)
        self._single = cache(lambda pair: self._inserter.bundle_of(problem.alone(pair)))
        self._nearest = cache(self._by_distance)

    def first_fit(self, pairs: Sequence[int], deadline: float) -> list[Column]:
        """Group connections from nothing, longest first. Those left at the deadline stay alone."""
        self._fill([])
        alone = []
        for column in sorted(map(self._problem.alone, pairs), key=lambda column: -column.km):
            if time.monotonic() < deadline:
                changes: Changes = {}
                self._place(changes, column.pairs[0], math.inf)
                self._apply(changes)
            else:
                alone.append(column)
        return self._columns(self._bundles) + alone

    def anneal(
        self, columns: Sequence[Column], seconds: float, stage: tuple[float, float] = (0, 1)
    ) -> tuple[list[Column], list[Column]]:
        """The best and the last groups of a run through a part of the cooling, from 0 to 1."""
        start = time.monotonic()

        def temperatures_km(until: float) -> Iterator[float]:
            while (elapsed := (time.monotonic() - start) / seconds) < until:
                cooled = stage[0] + (stage[1] - stage[0]) * elapsed
                yield self._mean_km * HOT * (COLD / HOT) ** cooled

        best = bundles = [self._inserter.bundle_of(column) for column in columns]
        for temperature_km in temperatures_km(EXCHANGING):
            bundles = self._exchanger.exchanged(bundles, temperature_km)
            best = min(best, bundles, key=total_km)
        self._fill(bundles)
        above_best_km = total_km(bundles) - total_km(best)
        for temperature_km in temperatures_km(1):
            allowed_km = temperature_km * self._random.expovariate(1)
            changes, taken, saved_km = self._ruin()
            left_km = allowed_km + saved_km
            for pair in taken:
                left_km -= self._place(changes, pair, left_km)
                if left_km < 0:
                    break
            else:
                self._apply(changes)
                above_best_km += allowed_km - left_km
                if above_best_km < -SLACK_KM:
                    best, above_best_km = self._bundles, 0.0
        return self._columns(best), self._columns(self._bundles)

    def _fill(self, bundles: list[Bundle]) -> None:
        self._bundles, self._table = bundles, self._guesser.table(bundles)

    def _apply(self, changes: Changes) -> None:
        """Make a step's changes, in the bundles and in their table."""
        kept = [position for position in range(len(self._bundles)) if position not in changes]
        new = [bundle for bundle in changes.values() if bundle.members]
        self._bundles = [self._bundles[position] for position in kept] + new
        self._table = np.hstack([self._table.take(kept, axis=1), self._guesser.table(new)])

    def _guesses_km(self, pair: int) -> Floats:
        """By position: about what the pair would add to the bundle there."""
        a, b, primary = self._problem.pairs[pair][:3]
        rows = [a, b, *(self._problem.nodes + span for span in bits(primary))]
        guesses: Floats = self._table.take(rows, axis=0).sum(axis=0, dtype=float)
        return guesses

    def _ruin(self) -> tuple[Changes, list[int], float]:
        """Some bundles less some connections, those connections, and the length saved."""
        draw, pairs, bundles = self._random, self._problem.pairs, self._bundles
        changes: Changes = {}
        taken: list[int] = []

        def take(position: int, spans: int, primary: int) -> float:
            before = changes.get(position) or bundles[position]
            kept = []
            for member in before.members:
                if member.path & spans or pairs[member.pair].primary & primary:
                    taken.append(member.pair)
                else:
                    kept.append(member)
            changes[position] = self._inserter.keeping(before, kept)
            return before.km - changes[position].km

        first = draw.randrange(len(bundles))
        spans = bundles[first].forest
        if draw.random() > WHOLE:
            paths = [member.path for member in bundles[first].members]
            picks = [1 << span for span in draw.choices(list(bits(spans)), k=PICKS)]
            spans = min(picks, key=lambda span: len([path for path in paths if path & span]))
        saved_km = take(first, spans, 0)
        # Make room elsewhere: take out what stands in the way of the connections just taken.
        wanted = len(taken) + draw.randint(0, RUIN)
        for _ in range(RUIN):
            if len(taken) >= wanted:
                break
            pair = draw.choice(taken)
            guesses = self._guesses_km(pair)
            guesses -= np.floor(guesses / CLASH_KM) * (CLASH_KM - EJECTION * self._mean_km)
            guesses += 2 * self._noise(len(guesses))
            for position in changes:
                guesses[position] = math.inf
            position = int(guesses.argmin())
            if position not in changes:
                saved_km += take(position, 0, self._problem.avoided[pair])
        taken.sort(key=lambda pair: -self._single(pair).km)
        return changes, taken, saved_km

    def _place(self, changes: Changes, pair: int, most_km: float) -> float:
        """Put a connection where it adds least, and return what it adds: inf if over `most_km`."""
        table, single = self._table, self._single(pair)
        a, b, primary = self._problem.pairs[pair][:3]
        added_km = min(single.km, most_km) + SLACK_KM
        guesses = self._guesses_km(pair)
        guesses += self._noise(len(guesses))
        promising = [
            (guess_km, table.item(a, position) + table.item(b, position), position)
            for position in guesses.argsort()[:TRIES].tolist()
            if (guess_km := guesses.item(position)) < CLASH_KM and position not in changes
        ]
        for position, bundle in changes.items():
            if bundle.members and not bundle.avoided & primary:
                reach_km = self._reach_km(a, bundle.nodes) + self._reach_km(b, bundle.nodes)
                crossings = (bundle.forest & primary).bit_count() + NOISE * self._random.random()
                promising.append((reach_km + self._crossing_km * crossings, reach_km, position))
        promising.sort()
        best = (-1 - len(changes), single, single.km) if single.km <= most_km else None
        for guess_km, reach_km, position in promising[:TRIES]:
            before = changes.get(position) or self._bundles[position]
            if reach_km + DOUBT * (guess_km - reach_km) < added_km and (
                grown := self._inserter.inserted(before, pair, added_km)
            ):
                best = position, grown, grown.km - before.km
                added_km = best[2] - SLACK_KM
        if best is None:
            return math.inf
        position, changes[position], added_km = best
        return added_km

    def _noise(self, count: int) -> Floats:
        """Random lengths up to that of a crossing. Slicing a stock is quicker than drawing."""
        if len(self._noise_km) < 4096 + count:
            draw = np.random.default_rng(self._random.getrandbits(32))
            self._noise_km = NOISE * self._crossing_km * draw.random(4096 + 2 * count)
        first = self._random.getrandbits(12)
        return self._noise_km[first : first + count]

    def _reach_km(self, node: int, nodes: int) -> float:
        """The km from a node to the nearest of some nodes."""
        for km, other in self._nearest(node):
            if other & nodes:
                return km
        return math.inf

    def _by_distance(self, node: int) -> list[tuple[float, int]]:
        found = self._problem.distances(node)
        return sorted((km, 1 << other) for other, km in enumerate(found))

    def _columns(self, bundles: Sequence[Bundle]) -> list[Column]:
        return [column for bundle in bundles for column in self._inserter.columns_of(bundle)]
