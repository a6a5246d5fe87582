"""The joint method: share two workers among SPP, annealing and column generation."""

import math
import random
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from codedpath.planning.cpp.annealing import Annealer
from codedpath.planning.cpp.columns import MAX_CHOICES, covering_of, generate_columns, suits
from codedpath.planning.cpp.layers import Layer, split_traffic
from codedpath.planning.cpp.tree_list import may_be_listed
from codedpath.planning.cpp.turn_bound import turn_bound_km
from codedpath.planning.problem import SLACK_KM, Column, Problem, is_closed, total_km
from codedpath.planning.progress import Backups, BestSoFar, FoundGroups, ProposedGroups, ProvenBound
from codedpath.planning.solver import after
from codedpath.planning.spp.search import is_exact, report_backups
from codedpath.planning.workers import COUNT, JobChannel, WorkerMessage, Workers

SPP_SHARE = 0.5
"""The part of the time for which SPP keeps one worker, if it cannot be solved exactly. If it can,
it keeps that worker until it is, so that a short time limit never flatters CPP."""
BOUND_SHARE = 0.08
"""The part of the time that the same worker first gives to a bound, if exact pricing cannot."""
MAX_SHARE = 1500
"""The most connections that one annealer takes at a time."""
SLICE_S = 1.0
"""How long an annealer works on one share before the groups are dealt again."""
FULL_COOLING_S = 0.025
"""With this long for each connection, a cooling starts from its hottest. Each tenfold less skips
half of it, because there is no time to recover from the heat."""
CHOOSING = 0.01
"""The part of each cooling's time in which the covering program chooses among its last groups."""
RECENT_ROUNDS = 2
LAYERS_SHARE = 0.6
"""The part of the time for which heavy traffic is annealed in layers, if it does not divide."""
MAX_DRIFT = 0.15
"""Annealing that is this far behind the best plan goes on from that plan."""


def search_jointly(
    problem: Problem, best: BestSoFar, deadline: float, seed: int, changed: Callable[[], None]
) -> None:
    """Improve `best` until the deadline, or until it is proven optimal."""
    if time.monotonic() < deadline:
        with Workers(problem) as workers:
            _Schedule(problem, best, deadline, seed, workers, changed).run()


