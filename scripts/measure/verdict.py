"""Whether a scheme gives a plan's connections what they ask for, within the spans' capacities.

It is judged from the scheme's own routes, and never from what a planner says of them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from codedpath.controller.schemes import Outage, Scheme, scheme_named, scheme_names
from codedpath.planning.plan import Connection, Plan, RestorationGoal
from codedpath.planning.survival import FlowKey
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.settings import LabSettings
from codedpath.topo.network import Ends, Span

_SLACK_MS = 1e-6


@dataclass(frozen=True)
class Verdict:
    """One scheme on one plan. Its times are modelled."""

    scheme: str
    spare: float | None
    restoration_ms: dict[int, float]
    """By connection, for the worst single cut. One that does not always recover is left out."""
    late: dict[int, float]
    """The limit of each connection that may be restored later than that, or never."""
    lossy: list[int]
    """The connections that must lose nothing, and may."""
    short: dict[Ends, int]
    """The units that each span lacks, in its fuller direction."""

    @property
    def worst_ms(self) -> float | None:
        return max(self.restoration_ms.values(), default=None)

    @property
    def meets_needs(self) -> bool:
        return not (self.late or self.lossy or self.short)


def has_needs(plan: Plan) -> bool:
    """Whether there is anything that a scheme could fail to meet."""
    return (
        plan.restoration is not None
        or any(c.protection == "lossless" or c.max_ms for c in plan.connections)
        or any(span.capacity is not None for span in plan.network.spans)
    )


def judge(plan: Plan, scheme: Scheme) -> Verdict:
    """Restoration assumes the settings that the plan records, or else a lab's defaults."""
    goal = plan.restoration or RestorationGoal()
    if scheme.uses_controller and (goal.rule_ms or goal.compute_ms):
        times_ms = predicted_restoration_ms(plan, scheme, goal)
    else:
        times_ms = scheme.worst_restoration_ms(plan, goal)
    times_ms = {number: ms for number, ms in times_ms.items() if math.isfinite(ms)}
    limits = {connection.id: _limit_ms(plan, connection) for connection in plan.connections}
    late = {n: ms for n, ms in limits.items() if times_ms.get(n, math.inf) > ms + _SLACK_MS}
    lossless = [c.id for c in plan.connections if c.protection == "lossless"]
    lossy = [number for number in lossless if not (scheme.lossless and number in times_ms)]
    short = {
        span.ends: sum(units) - span.capacity
        for span, units in span_units(plan, scheme).items()
        if span.capacity is not None and sum(units) > span.capacity
    }
    return Verdict(scheme.name, scheme.spare(plan), times_ms, late, lossy, short)


def predicted_restoration_ms(plan: Plan, scheme: Scheme, goal: RestorationGoal) -> dict[int, float]:
    """By connection, the worst of the scheme's own predictions. It is slow, but follows queues.

    As a cut moves along a span, restoration rises or falls as fast as light travels, and turns at
    most once. So its values at the two ends say where the worst place is.
    """
    program = deploy(plan, scheme, LabSettings(**goal.model_dump(exclude={"max_ms"}))).program
    routes, times_ms = scheme.routes_for(plan), dict.fromkeys(plan.connection_by_id, 0.0)

    def restoration_ms(span: Span, place: float, flow: FlowKey) -> float:
        (a, b), connection = span.ends, plan.connection_by_id[flow[0]]
        source = next(end for end in connection.ends if end != flow[1])
        outage = Outage(
            plan,
            program,
            connection,
            routes.primaries[connection.id, source],
            span.ends,
            detection_ms=0,
            round_ms=goal.round_ms,
            hitless=False,
            last_light_ms={(a, b): (1 - place) * span.delay_ms, (b, a): place * span.delay_ms},
        )
        gap_ms = scheme.predict_gap_ms(outage)
        return math.inf if gap_ms is None else gap_ms + outage.tail_ms

    for span in plan.network.spans:
        flows = sorted(routes.flows_across(frozenset([span.key])))
        near, far = ([restoration_ms(span, place, flow) for flow in flows] for place in (0, 1))
        for flow, near_ms, far_ms in zip(flows, near, far, strict=True):
            worst_ms = max(near_ms, far_ms)
            if abs(far_ms - near_ms) < span.delay_ms:
                place = round(0.5 + (far_ms - near_ms) / (2 * span.delay_ms), 9)
                worst_ms = max(worst_ms, restoration_ms(span, place, flow))
            times_ms[flow[0]] = max(times_ms[flow[0]], worst_ms)
    return {number: ms for number, ms in times_ms.items() if math.isfinite(ms)}


def span_units(plan: Plan, scheme: Scheme) -> dict[Span, tuple[int, int]]:
    """Each span's working and spare units, in its fuller direction."""
    working, spare = scheme.working_units(plan), scheme.spare_units(plan)
    return {
        span: max(((working[hop], spare[hop]) for hop in (span.ends, span.ends[::-1])), key=sum)
        for span in plan.network.spans
    }


def judge_all(plan: Plan, others: Iterable[Scheme] = ()) -> list[Verdict]:
    """Each registered scheme that protects the plan, and then these others."""
    schemes = {s.name: s for s in [*map(scheme_named, scheme_names(plan)), *others]}
    protecting = (s for s in schemes.values() if s.sends_ahead or s.needs_detection)
    return [judge(plan, scheme) for scheme in protecting]


def _limit_ms(plan: Plan, connection: Connection) -> float:
    """The plan's limit is for the connections that it protects. `least` cannot be missed."""
    common_ms = plan.restoration.max_ms if plan.restoration else None
    if common_ms is None or common_ms == "least" or connection.id not in plan.group_of:
        return connection.max_ms or math.inf
    return min(common_ms, connection.max_ms or math.inf)
