"""CPP's part of a plan: its groups. Planning them also gives SPP its backups."""

from codedpath.planning.group_code import GroupCode, pieces_of
from codedpath.planning.part import (
    PlanPart,
    SearchOptions,
    check_risks,
    check_spans,
    invalid,
    span_name,
)
from codedpath.planning.plan import Group, Plan
from codedpath.planning.survival import Survival
from codedpath.planning.timing import latest_decode_ms
from codedpath.topo.network import span_key


class CppPart(PlanPart):
    """Every plan has it."""

    name, title = "cpp", "CPP"
    optional = False
    rank, time_share = 10, 3

    def add(self, plan: Plan, search: SearchOptions) -> Plan:
        from codedpath.planning.builder import add_groups  # the solvers are slow to import

        return add_groups(plan, search)

    def check(self, plan: Plan) -> None:
        check_groups(plan, "group")
        survival = Survival(plan)
        check_risks(
            plan,
            "cpp",
            lambda down: (n for n, _ in survival.lost_flows("cpp", down, resending=False)),
        )

    def slowest_ms(self, plan: Plan) -> float:
        return latest_decode_ms(plan)

    def remark(self, plan: Plan) -> str:
        spare = plan.spare
        if spare.cpp_lower_bound and spare.cpp != spare.cpp_lower_bound == spare.spp_lower_bound:
            return "(only SPP's bound, which is loose for CPP)"
        return ""


def check_groups(plan: Plan, noun: str) -> None:
    """Each two-way group has a tree, and survives any single cut."""
    for index, group in plan.unlike_groups.items():
        _check_tree(plan, f"{noun} {index}", group)
        _check_code(plan, f"{noun} {index}", group)


def _check_tree(plan: Plan, name: str, group: Group) -> None:
    if not group.connections:
        raise invalid(f"{name} has no connections")
    spans = [span_key(*span) for span in group.tree]
    check_spans(plan, f"the tree of {name} has", spans)
    piece = pieces_of(spans)
    for number in group.connections:
        for end in plan.connection_by_id[number].ends:
            if end not in piece:
                raise invalid(
                    f"the tree of {name} does not reach {end}, an end of connection {number}"
                )
    if len(set(piece.values())) > 1:
        raise invalid(f"the tree of {name} is in separate pieces")
    if len(spans) != len(piece) - 1:
        raise invalid(f"the tree of {name} has a cycle, or lists a span twice")


def _check_code(plan: Plan, name: str, group: Group) -> None:
    code = GroupCode(plan, group)
    for span in code.distinct_cuts():
        if lost := sorted({number for number, _ in code.undecodable({span})}):
            raise invalid(
                f"in {name}, connection {lost[0]} cannot be decoded when "
                f"{span_name(span)} is cut ({code.cause(span, lost[0])})"
            )
    if plan.rule == "strict" and (shared := set(code.tree) & set(code.primary_spans)):
        raise invalid(
            f"the tree of {name} shares {span_name(min(shared))} with a primary of the "
            "group, which the strict rule forbids"
        )
