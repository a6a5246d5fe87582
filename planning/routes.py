"""The routes that a scheme hands over. Wiring, rules, cost and survival all follow from them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from codedpath.planning.plan import Plan
from codedpath.planning.survival import FlowKey, Survival
from codedpath.planning.timing import tree_paths
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Route, span_key, spans_of

Units = Counter[Ends]
"""Capacity in units of one connection, by (from, to): each direction of a span has its own."""


@dataclass(frozen=True)
class Routes:
    """Where one scheme sends each connection's packets, before a cut and after it."""

    plan: Plan
    """The plan as the scheme runs it: with its primaries, and only the groups that it codes."""
    primaries: Mapping[tuple[int, str], Route]
    """By connection and source."""
    backups: Mapping[int, Route]
    """By connection, from its first end to its second."""
    dedicated: bool
    """Whether a backup always carries a copy. If not, backups share their capacity."""

    def check(self) -> None:
        """Refuse routes that no switch could carry."""
        plan = self.plan
        for connection in plan.connections:
            number, (a, b) = connection.id, connection.ends
            there, back = self.primaries[number, a], self.primaries[number, b]
            for route in there, back[::-1], self.backups.get(number, there):
                simple = len(set(route)) == len(route)
                real = all(span in plan.network.span_index for span in spans_of(route))
                if not (simple and real and route[:1] + route[-1:] == (a, b)):
                    raise InputError(f"The scheme's route {route} is no path from {a} to {b}.")
            if number in plan.group_of and there != back[::-1]:
                raise InputError(f"In a two-way group, {a} and {b} need one primary both ways.")
        for group in plan.groups:
            ends = {end for n in group.connections for end in plan.connection_by_id[n].ends}
            joined = tree_paths(group, min(ends)).keys()
            real = all(span_key(*span) in plan.network.span_index for span in group.tree)
            if not (real and ends <= joined and len(group.tree) == len(joined) - 1):
                raise InputError(f"The scheme's group {group.connections} has no tree of spans.")

    def is_coded(self, flow: FlowKey) -> bool:
        return flow[0] in self.plan.group_of or flow in self.plan.diversity_of

    def flows_across(self, down: frozenset[Ends]) -> set[FlowKey]:
        """The flows whose primaries cross the spans with these keys."""
        return {flow for span in down for flow in self._flows_by_span.get(span, ())}

    def undecodable(self, down: frozenset[Ends], resending: bool | None = None) -> set[FlowKey]:
        """The coded flows that are lost while the spans with these keys are down."""
        two_way = self._survival.undecodable("cpp", down, resending=resending)
        return two_way | self._survival.undecodable("diversity", down)

    def spare_units(self) -> Units:
        """What the trees and the backups take."""
        units = both_ways(Counter(span for group in self.plan.groups for span in group.tree))
        units.update(hop for group in self.plan.diversity or () for hop in group.tree)
        if self.dedicated:
            return units + both_ways(Counter(self.backups.values()))
        return units + self._shared_units()

    def _shared_units(self) -> Units:
        """On each span, the most that the backups need at any one cut or risk."""
        failures = [frozenset([span]) for span in self._flows_by_span]
        failures += [frozenset(span_key(*span) for span in risk.spans) for risk in self.plan.risks]
        most: Units = Counter()
        for down in failures:
            hit = {number for number, _ in self.flows_across(down)}
            needed = Counter(self.backups[number] for number in hit if number in self.backups)
            whole = {route: count for route, count in needed.items() if is_whole(route, down)}
            for hop, units in both_ways(whole).items():
                most[hop] = max(most[hop], units)
        return most

    @cached_property
    def _survival(self) -> Survival:
        return Survival(self.plan)

    @cached_property
    def _flows_by_span(self) -> dict[Ends, list[FlowKey]]:
        flows = defaultdict(list)
        for (number, _), primary in self.primaries.items():
            for span in spans_of(primary):
                flows[span].append((number, primary[-1]))
        return flows


def is_whole(route: Route | None, down: frozenset[Ends]) -> bool:
    """Whether there is a route, and none of its spans is down."""
    return route is not None and down.isdisjoint(spans_of(route))


def both_ways(copies: Mapping[Route, int]) -> Units:
    """So many units in each direction along each route."""
    units: Units = Counter()
    for route, count in copies.items():
        for a, b in pairwise(route):
            units[a, b] += count
            units[b, a] += count
    return units
