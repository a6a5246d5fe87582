"""The groups of the flows to one node. Each destination is a problem of its own."""

import random
import time
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from codedpath.planning.covering import Covering
from codedpath.planning.diversity.pricing import best_group
from codedpath.planning.diversity.routes import Layout, Router, longest_km
from codedpath.planning.problem import SLACK_KM, is_closed
from codedpath.planning.solver import after

_STEPS_A_SOURCE = 15
"""The length of a round of the random walk, after which the LP sets new prices."""
_IDLE_ROUNDS = 12
_MOST_COLUMNS = 600
_MOST_PRICING_VARIABLES = 12_000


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
        self._most_flows = len(router.mesh.span_at[router.to]) - 1
        self._shortest_km = shortest_km
        self.groups = [group for group, n in zip(alone, units, strict=True) for _ in range(n)]
        """The best found so far. They hold each flow once."""
        self.km = sum(router.km(group) * n for group, n in zip(alone, units, strict=True))
        # A tree is at least as long as the way from its farthest source.
        far = sorted((km for km, n in zip(shortest_km, units, strict=True) for _ in range(n)))
        self.bound_km = sum(far) + sum(far[:: -self._most_flows])

    @cached_property
    def _covering(self) -> Covering[Layout]:
        return Covering(self._units, self.router.km, _flows_by_source, self.groups)

    def search(self, deadline: float, chance: random.Random) -> None:
        """Look for cheaper groups until the deadline, or until none has turned up for a while."""
        if is_closed(self.km, self.bound_km) or time.monotonic() > deadline:
            return
        covering, idle = self._covering, 0
        walk_until = after(0.8, deadline)
        while idle < _IDLE_ROUNDS and time.monotonic() < walk_until:
            before_km = covering.relaxed_km
            self._walk(walk_until, chance)
            covering.relax()
            idle = idle + 1 if covering.relaxed_km > before_km - SLACK_KM else 0
        self._choose(deadline)

    def prove(self, deadline: float) -> None:
        """Raise the bound by exact pricing, which also finds groups that the walk missed."""
        size = 2 * len(self.router.mesh.km) * len(self._units)
        if is_closed(self.km, self.bound_km) or size > _MOST_PRICING_VARIABLES:
            return
        while time.monotonic() < deadline:
            covering = self._covering
            group, least_km = best_group(
                self.router, self._units, covering.prices.tolist(), deadline
            )
            # No plan has more groups than flows, and none of them beats its prices by more.
            bound_km = covering.relaxed_km + sum(self._units) * min(0.0, least_km)
            self.bound_km = max(self.bound_km, bound_km)
            if least_km > -1e-4 or group is None or not covering.add([group]):
                return
            covering.relax()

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

    def _walk(self, deadline: float, chance: random.Random) -> None:
        """Anneal on reduced cost from the groups in use, and keep every group that comes near."""
        router, covering, prices = self.router, self._covering, self._covering.prices.tolist()
        mean_km = self.km / sum(self._units)
        for step in range(_STEPS_A_SOURCE * max(len(prices), 10)):
            if step % 25 == 0:
                if time.monotonic() > deadline:
                    return
                group = chance.choice([*covering.in_use, *covering.chosen])
                reduced_km = router.km(group) - sum(prices[member.source] for member in group)
                noisy = [km * chance.uniform(0.6, 1.4) for km in router.mesh.km]
            kept, added = list(group), []
            if chance.random() < 0.4:
                kept.pop(chance.randrange(len(kept)))
            if not kept or (len(kept) < self._most_flows and chance.random() < 0.6):
                added = [chance.randrange(len(prices))]
                if sum(member.source == added[0] for member in kept) >= self._units[added[0]]:
                    continue
            new = router.rebuild(kept, added, chance, chance.choice((noisy, router.mesh.km)))
            if new is None:
                continue
            new_reduced_km = router.km(new) - sum(prices[member.source] for member in new)
            if new_reduced_km < 0.25 * mean_km:
                covering.add([new])
            if new_reduced_km < reduced_km + 0.1 * mean_km * chance.expovariate(1):
                group, reduced_km = new, new_reduced_km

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
        km = sum(map(self.router.km, groups))
        if km < self.km - SLACK_KM:
            self.groups, self.km = groups, km
