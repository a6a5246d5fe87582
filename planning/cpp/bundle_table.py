"""All the bundles of a search in one array, so that a connection is rated against all at once."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from codedpath.planning.cpp.insertion import EMPTY, Bundle
from codedpath.planning.cpp.tree_batch import Floats, Indexes
from codedpath.planning.problem import Problem, bits

CLASH_KM = 1e9
"""Stands for each span on which a primary meets the bundle's own. No network is that long."""
FAR_KM = 1e4 * CLASH_KM
"""Stands for a forest that is out of reach."""


class BundleTable:
    """A column for each bundle, and a row for each node and each span.

    A node's row holds the km from that node to each bundle's forest. A span's row holds a guess at
    what it costs if a new primary crosses that span.
    """

    def __init__(self, problem: Problem, crossing_km: float) -> None:
        self.bundles: list[Bundle] = []
        self.vacant: list[int] = []
        """The positions that hold no bundle."""
        self._problem, self._crossing_km = problem, crossing_km
        self._table = np.zeros((problem.nodes + len(problem.spans), 0))
        self._rows = lru_cache(4096)(self._rows_of)

    def fill(self, bundles: Iterable[Bundle]) -> None:
        """Start again, with these bundles."""
        self.bundles, self.vacant, self._table = [], [], self._table[:, :0]
        for bundle in bundles:
            self.put(-1, bundle)

    def put(self, position: int, bundle: Bundle) -> None:
        """Replace the bundle at a position. A negative position adds one."""
        if position < 0:
            if not self.vacant:
                self._widen()
            position = self.vacant.pop()
        before, self.bundles[position] = self.bundles[position], bundle
        column, nodes = self._table[:, position], self._problem.nodes
        if not bundle.members:
            column[:nodes] = FAR_KM
            self.vacant.append(position)
        elif bundle.nodes != before.nodes or bundle.avoided != before.avoided:
            banned = bundle.avoided if self._problem.strict else 0
            column[:nodes] = np.minimum(self._problem.distances(bundle.nodes, banned), FAR_KM)
        for span in bits(bundle.forest ^ before.forest | bundle.avoided ^ before.avoided):
            clashes, crosses = bundle.avoided >> span & 1, bundle.forest >> span & 1
            column[nodes + span] = CLASH_KM if clashes else crosses * self._crossing_km

    def guesses_km(self, pair: int) -> Floats:
        """By position: about what the pair would add to the bundle there."""
        guesses: Floats = np.add.reduce(self._table.take(self._rows(pair), axis=0))
        return guesses

    def reach_km(self, pair: int, position: int) -> float:
        """The km from the pair's two ends to a bundle's forest."""
        a, b = self._problem.pairs[pair][:2]
        return float(self._table.item(a, position) + self._table.item(b, position))

    def _rows_of(self, pair: int) -> Indexes:
        a, b, primary = self._problem.pairs[pair][:3]
        return np.array([a, b, *(self._problem.nodes + span for span in bits(primary))])

    def _widen(self) -> None:
        width = len(self.bundles)
        more = np.zeros((len(self._table), 8 + width // 8))
        more[: self._problem.nodes] = FAR_KM
        self._table = np.hstack([self._table, more])
        self.bundles += [EMPTY] * more.shape[1]
        self.vacant += reversed(range(width, len(self.bundles)))
