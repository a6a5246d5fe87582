"""Fit one more connection into a group, at the least added length."""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

from codedpath.planning.problem import Column, Problem


class ProtectionPath(NamedTuple):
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
    members: tuple[ProtectionPath, ...]
    avoided: int = 0
    """The spans that can fail together with one of the primaries."""


EMPTY = Bundle(0, 0, 0, 0.0, ())


class Inserter:
    """Builds bundles, and routes a connection into one."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._primary = [pair.primary for pair in problem.pairs]
        self._avoided = problem.avoided

    def bundle_of(self, column: Column) -> Bundle:
        problem = self.problem
        walk = problem.walk(column.tree, problem.pairs[column.pairs[0]].a)
        paths = [walk[problem.pairs[i].a][0] ^ walk[problem.pairs[i].b][0] for i in column.pairs]
        members = map(ProtectionPath, column.pairs, paths, map(problem.nodes_on, paths))
        return self.keeping(EMPTY, members)

    def columns_of(self, bundle: Bundle) -> list[Column]:
        return self.problem.columns_on(bundle.forest, [member.pair for member in bundle.members])

    def keeping(self, before: Bundle, kept: Iterable[ProtectionPath]) -> Bundle:
        """The bundle of these members. Its length is worked out from that of `before`."""
        members = tuple(kept)
        primaries = avoided = forest = nodes = 0
        for pair, path, on_path in members:
            primaries |= self._primary[pair]
            avoided |= self._avoided[pair]
            forest |= path
            nodes |= on_path
        km = before.km
        if forest != before.forest:
            km += self.problem.km(forest & ~before.forest)
            km -= self.problem.km(before.forest & ~forest)
        return Bundle(primaries, forest, nodes, km, members, avoided)

    def inserted(self, bundle: Bundle, pair: int, below_km: float) -> Bundle | None:
        """The bundle with this pair added, if a way is found that adds less than `below_km`.

        There is none if the pair can fail together with a member.
        """
        avoided = self._avoided[pair]
        if avoided & bundle.primaries or self._primary[pair] & bundle.avoided:
            return None
        limit_km = bundle.km + below_km
        banned = bundle.avoided | avoided if self.problem.strict else 0
        grown = None
        if not banned & bundle.forest:
            grown = self._routed(bundle, pair, banned, limit_km)
            if grown is None:
                return None
            if not _is_forest(grown):
                grown = None
        if grown is None:
            # The forest crosses the new primary, so the paths that do are laid anew.
            grown = self.keeping(bundle, [m for m in bundle.members if not m.path & avoided])
            for moved in [pair, *[m.pair for m in bundle.members if m.path & avoided]]:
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
        a, b, primary = self.problem.pairs[pair][:3]
        banned |= self._avoided[pair]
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
                        (*bundle.members, ProtectionPath(pair, path, nodes)),
                        bundle.avoided | self._avoided[pair],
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
