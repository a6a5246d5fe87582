"""Exact pricing: branch and bound over every listed tree and the pairs that it may protect.

A state is a tree, the pairs taken and the pairs still open. The open pairs can add at most the sum,
over the 16-bit words, of the best disjoint choice within each word, which a table gives at once.
States are branched in batches, so NumPy does the work.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from codedpath.planning.cpp.tree_batch import Floats, Indexes
from codedpath.planning.cpp.tree_list import WORD, TreeList, Words
from codedpath.planning.problem import Column, Problem, bits

BATCH = 16384
TOLERANCE = 1e-7


class _States(NamedTuple):
    """A batch of nodes of the search: each one's tree, price so far, open and taken pairs."""

    tree: Indexes
    value: Floats
    open: Words
    taken: Words

    def at(self, rows: Indexes) -> "_States":
        return _States(
            self.tree[rows],
            self.value[rows],
            self.open.take(rows, axis=1),
            self.taken.take(rows, axis=1),
        )


class ExactPricer:
    """Finds, among all valid groups, those whose price is highest against their length."""

    def __init__(self, problem: Problem, trees: TreeList) -> None:
        self._problem, self._trees = problem, trees
        self._pair_at = {
            WORD * position + bit: index
            for position, word in enumerate(trees.words)
            for bit, index in enumerate(word)
        }
        self._compatible = np.zeros((len(trees.words), WORD * len(trees.words)), np.uint16)
        for slot, index in self._pair_at.items():
            self._compatible[:, slot] = self._packed(
                [not problem.clash(index, other) for other in range(len(problem.pairs))]
            )
        masks = np.arange(1 << WORD)
        self._lowest = np.bitwise_count((masks & -masks) - 1).astype(np.intp)

    def best_ratio(
        self, prices: Floats, floor: float, most: int, deadline: float
    ) -> tuple[float, list[Column]]:
        """The highest price per km of any group or else `floor`, and some groups above the floor.

        A higher floor is far quicker. At the deadline the ratio is not known, and is infinite.
        """
        ratio = floor + TOLERANCE
        found: list[tuple[float, Column]] = []
        worth = self._packed(list(prices > 0))

        def needed(km: Floats) -> Floats:
            """Pruning halfway to the best ratio so far finds the best, and runners-up with it."""
            return km * (floor + TOLERANCE + ratio) / 2

        for states in self._search(prices, worth, needed, deadline):
            if states is None:
                ratio = math.inf
                break
            ratios = states.value / self._trees.km[states.tree]
            best = np.argsort(ratios)[-20:]
            ratio = max(ratio, float(ratios[best[-1]]))
            found += zip(ratios[best].tolist(), self._columns(states.at(best)), strict=True)
        return ratio, [column for _, column in sorted(found, reverse=True)[:most]]

    def within(
        self, prices: Floats, gap_km: float, most: int, deadline: float
    ) -> list[Column] | None:
        """All groups that cost at most `gap_km` more than their price and can take no more pairs.

        None if there are more than `most`, or if the deadline comes first.
        """
        found: set[Column] = set()
        every = self._packed([True] * len(prices))
        for states in self._search(
            prices, every, lambda km: km * (1 - TOLERANCE) - gap_km, deadline
        ):
            if states is None:
                return None
            room = self._trees.eligible.take(states.tree, axis=1)
            for slot in self._pair_at:
                taken = (states.taken[slot // WORD] >> slot % WORD & 1) != 0
                room[:, taken] &= self._compatible[:, slot, None]
            found.update(self._columns(states.at(np.flatnonzero(~room.any(axis=0)))))
            if len(found) > most:
                return None
        return sorted(found)

    def _search(
        self, prices: Floats, allowed: Words, needed: Callable[[Floats], Floats], deadline: float
    ) -> Iterator[_States | None]:
        """Yield the finished states whose price is above what `needed` asks of their length.

        Yields None if the deadline cuts the search short.
        """
        trees = self._trees
        price_at = np.zeros(self._compatible.shape[1])
        price_at[list(self._pair_at)] = prices[list(self._pair_at.values())]
        tables = [self._best_within(word, price_at) for word in range(len(trees.words))]

        def promising(states: _States) -> _States:
            bound = states.value.copy()
            for table, words in zip(tables, states.open, strict=True):
                bound += table.take(words)
            return states.at(np.flatnonzero(bound > needed(trees.km[states.tree])))

        for first in range(0, len(trees.km), BATCH):
            eligible = trees.eligible[:, first : first + BATCH] & allowed[:, None]
            count = eligible.shape[1]
            rows = np.arange(first, first + count)
            waiting = [promising(_States(rows, np.zeros(count), eligible, np.zeros_like(eligible)))]
            while waiting:
                if time.monotonic() > deadline:
                    yield None
                    return
                states = waiting.pop()
                is_open = states.open.any(axis=0)
                if not is_open.all():
                    yield states.at(np.flatnonzero(~is_open))
                    states = states.at(np.flatnonzero(is_open))
                if len(states.tree):
                    children = [promising(child) for child in self._branched(states, price_at)]
                    if sum(len(child.tree) for child in children) <= BATCH:
                        children = [
                            _States(
                                *(np.concatenate(c, axis=-1) for c in zip(*children, strict=True))
                            )
                        ]
                    waiting += children

    def _branched(self, states: _States, price_at: Floats) -> tuple[_States, _States]:
        """Each state without its first open pair, and with it."""
        rows = np.arange(len(states.tree))
        word = (states.open != 0).argmax(axis=0)
        bit = self._lowest[states.open[word, rows]]
        slot, mask = WORD * word + bit, (1 << bit).astype(np.uint16)
        passed, taken = states.open.copy(), states.taken.copy()
        passed[word, rows] ^= mask
        taken[word, rows] |= mask
        still_open = states.open & self._compatible.take(slot, axis=1)
        return (
            _States(states.tree, states.value, passed, states.taken),
            _States(states.tree, states.value + price_at[slot], still_open, taken),
        )

    def _best_within(self, word: int, price_at: Floats) -> Floats:
        """For each subset of a word, the highest price of pairs in it with disjoint primaries."""
        best = np.zeros(1)
        for slot in range(WORD * word, WORD * word + len(self._trees.words[word])):
            beside = np.arange(len(best)) & int(self._compatible[word, slot])
            best = np.concatenate([best, np.maximum(best, price_at[slot] + best[beside])])
        return best

    def _packed(self, flags: list[bool]) -> Words:
        return np.array(
            [sum(int(flags[i]) << bit for bit, i in enumerate(word)) for word in self._trees.words],
            np.uint16,
        )

    def _columns(self, states: _States) -> list[Column]:
        return [
            Column(
                tuple(
                    sorted(
                        self._pair_at[WORD * position + bit]
                        for position, word in enumerate(words)
                        for bit in bits(word)
                    )
                ),
                int(self._trees.spans[tree]),
                float(self._trees.km[tree]),
            )
            for tree, words in zip(states.tree, states.taken.T.tolist(), strict=True)
        ]
