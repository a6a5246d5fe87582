"""The covering program with a row for each flow, and groups of both kinds as its columns.

A two-way group covers both flows of each member, and costs its tree and its primaries. A one-way
group costs half of its own. Under `--fit` each direction of a span has a row too.
"""

import math
import random
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from codedpath.planning.covering import Covering
from codedpath.planning.cpp.columns import FLOORS, MAX_CHOICES
from codedpath.planning.cpp.tree_batch import Floats
from codedpath.planning.diversity.destination import Destination
from codedpath.planning.diversity.flows import Flows, OneWay
from codedpath.planning.diversity.routes import Layout
from codedpath.planning.diversity.walk import walk
from codedpath.planning.diving import dive
from codedpath.planning.hybrid.bound import ExactBound
from codedpath.planning.hybrid.two_way import TwoWayGroups
from codedpath.planning.needs import capacities
from codedpath.planning.problem import SLACK_KM, Column, bits
from codedpath.planning.solver import after
from codedpath.topo.network import spans_of

AnyGroup = Column | OneWay

MAX_ROWS = 500
"""With more flows than this, the whole LP is too slow to dive in. Parts of it are not."""
_FREED = 40, 120
"""How many rows the search takes out of the best plan, to cover them anew."""
_IDLE_DIVES = 2
"""For each row: the search ends after so many dives in a row that find nothing better."""


