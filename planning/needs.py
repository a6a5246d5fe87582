"""What a plan's limits on restoration and its spans' capacities ask of each planner."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from codedpath.planning.part import Limit
from codedpath.planning.plan import Plan, RestorationGoal
from codedpath.planning.routing import central_node
from codedpath.topo.errors import InputError
from codedpath.topo.network import Demand, Ends, Network, spans_of
from codedpath.topo.readers.draft import Warn
from codedpath.topo.storage import first_problem


def restoration_goal(
    network: Network,
    demands: Sequence[Demand],
    max_ms: Limit,
    settings: Mapping[str, Any],
    earlier: Plan | None,
    warn: Warn,
) -> RestorationGoal | None:
    """What the plan records, if anything has a limit. An earlier plan gives what is not given."""
    for name in settings.keys() - RestorationGoal.model_fields.keys() | settings.keys() & {
        "max_ms"
    }:
        raise InputError(f"Planning has no option {name!r}.")
    values = earlier.restoration.model_dump() if earlier and earlier.restoration else {}
    if not (max_ms or values or any(demand.max_ms for demand in demands)):
        for name in settings:
            warn(f"--{name.replace('_', '-')} does nothing without a limit on restoration.")
        return None
    values |= {**settings, "max_ms": max_ms or values.get("max_ms")}
    place = values.get("controller_at")
    values["controller_at"] = network.node_named(place) if place else central_node(network)
    try:
        return RestorationGoal(**values)
    except ValidationError as error:
        raise InputError(f"Bad setting {first_problem(error)}.") from None


def restoration_limits(plan: Plan, least_ms: Mapping[int, float]) -> dict[int, float]:
    """By connection, the limit to plan for, given the least that a scheme can do for each.

    A limit that it cannot keep is raised until it can. Connections without one are left out.
    """
    if plan.restoration is None:
        return {}
    asked_ms = 0.0 if plan.restoration.max_ms == "least" else plan.restoration.max_ms or math.inf
    common_ms = max([asked_ms, *filter(math.isfinite, least_ms.values())])
    limits = {
        number: max(least, min(common_ms, plan.connection_by_id[number].max_ms or math.inf))
        for number, least in least_ms.items()
    }
    return {number: limit for number, limit in limits.items() if math.isfinite(limit)}


def decode_limits(plan: Plan, least_ms: Mapping[int, float]) -> dict[int, float]:
    """The same for decode times. A packet may first wait a round to be coded."""
    round_ms = plan.restoration.round_ms if plan.restoration else 0.0
    limits = restoration_limits(plan, {number: ms + round_ms for number, ms in least_ms.items()})
    return {number: max(least_ms[number], ms - round_ms) for number, ms in limits.items()}


def capacities(plan: Plan) -> dict[Ends, int]:
    """By span key, the connections that it can carry. Empty unless the plan must fit."""
    spans = plan.network.spans if plan.fit else ()
    return {span.key: span.capacity for span in spans if span.capacity is not None}


def room(plan: Plan) -> dict[Ends, int]:
    """What the primaries leave of those capacities. It is negative where they do not fit."""
    working = Counter(span for c in plan.connections for span in spans_of(c.primary))
    return {span: capacity - working[span] for span, capacity in capacities(plan).items()}
