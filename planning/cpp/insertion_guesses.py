"""Guess what each of many connections would add to each of many bundles, all at once in arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from codedpath.planning.cpp.bundle_table import CLASH_KM
from codedpath.planning.cpp.insertion import Bundle
from codedpath.planning.cpp.tree_batch import Floats, Indexes
from codedpath.planning.problem import Problem

HOPS = 6
"""How many spans from an end a guess looks for a forest."""


class InsertionGuesser:
    """Rates bundles that have all just changed, for which a `BundleTable` is too slow to fill.

    An arc is a span in one direction. Arcs are numbered in the order of the nodes that they leave.
    """

    def __init__(self, problem: Problem, crossing_km: float) -> None:
        self._problem, self._crossing_km = problem, crossing_km
        arcs = [arc for around in problem.neighbours for arc in around]
        self._head = np.array([head for head, _, _ in arcs])
        self._span = np.array([span.bit_length() - 1 for _, span, _ in arcs])
        self._km = np.array([[km] for _, _, km in arcs], np.float32)
        degrees = np.array([len(around) for around in problem.neighbours])
        first = np.cumsum(degrees) - degrees
        self._first_arc: list[int] = first.tolist()
        self._ranks = [
            (np.flatnonzero(degrees > rank), first[degrees > rank] + rank)
            for rank in range(degrees.max())
        ]
        """The nodes that have a first arc, with those arcs. Then the same for a second, and on."""

    def added_km(self, pairs: Sequence[int], bundles: Sequence[Bundle]) -> Floats:
        """By pair and bundle: the km from both ends to the forest, and a charge for crossing it.

        It is at least `CLASH_KM` if the pair cannot join, or the forest is out of reach.
        """
        problem = self._problem
        spans, chosen = len(problem.spans), [problem.pairs[pair] for pair in pairs]
        clash_km = _flags([bundle.avoided for bundle in bundles], spans).T * CLASH_KM
        forest = _flags([bundle.forest for bundle in bundles], spans).T
        off_forest = 1 - _flags([bundle.nodes for bundle in bundles], problem.nodes).T

        # Bellman and Ford's algorithm, with a column for each bundle.
        arc_km = self._km + clash_km[self._span] * problem.strict
        reach_km = np.ascontiguousarray(off_forest * CLASH_KM)
        for _ in range(HOPS):
            via_km = arc_km + reach_km[self._head]
            for nodes, arcs in self._ranks:
                reach_km[nodes] = np.minimum(reach_km[nodes], via_km[arcs])

        primaries = _flags([pair.primary for pair in chosen], spans)
        added_km: Floats = (primaries @ (clash_km + forest * self._crossing_km)).astype(float)
        for ends in [pair.a for pair in chosen], [pair.b for pair in chosen]:
            added_km += via_km[self._exits(pairs, ends)].min(axis=1) * off_forest[ends]
        alone_km = [[problem.km(pair.backup)] for pair in chosen]
        added_km[:, [not bundle.members for bundle in bundles]] = alone_km
        return added_km

    def _exits(self, pairs: Sequence[int], ends: Sequence[int]) -> Indexes:
        """For each pair, the arcs by which its protection may leave an end, repeated to fill up."""
        problem = self._problem
        exits = [
            [
                arc
                for arc, (_, span, _) in enumerate(problem.neighbours[end], self._first_arc[end])
                if not span & problem.avoided[pair]
            ]
            for pair, end in zip(pairs, ends, strict=True)
        ]
        width = max(map(len, exits))
        return np.array([(arcs * width)[:width] for arcs in exits])


def _flags(masks: Sequence[int], count: int) -> NDArray[np.float32]:
    """A row of zeros and ones for each mask."""
    size = (count + 7) // 8
    packed = np.frombuffer(b"".join([mask.to_bytes(size, "little") for mask in masks]), np.uint8)
    flags = np.unpackbits(packed.reshape(-1, size), axis=1, count=count, bitorder="little")
    return flags.astype(np.float32)