class FlowProgram:
    """The best plan so far, and the steps that improve it. Without `two_way` it is diversity's."""

    def __init__(
        self, flows: Flows, two_way: TwoWayGroups | None, start: Iterable[AnyGroup], seed: int
    ) -> None:
        self._flows, self._two_way, self._random = flows, two_way, random.Random(seed)
        self._room: list[int] = []
        self._arc_rows: dict[tuple[int, int], int] = {}
        self._span_rows: dict[int, int] = {}
        """The first of the two rows of each span that has a capacity."""
        self._add_capacities()
        self.km, self._gives = lru_cache(50_000)(self._km), lru_cache(50_000)(self._gives_of)
        self.covering = self._covering_of(start)
        self.bound_km = 0.0
        """No plan is shorter, on any primaries."""
        self.is_small = len(flows.units) <= MAX_ROWS

    @property
    def best(self) -> list[AnyGroup]:
        """Groups that hold each flow once."""
        return self._without_surplus(self.covering.chosen.elements())

    @property
    def overflows(self) -> bool:
        return bool(self.covering.overflow(self.covering.chosen))

    def row_names(self) -> list[object]:
        """What each row stands for: the connections and the node that they go to, or a span."""
        names, likes = self._flows.mesh.names, self._flows.likes
        flows = [{"connections": k.ids, "to": names[to]} for k in likes for to in k.ends[::-1]]
        return [*flows, *({"span": [names[a], names[b]]} for a, b in self._arc_rows)]

    def offer(self, groups: Iterable[AnyGroup]) -> None:
        """Groups that hold each flow at least once. The first ones get the flows that two hold."""
        groups = self._without_surplus(groups)
        self.covering.add(groups)
        self.covering.offer(Counter(groups))

    def take_over(self, destinations: Iterable[Destination]) -> None:
        """Add the groups that these searches came across, unless the LP would be too large."""
        for destination in destinations if self.is_small else ():
            to = destination.router.to
            self.covering.add(OneWay(to, layout) for layout in destination.proposed())

    def improve_lp(self, deadline: float) -> None:
        """Propose groups until the LP stops falling."""
        covering, idle = self.covering, 0
        covering.deadline = deadline
        while idle < 3 and time.monotonic() < deadline:
            before_km = covering.relaxed_km
            self._propose(covering, 1, deadline, covering.wanted)
            idle = idle + 1 if covering.relaxed_km > before_km * (1 - 1e-5) else 0

    def prove(self, deadline: float) -> None:
        """Raise `bound_km` by exact pricing, which also finds groups that the searches missed."""
        covering, floors = self.covering, list(FLOORS)
        covering.deadline = deadline
        covering.relax()
        exact = ExactBound(self._flows, self._two_way, covering.prices, deadline)
        while floors and time.monotonic() < deadline:
            bound_km, groups = exact.judge(covering.prices, floors[0], deadline)
            self.bound_km = max(self.bound_km, bound_km)
            if covering.add(filter(self._keeps_limits, groups)):
                self._propose(covering, 1, deadline, covering.wanted)
            else:
                floors.pop(0)

    def choose(self, deadline: float) -> None:
        self.covering.deadline = deadline
        self.covering.choose(deadline, MAX_CHOICES)
        self.offer(self.covering.chosen.elements())

    def search(self, deadline: float, changed: Callable[[], bool]) -> None:
        """Keep a part of the best plan and dive for the rest, while `changed` says to go on."""
        idle = 0
        while idle < _IDLE_DIVES * len(self._flows.units) and time.monotonic() < deadline:
            before_km, best = self.covering.chosen_km, self.best
            covering = self.covering if self.is_small else self._covering_of(best)
            covering.deadline = deadline
            is_whole = self.is_small and idle % 10 == 0
            kept, most_km = ([], math.inf) if is_whole else (self._kept(best), before_km)
            self._propose(covering, 1 if self.is_small else 6, deadline, covering.left_by(kept))
            propose = partial(self._propose, covering, 1, deadline)
            if found := dive(covering, kept, propose, most_km, self._random):
                self.offer(found)
            idle = 0 if self.covering.chosen_km < before_km - SLACK_KM else idle + 1
            if idle % 10 == 9:
                self.choose(min(after(0.2, deadline), time.monotonic() + 4))
            if not changed():
                return

    def _keeps_limits(self, group: AnyGroup) -> bool:
        if isinstance(group, OneWay):
            return self._flows.routers[group.to].allows(group.layout)
        return self._two_way is not None and self._two_way.problem.keeps_limits(group)

    def _covering_of(self, start: Iterable[AnyGroup]) -> Covering[AnyGroup]:
        # No way round a full span is longer than the whole network.
        overflow_km = sum(self._flows.mesh.km)
        return Covering(self._flows.units, self.km, self._gives, start, self._room, overflow_km)

    def _kept(self, best: list[AnyGroup]) -> list[AnyGroup]:
        """All but the groups whose flows lie nearest to a random node, or but some at random."""
        flows, draw = self._flows, self._random
        away = flows.km_from(draw.choice(list(flows.routers)))
        blur = draw.choice((0.5, 2, 10) if self.is_small else (0.3, 1))
        far = [sum(away.get(end, math.inf) for end in like.ends) for like in flows.likes]
        far = [(km + SLACK_KM) * draw.uniform(1, 1 + blur) for km in far]
        rows = {group: [row for row, n in self._gives(group).items() if n > 0] for group in best}
        kept = sorted(best, key=lambda group: -min(far[row // 2] for row in rows[group]))
        left = min(draw.uniform(*_FREED), draw.uniform(0.3, 0.8) * sum(flows.units))
        while kept and left > 0:
            left -= len(rows[kept.pop()])
        return kept

    def _propose(
        self, covering: Covering[AnyGroup], rounds: int, deadline: float, wanted: Sequence[int]
    ) -> None:
        """Let both searches add groups for these flows, and leave the LP solved for them."""
        flows, two_way = self._flows, self._two_way
        covering.relax(wanted)
        for _ in range(rounds):
            if time.monotonic() > deadline:
                return
            prices = covering.prices.copy()
            prices[: covering.demands] *= np.array(wanted[: covering.demands]) > 0
            one_way_tolls, two_way_tolls = self._tolls(prices)
            weights = [km + toll for km, toll in zip(flows.mesh.km, one_way_tolls, strict=True)]
            starts: dict[int, list[Layout]] = {}
            for group in covering.in_use:
                if isinstance(group, OneWay):
                    starts.setdefault(group.to, []).append(group.layout)
            found: list[AnyGroup] = []
            for to in self._destinations(wanted):
                units = [wanted[row] for row in flows.rows[to]]
                alone = flows.alone(to, self._random.choices(range(len(units)), units)[0])
                reduced_km = partial(self._reduced_km, prices.tolist(), to)
                near = walk(
                    flows.routers[to],
                    units,
                    [*starts.get(to, ()), alone],
                    reduced_km,
                    weights,
                    deadline,
                    self._random,
                )
                found += [OneWay(to, layout) for layout in near]
            if two_way:
                tolls = two_way_tolls if any(two_way_tolls) else None
                in_use = [group for group in covering.in_use if isinstance(group, Column)]
                values = two_way.values(prices, tolls)
                found += two_way.proposed(values, in_use, tolls, self._random)
            if len(covering.columns) > (room := 4000 + 6 * len(wanted)):
                covering.shrink(room * 2 // 3)
            covering.add(found)
            covering.relax(wanted)

    def _destinations(self, wanted: Sequence[int]) -> list[int]:
        """Those to walk in one round. A small network's program keeps what earlier walks found."""
        rows = self._flows.rows
        open_ = [to for to in rows if any(wanted[row] for row in rows[to])]
        most = 2 if self.is_small and self._two_way and not self._room else len(open_)
        return self._random.sample(open_, min(most, len(open_)))

    def _reduced_km(self, prices: list[float], to: int, layout: Layout) -> float:
        """In the router's km, which count a span's one direction in full."""
        gives = self._gives_of(OneWay(to, layout))
        price = sum([prices[row] * units for row, units in gives.items()])
        return self._flows.routers[to].km(layout) - 2 * price

    def _tolls(self, prices: Floats) -> tuple[list[float], list[float]]:
        """By span: what its capacity costs a one-way group, and a two-way one, beyond its km."""
        one_way, two_way = [0.0] * len(self._flows.mesh.km), [0.0] * len(self._flows.mesh.km)
        for span, row in self._span_rows.items():
            both = prices[row : row + 2].tolist()
            one_way[span], two_way[span] = 2 * max(both), sum(both)
        return one_way, two_way

    def _add_capacities(self) -> None:
        plan = self._flows.plan
        network = plan.network
        unprotected = (c.primary for c in plan.connections if c.id not in plan.group_of)
        taken = Counter(span for primary in unprotected for span in spans_of(primary))
        for span, capacity in capacities(plan).items():
            a, b = (network.node_index[end] for end in span)
            row = len(self._flows.units) + len(self._room)
            self._span_rows[network.span_index[span]] = row
            self._arc_rows |= {(a, b): row, (b, a): row + 1}
            self._room += [max(0, capacity - taken[span])] * 2

    def _km(self, group: AnyGroup) -> float:
        if isinstance(group, OneWay):
            return self._flows.routers[group.to].km(group.layout) / 2
        assert self._two_way
        return group.km + float(self._two_way.primary_km[list(group.pairs)].sum())

    def _gives_of(self, group: AnyGroup) -> dict[int, int]:
        """A unit for each flow, and less one for each direction of a span that it takes."""
        gives: dict[int, int] = {}
        taken: list[int] = []
        if isinstance(group, OneWay):
            rows = [self._flows.rows[group.to][member.source] for member in group.layout]
            if self._room:
                legs = [leg for member in group.layout for leg in (member.primary, member.branch)]
                arcs = {arc for leg in legs for arc in pairwise(leg.nodes)}
                taken = [self._arc_rows[arc] for arc in arcs if arc in self._arc_rows]
        else:
            assert self._two_way
            likes = [self._two_way.like[index] for index in group.pairs]
            rows = [2 * k + way for k in likes for way in (0, 1)]
            paths = [group.tree, *(self._two_way.problem.pairs[i].primary for i in group.pairs)]
            spans = [span for path in paths for span in bits(path) if span in self._span_rows]
            taken = [self._span_rows[span] + way for span in spans for way in (0, 1)]
        for row in rows:
            gives[row] = min(gives.get(row, 0) + 1, self._flows.units[row])
        for row in taken:
            gives[row] = gives.get(row, 0) - 1
        return gives

    def _without_surplus(self, cover: Iterable[AnyGroup]) -> list[AnyGroup]:
        """Two-way groups come first, since they cannot give up just one flow of a connection."""
        wanted, two_way = list(self._flows.units), self._two_way
        groups: list[AnyGroup] = []

        def take(*rows: int) -> bool:
            if not wanted[rows[0]]:
                return False
            for row in rows:
                wanted[row] -= 1
            return True

        for group in sorted(cover, key=lambda group: isinstance(group, OneWay)):
            if isinstance(group, OneWay):
                rows = self._flows.rows[group.to]
                if layout := tuple(member for member in group.layout if take(rows[member.source])):
                    groups.append(OneWay(group.to, layout))
            elif two_way:
                like = two_way.like
                kept = [i for i in group.pairs if take(2 * like[i], 2 * like[i] + 1)]
                is_whole = len(kept) == len(group.pairs)
                groups += [group] if is_whole else two_way.problem.columns_on(group.tree, kept)
        return groups
