"""The independent check of a plan. Neither it nor a part's check shares code with the solvers."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from codedpath.planning.part import check_path, check_spans, invalid, plan_parts
from codedpath.planning.plan import Plan
from codedpath.planning.survival import Survival, span_pairs, spans_down
from codedpath.topo.network import Ends


class DoubleCut(NamedTuple):
    """Two spans cut at once, and the protected connections that they harm."""

    spans: tuple[Ends, Ends]
    undecodable: tuple[int, ...]
    """Those whose primary is cut and whose blocks the sum does not give. Empty if survived."""
    severed: tuple[int, ...]
    """Those among them whose path through the tree is cut as well."""


def verify_plan(plan: Plan) -> None:
    """Raise `InputError`, naming the fault, unless the plan survives each single cut and risk.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> verify_plan(plan)
    >>> verify_plan(plan.with_parts({}, groups=[]))
    Traceback (most recent call last):
    codedpath.topo.errors.InputError: The plan is not valid: ...
    """
    _check_connections(plan)
    _check_membership(plan)
    _check_risks(plan)
    if plan.restoration and plan.restoration.controller_at not in (None, *plan.network.node_index):
        raise invalid(f"its controller is at {plan.restoration.controller_at!r}, which is no node")
    for part in plan_parts(plan):
        part.verify(plan)


def double_cuts(plan: Plan, *, shuffled: bool = False) -> Iterator[DoubleCut]:
    """What each pair of spans does to a verified plan, once the ends have seen the cuts.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> harmful = [cut.spans for cut in double_cuts(plan) if cut.undecodable]
    >>> 0 < len(harmful) < 26 * 25 / 2
    True
    """
    survival = Survival(plan)
    for one, two in span_pairs(plan, shuffled=shuffled):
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
        raise invalid("it has no connections")
    for number, count in Counter(c.id for c in plan.connections).items():
        if count > 1:
            raise invalid(f"{count} connections have the id {number}")
        if number < 0:
            raise invalid(f"connection id {number} is negative")
    for connection in {(c.ends, c.primary): c for c in plan.connections}.values():
        if connection.ends[0] == connection.ends[1]:
            raise invalid(f"both ends of connection {connection.id} are {connection.ends[0]}")
        what = f"the primary of connection {connection.id}"
        check_path(plan, what, connection.primary, connection.ends)


def _check_membership(plan: Plan) -> None:
    listed = Counter(number for group in plan.groups for number in group.connections)
    listed.update(entry.connection for entry in plan.unprotected)
    for number, count in listed.items():
        if number not in plan.connection_by_id:
            raise invalid(f"connection {number} is in a group or unprotected, but is not defined")
        if count > 1:
            raise invalid(f"connection {number} is in the groups and the unprotected {count} times")
    for connection in plan.connections:
        if connection.protection == "none" and (
            connection.spp_backup or connection.id in plan.group_of
        ):
            raise invalid(f"connection {connection.id} asks for no protection, but has some")
        if connection.id not in listed:
            raise invalid(
                f"connection {connection.id} is in no group and is not listed unprotected"
            )


def _check_risks(plan: Plan) -> None:
    names = Counter(risk.name for risk in plan.risks)
    for entry in plan.exposed:
        if entry.connection not in plan.connection_by_id or entry.risk not in names:
            raise invalid(
                f"connection {entry.connection} is listed as exposed to the risk {entry.risk!r}, "
                "but one of them is not defined"
            )
    for risk in plan.risks:
        if names[risk.name] > 1:
            raise invalid(f"{names[risk.name]} risks have the name {risk.name!r}")
        check_spans(plan, f"the risk {risk.name!r} has", risk.spans)
        down = spans_down(plan, risk.spans)
        if risk.node is not None and down != spans_down(plan, (), [risk.node]):
            raise invalid(
                f"the risk {risk.name!r} does not list the spans of its node, {risk.node}"
            )
