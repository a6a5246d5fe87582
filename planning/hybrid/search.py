"""Plan hybrid coding: start from the best of each kind of group, and then mix them."""

import random
import time
from collections import Counter

from codedpath.planning.diversity.destination import in_turn
from codedpath.planning.diversity.flows import Flows, OneWay
from codedpath.planning.hybrid.bound import can_be_bounded
from codedpath.planning.hybrid.program import AnyGroup, FlowProgram
from codedpath.planning.hybrid.two_way import TwoWayGroups
from codedpath.planning.lp_file import write_lp
from codedpath.planning.part import SearchOptions
from codedpath.planning.plan import HybridGroup, HybridGroups, HybridMember, Plan
from codedpath.planning.problem import Column, bits, is_closed
from codedpath.planning.solver import after

_ANNEALING_S = 0.02
"""The most time that annealing gets, for each connection."""


def add_hybrid(plan: Plan, search: SearchOptions) -> Plan:
    """The plan with `hybrid` groups, their spare capacity and, on a small network, a bound.

    They are never dearer than the plan's own CPP or diversity groups, where those keep the limits.
    """
    start = time.monotonic()
    flows = Flows(plan, search.max_decode_ms)
    if not flows.likes:
        return plan.with_parts({"hybrid": flows.spare(0)}, hybrid=HybridGroups())
    two_way = TwoWayGroups(flows, search.max_path_km, start + 0.15 * search.time_limit_s)
    # Writing the groups out and verifying them takes about as long as setting up did.
    deadline = start + 0.97 * search.time_limit_s - (time.monotonic() - start)
    hybrid = _HybridSearch(flows, two_way, search)
    with search.until_interrupted():
        hybrid.run(deadline)
    program, best = hybrid.program, hybrid.program.best
    if search.write_lp:
        write_lp(search.write_lp, program.covering, program.row_names(), hybrid.described)
    km = sum(map(program.km, best))
    bound = flows.spare(km if is_closed(km, program.bound_km) else program.bound_km)
    figures = {"hybrid": flows.spare(km), "hybrid_lower_bound": bound if bound > 0 else None}
    return plan.with_parts(figures, hybrid=hybrid.named(best))


class _HybridSearch:
    def __init__(self, flows: Flows, two_way: TwoWayGroups, search: SearchOptions) -> None:
        self._flows, self._two_way, self._search = flows, two_way, search
        self._chance = random.Random(search.seed)
        self._alone = [
            OneWay(destination.router.to, layout)
            for destination in flows.destinations(flows.units)
            for layout in destination.groups
        ]
        self._cpp, self._ungrouped = two_way.of_plan()
        self._diversity = [
            group
            for group in flows.numbered(flows.plan.diversity or ())
            if flows.routers[group.to].allows(group.layout)
        ]
        self.program = FlowProgram(flows, two_way, self._alone, search.seed)
        for groups in (self._cpp, self._diversity):
            self.program.offer([*groups, *self._alone])

    def run(self, deadline: float) -> None:
        program = self.program
        self._start_from_each_kind(after(0.2 if program.is_small else 0.7, deadline))
        program.improve_lp(after(0.25 if program.is_small else 0.15, deadline))
        if program.is_small:
            program.search(after(0.2, deadline), self._is_open)
        program.choose(after(0.15, deadline))
        if self._is_open() and can_be_bounded(self._flows):
            program.prove(after(0.6, deadline))
            program.choose(after(0.1, deadline))
        if self._is_open():
            program.search(after(0.95, deadline), self._is_open)
        if self._is_open():
            program.choose(deadline)

    def _start_from_each_kind(self, deadline: float) -> None:
        """One plan is two-way wherever the limits allow it, and the other is wholly one-way."""
        flows, groups = self._flows, self._cpp
        if self._ungrouped:
            until = time.monotonic() + _ANNEALING_S * len(flows.like_of)
            until = min(until, after(0.35, deadline))
            groups = self._two_way.annealed(groups, self._ungrouped, until, self._search.seed)
        held = Counter(self._two_way.like[index] for group in groups for index in group.pairs)
        left = [units - held[row // 2] for row, units in enumerate(flows.units)]
        self.program.offer([*groups, *self._one_way(left, after(0.4, deadline))])
        self._is_open()
        if groups and sum(len(group.layout) for group in self._diversity) < sum(flows.units):
            # Where two-way groups can hold everything, one-way groups seldom win.
            self.program.offer(self._one_way(flows.units, after(1 if any(left) else 0.4, deadline)))

    def _one_way(self, units: list[int], deadline: float) -> list[OneWay]:
        destinations = self._flows.destinations(units)
        for share in (0.5, 1):
            for destination, until in in_turn(destinations, after(share, deadline)):
                destination.search(until, self._chance)
        self.program.take_over(destinations)
        return [OneWay(d.router.to, layout) for d in destinations for layout in d.groups]

    def _is_open(self) -> bool:
        """Report the figures, and return whether a better plan may exist."""
        km, spare = sum(map(self.program.km, self.program.best)), self._flows.spare
        bound_km = self.program.bound_km
        bound = f", lower bound {spare(bound_km):.1%}" if spare(bound_km) > 0 else ""
        self._search.progress(f"hybrid: spare capacity {spare(km):.1%}{bound}")
        return self.program.overflows or not is_closed(km, bound_km)

    def named(self, groups: list[AnyGroup]) -> HybridGroups:
        waiting = [iter(like.ids) for like in self._flows.likes]
        two_way = [
            self._named_two_way(
                column, [next(waiting[self._two_way.like[i]]) for i in column.pairs]
            )
            for column in sorted(group for group in groups if isinstance(group, Column))
        ]
        one_way = [group for group in groups if isinstance(group, OneWay)]
        left = dict(enumerate(map(list, waiting)))
        return HybridGroups(groups=tuple(two_way), diversity=self._flows.named(one_way, left))

    def described(self, group: AnyGroup) -> object:
        """The group as a plan has it, with the first of each set of like connections."""
        likes = self._flows.likes
        if isinstance(group, Column):
            ids = [likes[self._two_way.like[index]].ids[0] for index in group.pairs]
            return self._named_two_way(group, ids).model_dump()
        return self._flows.described(group, lambda row: likes[row // 2].ids[0]).model_dump()

    def _named_two_way(self, column: Column, ids: list[int]) -> HybridGroup:
        plan, problem = self._flows.plan, self._two_way.problem
        members = []
        for number, index in sorted(zip(ids, column.pairs, strict=True)):
            start = plan.network.node_index[plan.connection_by_id[number].ends[0]]
            nodes = problem.walk(problem.pairs[index].primary, start)
            primary = tuple(self._flows.mesh.names[node] for node in nodes)
            members.append(HybridMember(connection=number, primary=primary))
        tree = tuple(plan.network.spans[span].ends for span in bits(column.tree))
        return HybridGroup(connections=tuple(members), tree=tree)
