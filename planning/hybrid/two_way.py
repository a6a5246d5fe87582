"""Two-way groups on any primaries. CPP's solvers take each candidate primary for a pair."""

import heapq
import math
import random
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from codedpath.planning.cpp.annealing import Annealer
from codedpath.planning.cpp.insertion import Inserter
from codedpath.planning.cpp.parallel_annealing import RandomPricer
from codedpath.planning.cpp.tree_batch import MAX_SPANS, Floats
from codedpath.planning.diversity.flows import Flows
from codedpath.planning.diversity.routes import Leg
from codedpath.planning.problem import SLACK_KM, Column, Pair, bits
from codedpath.planning.solver import after
from codedpath.topo.network import span_key, spans_of

CANDIDATES = 700
"""About how many primaries there are to choose from in all, unless the connections are more."""
MOST_EACH, LEAST_EACH = 14, 3
_TRIES = 40
"""How many connections one step of the local search tries to add to a group."""


class TwoWayGroups:
    """The candidate primaries, and the searches that propose groups of them."""

    def __init__(self, flows: Flows, max_path_km: float | None, deadline: float) -> None:
        self._flows, plan = flows, flows.plan
        index, self._max_path_km = plan.network.node_index, max_path_km or math.inf
        self._pairs: list[Pair] = []
        self._pair_of: dict[tuple[int, int], int] = {}
        self.like: list[int] = []
        """By pair: the position of its connections in `flows.likes`."""
        self.omitted_km: list[float] = []
        """By like: no primary that is left out, and could be of use, is shorter."""
        most = min(MOST_EACH, max(LEAST_EACH, CANDIDATES // len(flows.likes)))
        for k, like in enumerate(flows.likes):
            for route in dict.fromkeys(plan.connection_by_id[n].primary for n in like.ids):
                self._add(k, flows.mesh.leg([index[name] for name in route]))
            is_late = time.monotonic() > deadline
            self.omitted_km.append(0.0 if is_late else self._add_shortest(k, most))
        limits = [flows.likes[k].limit_km for k in self.like]
        self.problem = replace(
            flows.problem,
            pairs=tuple(self._pairs),
            max_path_km=self._max_path_km,
            max_decode_km=max(limits, default=math.inf),
            own_decode_km=tuple(limits) if len(set(limits)) > 1 else (),
        )
        self._limits_km = np.array(limits)
        self.primary_km = np.array([self.problem.km(pair.primary) for pair in self._pairs])
        self._inserter = Inserter(self.problem)

    def of_plan(self) -> tuple[list[Column], list[int]]:
        """CPP's groups that keep the limits, and a pair for each other connection that has one."""
        plan, problem = self._flows.plan, self.problem
        index, first = plan.network.span_index, self._first_pairs()
        kept, left = [], []
        for group in plan.groups:
            likes = [self._flows.like_of[number] for number in group.connections]
            routes = (plan.connection_by_id[number].primary for number in group.connections)
            primaries = (sum(1 << index[span] for span in spans_of(route)) for route in routes)
            pairs = [self._pair_of.get(key, -1) for key in zip(likes, primaries, strict=True)]
            tree = sum(1 << index[span_key(*span)] for span in group.tree)
            columns = [] if -1 in pairs else problem.columns_on(tree, pairs)
            if columns and all(map(problem.keeps_limits, columns)):
                kept += columns
            else:
                left += [first[k] for k in likes if k in first]
        return kept, left

    def annealed(
        self, kept: Sequence[Column], left: Sequence[int], deadline: float, seed: int
    ) -> list[Column]:
        """Groups that hold both the connections of `kept` and those that are `left`."""
        annealer = Annealer(self.problem, seed)
        columns = [*kept, *annealer.first_fit(left, after(0.8, deadline))]
        seconds = deadline - time.monotonic()
        return annealer.anneal(columns, seconds, (0.5, 1))[0] if seconds > 0 else columns

    def values(self, prices: Floats, tolls: Sequence[float] | None = None) -> Floats:
        """By pair: the price of both its flows, less what its primary costs."""
        both = prices[0 : 2 * len(self.omitted_km) : 2] + prices[1 : 2 * len(self.omitted_km) : 2]
        values: Floats = both[self.like] - self.primary_km
        if tolls:
            values -= [sum(tolls[span] for span in bits(pair.primary)) for pair in self._pairs]
        return values.clip(0)

    def proposed(
        self,
        values: Floats,
        in_use: Sequence[Column],
        tolls: Sequence[float] | None,
        draw: random.Random,
    ) -> list[Column]:
        """Groups whose members' values may be above their length."""
        worth = np.flatnonzero(values).tolist()
        if not worth:
            return []
        some = draw.sample(worth, min(len(worth), 10 + len(in_use)))
        starts = [*in_use, *map(self.problem.alone, some)]
        is_small = len(self.problem.spans) <= MAX_SPANS
        found = []
        for start in draw.choices(starts, k=5 if is_small else 20):
            found += self._refilled(start, values, worth, draw)
        if is_small:
            # This pricer knows one limit, so it gets only those who can afford that one.
            limit_km = self._limits_km[draw.choice(worth)]
            problem = replace(self.problem, max_decode_km=limit_km, own_decode_km=())
            pricer = RandomPricer(problem, draw.getrandbits(32), tolls)
            found += pricer.search(values * (self._limits_km >= limit_km), starts, 12, 100)
        return found

    def _refilled(
        self, start: Column, values: Floats, worth: list[int], draw: random.Random
    ) -> list[Column]:
        """Drop some members of a group, and add any that are worth what they add."""
        inserter, pairs = self._inserter, self._pairs
        bundle = inserter.bundle_of(start)
        members = [m for m in bundle.members if values[m.pair] and draw.random() < 0.8]
        bundle = inserter.keeping(bundle, members or bundle.members[:1])
        held = Counter(self.like[member.pair] for member in bundle.members)

        def promise(index: int) -> float:
            on_tree = (bundle.nodes >> pairs[index].a & 1) + (bundle.nodes >> pairs[index].b & 1)
            return values.item(index) * draw.uniform(0.5, 1) * (1 + 2 * on_tree)

        free = [index for index in worth if not pairs[index].primary & bundle.avoided]
        for index in heapq.nlargest(_TRIES, free, key=promise):
            if held[self.like[index]] < pairs[index].units and (
                grown := inserter.inserted(bundle, index, values.item(index))
            ):
                bundle = grown
                held[self.like[index]] += 1
        return inserter.columns_of(bundle)

    def _first_pairs(self) -> dict[int, int]:
        return {k: index for index, k in reversed(list(enumerate(self.like)))}

    def _add(self, k: int, primary: Leg) -> None:
        """Make this a candidate, if it could keep the limits in a group of its own."""
        like = self._flows.likes[k]
        if (k, primary.spans) in self._pair_of:
            return
        backup = self._flows.backup(like.risks, primary)
        if not backup or backup.km > min(like.limit_km - primary.km, self._max_path_km) + SLACK_KM:
            return
        self._pair_of[k, primary.spans] = len(self._pairs)
        self.like.append(k)
        self._pairs.append(self._flows.pair(k, primary.spans, backup.spans))

    def _add_shortest(self, k: int, count: int) -> float:
        """Add the shortest primaries, and return a length that no other useful one goes below."""
        like = self._flows.likes[k]
        most_km = like.limit_km - self._flows.km_from(like.ends[0])[like.ends[1]]
        primaries, omitted_km = self._flows.primaries(like, most_km, count)
        for primary in primaries:
            self._add(k, primary)
        return omitted_km if omitted_km <= most_km + SLACK_KM else math.inf
