"""Route diversity groups again until each direction of each span is within its capacity."""

import random
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from codedpath.planning.diversity.destination import Destination
from codedpath.planning.diversity.routes import Layout, Mesh
from codedpath.planning.problem import SLACK_KM
from codedpath.planning.solver import after

Arc = tuple[int, int]
_IDLE_STEPS = 100
"""For each group, the steps without a gain that end the search."""


def fit_groups(
    mesh: Mesh,
    destinations: Sequence[Destination],
    room: Mapping[Arc, int],
    deadline: float,
    chance: random.Random,
) -> None:
    """Change the destinations' groups. A unit without room costs more than any detour."""
    left, overflow_km = Counter(room), 10 * sum(mesh.km)

    def count(groups: Iterable[Layout], sign: int) -> None:
        for group in groups:
            for arc in _arcs(group) & room.keys():
                left[arc] -= sign

    def overflow() -> int:
        return (-left).total()

    def step(allowed_km: float) -> float:
        """Change one or two groups, unless that costs more than is allowed. Return the gain."""
        destination = chance.choice(destinations)
        router, groups = destination.router, destination.groups
        old = chance.sample(groups, min(2, len(groups)))
        before_km = sum(map(router.km, old)) + overflow_km * overflow()
        count(old, -1)
        weights = list(mesh.km)
        for a, b in [arc for arc in room if left[arc] <= 0 and chance.random() < 0.8]:
            weights[mesh.span_at[a][b]] += overflow_km
        new = _changed(destination, old, weights, chance) or old
        count(new, 1)
        gain_km = before_km - sum(map(router.km, new)) - overflow_km * overflow()
        if gain_km < -allowed_km:
            count(new, -1)
            count(old, 1)
            return 0.0
        destination.groups = [*(Counter(groups) - Counter(old)).elements(), *new]
        destination.km = sum(map(router.km, destination.groups))
        return gain_km

    for destination in destinations:
        count(destination.groups, 1)
    most_idle = _IDLE_STEPS * sum(len(d.groups) for d in destinations) if overflow() else 0
    # Any length will do until the groups fit. Then they are shortened.
    idle, until = 0, after(0.6, deadline)
    while overflow() and idle < most_idle and time.monotonic() < until:
        idle = 0 if step(overflow_km / 2) > overflow_km / 2 else idle + 1
    idle = 0
    while idle < most_idle and time.monotonic() < deadline:
        idle = 0 if step(0.0) > SLACK_KM else idle + 1


def _changed(
    destination: Destination, old: Sequence[Layout], weights: Sequence[float], chance: random.Random
) -> list[Layout] | None:
    """Route the first group again, or move one of its flows to the second or to a new group."""
    router, first, others = destination.router, list(old[0]), list(old[1:])
    if chance.random() < 0.4:
        changed = router.rebuild(first, [], chance, weights)
    else:
        leaver = first.pop(chance.randrange(len(first)))
        host = others.pop() if others and chance.random() < 0.6 else ()
        changed = router.rebuild(host, [leaver.source], chance, weights)
        others += [tuple(first)] if first else []
    return [changed, *others] if changed else None


def _arcs(group: Layout) -> set[Arc]:
    return {arc for m in group for leg in (m.primary, m.branch) for arc in pairwise(leg.nodes)}
