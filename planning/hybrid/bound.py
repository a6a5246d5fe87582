"""Exact pricing of groups on any primaries, and the lower bound that it proves.

If no group is shorter than its flows' prices, no plan is shorter than all the prices together. A
flow's *value* on a primary is its price less that primary's length. Exact pricing finds the highest
ratio of a group's values to its tree's length. Dividing what each price has beyond the shortest
path by that ratio then leaves no group above its length (Farley).

A one-way group is a group of the strict rule whose connections all end at one node. So CPP's exact
pricer serves both kinds, where every tree can be listed.
"""

import heapq
import math
from dataclasses import replace

import numpy as np

from codedpath.planning.cpp.exact import ExactPricer
from codedpath.planning.cpp.tree_batch import MAX_SPANS, Floats
from codedpath.planning.cpp.tree_list import list_trees, may_be_listed
from codedpath.planning.diversity.flows import Flows, OneWay
from codedpath.planning.diversity.routes import Member
from codedpath.planning.hybrid.two_way import TwoWayGroups
from codedpath.planning.problem import SLACK_KM, Column, Problem

_RISE = 1.15
"""Primaries are listed for prices that may still rise by this factor."""
_MOST_PRIMARIES = 30


class _Listed:
    """Pairs with all their trees. A pair's owner is the like or the source whose primary it has."""

    def __init__(
        self,
        problem: Problem,
        owner: list[int],
        deadline: float,
        leaf: int | None = None,
        most_km: float = math.inf,
    ) -> None:
        self.problem, self.owner = problem, np.array(owner, np.intp)
        self.primary_km = np.array([problem.km(pair.primary) for pair in problem.pairs])
        trees = list_trees(problem, deadline, leaf, most_km) if owner else None
        self._pricer = ExactPricer(problem, trees) if trees else None

    def best_ratio(
        self, values: Floats, floor: float, deadline: float
    ) -> tuple[float, list[Column]]:
        if not values.any():
            return 1.0, []
        if self._pricer is None:
            return math.inf, []
        return self._pricer.best_ratio(values, floor, 50, deadline)


def can_be_bounded(flows: Flows) -> bool:
    return len(flows.problem.spans) <= MAX_SPANS and may_be_listed(flows.problem)


class ExactBound:
    """Lists the trees once, and then judges any prices. Without `two_way` it is diversity's."""

    def __init__(
        self, flows: Flows, two_way: TwoWayGroups | None, prices: Floats, deadline: float
    ) -> None:
        self._flows = flows
        self._most_prices = _RISE * prices[: len(flows.units)]
        """Above these, a primary that is not listed might have a value."""
        self._most_both = np.full(len(flows.likes), math.inf)
        shortest_km = [flows.km_from(like.ends[0])[like.ends[1]] for like in flows.likes]
        self._base = np.repeat(shortest_km, 2) / 2
        self._two_way = self._list_two_way(two_way, deadline) if two_way else None
        self._one_way = {to: self._list_one_way(to, deadline) for to in flows.rows}

    def judge(
        self, prices: Floats, floor: float, deadline: float
    ) -> tuple[float, list[Column | OneWay]]:
        """A bound in km, and groups that would lower the LP. Out of time, it proves no spare."""
        flows, two_way = self._flows, self._two_way
        prices = np.minimum(prices[: len(flows.units)], self._most_prices)
        both = prices[0::2] + prices[1::2]
        prices *= np.minimum(1, self._most_both / np.maximum(both, 1e-9)).repeat(2)
        ratios = [1.0]
        found: list[Column | OneWay] = []
        for to, one_way in self._one_way.items():
            values = (2 * prices[flows.rows[to]][one_way.owner] - one_way.primary_km).clip(0)
            ratio, columns = one_way.best_ratio(values, floor, deadline)
            ratios.append(ratio)
            found += [self._directed(one_way, to, column) for column in columns]
        if two_way:
            values = ((prices[0::2] + prices[1::2])[two_way.owner] - two_way.primary_km).clip(0)
            ratio, columns = two_way.best_ratio(values, floor, deadline)
            ratios.append(ratio)
            found += [c._replace(pairs=tuple(self._pairs[list(c.pairs)].tolist())) for c in columns]
        lowered = self._base + (prices - self._base) / max(ratios)
        return float(lowered @ flows.units), found

    def _list_one_way(self, to: int, deadline: float) -> _Listed:
        flows, pairs, sources, values = self._flows, [], [], []
        for source, row in enumerate(flows.rows[to]):
            like, most_km = flows.likes[row // 2], 2 * float(self._most_prices[row])
            primaries, omitted_km = flows.primaries(
                like, min(most_km, like.limit_km), _MOST_PRIMARIES
            )
            if omitted_km <= like.limit_km + SLACK_KM:
                self._most_prices[row] = min(most_km, omitted_km) / 2
            pairs += [flows.pair(row // 2, primary.spans, 0) for primary in primaries]
            sources += [source] * len(primaries)
            values += [most_km - primary.km for primary in primaries[: flows.units[row]]]
        limit_km = max(source.limit_km for source in flows.routers[to].sources)
        problem = replace(flows.problem, pairs=tuple(pairs), strict=True, max_path_km=limit_km)
        # No longer tree is worth the values of as many flows as a group can hold.
        most_km = sum(heapq.nlargest(flows.routers[to].most_flows, values))
        return _Listed(problem, sources, deadline, to, most_km)

    def _list_two_way(self, two_way: TwoWayGroups, deadline: float) -> _Listed:
        like = np.array(two_way.like, np.intp)
        is_listed = two_way.primary_km < (self._most_prices[0::2] + self._most_prices[1::2])[like]
        self._most_both = np.array(two_way.omitted_km)
        np.minimum.at(self._most_both, like[~is_listed], two_way.primary_km[~is_listed])
        self._pairs = np.flatnonzero(is_listed)
        pairs = tuple(two_way.problem.pairs[index] for index in self._pairs)
        problem = replace(two_way.problem, pairs=pairs, own_decode_km=())
        return _Listed(problem, like[is_listed].tolist(), deadline)

    def _directed(self, listed: _Listed, to: int, column: Column) -> OneWay:
        flows, problem, members = self._flows, listed.problem, []
        paths = problem.walk(column.tree, to)
        for index in column.pairs:
            source = int(listed.owner[index])
            node = flows.routers[to].sources[source].node
            ways = problem.pairs[index].primary, paths[node][0]
            legs = (flows.mesh.leg(list(problem.walk(spans, node))) for spans in ways)
            members.append(Member(source, *legs))
        return OneWay(to, tuple(sorted(members)))
