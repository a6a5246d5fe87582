"""The joint method: share two workers among SPP, annealing and column generation."""

import math
import random
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from codedpath.planning.cpp.annealing import Annealer
from codedpath.planning.cpp.columns import MAX_CHOICES, covering_of, generate_columns, suits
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
        self._spp_worker: int | None = None
        self._column_worker: int | None = None

    def run(self) -> None:
        now = time.monotonic()
        spp_end = self._end if is_exact(self._problem) else now + SPP_SHARE * (self._end - now)
        bound_s = BOUND_SHARE * (self._end - now)
        job = partial(_bound_and_backups, bound_s, spp_end, self._seed())
        self._spp_worker = self._workers.start(job)
        cycle_s = 0.005 * self._connections
        slice_s = SLICE_S * math.ceil(self._connections / (COUNT * MAX_SHARE))
        if not suits(self._problem):
            self._group_in_layers()
            cycle_s *= 100  # a large network gains most from one slow cooling
        else:
            # With many connections to a pair, the LP gives a first plan sooner than annealing.
            if self._connections <= MAX_SHARE:
                first = self._round(self._best.columns, None)
                self._round(first, (min(cycle_s, 0.05 * (self._end - now)), (0, 1)))
            if self._is_open():
                self._start_columns()
        current = self._best.columns
        while self._is_open():
            # Each cooling is twice as long as the last, and the last one ends with the time.
            start = time.monotonic()
            chosen_by = self._end if start + 2.5 * cycle_s > self._end else start + cycle_s
            end = after(1 - CHOOSING, chosen_by)
            shortfall = FULL_COOLING_S * self._connections / max(end - start, 1e-3)
            skipped = min(1.0, max(0.0, math.log10(shortfall) / 2))
            cooled_per_s = (1 - skipped) / max(end - start, 1e-3)
            while self._is_open() and (now := time.monotonic()) < end - 1e-3:
                until = end if now + 1.5 * slice_s > end else now + slice_s
                stage = 1 - (end - now) * cooled_per_s, 1 - (end - until) * cooled_per_s
                if total_km(current) > (1 + MAX_DRIFT) * total_km(self._best.columns):
                    current = self._best.columns
                current = self._round(current, (until - now, stage))
            self._start_choosing(chosen_by)
            current, cycle_s = self._best.columns, 2 * cycle_s
        while time.monotonic() < self._deadline and (
            self._spp_worker is not None or not self._is_proven()
        ):
            self._listen()

    def _group_in_layers(self) -> None:
        """Group a thin layer of the traffic and repeat its groups. Then group what is left over."""
        problem = self._problem
        copies = self._connections // len(problem.pairs)
        layer: list[Column] = []
        rest: list[Column] = []
        for index, pair in enumerate(problem.pairs):
            alone = [problem.alone(index)]
            layer += alone * (pair.units // copies)
            rest += alone * (pair.units % copies)
        layer = self._round(layer, None, lambda grouped: grouped * copies + rest)
        self._round(rest, None, lambda grouped: layer * copies + grouped)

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
        self,
        columns: list[Column],
        cooling: tuple[float, tuple[float, float]] | None,
        whole: Callable[[list[Column]], list[Column]] = list,
    ) -> list[Column]:
        """Anneal for some seconds through a stage of the cooling, or else group from nothing.

        `whole` makes a plan of these groups, if they hold only a part of the traffic.
        """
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
                self._offer(whole([column for part in bests for column in part]))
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
