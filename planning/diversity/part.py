"""Diversity coding's part of a plan: its one-way groups."""

from collections import Counter
from collections.abc import Iterable, Sequence

from codedpath.planning.diversity.timing import decode_ms
from codedpath.planning.extension import only_added, units_taken
from codedpath.planning.part import (
    PlanPart,
    SearchOptions,
    check_path,
    check_risks,
    check_spans,
    invalid,
    span_name,
)
from codedpath.planning.plan import DiversityGroup, Plan
from codedpath.planning.survival import Survival
from codedpath.topo.network import span_key, spans_of


class DiversityPart(PlanPart):
    """The plan's `diversity`."""

    name = "diversity"
    rank, time_share = 40, 3
    proven = "optimal"

    def add(self, plan: Plan, search: SearchOptions) -> Plan:
        from codedpath.planning.diversity.search import add_diversity  # slow to import

        earlier = search.earlier
        if earlier is None or earlier.diversity is None:
            return add_diversity(plan, search)
        # Its flows have primaries of their own, so the earlier groups stay as they are.
        old = earlier.diversity
        added = only_added(plan, earlier, units_taken(earlier, (), old))
        new = add_diversity(added, search).diversity if added.groups else ()
        return plan.with_parts({}, diversity=(*old, *(new or ())))

    def is_in(self, plan: Plan) -> bool:
        return plan.diversity is not None

    def check(self, plan: Plan) -> None:
        check_diversity(plan, plan.diversity or (), plan.group_of, "diversity group")
        survival = Survival(plan)
        check_risks(
            plan, "diversity", lambda down: (n for n, _ in survival.lost_flows("diversity", down))
        )

    def slowest_ms(self, plan: Plan) -> float | None:
        flows = [(group, flow) for group in plan.diversity or () for flow in group.flows]
        return max((decode_ms(plan.network, g, flow.connection) for g, flow in flows), default=None)


def check_diversity(
    plan: Plan, groups: Sequence[DiversityGroup], numbers: Iterable[int], noun: str
) -> None:
    """The groups hold both flows of these connections once, and survive any single cut."""
    listed = Counter((flow.connection, group.to) for group in groups for flow in group.flows)
    wanted = {(number, end) for number in numbers for end in plan.connection_by_id[number].ends}
    for number, to in [*sorted(listed.keys() - wanted), *sorted(wanted)]:
        flow = f"the flow of connection {number} to {to}"
        if (number, to) not in wanted:
            raise invalid(
                f"a {noun} has {flow}, but no protected connection has that flow, or a two-way "
                "group has it"
            )
        if listed[number, to] != 1:
            raise invalid(f"{flow} is in the {noun}s {listed[number, to]} times")
    for index, group in enumerate(groups):
        _check_diversity_group(plan, f"{noun} {index}", group)


def _check_diversity_group(plan: Plan, name: str, group: DiversityGroup) -> None:
    """With disjoint paths, a cut takes one primary or the tree, so one block at most is missing."""
    if not group.flows:
        raise invalid(f"{name} has no flows")
    check_spans(plan, f"the tree of {name} has", group.tree)
    onward = dict(group.tree)
    if len(onward) < len(group.tree) or group.to in onward:
        raise invalid(
            f"the tree of {name} does not lead one way to {group.to}. Each span is written with "
            f"the node nearer to {group.to} second"
        )
    owner = {span_key(*span): "the tree" for span in group.tree}
    used: set[str] = set()
    for flow in group.flows:
        connection = plan.connection_by_id[flow.connection]
        node = source = next(end for end in connection.ends if end != group.to)
        what = f"the diversity primary of connection {connection.id}"
        check_path(plan, what, flow.primary, (source, group.to))
        passed = set()
        while node != group.to:
            if node not in onward or node in passed:
                raise invalid(f"the tree of {name} does not lead from {source} to {group.to}")
            passed.add(node)
            node = onward[node]
        used |= passed
        primary = f"the primary of connection {flow.connection}"
        for span in spans_of(flow.primary):
            if owner.setdefault(span, primary) != primary:
                raise invalid(
                    f"in {name}, {owner[span]} and {primary} both cross {span_name(span)}"
                )
    for node in onward.keys() - used:
        raise invalid(
            f"the tree of {name} has {span_name((node, onward[node]))}, which no flow takes"
        )
