"""Which flows survive a set of failed spans and nodes under the two coded schemes.

A flow survives if it loses nothing while every connection sends all the time. For the schemes that
reroute, see `Scheme.unrecoverable`. Like the verifier, this shares no code with the solvers.
"""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import Literal

from codedpath.planning.group_code import GroupCode
from codedpath.planning.plan import DiversityGroup, Plan
from codedpath.topo.network import Ends, Route, span_key, spans_of

CodeKind = Literal["cpp", "diversity"]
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

    def lost_flows(
        self, kind: CodeKind, down: frozenset[Ends], *, resending: bool | None = None
    ) -> set[FlowKey]:
        """The flows that are lost while the spans with these keys are down.

        With `resending`, a `cpp` end that cannot decode has its peer send again along the tree, at
        the cost of more than the tree's one unit. By default that is so under the extended rule.
        """
        plan = self.plan
        hit = {number for span in down for number in self._crossing.get(span, ())}
        lost = self._flows(number for number in hit if number not in plan.group_of)
        if kind == "diversity":
            groups = plan.diversity or ()
            for index in {i for span in down for i in self._diversity_crossing.get(span, ())}:
                lost.update(_undecodable(groups[index], down))
            return lost
        resending = plan.rule == "extended" if resending is None else resending
        for index in {plan.group_of[number] for number in hit if number in plan.group_of}:
            if index not in self._codes:
                self._codes[index] = GroupCode(plan, plan.groups[index])
            code = self._codes[index]
            lost |= self._flows(code.severed(down)) if resending else code.undecodable(down)
        return lost

    def _flows(self, numbers: Iterable[int]) -> set[FlowKey]:
        return {(n, end) for n in numbers for end in self.plan.connection_by_id[n].ends}

    @cached_property
    def _crossing(self) -> dict[Ends, list[int]]:
        return _by_span((c.id, c.primary) for c in self.plan.connections)

    @cached_property
    def _diversity_crossing(self) -> dict[Ends, list[int]]:
        return _by_span((index, flow.primary) for index, flow in self.plan.diversity_of.values())


def lost_flows(
    plan: Plan, kind: CodeKind, spans: Iterable[Ends] = (), nodes: Collection[str] = ()
) -> frozenset[FlowKey]:
    """The flows that are lost while these spans and nodes are down."""
    return frozenset(_survival(plan).lost_flows(kind, spans_down(plan, spans, nodes)))


def lost_connections(
    plan: Plan, kind: CodeKind, spans: Iterable[Ends] = (), nodes: Collection[str] = ()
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
