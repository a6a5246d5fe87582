"""Exact pricing of groups on any primaries, and the lower bound that it proves.

If no group is shorter than its flows' prices, no plan is shorter than all the prices together. A
flow's *value* on a primary is its price less that primary's length. Exact pricing finds the highest
ratio of a group's values to its tree's length. Dividing what each price has beyond the shortest
path by that ratio then leaves no group above its length (Farley).

A one-way group is a group of the strict rule whose connections all end at one node. So CPP's exact
pricer serves both kinds, where every tree can be listed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from codedpath.planning.cpp.exact import ExactPricer
from codedpath.planning.cpp.tree_batch import MAX_SPANS, Floats, Indexes
from codedpath.planning.cpp.tree_list import list_trees, may_be_listed
from codedpath.planning.diversity.flows import Flows, OneWay
from codedpath.planning.diversity.routes import Member
from codedpath.planning.hybrid.two_way import TwoWayGroups
from codedpath.planning.problem import SLACK_KM, Column, Problem

_RISE = 1.1
"""Primaries are listed for prices that may still rise by this factor."""
_MOST_PRIMARIES = 30


class _Listed(NamedTuple):
    """The pairs of one kind of group, and what finds the best group of them."""

    problem: Problem
    pricer: ExactPricer
    like: Indexes
    primary_km: Floats


def can_be_bounded(flows: Flows) -> bool:
    return len(flows.problem.spans) <= MAX_SPANS and may_be_listed(flows.problem)


class ExactBound:
    """Lists the trees once, and then judges any prices. Without `two_way` it is diversity's."""

    def __init__(
        self, flows: Flows, two_way: TwoWayGroups | None, prices: Floats, deadline: float
    ) -> None:
        self._flows, self._has_two_way = flows, bool(two_way and two_way.like)
        self._most_prices = _RISE * prices[: len(flows.units)]
        """Above these, a primary that is not listed might have a value."""
        self._most_both = np.full(len(flows.likes), math.inf)
        shortest_km = [flows.km_from(like.ends[0])[like.ends[1]] for like in flows.likes]
        self._base = np.repeat(shortest_km, 2) / 2
        self._two_way = self._list_two_way(two_way, deadline) if two_way and two_way.like else None
        self._one_way = self._list_one_way(deadline)

    def judge(
        self, prices: Floats, floor: float, deadline: float
    ) -> tuple[float, list[Column | OneWay]]:
        """A bound in km, or 0 if the time runs out, and groups that would lower the LP."""
        flows, one_way, two_way = self._flows, self._one_way, self._two_way
        if one_way is None or (self._has_two_way and two_way is None):
            return 0.0, []
        prices = np.minimum(prices[: len(flows.units)], self._most_prices)
        both = prices[0::2] + prices[1::2]
        prices *= np.minimum(1, self._most_both / np.maximum(both, 1e-9)).repeat(2)
        ratios = [1.0]
        found: list[Column | OneWay] = []
        for to, rows in flows.rows.items():
            own = np.zeros(len(flows.likes))
            own[np.array(rows) // 2] = 2 * prices[rows]
            values = (own[one_way.like] - one_way.primary_km).clip(0)
            if not values.any():
                continue
            ratio, columns = one_way.pricer.best_ratio(values, floor, 30, deadline)
            ratios.append(ratio)
            found += [group for column in columns for group in self._directed(one_way, to, column)]
        if two_way and two_way.problem.pairs:
            values = ((prices[0::2] + prices[1::2])[two_way.like] - two_way.primary_km).clip(0)
            ratio, columns = two_way.pricer.best_ratio(values, floor, 100, deadline)
            ratios.append(ratio)
            found += [c._replace(pairs=tuple(self._pairs[list(c.pairs)].tolist())) for c in columns]
        lowered = self._base + (prices - self._base) / max(ratios)
        return float(lowered @ flows.units), found

    def _list_one_way(self, deadline: float) -> _Listed | None:
        flows, pairs, likes = self._flows, [], []
        for k, like in enumerate(flows.likes):
            both = self._most_prices[2 * k : 2 * k + 2]
            most_km = min(2 * both.max(), like.limit_km)
            primaries, omitted_km = flows.primaries(like, most_km, _MOST_PRIMARIES)
            both[:] = omitted_km / 2 if omitted_km <= like.limit_km + SLACK_KM else math.inf
            pairs += [flows.pair(k, primary.spans, 0) for primary in primaries]
            likes += [k] * len(primaries)
        limit_km = max(like.limit_km for like in flows.likes)
        problem = replace(flows.problem, pairs=tuple(pairs), strict=True, max_path_km=limit_km)
        return _listed(problem, likes, deadline)

    def _list_two_way(self, two_way: TwoWayGroups, deadline: float) -> _Listed | None:
        like = np.array(two_way.like, np.intp)
        is_listed = two_way.primary_km < (self._most_prices[0::2] + self._most_prices[1::2])[like]
        self._most_both = np.array(two_way.omitted_km)
        np.minimum.at(self._most_both, like[~is_listed], two_way.primary_km[~is_listed])
        self._pairs = np.flatnonzero(is_listed)
        pairs = tuple(two_way.problem.pairs[index] for index in self._pairs)
        problem = replace(two_way.problem, pairs=pairs, own_decode_km=())
        return _listed(problem, like[is_listed].tolist(), deadline)

    def _directed(self, listed: _Listed, to: int, column: Column) -> Iterator[OneWay]:
        """The one-way groups on a tree, one for each of its spans at `to`."""
        flows, problem = self._flows, listed.problem
        paths = problem.walk(column.tree, to)
        by_last_node: dict[int, list[Member]] = {}
        for index in column.pairs:
            source = flows.source_of(to, int(listed.like[index]))
            node = flows.routers[to].sources[source].node
            primary, branch = (
                flows.mesh.leg(list(problem.walk(spans, node)))
                for spans in (problem.pairs[index].primary, paths[node][0])
            )
            by_last_node.setdefault(branch.nodes[-2], []).append(Member(source, primary, branch))
        return (OneWay(to, tuple(sorted(members))) for members in by_last_node.values())


def _listed(problem: Problem, likes: list[int], deadline: float) -> _Listed | None:
    trees = list_trees(problem, deadline)
    if trees is None:
        return None
    primary_km = np.array([problem.km(pair.primary) for pair in problem.pairs])
    return _Listed(problem, ExactPricer(problem, trees), np.array(likes, np.intp), primary_km)
