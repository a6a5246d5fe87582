"""Route one group: disjoint primaries and a tree, all to one node.

Nodes and spans are numbers here, and a set of spans is a bit mask.
"""

import heapq
import math
import random
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from codedpath.planning.plan import Plan
from codedpath.planning.problem import SLACK_KM
from codedpath.topo.network import span_key


class Source(NamedTuple):
    """Where some like flows start, the risks that they must survive, and their limit."""

    node: int
    risks: tuple[int, ...]
    limit_km: float = math.inf
    """No primary, and no path through the tree, may be longer in a group that has one of them."""


class Leg(NamedTuple):
    """A path from a source."""

    nodes: tuple[int, ...]
    spans: int
    km: float


class Member(NamedTuple):
    """One flow of a group: its source's position, its primary, and its path through the tree."""

    source: int
    primary: Leg
    branch: Leg


Layout = tuple[Member, ...]
"""A routed group, in sorted order."""


def longest_km(groups: Iterable[Layout]) -> float:
    """The longest primary or path through a tree, which sets the latest decode."""
    return max(max(m.primary.km, m.branch.km) for group in groups for m in group)


class Mesh:
    """The network in numbers."""

    def __init__(self, plan: Plan) -> None:
        network = plan.network
        self.names = list(network.node_index)
        self.km = [span.km for span in network.spans]
        self.span_at: list[dict[int, int]] = [{} for _ in self.names]
        """For each node, the span that leads to each neighbour."""
        for index, span in enumerate(network.spans):
            a, b = (network.node_index[end] for end in span.ends)
            self.span_at[a][b] = self.span_at[b][a] = index
        self.risks = {
            risk: sum({1 << network.span_index[span_key(*span)] for span in risk.spans})
            for risk in plan.risks
        }

    def leg(self, nodes: Sequence[int]) -> Leg:
        spans = [self.span_at[a][b] for a, b in pairwise(nodes)]
        return Leg(tuple(nodes), sum([1 << s for s in spans]), sum([self.km[s] for s in spans]))

    def shortest(
        self,
        start: int,
        goals: Mapping[int, float],
        banned: int,
        weights: Sequence[float] | None = None,
    ) -> list[int] | None:
        """The lightest path that reaches a goal within that goal's km, and passes no other."""
        km, weights = self.km, weights or self.km
        came: dict[int, int] = {}
        heap = [(0.0, 0.0, start, start)]
        while heap:
            weight, length, node, before = heapq.heappop(heap)
            if node in came or (node in goals and length > goals[node] + SLACK_KM):
                continue
            came[node] = before
            if node in goals:
                path = [node]
                while path[-1] != start:
                    path.append(came[path[-1]])
                return path[::-1]
            for other, span in self.span_at[node].items():
                if other not in came and not banned >> span & 1:
                    heapq.heappush(heap, (weight + weights[span], length + km[span], other, node))
        return None


def shadow(source: Source, spans: int) -> int:
    """These spans, and those that share with them a risk that the source's flows must survive."""
    found = spans
    for risk in source.risks:
        if risk & spans:
            found |= risk
    return found


class Router:
    """Builds and changes the groups of one destination. No path may be longer than `limit_km`."""

    def __init__(
        self, mesh: Mesh, to: int, sources: Sequence[Source], limit_km: float = math.inf
    ) -> None:
        self.mesh, self.to, self.sources, self.limit_km = mesh, to, sources, limit_km
        self.most_flows = len(mesh.span_at[to]) - 1

    def limit_for(self, numbers: Iterable[int]) -> float:
        """The limit on a group that has flows from these sources."""
        return min([self.limit_km, *[self.sources[number].limit_km for number in numbers]])

    def km(self, layout: Layout) -> float:
        tree = {pair for member in layout for pair in pairwise(member.branch.nodes)}
        tree_km = sum([self.mesh.km[self.mesh.span_at[a][b]] for a, b in tree])
        return tree_km + sum([member.primary.km for member in layout])

    def allows(self, layout: Layout) -> bool:
        """Whether a group that was routed elsewhere keeps the limit and the risks."""
        limit_km = self.limit_for(member.source for member in layout)
        return all(
            max(one.primary.km, one.branch.km) <= limit_km + SLACK_KM
            and not shadow(self.sources[one.source], one.primary.spans)
            & (two.branch.spans | (two.primary.spans if i != j else 0))
            for i, one in enumerate(layout)
            for j, two in enumerate(layout)
        )

    def rebuild(
        self,
        kept: Sequence[Member],
        added: Sequence[int],
        chance: random.Random,
        weights: Sequence[float],
    ) -> Layout | None:
        """Add flows to a group, and route again a random part of it. None if that gets stuck."""
        numbers = [member.source for member in kept] + list(added)
        keep_primary, keep_branch = chance.choice((0.3, 0.7, 1)), chance.choice((0, 0.5, 1))
        primaries = {i: m.primary for i, m in enumerate(kept) if chance.random() < keep_primary}
        branches = {i: m.branch for i, m in enumerate(kept) if chance.random() < keep_branch}
        limit_km = self.limit_for(numbers)
        if added:
            primaries = {i: leg for i, leg in primaries.items() if leg.km <= limit_km + SLACK_KM}
            branches = {i: leg for i, leg in branches.items() if leg.km <= limit_km + SLACK_KM}
        missing = [
            (legs, i)
            for legs in (primaries, branches)
            for i in range(len(numbers))
            if i not in legs
        ]
        chance.shuffle(missing)
        for legs, i in missing:
            source, banned, taken = self.sources[numbers[i]], 0, 0
            for j, primary in primaries.items():
                banned |= shadow(self.sources[numbers[j]], primary.spans)
                taken |= primary.spans
            if legs is primaries:
                for branch in branches.values():
                    taken |= branch.spans
                banned |= shadow(source, taken)
                path = self.mesh.shortest(source.node, {self.to: limit_km}, banned, weights)
            else:
                path = self._join(source.node, list(branches.values()), banned, weights, limit_km)
            if path is None:
                return None
            legs[i] = self.mesh.leg(path)
        return tuple(sorted(Member(n, primaries[i], branches[i]) for i, n in enumerate(numbers)))

    def _join(
        self,
        start: int,
        branches: Sequence[Leg],
        banned: int,
        weights: Sequence[float],
        limit_km: float,
    ) -> list[int] | None:
        """The way to the tree and along it. A second branch at the root would be a second group."""
        room_km = {self.to: -math.inf if branches else limit_km}
        onward = {}
        for branch in branches:
            left_km = branch.km
            for a, b in pairwise(branch.nodes):
                room_km[a], onward[a] = limit_km - left_km, b
                left_km -= self.mesh.km[self.mesh.span_at[a][b]]
        path = self.mesh.shortest(start, room_km, banned, weights)
        while path and path[-1] != self.to:
            path.append(onward[path[-1]])
        return path
