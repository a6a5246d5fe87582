"""The backups among which each pair may choose, under a limit on restoration."""

import heapq
import math
import time
from collections.abc import Sequence
from functools import partial

from codedpath.planning.needs import restoration_limits
from codedpath.planning.numbering import Numbering
from codedpath.planning.plan import Plan
from codedpath.planning.problem import SLACK_KM, bits
from codedpath.planning.spp.rerouting import cheapest
from codedpath.planning.spp.timing import BackupTiming
from codedpath.topo.network import MS_PER_KM

MAX_LISTED = 12_000
"""The most backups that are listed for all pairs together."""
_MOST_TRIED = 200
"""How many of a pair's shortest backups are tried in search of its fastest."""
_STEPS_A_PATH = 100
_RETRIES = 3
_SLACK_MS = SLACK_KM * MS_PER_KM


class BackupChoices:
    """For each pair, a list of backups that keep its limit. The first is its fastest known."""

    def __init__(self, plan: Plan, numbering: Numbering, timing: BackupTiming) -> None:
        self._numbering, self._timing = numbering, timing
        self._problem = problem = numbering.problem
        self._connections = [same[0] for same in numbering.connections]
        self._times_ms: dict[tuple[int, int], float] = {}
        self._listed_whole: set[int] = set()
        fastest = [cheapest(problem, i, problem.span_km)[1] for i in range(len(problem.pairs))]
        self.limit_ms = self._settle_limits(plan, fastest) if plan.restoration else {}
        self.paths = [{path: list(bits(path))} for path in fastest]
        """By pair: each listed backup's mask, and its spans."""

    @property
    def complete(self) -> bool:
        """Whether every backup that keeps the limits is listed."""
        return len(self._listed_whole) == len(self.paths)

    def offer(self, index: int, path: int) -> bool:
        """List a backup if it keeps the limit, and return whether it does."""
        if path in self.paths[index]:
            return True
        if self._problem.km(path) > self._problem.backup_limit_km[index]:
            return False
        if (
            index in self.limit_ms
            and self._worst_ms(index, path) > self.limit_ms[index] + _SLACK_MS
        ):
            return False
        self.paths[index][path] = list(bits(path))
        return True

    def list_shortest(self, deadline: float) -> None:
        most = MAX_LISTED // len(self.paths) + 1
        for index in range(len(self.paths)):
            if time.monotonic() > deadline:
                return
            paths, is_all = self._shortest(
                index, self._km_within(index, self.limit_ms.get(index, math.inf)), most
            )
            for path in paths:
                self.offer(index, path)
            if is_all:
                self._listed_whole.add(index)

    def cheapest(self, index: int, prices: Sequence[float]) -> tuple[float, int]:
        """The price and the spans of a backup that keeps the limit, and is as cheap as is known."""
        problem, limit_km = (
            self._problem,
            self._km_within(index, self.limit_ms.get(index, math.inf)),
        )
        fastest_km = problem.km(next(iter(self.paths[index])))
        for _ in range(0 if index in self._listed_whole else _RETRIES):
            _, path = cheapest(problem, index, prices, max(limit_km, fastest_km + SLACK_KM))
            if self.offer(index, path):
                break
            limit_km = problem.km(path) - SLACK_KM
        listed = self.paths[index].items()
        return min((sum([prices[span] for span in spans]), path) for path, spans in listed)

    def _settle_limits(self, plan: Plan, fastest: list[int]) -> dict[int, float]:
        """Look for a faster backup than the shortest wherever that could decide a limit."""
        slowest_ms = 0.0
        for index in sorted(range(len(fastest)), key=lambda i: -self._worst_ms(i, fastest[i])):
            first_ms, own_ms = (
                self._worst_ms(index, fastest[index]),
                self._connections[index].max_ms,
            )
            # No backup helps where the controller cannot be reached.
            if first_ms == math.inf or first_ms <= min(slowest_ms, own_ms or math.inf):
                continue
            limit_km = self._km_within(index, first_ms)
            paths, _ = self._shortest(index, limit_km, _MOST_TRIED)
            fastest[index] = min([fastest[index], *paths], key=partial(self._worst_ms, index))
            slowest_ms = max(slowest_ms, self._worst_ms(index, fastest[index]))
        numbers = [connection.id for connection in self._connections]
        least_ms = {n: self._worst_ms(index, fastest[index]) for index, n in enumerate(numbers)}
        limits = restoration_limits(plan, least_ms)
        return {index: limits[n] for index, n in enumerate(numbers) if n in limits}

    def _worst_ms(self, index: int, path: int) -> float:
        """Connections of a pair may start at either end, which breaks a tie in the sequence."""
        if (index, path) not in self._times_ms:
            primaries = {connection.primary for connection in self._numbering.connections[index]}
            self._times_ms[index, path] = max(
                self._timing.worst_ms(primary, self._numbering.route(path, primary[0]))
                for primary in primaries
            )
        return self._times_ms[index, path]

    def _km_within(self, index: int, limit_ms: float) -> float:
        """No longer backup can keep this limit and those on length."""
        limit_km = self._problem.backup_limit_km[index]
        if limit_ms == math.inf:
            return limit_km
        left_ms = limit_ms - self._timing.wait_ms(self._connections[index].primary)
        return min(limit_km, left_ms / MS_PER_KM + SLACK_KM)

    def _shortest(self, index: int, limit_km: float, most: int) -> tuple[list[int], bool]:
        """A pair's shortest backups, and whether they are all that it has within the limit."""
        problem = self._problem
        (a, b), avoided = problem.pairs[index][:2], problem.avoided[index]
        left_km = problem.distances(b, avoided)
        heap = [(left_km[a], 0.0, a, 0, 1 << a)]
        found: list[int] = []
        for _ in range(most * _STEPS_A_PATH):
            if not heap or len(found) == most:
                break
            _, km, node, path, passed = heapq.heappop(heap)
            if node == b:
                found.append(path)
                continue
            for other, span, length in problem.neighbours[node]:
                if span & avoided or passed >> other & 1:
                    continue
                if (least_km := km + length + left_km[other]) <= limit_km:
                    step = least_km, km + length, other, path | span, passed | 1 << other
                    heapq.heappush(heap, step)
        return found, not heap
