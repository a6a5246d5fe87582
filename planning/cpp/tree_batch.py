"""Many trees at once, in NumPy arrays. A set of spans is one 64-bit word."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from codedpath.planning.problem import SLACK_KM, Problem

MAX_SPANS = 64

Masks = NDArray[np.uint64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indexes = NDArray[np.intp]


@dataclass
class Trees:
    """A batch of trees: the masks of each one's spans and nodes, and its paths."""

    spans: Masks
    nodes: Masks
    from_root: Masks
    """By node and tree. The XOR of two nodes' entries is the tree's path between them."""

    def __len__(self) -> int:
        return len(self.spans)

    def at(self, rows: Indexes) -> Self:
        return type(self)(self.spans[rows], self.nodes[rows], self.from_root.take(rows, axis=1))


class TreeRules:
    """Which pairs each tree may protect."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._km_of_word = [
            subset_sums(problem.span_km[first : first + 16])
            for first in range(0, len(problem.spans), 16)
        ]

    def km(self, spans: Masks) -> Floats:
        words = spans.astype("<u8", copy=False).view("<u2").reshape(-1, 4)
        km: Floats = self._km_of_word[0][words[:, 0]]
        for position, table in enumerate(self._km_of_word[1:], 1):
            km += table[words[:, position]]
        return km

    def eligible(self, trees: Trees, pairs: list[int]) -> tuple[Flags, Masks]:
        """By pair and tree: whether the tree may protect the pair, and the path it would take.

        Decode time is judged as if every leaf were an end, which holds for a tree without waste.
        """
        problem = self.problem
        a = np.array([problem.pairs[index].a for index in pairs], np.intp)
        b = np.array([problem.pairs[index].b for index in pairs], np.intp)
        avoided = np.array([problem.avoided[index] for index in pairs], np.uint64)
        inside = (trees.nodes >> np.arange(problem.nodes, dtype=np.uint64)[:, None] & 1) != 0
        paths = trees.from_root[a] ^ trees.from_root[b]
        crossed = (trees.spans if problem.strict else paths) & avoided[:, None]
        eligible: Flags = inside[a] & inside[b] & (crossed == 0)
        if problem.max_path_km < math.inf:
            path_km = self.km(paths.ravel()).reshape(paths.shape)
            eligible &= path_km <= problem.max_path_km + SLACK_KM
        if problem.max_decode_km < math.inf:
            farthest = self._farthest_km(trees, inside)
            room = np.array(problem.reach_km)[pairs][:, None]
            eligible &= (farthest[a] <= room) & (farthest[b] <= room)
        return eligible, paths

    def _farthest_km(self, trees: Trees, inside: Flags) -> Floats:
        """From each node to the farthest one, which is an end of a longest path in the tree."""
        rows = np.arange(len(trees))
        node = inside.argmax(axis=0)
        sweeps = []
        for _ in range(3):
            paths = trees.from_root ^ trees.from_root[node, rows]
            sweeps.append(self.km(paths.ravel()).reshape(paths.shape) * inside)
            node = sweeps[-1].argmax(axis=0)
        farthest: Floats = np.maximum(sweeps[1], sweeps[2])
        return farthest


def subset_sums(values: list[float]) -> Floats:
    """The sum of each subset of the values, by its mask."""
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums
