"""The independent check of a plan. It shares no code with the solvers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from codedpath.planning.group_code import GroupCode, pieces_of
from codedpath.planning.plan import Connection, DiversityGroup, Group, Plan
from codedpath.planning.survival import Survival, spans_down
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, span_key, spans_of


class DoubleCut(NamedTuple):
    """Two spans cut at once, and the protected connections that they harm."""

    spans: tuple[Ends, Ends]
    undecodable: tuple[int, ...]
    """Those whose primary is cut and whose blocks the sum does not give. Empty if survived."""
    severed: tuple[int, ...]
    """Those among them whose path through the tree is cut as well."""


def verify_plan(plan: Plan) -> None:
    """Raise `InputError`, naming the fault, unless the plan survives each single cut and risk."""
    _check_connections(plan)
    _check_membership(plan)
    passed = set()
    for index, group in enumerate(plan.groups):
        # Heavy traffic repeats the same primaries on the same tree many times.
        shape = group.tree, tuple(plan.connection_by_id[n].primary for n in group.connections)
        if shape in passed:
            continue
        passed.add(shape)
        _check_tree(plan, index, group)
        code = GroupCode(plan, group)
        for span in code.distinct_cuts():
            if lost := sorted({number for number, _ in code.undecodable({span})}):
                raise _fault(
                    f"in group {index}, connection {lost[0]} cannot be decoded when "
                    f"{_name(span)} is cut ({code.cause(span, lost[0])})"
                )
        if plan.rule == "strict" and (shared := set(code.tree) & set(code.primary_spans)):
            raise _fault(
                f"the tree of group {index} shares {_name(min(shared))} with a primary of the "
                "group, which the strict rule forbids"
            )
    if plan.diversity is not None:
        _check_diversity(plan, plan.diversity)
    if plan.p_cycles is not None:
        _check_p_cycles(plan)
    _check_risks(plan)


def double_cuts(plan: Plan) -> Iterator[DoubleCut]:
    """What each pair of spans does to a verified plan, once the ends have seen the cuts."""
    survival = Survival(plan)
    for one, two in combinations(plan.network.spans, 2):
        down = frozenset((one.key, two.key))
        undecodable, severed = (
            {number for number, _ in survival.lost_flows("cpp", down, resending=resending)}
            for resending in (False, True)
        )
        yield DoubleCut(
            (one.ends, two.ends),
            tuple(sorted(number for number in undecodable if number in plan.group_of)),
            tuple(sorted(number for number in severed if number in plan.group_of)),
        )


def _check_connections(plan: Plan) -> None:
    if not plan.connections:
        raise _fault("it has no connections")
    for number, count in Counter(c.id for c in plan.connections).items():
        if count > 1:
            raise _fault(f"{count} connections have the id {number}")
        if number < 0:
            raise _fault(f"connection id {number} is negative")
    for connection in {(c.ends, c.primary, c.spp_backup): c for c in plan.connections}.values():
        if connection.ends[0] == connection.ends[1]:
            raise _fault(f"both ends of connection {connection.id} are {connection.ends[0]}")
        _check_path(plan, connection, "primary", connection.primary, connection.ends)
        if connection.spp_backup is not None:
            _check_path(plan, connection, "SPP backup", connection.spp_backup, connection.ends)
            if both := set(spans_of(connection.primary)) & set(spans_of(connection.spp_backup)):
                raise _fault(
                    f"the primary and the SPP backup of connection {connection.id} both cross "
                    f"{_name(min(both))}"
                )


def _check_path(
    plan: Plan, connection: Connection, noun: str, path: Sequence[str], ends: Ends
) -> None:
    what = f"the {noun} of connection {connection.id}"
    if not path or (path[0], path[-1]) != ends:
        raise _fault(f"{what} does not run from {ends[0]} to {ends[1]}")
    if len(set(path)) < len(path):
        raise _fault(f"{what} visits a node twice")
    _check_spans(plan, f"{what} crosses", spans_of(path))


def _check_spans(plan: Plan, subject: str, spans: Sequence[Ends]) -> None:
    for span in spans:
        if span_key(*span) not in plan.network.span_index:
            raise _fault(f"{subject} {_name(span)}, which is not a span of the network")


def _check_membership(plan: Plan) -> None:
    listed = Counter(number for group in plan.groups for number in group.connections)
    listed.update(entry.connection for entry in plan.unprotected)
    for number, count in listed.items():
        if number not in plan.connection_by_id:
            raise _fault(f"connection {number} is in a group or unprotected, but is not defined")
        if count > 1:
            raise _fault(f"connection {number} is in the groups and the unprotected {count} times")
    for connection in plan.connections:
        if connection.id not in listed:
            raise _fault(f"connection {connection.id} is in no group and is not listed unprotected")


def _check_tree(plan: Plan, index: int, group: Group) -> None:
    if not group.connections:
        raise _fault(f"group {index} has no connections")
    spans = [span_key(*span) for span in group.tree]
    _check_spans(plan, f"the tree of group {index} has", spans)
    piece = pieces_of(spans)
    for number in group.connections:
        for end in plan.connection_by_id[number].ends:
            if end not in piece:
                raise _fault(
                    f"the tree of group {index} does not reach {end}, an end of connection {number}"
                )
    if len(set(piece.values())) > 1:
        raise _fault(f"the tree of group {index} is in separate pieces")
    if len(spans) != len(piece) - 1:
        raise _fault(f"the tree of group {index} has a cycle, or lists a span twice")


def _check_diversity(plan: Plan, groups: Sequence[DiversityGroup]) -> None:
    listed = Counter((flow.connection, group.to) for group in groups for flow in group.flows)
    wanted = {
        (number, end) for number in plan.group_of for end in plan.connection_by_id[number].ends
    }
    for number, to in sorted(wanted | set(listed)):
        flow = f"the flow of connection {number} to {to}"
        if (number, to) not in wanted:
            raise _fault(f"a diversity group has {flow}, but no protected connection has that flow")
        if listed[number, to] != 1:
            raise _fault(f"{flow} is in the diversity groups {listed[number, to]} times")
    for index, group in enumerate(groups):
        _check_diversity_group(plan, f"diversity group {index}", group)


def _check_diversity_group(plan: Plan, name: str, group: DiversityGroup) -> None:
    """With disjoint paths, a cut takes one primary or the tree, so one block at most is missing."""
    if not group.flows:
        raise _fault(f"{name} has no flows")
    _check_spans(plan, f"the tree of {name} has", group.tree)
    onward = dict(group.tree)
    if len(onward) < len(group.tree) or group.to in onward:
        raise _fault(
            f"the tree of {name} does not lead one way to {group.to}. Each span is written with "
            f"the node nearer to {group.to} second"
        )
    owner = {span_key(*span): "the tree" for span in group.tree}
    used: set[str] = set()
    for flow in group.flows:
        connection = plan.connection_by_id[flow.connection]
        node = source = next(end for end in connection.ends if end != group.to)
        _check_path(plan, connection, "diversity primary", flow.primary, (source, group.to))
        passed = set()
        while node != group.to:
            if node not in onward or node in passed:
                raise _fault(f"the tree of {name} does not lead from {source} to {group.to}")
            passed.add(node)
            node = onward[node]
        used |= passed
        primary = f"the primary of connection {flow.connection}"
        for span in spans_of(flow.primary):
            if owner.setdefault(span, primary) != primary:
                raise _fault(f"in {name}, {owner[span]} and {primary} both cross {_name(span)}")
    for node in onward.keys() - used:
        raise _fault(f"the tree of {name} has {_name((node, onward[node]))}, which no flow takes")


def _check_p_cycles(plan: Plan) -> None:
    short = Counter(span for c in plan.connections for span in spans_of(c.primary))
    for index, cycle in enumerate(plan.p_cycles or ()):
        nodes = set(cycle.nodes)
        if len(nodes) < max(3, len(cycle.nodes)):
            raise _fault(f"p-cycle {index} does not run through three or more nodes, once each")
        _check_spans(plan, f"p-cycle {index} crosses", cycle.spans)
        on_cycle = set(cycle.spans)
        for span in short:
            if nodes.issuperset(span):
                short[span] -= cycle.copies * (1 if span in on_cycle else 2)
    for span, units in (+short).items():
        piece = pieces_of(other for other in plan.network.span_index if other != span)
        if piece.get(span[0], span[0]) == piece.get(span[1], span[1]):
            raise _fault(f"the p-cycles leave {units} of the units on {_name(span)} unprotected")


def _check_risks(plan: Plan) -> None:
    """1+1 stores no path. It takes the shortest safe one, and a safe tree shows there is one."""
    names = Counter(risk.name for risk in plan.risks)
    for entry in plan.exposed:
        if entry.connection not in plan.connection_by_id or entry.risk not in names:
            raise _fault(
                f"connection {entry.connection} is listed as exposed to the risk {entry.risk!r}, "
                "but one of them is not defined"
            )
    waived = {(entry.connection, entry.risk) for entry in plan.exposed}
    survival = Survival(plan)
    backed_up = (c for c in plan.connections if plan.risks and c.spp_backup)
    shared = [(c.id, spans_of(c.primary), spans_of(c.spp_backup or ())) for c in backed_up]
    for risk in plan.risks:
        if names[risk.name] > 1:
            raise _fault(f"{names[risk.name]} risks have the name {risk.name!r}")
        _check_spans(plan, f"the risk {risk.name!r} has", risk.spans)
        down = spans_down(plan, risk.spans)
        if risk.node is not None and down != spans_down(plan, (), [risk.node]):
            raise _fault(f"the risk {risk.name!r} does not list the spans of its node, {risk.node}")
        lost = {
            "cpp": [n for n, _ in survival.lost_flows("cpp", down, resending=False)],
            "its SPP backup": [n for n, *paths in shared if not any(map(down.isdisjoint, paths))],
            "diversity": [n for n, _ in survival.lost_flows("diversity", down)],
        }
        for protection, numbers in lost.items():
            for number in sorted(numbers):
                connection = plan.connection_by_id[number]
                if (
                    number in plan.group_of
                    and risk.node not in connection.ends
                    and (number, risk.name) not in waived
                ):
                    raise _fault(
                        f"{protection} does not save connection {number} from the risk "
                        f"{risk.name!r}, and it is not listed as exposed to it"
                    )


def _name(span: Ends) -> str:
    return f"{span[0]}-{span[1]}"


def _fault(cause: str) -> InputError:
    return InputError(f"The plan is not valid: {cause}. Correct it, or make the plan again.")
