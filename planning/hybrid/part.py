"""The hybrid part of a plan. It is checked by the verifier's own rules for each kind of group."""

from collections import Counter

from codedpath.planning.cpp.part import check_groups
from codedpath.planning.diversity.part import DiversityPart, check_diversity
from codedpath.planning.extension import only_added, units_taken
from codedpath.planning.part import PlanPart, SearchOptions, check_path, check_risks, invalid
from codedpath.planning.plan import Group, HybridGroups, Plan
from codedpath.planning.survival import Survival
from codedpath.planning.timing import latest_decode_ms
from codedpath.topo.network import Ends


class HybridPart(PlanPart):
    """The plan's `hybrid`."""

    name = "hybrid"
    rank, time_share = 50, 6
    proven = "optimal"

    def add(self, plan: Plan, search: SearchOptions) -> Plan:
        from codedpath.planning.hybrid.search import add_hybrid  # slow to import

        earlier = search.earlier
        if earlier is None or earlier.hybrid is None:
            return add_hybrid(plan, search)
        # Its connections have primaries of their own, so the earlier groups stay as they are.
        old, as_run = earlier.hybrid, as_hybrid(earlier)
        added = only_added(plan, earlier, units_taken(as_run, as_run.groups, old.diversity))
        new = add_hybrid(added.with_parts({}, diversity=None), search).hybrid or HybridGroups()
        both = HybridGroups(groups=old.groups + new.groups, diversity=old.diversity + new.diversity)
        return plan.with_parts({}, hybrid=both)

    def is_in(self, plan: Plan) -> bool:
        return plan.hybrid is not None

    def check(self, plan: Plan) -> None:
        hybrid = plan.hybrid or HybridGroups()
        members = [member for group in hybrid.groups for member in group.connections]
        for number, count in Counter(member.connection for member in members).items():
            if number not in plan.group_of:
                raise invalid(
                    f"a hybrid group has connection {number}, which is not a protected one"
                )
            if count > 1:
                raise invalid(f"connection {number} is in the hybrid groups {count} times")
        for member in members:
            what = f"the hybrid primary of connection {member.connection}"
            check_path(plan, what, member.primary, plan.connection_by_id[member.connection].ends)
        as_run = as_hybrid(plan)
        check_groups(as_run, "hybrid group")
        one_way = plan.group_of.keys() - as_run.group_of.keys()
        check_diversity(plan, hybrid.diversity, one_way, "one-way hybrid group")
        survival = Survival(as_run)

        def lost(down: frozenset[Ends]) -> set[int]:
            flows = survival.undecodable("cpp", down, resending=False)
            return {number for number, _ in flows | survival.undecodable("diversity", down)}

        check_risks(plan, "hybrid", lost)

    def slowest_ms(self, plan: Plan) -> float:
        as_run = as_hybrid(plan)
        return max(latest_decode_ms(as_run), DiversityPart().slowest_ms(as_run) or 0.0)

    def remark(self, plan: Plan) -> str:
        two_way = len(as_hybrid(plan).group_of)
        return f"({two_way:,} two-way, {len(plan.group_of) - two_way:,} one-way)"


def as_hybrid(plan: Plan) -> Plan:
    """The plan with the hybrid part's primaries and groups in place of CPP's and diversity's."""
    hybrid = plan.hybrid or HybridGroups()
    primaries = {m.connection: m.primary for group in hybrid.groups for m in group.connections}
    connections = [
        c.model_copy(update={"primary": primaries[c.id]}) if c.id in primaries else c
        for c in plan.connections
    ]
    groups = [
        Group(connections=tuple(m.connection for m in group.connections), tree=group.tree)
        for group in hybrid.groups
    ]
    return plan.with_parts({}, connections=connections, groups=groups, diversity=hybrid.diversity)
