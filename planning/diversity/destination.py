"""The groups of the flows to one node. Each destination is a problem of its own."""

import random
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from codedpath.planning.covering import Covering
from codedpath.planning.diversity.routes import Layout, Router, longest_km
from codedpath.planning.diversity.walk import walk
from codedpath.planning.problem import SLACK_KM, is_closed
from codedpath.planning.solver import after

_IDLE_ROUNDS = 12
_MOST_COLUMNS = 600


def _flows_by_source(group: Layout) -> Counter[int]:
    return Counter(member.source for member in group)


class Destination:
    """Column generation for one node: a random walk finds groups, and an integer program picks."""

    def __init__(
        self,
        router: Router,
        units: Sequence[int],
        alone: Sequence[Layout],
        shortest_km: Sequence[float],
    ) -> None:
        """For each source: how many flows it has, a group of one of them, and its distance."""
        self.router, self._units, self._alone = router, units, alone
        self._shortest_km = shortest_km
        self.groups = [group for group, n in zip(alone, units, strict=True) for _ in range(n)]
        """The best found so far. They hold each flow once."""
        self.km = sum(router.km(group) * n for group, n in zip(alone, units, strict=True))
        # A tree is at least as long as the way from its farthest source.
        far = sorted((km for km, n in zip(shortest_km, units, strict=True) for _ in range(n)))
        self.bound_km = sum(far) + sum(far[:: -router.most_flows])

    @cached_property
    def _covering(self) -> Covering[Layout]:
        return Covering(self._units, self.router.km, _flows_by_source, self.groups)

    def search(self, deadline: float, chance: random.Random) -> None:
        """Look for cheaper groups until the deadline, or until none has turned up for a while."""
        if is_closed(self.km, self.bound_km) or time.monotonic() > deadline:
            return
        router, covering, idle = self.router, self._covering, 0
        walk_until = after(0.8, deadline)
        while idle < _IDLE_ROUNDS and time.monotonic() < walk_until:
            before_km = covering.relaxed_km
            starts = [*covering.in_use, *covering.chosen]
            reduced_km, weights = (
                partial(self._reduced_km, covering.prices.tolist()),
                router.mesh.km,
            )
            covering.add(walk(router, self._units, starts, reduced_km, weights, walk_until, chance))
            covering.relax()
            idle = idle + 1 if covering.relaxed_km > before_km - SLACK_KM else 0
        self._choose(deadline)

    def offer(self, groups: list[Layout]) -> None:
        """Take these groups, which hold each flow once, if they are shorter."""
        if (km := sum(map(self.router.km, groups))) < self.km - SLACK_KM:
            self.groups, self.km = groups, km

    def hasten(self, deadline: float, chance: random.Random) -> bool:
        """Look for groups that decode sooner and cost no more, and return whether there are any."""
        old = self.router
        limit_km = longest_km(self.groups) - 10 * SLACK_KM
        if longest_km(self._alone) > limit_km:
            return False
        router = Router(old.mesh, old.to, old.sources, limit_km)
        faster = Destination(router, self._units, self._alone, self._shortest_km)
        faster._covering.add(filter(router.allows, [*self.groups, *self._covering.in_use]))
        for _ in range(2):
            faster.search(deadline, chance)
            if faster.km <= self.km + SLACK_KM:
                self.groups, self.km = faster.groups, faster.km
                return True
        return False

    def proposed(self) -> list[Layout]:
        """The groups that the search has come across, the most promising first."""
        return self._covering.promising()[:_MOST_COLUMNS]

    def _reduced_km(self, prices: Sequence[float], group: Layout) -> float:
        return self.router.km(group) - sum([prices[member.source] for member in group])

    def _choose(self, deadline: float) -> None:
        self._covering.choose(deadline, _MOST_COLUMNS)
        wanted, groups = list(self._units), []
        for group in self._covering.chosen.elements():
            kept = []
            for member in group:
                if wanted[member.source]:
                    wanted[member.source] -= 1
                    kept.append(member)
            groups += [tuple(kept)] if kept else []
        self.offer(groups)


def in_turn(
    destinations: Sequence[Destination], deadline: float
) -> Iterator[tuple[Destination, float]]:
    """Each destination with its own deadline, so that they share the time equally."""
    for done, destination in enumerate(destinations):
        yield destination, after(1 / (len(destinations) - done), deadline)
