"""When each input of a round should have come, counted from the round's end.

An idle link sends nothing, so an agent cannot tell a quiet input from a slow one and must go by
the clock. Each agent on the way allows its inputs a little slack, and all the slack on the way to
an end stays within one budget. Times fall on a grid, so that an agent seldom wakes for one sum.
Budget, slack and grid are stated for long rounds, and shrink with shorter ones.
"""

from dataclasses import dataclass

from codedpath.hosts.configuration.circuit import hop_ms
from codedpath.hosts.configuration.records import TICK_MS, CodingSettings
from codedpath.hosts.configuration.trees import Tree
from codedpath.topo.network import Network, Route

BUDGET_MS = 3.0
"""The most that the timetable adds to any end's decode time."""
MAX_SLACK_MS = 1.0
"""The most slack that one agent allows an input, before rounding up to the grid."""
_SLACK_STEPS = 10


@dataclass(frozen=True)
class Timetable:
    """The deadlines of one group's inputs, on the agents' clocks."""

    primaries_ns: dict[str, int]
    """By node: when the last packet from its ends' peers is due."""
    sums_ns: dict[Route, int]
    """By link: when its sum is due at its far end."""
    arrivals_ns: dict[str, int]
    """By node with ends: when its last sum comes, if everybody upstream waits until the last."""


def timetable(tree: Tree, network: Network, settings: CodingSettings) -> Timetable:
    """The timetable with the most slack that keeps within the budget."""

    def delay_ns(route: Route, coded: bool) -> int:
        return settings.ns(network.delay_ms(route) + (len(route) - 1) * hop_ms(settings, coded))

    delays_ns = {link: delay_ns(link, coded=True) for link in tree.links}
    primaries_ns: dict[str, int] = {}
    for flow in tree.flows:
        primary_ns = delay_ns(flow.primary, coded=False)
        primaries_ns[flow.target] = max(primary_ns, primaries_ns.get(flow.target, 0))

    def build(slack_ns: int, grid_ns: int) -> Timetable:
        def due(arrival_ns: int) -> int:
            return arrival_ns + slack_ns + -(arrival_ns + slack_ns) % grid_ns

        times = Timetable({node: due(ns) for node, ns in primaries_ns.items()}, {}, {})
        for link in tree.links:
            inputs = [times.sums_ns[feeder] for feeder in tree.feeders(link)]
            arrival_ns = max([times.primaries_ns.get(link[0], 0), *inputs]) + delays_ns[link]
            times.sums_ns[link] = due(arrival_ns)
            if (node := link[-1]) in primaries_ns:
                times.arrivals_ns[node] = max(arrival_ns, times.arrivals_ns.get(node, 0))
        return times

    ideal = build(0, 1)
    for grid_ns in (settings.scaled_ns(TICK_MS), 1):
        for step in range(_SLACK_STEPS, 0, -1):
            times = build(settings.scaled_ns(MAX_SLACK_MS) * step // _SLACK_STEPS, grid_ns)
            added_ns = max(ns - ideal.arrivals_ns[node] for node, ns in times.arrivals_ns.items())
            if added_ns <= settings.scaled_ns(BUDGET_MS):
                return times
    return build(settings.scaled_ns(BUDGET_MS) // len(tree.links), 1)
