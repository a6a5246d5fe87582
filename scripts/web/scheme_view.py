"""What the page needs to know of the schemes on its plan, before any of them has run."""

import math
from collections.abc import Collection, Sequence

from codedpath.controller.schemes import Scheme
from codedpath.planning.plan import Connection, Plan
from codedpath.scripts.web.views import SchemeView
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, span_key, spans_of


def refusal_of(plan: Plan, scheme: Scheme) -> str | None:
    try:
        scheme.require(plan)
    except InputError as error:
        return str(error)
    return None


def scheme_view(plan: Plan, scheme: Scheme) -> SchemeView:
    refused = refusal_of(plan, scheme)
    return SchemeView(
        name=scheme.name,
        title=scheme.description,
        explanation=scheme.explanation,
        colour=scheme.colour,
        spare=None if refused else scheme.spare(plan),
        coded=scheme.coded,
        needs_detection=scheme.needs_detection,
        uses_controller=scheme.uses_controller,
        sends_ahead=scheme.sends_ahead,
        has_rounds=scheme.coded,
        refused=refused,
        own_controller=scheme.own_controller,
    )


def most_telling(
    plan: Plan,
    schemes: Sequence[Scheme],
    dead: Collection[Ends],
    selected: int,
    node: str | None = None,
) -> int:
    """The connection to show: one with a flow that the fault hits under the most schemes.

    Among those it is `selected`, or else one with a small group and a few hops. One that ends at
    a failed node has nothing to show.
    """
    keys = {span_key(*span) for span in dead}

    def hits(connection: Connection, source: str) -> int:
        primaries = [scheme.primary(plan, connection, source) for scheme in schemes]
        return sum(not keys.isdisjoint(spans_of(primary)) for primary in primaries)

    def dullness(connection: Connection) -> tuple[float, ...]:
        there, back = (hits(connection, source) for source in connection.ends)
        group = plan.group_of.get(connection.id)
        size = math.inf if group is None else len(plan.groups[group].connections)
        shape = max(1, abs(size - 3)), abs(len(connection.primary) - 4)
        return -max(there, back), connection.id != selected, -there, *shape

    shown = [each for each in plan.connections if node not in each.ends]
    shown = [each for each in shown if all(scheme.carries(plan, each) for scheme in schemes)]
    return min(shown, key=dullness, default=plan.connection_by_id[selected]).id
