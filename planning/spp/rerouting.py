"""SPP backups by rerouting one connection at a time, and a Lagrangian bound on their capacity.

A span's spare capacity is the most backups that any one cut sends over it. Both the search and the
bound smooth that maximum: they weigh each cut by the exponential of its load on the span.
"""

import heapq
import math
import random
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from codedpath.planning.problem import Problem, bits


def shared_km(problem: Problem, paths: Sequence[Sequence[int]]) -> float:
    """The spare capacity that these backups need."""
    return Rerouter(problem, paths).km()


class Rerouter:
    """A backup for every connection, and the load that each cut puts on each span."""

    def __init__(self, problem: Problem, paths: Sequence[Sequence[int]], seed: int = 0) -> None:
        self._problem = problem
        self._random = random.Random(seed)
        self._span_km = np.array(problem.span_km)
        self._cuts = [np.array(problem.failures(index)) for index in range(len(problem.pairs))]
        self.paths = [list(of_pair) for of_pair in paths]
        self.load = np.zeros(
            (len(problem.spans) + len(problem.risks), len(problem.spans)), np.int32
        )
        """By cut or risk, and by span: how many backups that failure sends over that span."""
        for cuts, of_pair in zip(self._cuts, paths, strict=True):
            for path, count in Counter(of_pair).items():
                self.load[cuts[:, None], list(bits(path))] += count
        self._units = [(i, k) for i, of_pair in enumerate(paths) for k in range(len(of_pair))]

    def km(self) -> float:
        return float(self.load.max(axis=0, initial=0) @ self._span_km)

    def cost(self) -> float:
        """What a search lowers."""
        return self.km()

    def restarted(self, paths: Sequence[Sequence[int]], seed: int = 0) -> "Rerouter":
        return Rerouter(self._problem, paths, seed)

    def softness(self) -> float:
        """A sharpness at which every heavy cut of a span still counts."""
        return min(0.3, 10 / float(self.load.max(axis=0).mean()))

    def sweep(self, sharpness: float, deadline: float) -> None:
        """Reroute each backup to where it raises the smoothed capacity least."""
        weight = _softmax(sharpness * self.load)
        for index, unit in self._in_turn(deadline):
            spans = self._count(index, unit, -1)
            weight[:, spans] = _softmax(sharpness * self.load[:, spans])
            rise = np.log1p(math.expm1(sharpness) * weight[self._cuts[index]].sum(axis=0))
            prices = (rise / sharpness + 1e-4) * self._span_km
            self.paths[index][unit] = self._cheapest(index, self._charged(index, prices))[1]
            spans = self._count(index, unit, 1)
            weight[:, spans] = _softmax(sharpness * self.load[:, spans])

    def settle(self, deadline: float) -> None:
        """Reroute to less capacity, or else to a shorter path, until no backup can do better."""
        top = self.load.max(axis=0)
        for _ in range(20):
            changed = False
            for index, unit in self._in_turn(deadline):
                spans = self._count(index, unit, -1)
                top[spans] = self.load[:, spans].max(axis=0)
                is_full = self.load[self._cuts[index]].max(axis=0) >= top
                prices = self._charged(index, (is_full + 1e-7) * self._span_km)
                price, path = self._cheapest(index, prices)
                if price < sum(prices[span] for span in spans) * (1 - 1e-12):
                    self.paths[index][unit], changed = path, True
                spans = self._count(index, unit, 1)
                top[spans] = self.load[:, spans].max(axis=0)
            if not changed:
                return

    def bound_km(self, rounds: int, deadline: float) -> float:
        """A capacity that no SPP plan goes below.

        Share each span's length among the cuts in any way, and charge a backup the shares of the
        cuts that hit its primary. No plan needs less than its cheapest backups are charged. The
        shares start from these backups' loads and improve by exponentiated subgradient steps.
        """
        problem, best = self._problem, 0.0
        score = self.softness() * self.load
        drift = np.zeros_like(score)
        for done in range(rounds):
            share = _softmax(score) * self._span_km
            load, charged = np.zeros_like(score), 0.0
            for index, (pair, cuts) in enumerate(zip(problem.pairs, self._cuts, strict=True)):
                if time.monotonic() > deadline:
                    return max(best, charged)
                price, path = cheapest(problem, index, share[cuts].sum(axis=0).tolist())
                charged += pair.units * price
                load[cuts[:, None], list(bits(path))] += pair.units
            best = max(best, charged)
            drift = 0.7 * drift + 0.3 * load / np.maximum(self.load.max(axis=0), 1)
            score += 0.5 * drift / math.sqrt(1 + done / 10)
        return best

    def _charged(self, index: int, prices: NDArray[np.float64]) -> list[float]:
        """Each span's price for one more backup of this pair."""
        charged: list[float] = prices.tolist()
        return charged

    def _cheapest(self, index: int, prices: Sequence[float]) -> tuple[float, int]:
        return cheapest(self._problem, index, prices)

    def _in_turn(self, deadline: float) -> Iterator[tuple[int, int]]:
        self._random.shuffle(self._units)
        for entry in self._units:
            if time.monotonic() > deadline:
                return
            yield entry

    def _count(self, index: int, unit: int, change: int) -> list[int]:
        spans = list(bits(self.paths[index][unit]))
        self.load[self._cuts[index][:, None], spans] += change
        return spans


def _softmax(score: NDArray[np.floating]) -> NDArray[np.float64]:
    weight: NDArray[np.float64] = np.exp(score - score.max(axis=0))
    weight /= weight.sum(axis=0)
    return weight


def cheapest(
    problem: Problem, index: int, prices: Sequence[float], limit_km: float = math.inf
) -> tuple[float, int]:
    """The price and the spans of a pair's cheapest backup within the limits on length."""
    (a, b), avoided = problem.pairs[index][:2], problem.avoided[index]
    limit_km = min(limit_km, problem.backup_limit_km[index])
    # Under a limit, a dearer way to a node is worth following if it is shorter.
    shortest = [limit_km] * problem.nodes
    is_limited = limit_km < math.inf
    heap = [(0.0, 0.0, a, 0)]
    while True:
        price, km, node, path = heapq.heappop(heap)
        if node == b:
            return price, path
        if km < shortest[node]:
            shortest[node] = km if is_limited else -1
            for other, span, length in problem.neighbours[node]:
                if km + length < shortest[other] and not span & avoided:
                    step = price + prices[span.bit_length() - 1], km + length, other, path | span
                    heapq.heappush(heap, step)
