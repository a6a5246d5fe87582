"""Guess what each of many connections would add to each of many bundles, all at once in arrays."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from codedpath.planning.cpp.insertion import Bundle
from codedpath.planning.cpp.tree_batch import Floats, Indexes
from codedpath.planning.problem import Problem

CLASH_KM = 1e9
"""Stands for each span on which a primary meets a bundle's own. No network is that long."""
FAR_KM = 64 * CLASH_KM
"""Stands for a forest that is out of reach."""
HOPS = 6
"""How many spans from an end a guess looks for a forest."""
MAX_ARCS = 16
"""How many of a node's spans it follows. One hub would otherwise make every array wide."""


class InsertionGuesser:
    """Rates many bundles at once.

    An arc is a span in one direction. Arcs are numbered in the order of the nodes that they leave.
    """

    def __init__(self, problem: Problem, crossing_km: float) -> None:
        self._problem, self._crossing_km = problem, crossing_km
        arcs = [arc for around in problem.neighbours for arc in around]
        self._head = np.array([head for head, _, _ in arcs])
        self._span = np.array([span.bit_length() - 1 for _, span, _ in arcs])
        self._km = np.array([[km] for _, _, km in arcs], np.float32)
        degrees = [len(around) for around in problem.neighbours]
        self._first_arc = list(accumulate(degrees, initial=0))
        ranks = np.arange(min(max(degrees), MAX_ARCS))[:, None]
        leaving = self._first_arc[:-1] + ranks % np.maximum(degrees, 1)
        self._leaving = leaving % len(arcs)
        """A column for each node: the arcs that leave it, repeated to fill up."""

    def table(self, bundles: Sequence[Bundle]) -> NDArray[np.float32]:
        """A column for each bundle, and a row for each node and then for each span.

        A node's row holds the km from that node to the forest. A span's row holds a guess at what
        it costs if a new primary crosses that span.
        """
        problem, spans = self._problem, len(self._problem.spans)
        avoided = _flags([bundle.avoided for bundle in bundles], spans).T
        forest = _flags([bundle.forest for bundle in bundles], spans).T
        off_forest = 1 - _flags([bundle.nodes for bundle in bundles], problem.nodes).T

        # Bellman and Ford's algorithm, for all columns together.
        arc_km = self._km + avoided[self._span] * (FAR_KM if problem.strict else 0)
        reach_km = off_forest * FAR_KM
        for _ in range(HOPS - 1):
            via_km = arc_km + reach_km.take(self._head, axis=0)
            reach_km = np.minimum(reach_km, via_km.take(self._leaving, axis=0).min(axis=0))
        return np.vstack([reach_km, avoided * CLASH_KM + forest * self._crossing_km])

    def added_km(self, pairs: Sequence[int], bundles: Sequence[Bundle]) -> Floats:
        """By pair and bundle: the km from both ends to the forest, and a charge for crossing it.

        It is at least `CLASH_KM` if the pair cannot join, or the forest is out of reach.
        """
        problem, chosen = self._problem, [self._problem.pairs[pair] for pair in pairs]
        reach_km, span_km = np.split(self.table(bundles), [problem.nodes])
        is_banned = (span_km[self._span] >= CLASH_KM) & problem.strict
        via_km = self._km + np.where(is_banned, CLASH_KM, reach_km[self._head])
        primaries = _flags([pair.primary for pair in chosen], len(problem.spans))
        added_km: Floats = (primaries @ span_km).astype(float)
        for ends in [pair.a for pair in chosen], [pair.b for pair in chosen]:
            added_km += via_km[self._exits(pairs, ends)].min(axis=1) * (reach_km[ends] > 0)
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
