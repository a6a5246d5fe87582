"""Which flows of a result count towards its times, and with what value."""

import math
from typing import NamedTuple

from codedpath.scripts.measure.result import FlowResult, Result


class FlowOutcome(NamedTuple):
    """One affected flow. If it never recovered, its times are infinite: it ranks as the slowest."""

    gap_ms: float
    restoration_ms: float
    lost: int
    predicted_gap_ms: float | None
    delay_during_ms: float | None = None
    """The median one-way delay of what was delivered while the span was cut."""

    @property
    def recovered(self) -> bool:
        return math.isfinite(self.restoration_ms)


def resolution_ms(result: Result) -> float | None:
    """The affected flows' probe interval. A restoration may read up to this much too long."""
    rates = [flow.rate_pps for flow in result.affected if flow.rate_pps]
    return round(1000 / min(rates), 3) if rates else None


def not_within_ms(result: Result) -> float | None:
    """How long the flows that were not restored were watched, if they may only have been late."""
    missing = [flow for flow in _timed(result) if flow.restoration_ms is None]
    # A flow that lost nothing did come back, after the repair.
    watched = [f.not_within_ms or (0 if f.lost else result.timeline.repair_ms) for f in missing]
    return min((each or 0 for each in watched), default=0) or None


def phases_ms(result: Result) -> dict[str, float]:
    """The phases of the slowest flow's outage. Only a scheme that detects a cut has them."""
    slowest = max(_timed(result), key=lambda flow: flow.restoration_ms or 0, default=None)
    return slowest.phases_ms.model_dump() if slowest and slowest.phases_ms else {}


def outcomes(result: Result) -> list[FlowOutcome]:
    return [
        FlowOutcome(
            math.inf if flow.gap_ms is None else flow.gap_ms,
            math.inf if flow.restoration_ms is None else flow.restoration_ms,
            flow.lost - flow.shaped,
            flow.predicted_gap_ms,
            flow.delay_during_ms,
        )
        for flow in _timed(result)
    ]


def _timed(result: Result) -> list[FlowResult]:
    """The affected flows that carried probes, apart from those whose own end failed."""
    return [flow for flow in result.affected if flow.sent and not flow.end_failed]
