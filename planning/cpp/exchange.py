"""Move many connections between groups at once, by solving an assignment problem.

A step takes at most one connection out of each bundle, and gives each bundle at most one back. What
a connection adds to a bundle then depends on no other choice, so the cheapest way to hand them all
out is an assignment. It finds long chains of moves, of which no single one would pay.

The connections on one span are always among those taken. No two of them can share a group, so each
leaves a place that another might fill.
"""

import random
from collections.abc import Sequence

import lap
import numpy as np

from codedpath.planning.cpp.insertion import EMPTY, Bundle, Inserter
from codedpath.planning.cpp.insertion_guesses import InsertionGuesser
from codedpath.planning.cpp.tree_batch import Floats
from codedpath.planning.problem import Problem, bits

MAX_BUNDLES = 140
"""The most that one step looks at. Its time grows faster than their number."""
NEW_BUNDLES = 3
"""The most groups that one step may start."""
OTHERS = 0.5
"""The share of the bundles off the chosen span that give up a connection too."""
CORRECTIONS = 3
"""How often the moves that the guesses favour are really routed, which corrects those guesses."""
DOUBT = 0.5
"""A move is given up once it costs this many mean spans more than its guess."""
NEVER = 1e5
"""The cost, in mean spans, of a move that cannot be made. The solver takes 1e6 for infinity."""

Move = tuple[int, int]
"""The number of a connection that was taken, and the position of the bundle that it goes to."""


class Exchanger:
    """Exchanges connections among bundles, one random step at a time."""

    def __init__(self, problem: Problem, crossing_km: float, draw: random.Random) -> None:
        self._problem, self._random = problem, draw
        self._inserter = Inserter(problem)
        self._guesser = InsertionGuesser(problem, crossing_km)

    def exchanged(self, bundles: Sequence[Bundle], temperature_km: float) -> list[Bundle]:
        """The bundles after one step. It adds no length unless the temperature is above 0."""
        shuffled = self._random.sample(bundles, len(bundles))
        before, untouched = shuffled[:MAX_BUNDLES], shuffled[MAX_BUNDLES:]
        left, homes, pairs = self._taken_apart(before)
        left += [EMPTY] * NEW_BUNDLES
        guessed_km = self._guesser.added_km(pairs, left)
        known_km = np.full_like(guessed_km, np.inf)
        grown: dict[Move, Bundle] = {}
        for row, home in enumerate(homes):
            # Going back costs a random extra, which is what lets a step go uphill.
            added_km = before[home].km - left[home].km
            added_km += temperature_km * self._random.expovariate(1)
            guessed_km[row, home] = known_km[row, home] = added_km
            grown[row, home] = before[home]
        for _ in range(CORRECTIONS):
            for move in self._cheapest(guessed_km):
                if move not in grown:
                    row, position = move
                    most_km = guessed_km.item(move) + DOUBT * self._problem.mean_span_km
                    if bundle := self._inserter.inserted(left[position], pairs[row], most_km):
                        grown[move] = bundle
                        known_km[move] = bundle.km - left[position].km
                    guessed_km[move] = known_km[move]
        for row, position in self._cheapest(known_km):
            left[position] = grown[row, position]
        return [bundle for bundle in left if bundle.members] + untouched

    def _taken_apart(self, bundles: list[Bundle]) -> tuple[list[Bundle], list[int], list[int]]:
        """What is left of each bundle, the positions of those that lost a pair, and those pairs."""
        draw, pairs = self._random, self._problem.pairs
        used = 0
        for bundle in bundles:
            used |= bundle.primaries
        span = 1 << draw.choice(list(bits(used)))
        left, homes, taken = bundles.copy(), [], []
        for position, bundle in enumerate(bundles):
            if bundle.primaries & span:
                leaver = next(m for m in bundle.members if pairs[m.pair].primary & span)
            elif draw.random() < OTHERS:
                leaver = draw.choice(bundle.members)
            else:
                continue
            kept = [member for member in bundle.members if member is not leaver]
            left[position] = self._inserter.keeping(bundle, kept)
            homes.append(position)
            taken.append(leaver.pair)
        return left, homes, taken

    def _cheapest(self, added_km: Floats) -> list[Move]:
        """A different column for each row, at the least total."""
        costs = np.minimum(added_km / self._problem.mean_span_km, NEVER)
        columns, _ = lap.lapjv(costs, extend_cost=True, return_cost=False)
        return list(enumerate(columns.tolist()))
