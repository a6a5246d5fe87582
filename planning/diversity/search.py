"""Plan diversity coding: groups, primaries and trees together, one destination at a time."""

import random
import time

from codedpath.planning.diversity.destination import in_turn
from codedpath.planning.diversity.flows import Flows, OneWay
from codedpath.planning.diversity.routes import longest_km
from codedpath.planning.hybrid.bound import can_be_bounded
from codedpath.planning.hybrid.program import FlowProgram
from codedpath.planning.part import SearchOptions
from codedpath.planning.plan import Plan
from codedpath.planning.problem import is_closed
from codedpath.planning.solver import after

_MOST_PASSES = 4


def add_diversity(plan: Plan, search: SearchOptions) -> Plan:
    """The plan with `diversity` groups that keep its risks, their spare capacity and a bound.

    No primary and no path through a tree takes longer than its group's limit. Of equally cheap
    plans, the search prefers the one whose latest decode is soonest.
    """
    start = time.monotonic()
    flows = Flows(plan, search.max_decode_ms)
    diversity = _DiversitySearch(flows, search)
    # Writing the groups out and verifying them takes about as long as setting up did.
    deadline = start + 0.95 * search.time_limit_s - (time.monotonic() - start)
    with search.until_interrupted():
        if flows.likes:
            diversity.run(deadline)
    return plan.with_parts(diversity.figures(), diversity=flows.named(diversity.groups()))


class _DiversitySearch:
    def __init__(self, flows: Flows, search: SearchOptions) -> None:
        self._flows, self._search, self._chance = flows, search, random.Random(search.seed)
        self._destinations = flows.destinations(flows.units)
        self._bound_km = sum(destination.bound_km for destination in self._destinations) / 2
        self._fitting: FlowProgram | None = None

    def run(self, end: float) -> None:
        deadline = after(0.5, end) if self._flows.plan.fit else end
        is_small = can_be_bounded(self._flows)
        for number in range(_MOST_PASSES):
            until = after(0.2 if is_small and number == 0 else 0.5, deadline)
            for destination, its_end in in_turn(self._destinations, until):
                destination.search(its_end, self._chance)
                self._report()
            if is_small and number == 0:
                self._prove(after(0.6, deadline))
        while time.monotonic() < deadline:
            slowest = max(self._destinations, key=lambda each: longest_km(each.groups))
            if not slowest.hasten(deadline, self._chance):
                break
        if self._flows.plan.fit:
            self._fit(end)

    def groups(self) -> list[OneWay]:
        if self._fitting:
            return [group for group in self._fitting.best if isinstance(group, OneWay)]
        return [OneWay(d.router.to, layout) for d in self._destinations for layout in d.groups]

    def figures(self) -> dict[str, float]:
        km = sum(destination.km for destination in self._destinations) / 2
        if self._fitting:
            km = sum(map(self._fitting.km, self._fitting.best))
        bound_km = km if is_closed(km, self._bound_km) else self._bound_km
        spare = self._flows.spare
        return {"diversity": spare(km), "diversity_lower_bound": spare(bound_km)}

    def _report(self) -> None:
        line = "diversity: spare capacity {:.1%}, lower bound {:.1%}"
        self._search.progress(line.format(*self.figures().values()))

    def _program(self) -> FlowProgram:
        """One covering program for all destinations."""
        program = FlowProgram(self._flows, None, self.groups(), self._search.seed)
        program.take_over(self._destinations)
        return program

    def _prove(self, deadline: float) -> None:
        program = self._program()
        program.prove(after(0.85, deadline))
        program.choose(deadline)
        self._bound_km = max(self._bound_km, program.bound_km)
        best = [group for group in program.best if isinstance(group, OneWay)]
        for destination in self._destinations:
            destination.offer([layout for to, layout in best if to == destination.router.to])

    def _fit(self, deadline: float) -> None:
        """The destinations share the spans, so they cannot each choose for themselves."""
        program = self._fitting = self._program()
        if program.overflows:
            program.improve_lp(after(0.3, deadline))
            program.choose(after(0.3, deadline))
            program.search(after(0.9, deadline), lambda: True)
            program.choose(deadline)
