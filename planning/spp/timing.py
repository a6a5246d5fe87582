"""A backup's worst restoration: in either direction, for a cut anywhere on its primary."""

import math
from collections import Counter
from functools import cached_property
from itertools import accumulate, pairwise

import networkx as nx

from codedpath.planning.plan import Plan, RestorationGoal
from codedpath.planning.routing import central_node
from codedpath.topo.network import MS_PER_KM, Ends, Route, spans_of

RULES_A_SWITCH = 2
"""One for each direction of a connection."""


class BackupTiming:
    """1+1: the copy on the backup is on its way already."""

    name = "one-plus-one"
    """Its key in a plan's `backups`."""

    def __init__(self, plan: Plan, goal: RestorationGoal) -> None:
        self._network, self._goal = plan.network, goal

    def worst_ms(self, primary: Route, backup: Route) -> float:
        """Both paths start at the same end."""
        return max(self._network.delay_ms(primary), self._network.delay_ms(backup))

    def wait_ms(self, primary: Route) -> float:
        """No backup restores sooner than this and its own delay together."""
        return 0.0


class CrankbackTiming(BackupTiming):
    """Fast failover: at worst the cut is at the far end, and its news travels the whole primary."""

    name = "fast-failover"

    def worst_ms(self, primary: Route, backup: Route) -> float:
        return self.wait_ms(primary) + self._network.delay_ms(backup)

    def wait_ms(self, primary: Route) -> float:
        return self._network.delay_ms(primary)


class ControllerTiming(BackupTiming):
    """The controller hears of the cut, and sets up all the backup's switches at once."""

    name = "spp1"

    def __init__(self, plan: Plan, goal: RestorationGoal) -> None:
        super().__init__(plan, goal)
        self._graph = plan.network.graph()
        self._no_delays = dict.fromkeys(self._graph, 0.0)
        self._known: dict[Ends, dict[str, float]] = {}
        self._hit: Counter[Ends] = Counter()
        self._turn: dict[tuple[Route, Ends], int] = {}
        """By primary and cut: the place in the controller's queue of the last connection on it."""
        for connection in plan.connections if goal.compute_ms or goal.rule_ms else ():
            for cut in spans_of(connection.primary) if connection.spp_backup else ():
                self._hit[cut] += 1
                self._turn[connection.primary, cut] = self._hit[cut]
        self._setting_ms = goal.x_ms + RULES_A_SWITCH * goal.rule_ms

    @cached_property
    def _controller(self) -> str:
        return self._goal.controller_at or central_node(self._network)

    def worst_ms(self, primary: Route, backup: Route) -> float:
        along_ms = [0.0, *accumulate(map(self._network.delay_ms, pairwise(backup)))]
        worst = 0.0
        for cut in spans_of(primary):
            ready_ms = self._ready_ms(backup, along_ms, self._control_ms(cut))
            # A packet may leave before a far switch is ready, as long as it arrives after.
            arrival_ms = max(
                ready + max(along, along_ms[-1] - along)
                for ready, along in zip(ready_ms, along_ms, strict=True)
            )
            worst = max(worst, self._news_ms(cut) + self._queued_ms(primary, cut) + arrival_ms)
        return worst

    def wait_ms(self, primary: Route) -> float:
        return self._setting_ms + max(
            self._news_ms(cut) + self._queued_ms(primary, cut) + self._control_ms(cut)[end]
            for cut in spans_of(primary)
            for end in (primary[0], primary[-1])
        )

    def _ready_ms(
        self, backup: Route, along_ms: list[float], control_ms: dict[str, float]
    ) -> list[float]:
        """How long after the controller's decision each of the backup's switches is set."""
        return [control_ms[node] + self._setting_ms for node in backup]

    def _queued_ms(self, primary: Route, cut: Ends) -> float:
        """The wait for the controller and for other rules, as if all backups shared a switch."""
        turn, goal = self._turn.get((primary, cut), 1), self._goal
        return goal.compute_ms + (turn - 1) * max(goal.compute_ms, RULES_A_SWITCH * goal.rule_ms)

    def _news_ms(self, cut: Ends) -> float:
        """At worst, the cut is where the news by way of either end takes equally long."""
        near_ms, far_ms = sorted(self._control_ms(cut)[end] for end in cut)
        span_ms = self._network.delay_ms(cut)
        return min(near_ms + span_ms, (near_ms + span_ms + far_ms) / 2)

    def _control_ms(self, cut: Ends) -> dict[str, float]:
        """The delay between the controller and each node, while this span is cut."""
        if not self._goal.control_delay:
            return self._no_delays
        if cut not in self._known:
            whole = self._graph.edges[cut]
            self._graph.remove_edge(*cut)
            km = nx.single_source_dijkstra_path_length(self._graph, self._controller, weight="km")
            self._graph.add_edge(*cut, **whole)
            self._known[cut] = {n: km.get(n, math.inf) * MS_PER_KM for n in self._graph}
        return self._known[cut]


class SequentialTiming(ControllerTiming):
    """One message sets the switches in turn, from the end that the controller reaches first."""

    name = "spp2"

    def _ready_ms(
        self, backup: Route, along_ms: list[float], control_ms: dict[str, float]
    ) -> list[float]:
        first = 0 if control_ms[backup[0]] <= control_ms[backup[-1]] else len(backup) - 1
        ready_ms = []
        for place, along in enumerate(along_ms):
            travel_ms = abs(along - along_ms[first]) if self._goal.control_delay else 0.0
            setting_ms = (abs(place - first) + 1) * self._setting_ms
            ready_ms.append(control_ms[backup[first]] + travel_ms + setting_ms)
        return ready_ms

    def _queued_ms(self, primary: Route, cut: Ends) -> float:
        """A later connection's message may reach a switch first. Each is counted once."""
        turn, goal = self._turn.get((primary, cut), 1), self._goal
        return turn * goal.compute_ms + (self._hit[cut] - 1) * RULES_A_SWITCH * goal.rule_ms
