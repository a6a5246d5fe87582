"""Which flows survive a set of failed spans and nodes under the two coded schemes.

A flow survives if it loses nothing while every connection sends all the time. For the schemes that
reroute, see `Scheme.unrecoverable`. Like the verifier, this shares no code with the solvers.
"""

import math
import random
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import combinations
from typing import Literal

from codedpath.planning.group_code import GroupCode
from codedpath.planning.plan import DiversityGroup, Plan
from codedpath.topo.network import Ends, Route, Span, span_key, spans_of

CodeKind = Literal["cpp", "diversity"]
FlowKey = tuple[int, str]
"""A connection's id, and the end that the flow goes to."""


def spans_down(plan: Plan, spans: Iterable[Ends], nodes: Collection[str] = ()) -> frozenset[Ends]:
    """The keys of these spans, and of every span of these nodes."""
    at_nodes = (s.key for s in plan.network.spans if any(end in nodes for end in s.ends))
    return frozenset([*(span_key(*span) for span in spans), *(at_nodes if nodes else ())])


def span_pairs(plan: Plan, *, shuffled: bool = False) -> Iterator[tuple[Span, Span]]:
    """Every pair of spans once. If they are `shuffled`, the first few are a random sample."""
    spans = plan.network.spans
    if not shuffled:
        yield from combinations(spans, 2)
        return
    draw, drawn = random.Random(0), set[tuple[int, ...]]()
    while len(drawn) < math.comb(len(spans), 2):
        pair = tuple(sorted(draw.sample(range(len(spans)), 2)))
        if pair not in drawn:
            drawn.add(pair)
            yield spans[pair[0]], spans[pair[1]]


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
        uncoded = [number for number in self._hit(down) if number not in self.plan.group_of]
        return self._flows(uncoded) | self.undecodable(kind, down, resending=resending)

    def undecodable(
        self, kind: CodeKind, down: frozenset[Ends], *, resending: bool | None = None
    ) -> set[FlowKey]:
        """Those of the lost flows that are in a group of this kind."""
        plan, lost = self.plan, set[FlowKey]()
        if kind == "diversity":
            groups = plan.diversity or ()
            for index in {i for span in down for i in self._diversity_crossing.get(span, ())}:
                lost.update(_undecodable(groups[index], down))
            return lost
        resending = plan.rule == "extended" if resending is None else resending
        for index in {plan.group_of[n] for n in self._hit(down) if n in plan.group_of}:
            if index not in self._codes:
                self._codes[index] = GroupCode(plan, plan.groups[index])
            code = self._codes[index]
            lost |= self._flows(code.severed(down)) if resending else code.undecodable(down)
        return lost

    def _hit(self, down: frozenset[Ends]) -> set[int]:
        return {number for span in down for number in self._crossing.get(span, ())}

    def _flows(self, numbers: Iterable[int]) -> set[FlowKey]:
        return {(n, end) for n in numbers for end in self.plan.connection_by_id[n].ends}

    @cached_property
    def _crossing(self) -> dict[Ends, list[int]]:
        return _by_span((c.id, c.primary) for c in self.plan.connections)

    @cached_property
    def _diversity_crossing(self) -> dict[Ends, list[int]]:
        return _by_span((index, flow.primary) for index, flow in self.plan.diversity_of.values())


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
