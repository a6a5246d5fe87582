"""Fit one more connection into a group, at the least added length."""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

from codedpath.planning.problem import Column, Problem


class Member(NamedTuple):
    """A connection, with the spans and the nodes of its protection path."""

    pair: int
    path: int
    nodes: int


class Bundle(NamedTuple):
    """Connections with disjoint primaries whose protection paths form a forest.

    Its trees become separate groups in the end. Until then a new path may join them.
    """

    primaries: int
    forest: int
    nodes: int
    km: float
    members: tuple[Member, ...]


EMPTY = Bundle(0, 0, 0, 0.0, ())


class Inserter:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._primary = [pair.primary for pair in problem.pairs]
        self._nearest: dict[int, list[tuple[int, float]]] = {}

    def bundle_of(self, column: Column) -> Bundle:
        problem = self.problem
        walk = problem.walk(column.tree, problem.pairs[column.pairs[0]].a)
        paths = [walk[problem.pairs[i].a][0] ^ walk[problem.pairs[i].b][0] for i in column.pairs]
        members = map(Member, column.pairs, paths, map(problem.nodes_on, paths))
        return self.keeping(EMPTY, members)

    def columns_of(self, bundle: Bundle) -> list[Column]:
        return self.problem.columns_on(bundle.forest, [member.pair for member in bundle.members])

    def keeping(self, before: Bundle, kept: Iterable[Member]) -> Bundle:
        """The bundle of these members. Its length is worked out from that of `before`."""
        members = tuple(kept)
        primaries = forest = nodes = 0
        for pair, path, on_path in members:
            primaries |= self._primary[pair]
            forest |= path
            nodes |= on_path
        km = before.km
        if forest != before.forest:
            km += self.problem.km(forest & ~before.forest)
            km -= self.problem.km(before.forest & ~forest)
        return Bundle(primaries, forest, nodes, km, members)

    def nearest(self, node: int) -> list[tuple[int, float]]:
        """The mask of every node in reach and the km to it, nearest first."""
        if node not in self._nearest:
            found = self.problem.distances(node, self.problem.span_km)
            self._nearest[node] = [(1 << other, km) for other, km in found.items()]
        return self._nearest[node]

    def inserted(self, bundle: Bundle, pair: int, below_km: float) -> Bundle | None:
        """The bundle with this pair added, if a way is found that adds less than `below_km`.

        The pair's primary must be disjoint from those of the bundle.
        """
        primary = self._primary[pair]
        limit_km = bundle.km + below_km
        banned = bundle.primaries | primary if self.problem.strict else 0
        grown = None
        if not banned & bundle.forest:
            grown = self._routed(bundle, pair, banned, limit_km)
            if grown is None:
                return None
            if not _is_forest(grown):
                grown = None
        if grown is None:
            # The forest crosses the new primary, so the paths that do are laid anew.
            grown = self.keeping(bundle, [m for m in bundle.members if not m.path & primary])
            for moved in [pair, *[m.pair for m in bundle.members if m.path & primary]]:
                grown = self._routed(grown, moved, banned, limit_km)
                if grown is None:
                    return None
            if not _is_forest(grown):
                return None
        if self.problem.is_limited and not all(
            self.problem.keeps_limits(column)
            for column in self.columns_of(grown)
            if len(column.pairs) > 1 or column.tree != self.problem.pairs[column.pairs[0]].backup
        ):
            return None
        return grown

    def _routed(self, bundle: Bundle, pair: int, banned: int, limit_km: float) -> Bundle | None:
        """Dijkstra's algorithm, with the spans of the forest free of charge."""
        a, b, primary, _, _ = self.problem.pairs[pair]
        banned |= primary
        forest, neighbours = bundle.forest, self.problem.neighbours
        if not bundle.nodes >> b & 1:
            a, b = b, a  # a search that starts off the forest meets its limit sooner
        heap = [(bundle.km, a, 0, 1 << a)]
        done = 0
        while heap:
            step = heapq.heappop(heap)
            if step[0] >= limit_km:
                break
            if done >> step[1] & 1:
                continue
            done |= 1 << step[1]
            free = [step]
            for km, node, path, nodes in free:
                if node == b:
                    return Bundle(
                        bundle.primaries | primary,
                        forest | path,
                        bundle.nodes | nodes,
                        km,
                        (*bundle.members, Member(pair, path, nodes)),
                    )
                for other, span, length in neighbours[node]:
                    if span & banned or done >> other & 1:
                        continue
                    if span & forest:
                        done |= 1 << other
                        free.append((km, other, path | span, nodes | 1 << other))
                    elif km + length < limit_km:
                        heapq.heappush(heap, (km + length, other, path | span, nodes | 1 << other))
        return None


def _is_forest(bundle: Bundle) -> bool:
    spare = bundle.nodes.bit_count() - bundle.forest.bit_count()
    if spare < 1:
        return False
    pieces: list[int] = []
    for _, _, nodes in bundle.members:
        apart = []
        for piece in pieces:
            if piece & nodes:
                nodes |= piece
            else:
                apart.append(piece)
        pieces = [*apart, nodes]
    return spare == len(pieces)
