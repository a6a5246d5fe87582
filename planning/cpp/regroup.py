"""Change a few connections of a plan: add new ones, or make the plan fit its spans' capacities.

Each step takes some connections out, and puts each back where it costs least. A unit beyond a
span's capacity costs more than any detour, and another primary more than any tree.
"""

import math
import random
import time
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from codedpath.planning.cpp.insertion import EMPTY, Bundle, Inserter, ProtectionPath
from codedpath.planning.numbering import Numbering
from codedpath.planning.plan import Connection, Group
from codedpath.planning.problem import SLACK_KM, Column, Problem, bits
from codedpath.topo.network import Route

_IDLE_STEPS = 150
"""For each connection that may move, the steps without a gain that end the search."""
_MOST_TAKEN_OUT = 8
_MOST_TRIED = 40
"""How many of the groups that a connection could join are tried."""


class _Draft(NamedTuple):
    """A group in the making. Its first `fixed` members stay where they are."""

    bundle: Bundle
    ids: Mapping[int, int]
    """The connection of each member, by its pair."""
    fixed: int = 0


class PlainRoute(NamedTuple):
    """A primary that a connection without protection may take, and its spans in the problem."""

    primary: Route
    spans: int


class _BoundedInserter(Inserter):
    """Keeps new spans of a tree off those that are `full`."""

    full = 0

    def _routed(self, bundle: Bundle, pair: int, banned: int, limit_km: float) -> Bundle | None:
        return super()._routed(bundle, pair, banned | self.full & ~bundle.forest, limit_km)


