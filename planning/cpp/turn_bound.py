"""A lower bound for the strict rule, on networks whose trees are too many to list.

A span needs one unit for each of any set of connections that cross it on their tree paths and
cannot share a group. SPP's bound knows one kind of set: those that one failure hits. The strict
rule gives larger ones. Take a span e, a span g beside it, and a failure h. Of the connections on e,
take those whose primary crosses g, and those hit by h whose tree path turns from e into g. The
first kind keeps its tree off g and the second needs g, so no two of them share a group.

Share each span's length among such sets in any way, and charge a path the shares of the sets that
it joins. No plan is shorter than its cheapest paths are charged. The shares improve by
exponentiated subgradient steps, and all pairs are routed at once, in arrays.
"""

import math
import time

import numpy as np
from numpy.typing import NDArray

from codedpath.planning.problem import Problem, bits

MAX_CELLS = 10_000_000
"""Turns times pairs. Beyond this a step is too slow, and the arrays too large."""
MAX_STEPS = 1000
ROUNDING = 1e-5
"""Allows for single-precision sums."""

Singles = NDArray[np.float32]


def turn_bound_km(problem: Problem, deadline: float) -> float:
    """A length that no plan's trees go below. It is 0 if the problem does not suit."""
    degree = max(map(len, problem.neighbours))
    if not problem.strict or 2 * len(problem.spans) * degree * len(problem.pairs) > MAX_CELLS:
        return 0.0
    turns = _Turns(problem)
    score = np.zeros((len(turns.span), len(turns.hit)), np.float32)
    drift, best_km = np.zeros_like(score), 0.0
    for step in range(MAX_STEPS):
        if time.monotonic() > deadline:
            break
        share = np.exp(score - turns.most(score))
        length = np.array(problem.span_km) / np.bincount(turns.span, share.sum(axis=1))
        km, sizes = turns.charge(share * length.astype(np.float32)[turns.span, None])
        best_km = max(best_km, km)
        drift = 0.9 * drift + 0.1 * sizes
        score += drift / np.maximum(turns.most(drift), 1) / math.sqrt(1 + step / 10)
    return best_km * (1 - ROUNDING)


class _Turns:
    """The sets, as a table with a column for each failure h and a row for each turn (e, g).

    The first rows stand for each span e with no turn. Arc 2e + side is span e in one direction.
    """

    def __init__(self, problem: Problem) -> None:
        spans, pairs = len(problem.spans), len(problem.pairs)
        arcs = [(*span[:2][::way], e) for e, span in enumerate(problem.spans) for way in (1, -1)]
        row = {(e, e): e for e in range(spans)}
        # By choice and arc: the arc before it, and the rows of the turn between them, both ways.
        # The padding leads from an arc to itself, which no cheapest path does.
        shape = 3, max(map(len, problem.neighbours)) - 1, len(arcs)
        self._before, self._into, self._out_of = tables = np.zeros(shape, np.intp)
        self._before[:] = np.arange(len(arcs))
        for arc, (u, _, e) in enumerate(arcs):
            others = [g for _, span, _ in problem.neighbours[u] for g in bits(span) if g != e]
            for choice, g in enumerate(others):
                rows = (row.setdefault(turn, len(row)) for turn in ((e, g), (g, e)))
                tables[:, choice, arc] = 2 * g + (arcs[2 * g][1] != u), *rows
        self.span, self._beside = np.array(list(row)).T
        self.hit = np.zeros((spans + len(problem.risks), pairs), np.float32)
        """By failure and pair."""
        self._banned = np.zeros((spans, pairs), np.float32)
        for index in range(pairs):
            self.hit[problem.failures(index), index] = 1
            self._banned[list(bits(problem.avoided[index])), index] = math.inf
        tails, heads, _ = np.array(arcs).T[:, :, None]
        self._starts = tails == [pair.a for pair in problem.pairs]
        self._ends = heads == [pair.b for pair in problem.pairs]
        self._units = np.array([pair.units for pair in problem.pairs], np.float32)

    def most(self, table: Singles) -> Singles:
        """For each row, the largest entry in all the rows of its span."""
        most = np.full(len(self._banned), -math.inf, np.float32)
        np.maximum.at(most, self.span, table.max(axis=1))
        return most[self.span, None]

    def charge(self, share: Singles) -> tuple[float, Singles]:
        """What the cheapest paths are charged in all, and the size that they give each set."""
        spans = len(self._banned)
        span, beside = self.span[spans:], self._beside[spans:]
        straight = share[:spans].copy()
        straight[span, beside] += share[spans:].sum(axis=1)
        arc_price = np.repeat(straight @ self.hit + self._banned, 2, axis=0)
        row_price = share @ self.hit
        row_price[:spans] = math.inf
        turn_price = row_price[self._into] + row_price[self._out_of]
        price, last = np.where(self._starts, arc_price, np.float32(math.inf)), None
        while last is None or (price < last).any():
            last = price
            price = np.minimum(price, (price[self._before] + turn_price).min(axis=0) + arc_price)
        at_end = np.where(self._ends, price, math.inf)
        pair, arc = np.arange(len(self._units)), at_end.argmin(axis=0)
        used = np.zeros_like(row_price)
        for _ in range(len(price)):
            used[arc // 2, pair] = 1
            goes_on = ~self._starts[arc, pair]
            pair, arc = pair[goes_on], arc[goes_on]
            if not len(pair):
                break
            choice = (price[self._before[:, arc], pair] + turn_price[:, arc, pair]).argmin(axis=0)
            used[self._into[choice, arc], pair] = used[self._out_of[choice, arc], pair] = 1
            arc = self._before[choice, arc]
        sizes = (used * self._units) @ self.hit.T
        sizes[spans:] += sizes[span, beside][:, None]
        return float(at_end.min(axis=0).astype(float) @ self._units), sizes
