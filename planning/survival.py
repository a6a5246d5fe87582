"""Which connections survive a set of failed spans and nodes, under each kind of protection.

A flow survives if it loses nothing once its protection has taken over, while every connection
sends all the time. Backups and cycles are taken to have room for it: `availability` adds the
contest for shared capacity. Like the verifier, which uses it, this shares no code with the solvers.
"""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import Literal

from codedpath.planning.group_code import GroupCode
from codedpath.planning.pcycle.assignment import CycleDetour, detours
from codedpath.planning.plan import DiversityGroup, Plan
from codedpath.topo.network import Ends, Route, span_key, spans_of

ProtectionKind = Literal["none", "cpp", "diversity", "spp", "1+1", "p-cycle"]
FlowKey = tuple[int, str]
"""A connection's id, and the end that the flow goes to."""


def spans_down(plan: Plan, spans: Iterable[Ends], nodes: Collection[str] = ()) -> frozenset[Ends]:
    """The keys of these spans, and of every span of these nodes."""
    at_nodes = (s.key for s in plan.network.spans if any(end in nodes for end in s.ends))
    return frozenset([*(span_key(*span) for span in spans), *(at_nodes if nodes else ())])


class Survival:
    """Answers for one plan. It keeps what it works out, so ask one of these many times."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._codes: dict[int, GroupCode] = {}
        self._backups: dict[Route, Route | None] = {}

    def lost_flows(
        self, kind: ProtectionKind, down: frozenset[Ends], *, resending: bool | None = None
    ) -> set[FlowKey]:
        """The flows that are lost while the spans with these keys are down.

        With `resending`, a `cpp` end that cannot decode has its peer send again along the tree, at
        the cost of more than the tree's one unit. By default that is so under the extended rule.
        """
        plan = self.plan
        hit = {number for span in down for number in self._crossing.get(span, ())}
        if kind == "diversity":
            lost = {number for number in hit if number not in plan.group_of}
            touched = {index for span in down for index in self._diversity_crossing.get(span, ())}
            groups = (group for i in touched for group in (plan.diversity or ())[i : i + 1])
            return self._flows(lost).union(*(_undecodable(group, down) for group in groups))
        if kind == "cpp":
            resending = plan.rule == "extended" if resending is None else resending
            flows = self._flows(number for number in hit if number not in plan.group_of)
            for index in {plan.group_of[number] for number in hit if number in plan.group_of}:
                if index not in self._codes:
                    self._codes[index] = GroupCode(plan, plan.groups[index])
                code = self._codes[index]
                flows |= self._flows(code.severed(down)) if resending else code.undecodable(down)
            return flows
        return self._flows(number for number in hit if not self._rerouted(kind, number, down))

    def _rerouted(self, kind: ProtectionKind, number: int, down: frozenset[Ends]) -> bool:
        connection = self.plan.connection_by_id[number]
        paths: list[Route | None] = [None]
        if kind == "spp":
            paths = [connection.spp_backup]
        elif kind == "1+1":
            paths = [self._dedicated_backup(number)]
        elif kind == "p-cycle":
            # Each cut on the primary is repaired where it is. A cut on a detour is not.
            found = (
                self._detours.get((number, s)) for s in spans_of(connection.primary) if s in down
            )
            paths = [detour and detour.path for detour in found]
        return all(path and down.isdisjoint(spans_of(path)) for path in paths)

    def _dedicated_backup(self, number: int) -> Route | None:
        from codedpath.planning.routing import one_plus_one_path  # NetworkX is slow to import

        primary = self.plan.connection_by_id[number].primary
        if primary not in self._backups:
            self._backups[primary] = one_plus_one_path(
                self.plan, self.plan.connection_by_id[number]
            )
        return self._backups[primary]

    def _flows(self, numbers: Iterable[int]) -> set[FlowKey]:
        return {(n, end) for n in numbers for end in self.plan.connection_by_id[n].ends}

    @cached_property
    def _detours(self) -> dict[tuple[int, Ends], CycleDetour]:
        return detours(self.plan)

    @cached_property
    def _crossing(self) -> dict[Ends, list[int]]:
        return _by_span((c.id, c.primary) for c in self.plan.connections)

    @cached_property
    def _diversity_crossing(self) -> dict[Ends, list[int]]:
        return _by_span((index, flow.primary) for index, flow in self.plan.diversity_of.values())


def lost_flows(
    plan: Plan, kind: ProtectionKind, spans: Iterable[Ends] = (), nodes: Collection[str] = ()
) -> frozenset[FlowKey]:
    """The flows that are lost while these spans and nodes are down."""
    return frozenset(_survival(plan).lost_flows(kind, spans_down(plan, spans, nodes)))


def lost_connections(
    plan: Plan, kind: ProtectionKind, spans: Iterable[Ends] = (), nodes: Collection[str] = ()
) -> frozenset[int]:
    """The connections that lose either direction while these spans and nodes are down."""
    return frozenset(number for number, _ in lost_flows(plan, kind, spans, nodes))


_latest: list[Survival] = []


def _survival(plan: Plan) -> Survival:
    """Callers ask about one plan again and again. Hashing it would cost more than it saves."""
    known = [survival for survival in _latest if survival.plan is plan]
    _latest[:] = known = known or [Survival(plan)]
    return known[0]


def _by_span(paths: Iterable[tuple[int, Route]]) -> dict[Ends, list[int]]:
    found: dict[Ends, list[int]] = {}
    for number, path in paths:
        for span in spans_of(path):
            found.setdefault(span, []).append(number)
    return found


def _undecodable(group: DiversityGroup, down: frozenset[Ends]) -> Iterator[FlowKey]:
    """The node removes from the sum each block that a primary brought. One alone may be left."""
    failed = [flow for flow in group.flows if not down.isdisjoint(spans_of(flow.primary))]
    left = [f for f in failed if down.isdisjoint(spans_of(group.tree_path(f.primary[0])))]
    return ((flow.connection, group.to) for flow in failed if left != [flow])