class Regrouping:
    """`numbering` holds a connection once for each primary that it may take.

    `first_choices` are the protected connections as they are, and `groups` hold some or all of
    them. The `fixed` groups keep their members and their spans. `room` is by the problem's span.
    `plain` has the routes of each unprotected connection, of which it now takes the first.
    """

    def __init__(
        self,
        numbering: Numbering,
        first_choices: Sequence[Connection],
        groups: Sequence[Group],
        fixed: Collection[int],
        plain: Mapping[int, Sequence[PlainRoute]],
        room: Sequence[float],
        seed: int,
    ) -> None:
        self._numbering, self._random = numbering, random.Random(seed)
        self._problem: Problem = numbering.problem
        self._inserter, self._room = _BoundedInserter(self._problem), list(room)
        self._move_km = sum(self._problem.span_km) or 1.0
        self._overflow_km = 10 * self._move_km
        self._options: dict[int, dict[int, Connection]] = {}
        """By connection id and pair."""
        for index, same in enumerate(numbering.connections):
            for connection in same:
                self._options.setdefault(connection.id, {})[index] = connection
        self._first = {
            c.id: next(i for i, each in self._options[c.id].items() if each.primary == c.primary)
            for c in first_choices
        }
        self._drafts: list[_Draft] = []
        self._km = 0.0
        for group in groups:
            self._add(self._draft_of(group, fixed))
        grouped = {number for group in groups for number in group.connections}
        self._new = [number for number in self._first if number not in grouped]
        self._movable = sum(number not in fixed for number in self._first)
        for number in self._new:
            self._add(self._alone(number, self._first[number]))
        self._plain, self._taken = plain, dict[int, PlainRoute]()
        for number, routes in plain.items():
            self._taken[number] = routes[0]
            self._count_plain(number, 1)
        self._loose = [number for number, routes in plain.items() if len(routes) > 1]
        self._movable += len(self._loose)
        self._best = self._drafts.copy(), self._taken.copy()

    def improve(self, deadline: float) -> None:
        for number in sorted(self._new, key=lambda n: -self._alone(n, self._first[n]).bundle.km):
            if time.monotonic() < deadline:
                self._step([number], 0.0)
        best_cost, idle = math.inf, 0
        start = time.monotonic()
        while True:
            if self._cost() < best_cost - SLACK_KM:
                best_cost, idle = self._cost(), 0
                self._best = self._drafts.copy(), self._taken.copy()
            now, idle = time.monotonic(), idle + 1
            if now >= deadline or idle > _IDLE_STEPS * self._movable:
                return
            heat_km = 0.2 * self._problem.mean_span_km * (deadline - now) / (deadline - start)
            self._step(self._some(), -heat_km * math.log(1 - self._random.random()))

    def result(self) -> tuple[dict[int, Connection], dict[int, Route], list[Group]]:
        """The best: by id, protected connections and the others' primaries; the groups."""
        connections: dict[int, Connection] = {}
        groups = []
        for draft in self._best[0]:
            connections |= {n: self._options[n][pair] for pair, n in draft.ids.items()}
            for column in self._columns(draft):
                numbers = tuple(sorted(draft.ids[pair] for pair in column.pairs))
                groups.append(Group(connections=numbers, tree=self._numbering.tree(column)))
        plain = {number: route.primary for number, route in self._best[1].items()}
        return connections, plain, sorted(groups, key=lambda group: group.connections)

    def _columns(self, draft: _Draft) -> list[Column]:
        """A fixed tree stays whole, even if it has spans that no member needs."""
        fixed = draft.bundle.members[: draft.fixed]
        kept = {member.pair for member in fixed}
        pairs: list[int] = []
        tree, others = fixed[0].path if fixed else 0, []
        for column in self._inserter.columns_of(draft.bundle):
            if kept.isdisjoint(column.pairs):
                others.append(column)
            else:
                pairs += column.pairs
                tree |= column.tree
        return [Column(tuple(pairs), tree, self._problem.km(tree)), *others] if fixed else others

    def _draft_of(self, group: Group, fixed: Collection[int]) -> _Draft:
        ids = {self._first[number]: number for number in group.connections}
        tree = sum(map(self._numbering.mask, group.tree))
        if group.connections[0] not in fixed:
            return _Draft(self._inserter.bundle_of(Column(tuple(ids), tree, 0.0)), ids)
        members = [ProtectionPath(pair, tree, self._problem.nodes_on(tree)) for pair in ids]
        return _Draft(self._inserter.keeping(EMPTY, members), ids, len(ids))

    def _alone(self, number: int, pair: int) -> _Draft:
        return _Draft(self._inserter.bundle_of(self._problem.alone(pair)), {pair: number})

    def _some(self) -> list[int]:
        """Connections of a few groups, which often take a span that is too full."""
        over = sum(1 << span for span, room in enumerate(self._room) if room < 0)
        drafts = [draft for draft in self._drafts if len(draft.ids) > draft.fixed]
        guilty = [d for d in drafts if (d.bundle.forest | d.bundle.primaries) & over]
        chosen = (
            [self._random.choice(guilty or drafts), *self._random.choices(drafts, k=2)]
            if drafts
            else []
        )
        numbers = list({d.ids[m.pair]: 0 for d in chosen for m in d.bundle.members[d.fixed :]})
        numbers += self._random.sample(self._loose, min(3, len(self._loose)))
        count = self._random.randint(1, min(_MOST_TAKEN_OUT, len(numbers)))
        return self._random.sample(numbers, count)

    def _step(self, numbers: list[int], allowed_km: float) -> None:
        """Move these connections, unless that costs more than is allowed."""
        before = self._drafts.copy(), self._taken.copy(), self._room.copy(), self._km
        cost, leaving = self._cost(), set(numbers)
        for number in leaving & self._plain.keys():
            self._count_plain(number, -1)
        for draft in [d for d in self._drafts if not leaving.isdisjoint(d.ids.values())]:
            self._remove(draft)
            ids = {pair: number for pair, number in draft.ids.items() if number not in leaving}
            if ids:
                members = [member for member in draft.bundle.members if member.pair in ids]
                bundle = self._inserter.keeping(draft.bundle, members)
                self._add(_Draft(bundle, ids, draft.fixed))
        for number in numbers:
            if number in self._plain:
                self._route_plain(number)
            else:
                self._insert(number)
        if self._cost() > cost + allowed_km + SLACK_KM:
            self._drafts, self._taken, self._room, self._km = before

    def _insert(self, number: int) -> None:
        problem, inserter = self._problem, self._inserter
        full = sum(1 << span for span, room in enumerate(self._room) if room <= 0)
        best_km, best = math.inf, None
        for pair in self._options[number]:
            primary, avoided = problem.pairs[pair].primary, problem.avoided[pair]
            own_km = (
                self._primary_km(number, pair) + self._overflow_km * (primary & full).bit_count()
            )
            hosts = [draft for draft in self._drafts if not avoided & draft.bundle.primaries]
            hosts = self._random.sample(hosts, min(_MOST_TRIED, len(hosts)))
            ways = [(_Draft(EMPTY, {}), self._alone(number, pair).bundle)]
            inserter.full = full
            for host in [_Draft(EMPTY, {}), *hosts] if own_km < best_km else []:
                below_km = min(best_km - own_km, self._move_km if full else ways[0][1].km)
                grown = inserter.inserted(host.bundle, pair, below_km)
                if grown and grown.members[: host.fixed] == host.bundle.members[: host.fixed]:
                    ways.append((host, grown))
            for host, grown in ways:
                beyond = (grown.forest & ~host.bundle.forest & full).bit_count()
                km = own_km + grown.km - host.bundle.km + self._overflow_km * beyond
                if km < best_km - SLACK_KM:
                    best_km, best = (
                        km,
                        (host, _Draft(grown, {**host.ids, pair: number}, host.fixed)),
                    )
        assert best is not None
        if best[0].ids:
            self._remove(best[0])
        self._add(best[1])

    def _route_plain(self, number: int) -> None:
        def km(route: PlainRoute) -> float:
            beyond = sum(self._room[span] <= 0 for span in bits(route.spans))
            return self._plain_km(number, route) + self._overflow_km * beyond

        self._taken[number] = min(self._plain[number], key=km)
        self._count_plain(number, 1)

    def _count_plain(self, number: int, sign: int) -> None:
        for span in bits(self._taken[number].spans):
            self._room[span] -= sign
        self._km += sign * self._plain_km(number, self._taken[number])

    def _plain_km(self, number: int, route: PlainRoute) -> float:
        """It gives way before a protected connection does."""
        moved_km = 0.0 if route == self._plain[number][0] else self._move_km / 2
        return self._problem.km(route.spans) + moved_km

    def _primary_km(self, number: int, pair: int) -> float:
        moved_km = 0.0 if pair == self._first[number] else self._move_km
        return self._problem.km(self._problem.pairs[pair].primary) + moved_km

    def _add(self, draft: _Draft) -> None:
        self._drafts.append(draft)
        self._count(draft, 1)

    def _remove(self, draft: _Draft) -> None:
        self._drafts.remove(draft)
        self._count(draft, -1)

    def _count(self, draft: _Draft, sign: int) -> None:
        for span in [*bits(draft.bundle.primaries), *bits(draft.bundle.forest)]:
            self._room[span] -= sign
        primaries_km = sum(self._primary_km(number, pair) for pair, number in draft.ids.items())
        self._km += sign * (draft.bundle.km + primaries_km)

    def _cost(self) -> float:
        return self._km - self._overflow_km * sum(room for room in self._room if room < 0)
