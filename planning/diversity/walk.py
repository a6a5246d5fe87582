"""Heuristic pricing of one-way groups: a random walk over the groups of one destination."""

import random
import time
from collections.abc import Callable, Iterator, Sequence

from codedpath.planning.diversity.routes import Layout, Router

_STEPS_A_SOURCE = 15
"""The length of a walk, after which the LP sets new prices."""


def walk(
    router: Router,
    units: Sequence[int],
    starts: Sequence[Layout],
    reduced_km: Callable[[Layout], float],
    weights: Sequence[float],
    deadline: float,
    chance: random.Random,
) -> Iterator[Layout]:
    """Anneal on reduced cost from these groups, and yield every group that comes near to paying.

    `units` has the flows that each source still has, and `weights` what each span costs.
    """
    sources = [number for number, count in enumerate(units) if count]
    mean_km = sum(map(router.km, starts)) / sum(map(len, starts))
    for step in range(_STEPS_A_SOURCE * max(len(sources), min(len(units), 10))):
        if step % 25 == 0:
            if time.monotonic() > deadline:
                return
            group = chance.choice(starts)
            last_km = reduced_km(group)
            noisy = [km * chance.uniform(0.6, 1.4) for km in weights]
        kept, added = [member for member in group if units[member.source]], []
        if kept and chance.random() < 0.4:
            kept.pop(chance.randrange(len(kept)))
        if not kept or (len(kept) < router.most_flows and chance.random() < 0.6):
            added = [chance.choice(sources)]
            if sum(member.source == added[0] for member in kept) >= units[added[0]]:
                continue
        new = router.rebuild(kept, added, chance, chance.choice((noisy, weights)))
        if new is None:
            continue
        new_km = reduced_km(new)
        if new_km < 0.25 * mean_km:
            yield new
        if new_km < last_km + 0.1 * mean_km * chance.expovariate(1):
            group, last_km = new, new_km
