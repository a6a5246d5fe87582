"""Whether a scheme gives a plan's connections what they ask for, within the spans' capacities.

It is judged from the scheme's own routes, and never from what a planner says of them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names
from codedpath.planning.plan import Connection, Plan, RestorationGoal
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
    times_ms = scheme.worst_restoration_ms(plan, plan.restoration or RestorationGoal())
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
