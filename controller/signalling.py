"""When a reactive controller changes which rule. No I/O: port news in, timed changes out.

A switch's news reaches the controller over the shortest surviving path. The controller answers at
once, and each order takes the shortest surviving path back, and then X to take effect. If
failures cut the controller off from most switches, a standby at the nearest of them takes over.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Collection
from dataclasses import dataclass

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
    x_ms = program.control.x_ms
    if not program.sequential:
        return {switch: delays[switch] + x_ms for switch in detour.switches}
    # One message sets up both directions. It starts from the end that the controller reaches first.
    step = 1 if delays[detour.switches[0]] <= delays[detour.switches[-1]] else -1
    switches, spans = detour.switches[::step], detour.spans[::step]
    times = {switches[0]: delays[switches[0]] + x_ms}
    for hop, span in enumerate(spans):
        travel_ms = program.fibres[span].delay_ms if program.control.delayed else 0.0
        times[switches[hop + 1]] = times[switches[hop]] + travel_ms + x_ms
    return times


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
            self._decide(news.arrives_ms)
        return changes + self._take(now_ms)

    def _take(self, now_ms: float) -> list[Change]:
        ready = [change for change in self._changes if change.at_ms <= now_ms]
        self._changes = [change for change in self._changes if change.at_ms > now_ms]
        return sorted(ready, key=lambda change: change.at_ms)

    def _decide(self, now_ms: float) -> None:
        down, delays = {span for _, span in self._known_down}, self.delays_ms
        for index, detour in enumerate(self._program.detours):
            wanted = not down.isdisjoint(detour.primary)
            if wanted == (index in self._active):
                continue
            # Leaving a backup takes only its ends. Rules that stay behind on it carry nothing.
            needed = detour.switches if wanted else (detour.switches[0], detour.switches[-1])
            if any(math.isinf(delays[switch]) for switch in needed):
                continue  # out of reach: decide again when a span comes back
            self._active ^= {index}
            self._changes = [change for change in self._changes if change.detour != index]
            if wanted:
                times = setup_times(self._program, detour, delays)
                self._order(now_ms, index, times, True, detour.rules + detour.entries)
            else:
                x_ms = self._program.control.x_ms
                times = {
                    switch: delays[switch] + x_ms
                    for switch in detour.switches
                    if math.isfinite(delays[switch])
                }
                self._order(now_ms, index, times, False, detour.entries)
                drain_ms = sum(self._program.fibres[span].delay_ms for span in detour.spans)
                later = dict.fromkeys(times, max(times.values()) + drain_ms + DRAIN_MS)
                self._order(now_ms, index, later, False, detour.rules)

    def _order(
        self,
        now_ms: float,
        detour: int,
        times: dict[int, float],
        install: bool,
        rules: tuple[Rule, ...],
    ) -> None:
        for switch, after_ms in times.items():
            own = tuple(rule for rule in rules if rule.switch == switch)
            if own:
                self._changes.append(Change(now_ms + after_ms, detour, switch, install, own))
