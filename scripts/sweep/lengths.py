"""The load and lengths of a sweep's trials, taken as a whole."""

from codedpath.controller.schemes import scheme_named
from codedpath.planning.plan import Plan
from codedpath.scripts.measure import prediction
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.faults import Faults
from codedpath.scripts.measure.flows import flows_of
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.sweep.design import Design

MARGIN_MS = prediction.MARGIN_MS


def slowest_recovery_ms(plan: Plan, design: Design, bfd_ms: int | None) -> float:
    """The latest predicted restoration of any flow, under any point and cut of the design."""
    times_ms = []
    for point in design.points:
        scheme = scheme_named(point.scheme)
        deployment = deploy(plan, scheme, design.settings(point, bfd_ms))
        for cut in map(design.cut, design.spans):
            flows = flows_of(plan, design.probes, cut, scheme)
            times_ms.append(prediction.slowest_recovery_ms(deployment, scheme, [cut], flows))
    return max(times_ms)


def trial_for(plan: Plan, design: Design, bfd_ms: int | None) -> Trial:
    """Windows that are long enough for every trial, for those who want them all the same."""
    point = design.points[0]
    deployment = deploy(plan, scheme_named(point.scheme), design.settings(point, bfd_ms))
    flows = flows_of(plan, design.probes, design.cut(plan.busiest_span()))
    recovery_ms = slowest_recovery_ms(plan, design, bfd_ms)
    return prediction.with_windows(design.probes, deployment, flows, Faults(), recovery_ms)


def calibration_trial(plan: Plan, design: Design, trial: Trial) -> Trial:
    """With no cut every flow has one rate. This one loads the lab as the busiest cut does."""
    loads = (flows_of(plan, trial, design.cut(span)) for span in design.spans)
    rate_pps = max(sum(flow.rate_pps for flow in flows) / len(flows) for flows in loads)
    if trial.before_s:
        rate_pps = max(rate_pps, min(trial.rate_pps, 2 / trial.before_s))
    return trial.model_copy(update={"background_rate_pps": round(rate_pps, 2)})
