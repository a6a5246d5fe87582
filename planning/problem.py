"""The problem as the solvers see it: numbers for names, and bit masks for sets of spans."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from operator import or_
from typing import NamedTuple, Protocol

SLACK_KM = 1e-6
"""Lengths that differ by less than this are equal."""


class Pair(NamedTuple):
    """`units` connections between two nodes, on one primary."""

    a: int
    b: int
    primary: int
    backup: int
    """The shortest path that fails with the primary under no cut and no risk."""
    units: int = 1
    risks: int = 0
    """The risks that take the primary, and that the pair must survive."""
    choice: int | None = None
    """Pairs with the same number are alternative primaries of one connection."""


class Column(NamedTuple):
    """A group: one connection of each of some pairs, in rising order, and its tree."""

    pairs: tuple[int, ...]
    tree: int
    km: float


def bits(mask: int) -> Iterator[int]:
    """The positions of the ones, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class _HasLength(Protocol):
    @property
    def km(self) -> float: ...


def total_km(columns: Iterable[_HasLength]) -> float:
    return sum(column.km for column in columns)


def is_closed(km: float, bound_km: float) -> bool:
    """Whether a bound proves a plan optimal, to within the solvers' tolerances."""
    return km <= bound_km * (1 + 2e-6)


@dataclass(frozen=True)
class Problem:
    """A network without its bridges, the pairs to protect, and the rules that protection keeps."""

    nodes: int
    spans: tuple[tuple[int, int, float], ...]
    """The two nodes and the km of each span."""
    pairs: tuple[Pair, ...]
    strict: bool
    max_path_km: float = math.inf
    max_decode_km: float = math.inf
    """The limit on decode time, as the distance that light covers in it."""
    max_backup_km: float = math.inf
    """A further limit on SPP's backups alone. It never rules out a pair's shortest."""
    risks: tuple[int, ...] = ()
    """The spans of each risk."""
    own_decode_km: tuple[float, ...] = ()
    """By pair, a further limit on the decode time at its own ends. Only if these limits differ."""

    @cached_property
    def span_km(self) -> list[float]:
        return [km for _, _, km in self.spans]

    @cached_property
    def mean_span_km(self) -> float:
        return sum(self.span_km) / len(self.spans)

    @cached_property
    def avoided(self) -> list[int]:
        """By pair: the spans that can fail together with its primary.

        Its protection keeps off them, and so does every other primary of its group.
        """
        return [
            reduce(or_, [self.risks[risk] for risk in bits(pair.risks)], pair.primary)
            for pair in self.pairs
        ]

    def failures(self, index: int) -> list[int]:
        """What a pair must survive. Cuts are numbered as their spans are, and the risks follow."""
        pair = self.pairs[index]
        return list(bits(pair.primary | pair.risks << len(self.spans)))

    def clash(self, one: int, other: int) -> bool:
        """Whether two pairs can fail together, which keeps them out of one group."""
        pairs, avoided = self.pairs, self.avoided
        if pairs[one].choice is not None and pairs[one].choice == pairs[other].choice:
            return True
        return bool(avoided[one] & pairs[other].primary or avoided[other] & pairs[one].primary)

    @cached_property
    def backup_limit_km(self) -> list[float]:
        """By pair: the longest SPP backup allowed."""
        if self.trees_suit_spp:
            return [self.max_path_km + SLACK_KM] * len(self.pairs)
        return [
            min(self.max_path_km, max(self.max_backup_km, self.km(pair.backup))) + SLACK_KM
            for pair in self.pairs
        ]

    @cached_property
    def reach_km(self) -> list[float]:
        """By pair: how far its ends may be from any end of their tree, under the decode limit."""
        return [self.max_decode_km - self.km(pair.primary) + SLACK_KM for pair in self.pairs]

    @property
    def trees_suit_spp(self) -> bool:
        """Whether any CPP plan's tree paths are an SPP plan, which needs no more capacity."""
        return self.max_backup_km == math.inf

    @cached_property
    def neighbours(self) -> list[list[tuple[int, int, float]]]:
        """For each node, the far node, the mask and the km of each of its spans."""
        found: list[list[tuple[int, int, float]]] = [[] for _ in range(self.nodes)]
        for index, (a, b, km) in enumerate(self.spans):
            found[a].append((b, 1 << index, km))
            found[b].append((a, 1 << index, km))
        return found

    @property
    def is_limited(self) -> bool:
        return min(self.max_path_km, self.max_decode_km) < math.inf or bool(self.own_decode_km)

    def km(self, spans: int) -> float:
        span_km = self.span_km
        return sum([span_km[index] for index in bits(spans)])

    def nodes_on(self, spans: int) -> int:
        nodes = 0
        for index in bits(spans):
            a, b, _ = self.spans[index]
            nodes |= 1 << a | 1 << b
        return nodes

    def alone(self, index: int) -> Column:
        """A pair in a group of its own, which is 1+1."""
        backup = self.pairs[index].backup
        return Column((index,), backup, self.km(backup))

    def walk(self, forest: int, start: int) -> dict[int, tuple[int, float]]:
        """The spans and the km from `start` to each node of its tree, nearer nodes first."""
        found = {start: (0, 0.0)}
        waiting = [start]
        for node in waiting:
            path, length = found[node]
            for other, span, km in self.neighbours[node]:
                if span & forest and other not in found:
                    found[other] = (path | span, length + km)
                    waiting.append(other)
        return found

    def distances(self, start: int, banned: int = 0) -> list[float]:
        """By node: the km from `start`, without the banned spans."""
        found, heap = [math.inf] * self.nodes, [(0.0, start)]
        found[start] = 0.0
        while heap:
            km, node = heapq.heappop(heap)
            for other, span, length in self.neighbours[node]:
                if km + length < found[other] and not span & banned:
                    found[other] = km + length
                    heapq.heappush(heap, (km + length, other))
        return found

    def columns_on(self, forest: int, pairs: Iterable[int]) -> list[Column]:
        """The groups that remain when a forest is cut back to the paths of these pairs."""
        from_root: dict[int, tuple[int, float]] = {}
        pieces: list[tuple[int, list[int]]] = []
        for index in pairs:
            pair = self.pairs[index]
            if pair.a not in from_root:
                from_root |= self.walk(forest, pair.a)
            tree = from_root[pair.a][0] ^ from_root[pair.b][0]
            members = [index]
            # Paths that only touch stay apart: that costs nothing, and they decode sooner.
            for piece in [piece for piece in pieces if piece[0] & tree]:
                pieces.remove(piece)
                tree, members = tree | piece[0], members + piece[1]
            pieces.append((tree, members))
        return [Column(tuple(sorted(members)), tree, self.km(tree)) for tree, members in pieces]

    def keeps_limits(self, column: Column) -> bool:
        """Whether a group whose leaves are all ends keeps the limits on path and decode time."""
        if not self.is_limited:
            return True
        start = self.walk(column.tree, self.pairs[column.pairs[0]].a)
        # In a tree, the node farthest from any node is one of the two ends of a longest path.
        one = self.walk(column.tree, max(start, key=lambda node: start[node][1]))
        two = self.walk(column.tree, max(one, key=lambda node: one[node][1]))
        for index in column.pairs:
            a, b = self.pairs[index][:2]
            farthest = max(one[a][1], one[b][1], two[a][1], two[b][1])
            if farthest > self.reach_km[index]:
                return False
            if self.km(one[a][0] ^ one[b][0]) > self.max_path_km + SLACK_KM:
                return False
        return not self.own_decode_km or self._keeps_own_limits(column)

    def _keeps_own_limits(self, column: Column) -> bool:
        """An end waits for every end's primary, and then for the way from there along the tree."""
        members = [self.pairs[index] for index in column.pairs]
        ready_km = [(end, self.km(pair.primary)) for pair in members for end in pair[:2]]
        for index, pair in zip(column.pairs, members, strict=True):
            limit_km = self.own_decode_km[index] + SLACK_KM
            for end in pair[:2] if limit_km < math.inf else ():
                away = self.walk(column.tree, end)
                if any(km + away[other][1] > limit_km for other, km in ready_km):
                    return False
        return True

    def without_surplus(self, cover: Iterable[Column]) -> list[Column]:
        """Groups that hold each connection once, from groups that hold each at least once."""
        wanted = [pair.units for pair in self.pairs]
        groups, cut_back = [], cache(self.columns_on)
        for column in cover:
            kept = [index for index in column.pairs if wanted[index]]
            for index in kept:
                wanted[index] -= 1
            groups += cut_back(column.tree, tuple(kept))
        return groups