class _Schedule:
    """Annealing goes in rounds. Each deals the groups out to the workers that have no other job."""

    def __init__(
        self,
        problem: Problem,
        best: BestSoFar,
        deadline: float,
        seed: int,
        workers: Workers,
        changed: Callable[[], None],
    ) -> None:
        self._problem, self._best, self._workers, self._changed = problem, best, workers, changed
        # The last results need a moment to come back.
        self._end = deadline - min(0.3, 0.05 * (deadline - time.monotonic()))
        self._deadline = deadline
        self._random = random.Random(seed)
        self._connections = sum(pair.units for pair in problem.pairs)
        self._recent: deque[list[Column]] = deque(maxlen=2 * RECENT_ROUNDS)
        self._layers = [Layer(best.columns, 1)]
        """The parts of the traffic that are being annealed, which together are all of it."""
        self._spp_worker: int | None = None
        self._column_worker: int | None = None

    def run(self) -> None:
        now = time.monotonic()
        spp_end = self._end if is_exact(self._problem) else now + SPP_SHARE * (self._end - now)
        bound_s = BOUND_SHARE * (self._end - now)
        job = partial(_bound_and_backups, bound_s, spp_end, self._seed())
        self._spp_worker = self._workers.start(job)
        is_heavy = 2 * FULL_COOLING_S * self._connections > self._end - now
        if is_heavy or not suits(self._problem):
            self._layers = split_traffic(self._problem)
        self._group_first()
        layers = self._layers
        if is_heavy:
            end = after(1 if len(layers) == 1 else LAYERS_SHARE, self._end)
            for done, layer in enumerate(layers):
                self._cool(layer, after(layer.weight / sum(x.weight for x in layers[done:]), end))
        # What a layer leaves over may share its trees, so both are annealed together last.
        if len(layers) > 1 or not is_heavy:
            self._layers = [Layer(self._best.columns, 1)]
            self._cool(self._layers[0], self._end)
        while time.monotonic() < self._deadline and (
            self._spp_worker is not None or not self._is_proven()
        ):
            self._listen()

    def _group_first(self) -> None:
        """Group each layer from nothing, and start column generation from that plan."""
        # With many connections to a pair, the LP gives a first plan sooner than annealing.
        is_large = sum(layer.size for layer in self._layers) > MAX_SHARE
        if suits(self._problem) and is_large:
            self._start_columns()
        for layer in self._layers:
            self._round(layer, layer.best, None)
        if suits(self._problem) and not is_large:
            layer = self._layers[0]
            seconds = min(0.005 * layer.size, 0.05 * (self._end - time.monotonic()))
            self._round(layer, layer.best, (seconds, (0, 1)))
            if self._is_open():
                self._start_columns()

    def _cool(self, layer: Layer, deadline: float) -> None:
        """Each cooling is twice as long as the last, and the last one ends with the time."""
        # A large network gains most from one slow cooling.
        cycle_s = layer.size * (0.005 if suits(self._problem) else 0.5)
        slice_s = SLICE_S * math.ceil(layer.size / (COUNT * MAX_SHARE))
        while self._is_open() and (start := time.monotonic()) < deadline - 1e-3:
            chosen_by = deadline if start + 2.5 * cycle_s > deadline else start + cycle_s
            end = after(1 - CHOOSING, chosen_by)
            shortfall = FULL_COOLING_S * layer.size / max(end - start, 1e-3)
            skipped = min(1.0, max(0.0, math.log10(shortfall) / 2))
            cooled_per_s = (1 - skipped) / max(end - start, 1e-3)
            current = layer.best
            while self._is_open() and (now := time.monotonic()) < end - 1e-3:
                until = end if now + 1.5 * slice_s > end else now + slice_s
                stage = 1 - (end - now) * cooled_per_s, 1 - (end - until) * cooled_per_s
                if total_km(current) > (1 + MAX_DRIFT) * total_km(layer.best):
                    current = layer.best
                current = self._round(layer, current, (until - now, stage))
            self._start_choosing(chosen_by)
            if chosen_by == deadline:
                return
            cycle_s *= 2

    def _start_columns(self) -> None:
        job = partial(generate_columns, self._problem, self._best.columns, self._end, self._seed())
        self._column_worker = self._workers.start(job)

    def _start_choosing(self, deadline: float) -> None:
        proposed = [column for columns in self._recent for column in columns]
        if self._column_worker is None:
            self._best.proposed = proposed
        if self._workers.idle:
            self._workers.start(partial(_choose, self._best.columns, proposed, deadline))

    def _round(
        self, layer: Layer, columns: list[Column], cooling: tuple[float, tuple[float, float]] | None
    ) -> list[Column]:
        """Anneal a layer's groups for some seconds through a stage, or else group from nothing."""
        while not self._workers.idle and self._is_open():
            self._listen()
        hands = len(self._workers.idle)
        if not (hands and columns):
            return columns
        turns = math.ceil(sum(len(column.pairs) for column in columns) / (MAX_SHARE * hands))
        bests = self._dealt(columns, hands * turns)
        lasts = bests.copy()
        waiting = list(range(len(bests)))
        running: dict[int, int] = {}
        while (waiting or running) and time.monotonic() < self._deadline and not self._is_proven():
            while waiting and self._workers.idle:
                share = waiting.pop()
                work = bests[share], self._seed()
                job = (
                    partial(_first_fit, *work, self._end)
                    if cooling is None
                    else partial(_anneal, *work, cooling[0] / turns, cooling[1])
                )
                running[self._workers.start(job)] = share
            message = self._listen()
            if message and message.is_result and message.worker in running:
                share = running.pop(message.worker)
                bests[share], lasts[share] = message.content
                found = [column for part in bests for column in part]
                layer.best = min(layer.best, found, key=total_km)
                self._offer([column for each in self._layers for column in each.best * each.copies])
        self._recent.append([column for part in bests for column in part])
        self._recent.append([column for part in lasts for column in part])
        return self._recent[-1]

    def _dealt(self, columns: Sequence[Column], count: int) -> list[list[Column]]:
        """Equal shares, each of groups that lie about equally far from a random node."""
        problem, draw = self._problem, self._random
        away = problem.distances(draw.randrange(problem.nodes))
        ordered = sorted(columns, key=lambda c: away[problem.pairs[draw.choice(c.pairs)].a])
        shares: list[list[Column]] = [[] for _ in range(count)]
        dealt, total = 0, sum(len(column.pairs) for column in columns)
        for column in ordered:
            shares[dealt * count // total].append(column)
            dealt += len(column.pairs)
        return [share for share in shares if share]

    def _listen(self) -> WorkerMessage | None:
        message = self._workers.receive(self._deadline)
        best = self._best
        match message:
            case WorkerMessage(worker, _, True) if worker == self._spp_worker:
                self._spp_worker = None
            case WorkerMessage(content=FoundGroups(columns)):
                self._offer(columns)
            case WorkerMessage(content=ProposedGroups(columns)):
                best.proposed = columns
            case WorkerMessage(content=ProvenBound(km)):
                best.bound_km = max(best.bound_km, km)
            case WorkerMessage(content=Backups() as backups):
                best.backups = backups
                if self._problem.trees_suit_spp:
                    best.bound_km = max(best.bound_km, backups.bound_km)
        self._changed()
        return message

    def _offer(self, columns: list[Column]) -> None:
        if total_km(columns) < total_km(self._best.columns) - SLACK_KM:
            self._best.columns = columns
            if self._layers[0].size == self._connections:
                self._layers[0].best = columns
            if self._column_worker is not None:
                self._workers.tell(self._column_worker, columns)

    def _is_proven(self) -> bool:
        return is_closed(total_km(self._best.columns), self._best.bound_km)

    def _is_open(self) -> bool:
        return time.monotonic() < self._end - 1e-3 and not self._is_proven()

    def _seed(self) -> int:
        return self._random.getrandbits(32)


def _bound_and_backups(bound_s: float, deadline: float, seed: int, channel: JobChannel) -> None:
    problem = channel.shared
    if not (suits(problem) and may_be_listed(problem)):
        channel.send(ProvenBound(turn_bound_km(problem, time.monotonic() + bound_s)))
    report_backups(problem, deadline, seed, channel)


def _choose(
    plan: list[Column], proposed: list[Column], deadline: float, channel: JobChannel
) -> FoundGroups:
    covering = covering_of(channel.shared, plan, proposed)
    covering.choose(deadline, MAX_CHOICES)
    return FoundGroups(channel.shared.without_surplus(covering.chosen.elements()))


def _first_fit(
    share: list[Column], seed: int, deadline: float, channel: JobChannel
) -> tuple[list[Column], list[Column]]:
    pairs = [index for column in share for index in column.pairs]
    columns = Annealer(channel.shared, seed).first_fit(pairs, deadline)
    return columns, columns


def _anneal(
    share: list[Column],
    seed: int,
    seconds: float,
    stage: tuple[float, float],
    channel: JobChannel,
) -> tuple[list[Column], list[Column]]:
    return Annealer(channel.shared, seed).anneal(share, seconds, stage)
