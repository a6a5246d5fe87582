"""When a reactive controller changes which rule. No I/O: port news in, timed changes out.

A switch's news reaches the controller over the shortest surviving path. The controller works on
one connection after another, and each order takes the shortest surviving path back. A switch works
on one rule after another, and each takes effect X later. If failures cut the controller off from
most switches, a standby at the nearest of them takes over.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from codedpath.controller.program import Detour, Program, Rule

DRAIN_MS = 50.0
"""How long a backup stays in place, beyond its own delay, after traffic has left it."""


@dataclass(frozen=True)
class Change:
    """Rules of one detour that one switch installs or removes at `at_ms`."""

    at_ms: float
    detour: int
    switch: int
    install: bool
    rules: tuple[Rule, ...]


class Report(NamedTuple):
    """A switch notices that its end of a span is down."""

    at_ms: float
    switch: int
    span: int


class Decision(NamedTuple):
    """How the controller came to set up one detour."""

    reported_ms: float
    heard_ms: float
    ordered_ms: float


class Rehearsal(NamedTuple):
    """What the controller does about some reports. Both are by connection."""

    decisions: dict[int | None, Decision]
    changes: dict[int | None, list[Change]]


@dataclass
class _PortStatus:
    """A switch's report on its way to the controller. It never arrives while there is no path."""

    switch: int
    span: int
    sent_ms: float
    arrives_ms: float = math.inf


def control_delays(program: Program, down: Collection[int]) -> list[float]:
    """The one-way delay between the controller and each switch, without the spans in `down`."""
    if not program.control.delayed:
        return [0.0] * program.switches
    delays = _delays_from(program.control.at, program, down)
    if 2 * _reached(delays) >= program.switches:
        return delays
    whole = _delays_from(program.control.at, program, ())
    standbys = sorted(range(program.switches), key=whole.__getitem__)
    return max((_delays_from(switch, program, down) for switch in standbys), key=_reached)


def _reached(delays: list[float]) -> int:
    return sum(map(math.isfinite, delays))


def _delays_from(start: int, program: Program, down: Collection[int]) -> list[float]:
    neighbours: list[list[tuple[int, float]]] = [[] for _ in range(program.switches)]
    for span, fibre in enumerate(program.fibres):
        if span not in down:
            a, b = fibre.ends
            neighbours[a].append((b, fibre.delay_ms))
            neighbours[b].append((a, fibre.delay_ms))
    # Dijkstra by hand, since stock Ryu's Python has no NetworkX.
    delays = [math.inf] * program.switches
    frontier = [(0.0, start)]
    while frontier:
        delay, switch = heapq.heappop(frontier)
        if delay < delays[switch]:
            delays[switch] = delay
            for other, hop in neighbours[switch]:
                heapq.heappush(frontier, (delay + hop, other))
    return delays


def setup_times(program: Program, detour: Detour, delays: list[float]) -> dict[int, float]:
    """How long after the controller's decision each switch of a detour is configured."""
    turns = _SwitchQueues(program).set_up({0: (detour, 0.0)}, delays)
    return {switch: ready_ms for _, switch, _, ready_ms in turns}


