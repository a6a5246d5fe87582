"""Heuristic pricing: many random walks over trees at once, each tree packed greedily."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from codedpath.planning.cpp.tree_batch import Flags, Floats, Indexes, Masks, TreeRules, Trees
from codedpath.planning.problem import Column, Problem

WALKERS = 1024


class RandomPricer:
    """Looks for groups whose price is above their length, without proof that it found all."""

    def __init__(self, problem: Problem, seed: int, tolls: Sequence[float] | None = None) -> None:
        """`tolls` is what each span costs beyond its length."""
        self._problem, self._rules = problem, TreeRules(problem)
        self._costs = self._rules
        if tolls:
            spans = zip(problem.spans, tolls, strict=True)
            dearer = tuple((a, b, km + toll) for (a, b, km), toll in spans)
            self._costs = TreeRules(replace(problem, spans=dearer))
        self._random = np.random.default_rng(seed)
        self._a, self._b = (np.array([s[side] for s in problem.spans], np.intp) for side in (0, 1))
        self._span_bit = np.uint64(1) << np.arange(len(problem.spans), dtype=np.uint64)
        self._node_bit = np.uint64(1) << np.arange(problem.nodes, dtype=np.uint64)
        self._hops = np.array([pair.primary.bit_count() for pair in problem.pairs])
        self._temperature = 0.1 * problem.mean_span_km

    def search(
        self, prices: Floats, starts: Sequence[Column], steps: int, most: int
    ) -> list[Column]:
        """Groups near these whose price is above their length, the best first."""
        draw = self._random
        trees = self._trees_of(starts).at(draw.integers(len(starts), size=WALKERS))
        gain = np.full(WALKERS, -np.inf)
        found: dict[tuple[int, tuple[int, ...]], float] = {}
        moved = trees
        for _ in range(steps):
            rank = prices / self._hops ** draw.uniform(0.3, 1) * draw.uniform(0.8, 1, len(prices))
            order = np.argsort(-rank)[: np.count_nonzero(prices > 0)]
            taken, used = self._packed(moved, order.tolist())
            new_gain = (prices[order, None] * taken).sum(axis=0) - self._costs.km(used)
            _, distinct = np.unique(-new_gain, return_index=True)
            for row in distinct[: most // 4]:
                if new_gain[row] > 1e-6 * self._temperature:
                    pairs = tuple(sorted(order[taken[:, row]].tolist()))
                    found[int(used[row]), pairs] = new_gain[row]
            accept = new_gain > gain - self._temperature * draw.exponential(size=WALKERS)
            gain = np.where(accept, new_gain, gain)
            trees = Trees(
                np.where(accept, moved.spans, trees.spans),
                np.where(accept, moved.nodes, trees.nodes),
                np.where(accept, moved.from_root, trees.from_root),
            )
            moved = self._moved(trees)
        best = sorted(found, key=found.__getitem__, reverse=True)[:most]
        return [column for key in best for column in self._problem.columns_on(*key)]

    def _trees_of(self, columns: Sequence[Column]) -> Trees:
        problem = self._problem
        from_root = np.zeros((problem.nodes, len(columns)), np.uint64)
        for row, column in enumerate(columns):
            walk = problem.walk(column.tree, problem.pairs[column.pairs[0]].a)
            from_root[list(walk), row] = np.array([path for path, _ in walk.values()], np.uint64)
        return Trees(
            np.array([column.tree for column in columns], np.uint64),
            np.array([problem.nodes_on(column.tree) for column in columns], np.uint64),
            from_root,
        )

    def _packed(self, trees: Trees, order: list[int]) -> tuple[Flags, Masks]:
        """Which pairs each tree takes, first come first served, and the spans that they use."""
        taken, paths = self._rules.eligible(trees, order)
        primaries, avoided = np.zeros((2, len(trees)), np.uint64)
        held: dict[int, Flags] = {}
        for row, index in zip(taken, order, strict=True):
            primary = np.uint64(self._problem.pairs[index].primary)
            avoids = np.uint64(self._problem.avoided[index])
            row &= (primaries & avoids) == 0
            if (choice := self._problem.pairs[index].choice) in held:
                row &= ~held[choice]
            if self._problem.risks:
                row &= (avoided & primary) == 0
                avoided |= row * avoids
            if choice is not None:
                held[choice] = row | held.get(choice, False)
            primaries |= row * primary
        return taken, np.bitwise_or.reduce(paths * taken, axis=0)

    def _moved(self, trees: Trees) -> Trees:
        """Each tree with a random span at it changed: grown by it, cut at it, or swapped for it."""
        rows = np.arange(len(trees))
        inside = (trees.nodes & self._node_bit[:, None]) != 0
        span = self._any_of(inside[self._a] | inside[self._b])
        bit, a, b = self._span_bit[span], self._a[span], self._b[span]
        has_a, has_b = inside[a, rows], inside[b, rows]
        cut, grow = (trees.spans & bit) != 0, has_a != has_b
        swap = ~cut & ~grow

        cycle = (trees.from_root[a, rows] ^ trees.from_root[b, rows]) * swap
        dropped = self._span_bit[self._any_of((cycle & self._span_bit[:, None]) != 0)] * swap
        from_root = trees.from_root ^ ((trees.from_root & dropped) != 0) * (cycle | bit)
        spans = trees.spans ^ dropped | bit

        old, new = np.where(has_a, a, b)[grow], np.where(has_a, b, a)[grow]
        from_root[new, rows[grow]] = from_root[old, rows[grow]] ^ bit[grow]
        inside[new, rows[grow]] = True

        beyond = (from_root & bit) != 0
        keep_beyond = 2 * (beyond & inside).sum(axis=0) > inside.sum(axis=0)
        inside &= ~cut | (beyond == keep_beyond)
        spans &= np.bitwise_or.reduce(
            (inside[self._a] & inside[self._b]) * self._span_bit[:, None], axis=0
        )
        return Trees(spans, np.bitwise_or.reduce(inside * self._node_bit[:, None]), from_root)

    def _any_of(self, flags: Flags) -> Indexes:
        """For each column of flags, a random row that is set."""
        keys = self._random.integers(1, 1 << 16, flags.shape, np.uint16)
        rows: Indexes = (keys * flags).argmax(axis=0)
        return rows