class _SwitchQueues:
    """When each switch gets to its orders, which it takes as they come."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._busy_until_ms = [-math.inf] * program.switches

    def take(self, switch: int, arrives_ms: float, rules: int) -> float:
        """Queue this many rules. Returns when the switch starts on them."""
        start_ms = max(arrives_ms, self._busy_until_ms[switch])
        if work_ms := rules * self._program.control.rule_ms:
            self._busy_until_ms[switch] = start_ms + work_ms
        return start_ms

    def set_up(
        self, ordered: Mapping[int, tuple[Detour, float]], delays: list[float]
    ) -> Iterator[tuple[int, int, float, float]]:
        """Queue detours, each ordered at its own time.

        Gives a detour's key, one of its switches, when that starts on it, and when it is set.
        """
        program, control = self._program, self._program.control
        arrivals = []
        for key, (detour, at_ms) in ordered.items():
            switches = detour.switches
            # One message sets up both directions, from the end that the controller reaches first.
            step = 1 if delays[switches[0]] <= delays[switches[-1]] else -1
            told = [0 if step == 1 else len(switches) - 1]
            for hop in told if program.sequential else range(len(switches)):
                arrivals.append((at_ms + delays[switches[hop]], key, hop, step))
        heapq.heapify(arrivals)
        while arrivals:
            at_ms, key, hop, step = heapq.heappop(arrivals)
            detour = ordered[key][0]
            switch = detour.switches[hop]
            rules = len(_at(switch, detour.rules + detour.entries))
            start_ms = self.take(switch, at_ms, rules)
            ready_ms = start_ms + rules * control.rule_ms + control.x_ms
            yield key, switch, start_ms, ready_ms
            if program.sequential and 0 <= hop + step < len(detour.switches):
                fibre = program.fibres[detour.spans[min(hop, hop + step)]]
                travel_ms = fibre.delay_ms if control.delayed else 0.0
                heapq.heappush(arrivals, (ready_ms + travel_ms, key, hop + step, step))


def _at(switch: int, rules: Iterable[Rule]) -> list[Rule]:
    return [rule for rule in rules if rule.switch == switch]


class Signalling:
    """Feed it `on_port`, and call `due` at `deadline_ms`. Times are network time."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._down: set[tuple[int, int]] = set()
        self._known_down: set[tuple[int, int]] = set()
        self.delays_ms = control_delays(program, ())
        """One way, between the controller and each switch, as things stand."""
        self._travelling: list[_PortStatus] = []
        self._active: set[int] = set()
        self._changes: list[Change] = []
        self._queues = _SwitchQueues(program)
        self._computing_until_ms = -math.inf
        self.decisions: dict[int, Decision] = {}
        """The latest for each detour that has been set up."""

    @property
    def deadline_ms(self) -> float | None:
        times = [news.arrives_ms for news in self._travelling if math.isfinite(news.arrives_ms)]
        return min(times + [change.at_ms for change in self._changes], default=None)

    @property
    def down_spans(self) -> set[int]:
        """The spans that a switch at either end says are down."""
        return {span for _, span in self._down}

    def on_port(self, now_ms: float, switch: int, span: int, up: bool) -> bool:
        """A switch says that its end of a span is up or down. Returns whether that is news."""
        if ((switch, span) not in self._down) == up:
            return False
        self._down ^= {(switch, span)}
        self.delays_ms = control_delays(self._program, self.down_spans)
        self._travelling.append(_PortStatus(switch, span, now_ms))
        ahead_ms: dict[int, float] = {}
        for news in self._travelling:
            if math.isinf(news.arrives_ms):
                news.sent_ms = news.arrives_ms = now_ms
            # A repair is too late to help a report on its way. One switch's keep their order.
            ahead_ms[news.switch] = news.arrives_ms = max(
                news.arrives_ms if up else min(news.arrives_ms, now_ms),
                news.sent_ms + self.delays_ms[news.switch],
                ahead_ms.get(news.switch, -math.inf),
            )
        self._travelling.sort(key=lambda news: news.arrives_ms)
        return True

    def due(self, now_ms: float) -> list[Change]:
        """The changes that take effect by `now_ms`, in order."""
        changes: list[Change] = []
        while self._travelling and self._travelling[0].arrives_ms <= now_ms:
            news = self._travelling.pop(0)
            changes += self._take(news.arrives_ms)
            self._known_down ^= {(news.switch, news.span)}
            self._decide(news)
        return changes + self._take(now_ms)

    def _take(self, now_ms: float) -> list[Change]:
        ready = [change for change in self._changes if change.at_ms <= now_ms]
        self._changes = [change for change in self._changes if change.at_ms > now_ms]
        return sorted(ready, key=lambda change: change.at_ms)

    def _decide(self, news: _PortStatus) -> None:
        down, delays = {span for _, span in self._known_down}, self.delays_ms
        wanted: dict[int, tuple[Detour, float]] = {}
        unwanted: dict[int, float] = {}
        for index, detour in enumerate(self._program.detours):
            cut = not down.isdisjoint(detour.primary)
            if cut == (index in self._active):
                continue
            # Leaving a backup takes only its ends. Rules that stay behind on it carry nothing.
            needed = detour.switches if cut else (detour.switches[0], detour.switches[-1])
            if any(math.isinf(delays[switch]) for switch in needed):
                continue  # out of reach: decide again when a span comes back
            self._active ^= {index}
            start_ms = max(news.arrives_ms, self._computing_until_ms)
            ordered_ms = self._computing_until_ms = start_ms + self._program.control.compute_ms
            if cut:
                wanted[index] = detour, ordered_ms
                self.decisions[index] = Decision(news.sent_ms, news.arrives_ms, ordered_ms)
            else:
                unwanted[index] = ordered_ms
        decided = {*wanted, *unwanted}
        self._changes = [change for change in self._changes if change.detour not in decided]
        for index, switch, start_ms, _ in self._queues.set_up(wanted, delays):
            detour = self._program.detours[index]
            self._order(index, switch, start_ms, True, detour.rules + detour.entries)
        for index, ordered_ms in unwanted.items():
            self._take_down(index, ordered_ms)

    def _take_down(self, index: int, ordered_ms: float) -> None:
        detour, delays = self._program.detours[index], self.delays_ms
        reached = [switch for switch in detour.switches if math.isfinite(delays[switch])]
        left_ms = ordered_ms
        for switch in reached:
            count = len(_at(switch, detour.entries))
            start_ms = self._queues.take(switch, ordered_ms + delays[switch], count)
            self._order(index, switch, start_ms, False, detour.entries)
            left_ms = max(left_ms, start_ms + count * self._program.control.rule_ms)
        # The idle rules go when the backup has drained, and hold up no other order.
        drain_ms = sum(self._program.fibres[span].delay_ms for span in detour.spans)
        for switch in reached:
            self._order(index, switch, left_ms + drain_ms + DRAIN_MS, False, detour.rules)

    def _order(
        self, detour: int, switch: int, start_ms: float, install: bool, rules: Iterable[Rule]
    ) -> None:
        """A switch starts on its part of these rules. Those of one instant are one change."""
        control = self._program.control
        by_time: dict[float, list[Rule]] = {}
        for done, rule in enumerate(_at(switch, rules), start=1):
            by_time.setdefault(start_ms + done * control.rule_ms + control.x_ms, []).append(rule)
        for at_ms, own in by_time.items():
            self._changes.append(Change(at_ms, detour, switch, install, tuple(own)))


def rehearse(program: Program, reports: Iterable[Report], earlier: Iterable[int] = ()) -> Rehearsal:
    """Run the controller on these reports. It has long since dealt with the spans in `earlier`."""
    signalling, long_ago_ms = Signalling(program), -1e9
    for span in earlier:
        for switch in program.fibres[span].ends:
            signalling.on_port(long_ago_ms, switch, span, False)
    signalling.due(long_ago_ms / 2)
    signalling.decisions.clear()
    changes = []
    for report in sorted(reports):
        changes += signalling.due(math.nextafter(report.at_ms, -math.inf))
        signalling.on_port(*report, up=False)
    changes += signalling.due(-long_ago_ms)
    connections = [detour.connection for detour in program.detours]
    found = Rehearsal({connections[n]: each for n, each in signalling.decisions.items()}, {})
    for change in changes:
        found.changes.setdefault(connections[change.detour], []).append(change)
    return found
