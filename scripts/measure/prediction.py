"""The modelled gap of each flow, and the windows that a trial needs in order to see it."""

import math
from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import replace

from codedpath.controller.schemes import Outage, Scheme
from codedpath.controller.signalling import DRAIN_MS
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.faults import Cut, Damage, Faults, NetworkChange
from codedpath.scripts.measure.flows import Flow
from codedpath.scripts.measure.settings import Trial
from codedpath.topo.network import Ends, spans_of

BFD_INTERVALS = 2.5
"""BFD gives up three intervals after the last message, which is half an interval old on average."""
MARGIN_MS = 10
UNKNOWN_RECOVERY_MS = 300
"""What is allowed to a scheme that must detect a cut and predicts nothing, such as a user's app."""
_SPLIT_TREE_PASSES = 3
"""Under the extended rule a cut may split a tree, which predictions leave out. The spoilt sum, the
notice of it and the blocks sent again then each cross the tree."""


def predicted_gap_ms(
    deployment: Deployment,
    scheme: Scheme,
    cuts: Collection[Cut],
    flow: Flow,
    strike: NetworkChange | None = None,
) -> float | None:
    """None if the flow is not cut, or is not expected to recover.

    `cuts` are all that are in force. `strike` says which of them are new, and where they lie.
    """
    cut = next((each for each in cuts if each.takes(flow.primary)), None)
    if cut is None or not flow.affected:
        return None
    settings, network = deployment.settings, deployment.plan.network
    strike = strike or NetworkChange(cut=tuple(cuts))
    down = frozenset(each.key for each in cuts)
    gap_ms = scheme.predict_gap_ms(
        Outage(
            plan=deployment.plan,
            program=deployment.program,
            connection=flow.connection,
            primary=flow.primary,
            span=cut.ends,
            detection_ms=0 if cut.drops_carrier else BFD_INTERVALS * (settings.bfd_ms or math.inf),
            round_ms=settings.round_ms,
            hitless=settings.hitless,
            one_way=cut.one_way,
            hello_wait_ms=(settings.bfd_ms or 0) / 2,
            also_down=down - {cut.key},
            last_light_ms=strike.last_light_ms(network),
            node_ms=settings.node_ms,
            earlier=down.difference(Damage().after(strike).spans(network)),
        )
    )
    return None if gap_ms is None else round(gap_ms, 3)


def unrecoverable(deployment: Deployment, scheme: Scheme, damage: Damage) -> set[int]:
    """The connections that the plan and the scheme cannot carry under these faults."""
    plan = deployment.plan

    def crossing(spans: Iterable[Ends]) -> set[int]:
        return {number for number, _ in scheme.routes_for(plan).flows_across(frozenset(spans))}

    down = damage.spans(plan.network)
    lost = scheme.unrecoverable(plan, down.keys(), damage.nodes)
    lost |= _out_of_reach(deployment, scheme, down.keys())
    if scheme.needs_detection and not deployment.settings.bfd_ms:
        lost |= crossing(key for key, cut in down.items() if not cut.drops_carrier)
    # A user's controller may have left rules that fail over without it.
    if damage.at_stop and scheme.uses_controller and not scheme.own_controller:
        lost |= crossing(down) - crossing(damage.at_stop.spans(plan.network))
    return lost


def reach_remarks(deployment: Deployment, scheme: Scheme, damage: Damage) -> tuple[str, ...]:
    """Why some connections do not recover, if the reason is where the controller stands."""
    alone = _out_of_reach(deployment, scheme, damage.spans(deployment.plan.network).keys())
    if not alone:
        return ()
    return (
        f"Under {scheme.name}, the controller is out of reach of {len(alone):,} of the cut "
        "connections: no path joins it to their part of the network. Move it with "
        "--controller-at, or plan each part alone.",
    )


def _out_of_reach(deployment: Deployment, scheme: Scheme, down: Set[Ends]) -> set[int]:
    """The connections that are cut, and that the controller has no path to."""
    plan, settings = deployment.plan, deployment.settings
    if not (down and settings.control_delay):
        return set()
    alone = scheme.out_of_reach(plan, settings.controller_at, down)
    return {n for n in alone if not down.isdisjoint(spans_of(plan.connection_by_id[n].primary))}


def slowest_recovery_ms(
    deployment: Deployment,
    scheme: Scheme,
    cuts: Collection[Cut],
    flows: Sequence[Flow],
    strike: NetworkChange | None = None,
) -> float:
    """The latest predicted restoration of any flow."""
    # Hitless delivery has no gap, but its packets take as long as the gap would have.
    plain = replace(deployment, settings=deployment.settings.model_copy(update={"hitless": False}))
    network, affected = deployment.plan.network, [flow for flow in flows if flow.affected]
    times_ms = [
        gap_ms + network.delay_ms(flow.primary)
        for flow in affected
        if (gap_ms := predicted_gap_ms(plain, scheme, cuts, flow, strike)) is not None
    ]
    if deployment.settings.unit_mbps and scheme.sends_ahead:
        # Predictions leave out the waits for limited spans, and the timetable has them.
        times_ms += [
            deployment.wiring.hitless_delay_ms(f.connection.id, f.target) for f in affected
        ]
    if affected and not times_ms and scheme.needs_detection:
        return UNKNOWN_RECOVERY_MS
    may_split = scheme.coded and deployment.plan.rule == "extended"
    slowest_ms = max(times_ms, default=0) * (_SPLIT_TREE_PASSES if may_split else 1)
    if deployment.settings.hitless or deployment.settings.unit_mbps:
        # Packets are held, or sums queue at each span, for up to the agents' own bound.
        bound_ms = deployment.wiring.hitless_delay_ms
        return max([slowest_ms, *(bound_ms(flow.connection.id, flow.target) for flow in affected)])
    return slowest_ms


def with_windows(
    trial: Trial, deployment: Deployment, flows: Sequence[Flow], faults: Faults, recovery_ms: float
) -> Trial:
    """The trial with each window that it leaves open sized to hold the predicted recovery."""
    settings, network = deployment.settings, deployment.plan.network
    timed = [flow for flow in flows if flow.affected] or [flow for flow in flows if flow.rate_pps]
    interval_ms = 1000 / min((flow.rate_pps for flow in timed), default=trial.rate_pps)
    longest_ms = max((network.delay_ms(flow.primary) for flow in flows), default=0)
    # Every timed flow needs deliveries on each side of the cut, or it has no pause to measure.
    delivery_ms = (10 if trial.arrivals == "poisson" else 2) * interval_ms + longest_ms + MARGIN_MS
    outage_ms = 1.5 * recovery_ms + delivery_ms
    # After the repair, BFD shakes hands and the controller lets the backup drain.
    revert_ms = 4 * (settings.bfd_ms or 0) + (DRAIN_MS if deployment.uses_controller else 0)
    windows_ms = {
        "before_s": delivery_ms + (recovery_ms if settings.hitless else 0),
        "cut_s": outage_ms * (2 * faults.flaps + 1) * (2 if faults.restart else 1)
        + (faults.stall_ms if faults.stall else 0),
        "after_s": (revert_ms + recovery_ms + delivery_ms) * (3 if faults.then_cut else 1),
    }
    if deployment.program.relayed:
        windows_ms["before_s"] += UNKNOWN_RECOVERY_MS  # its rules may have timed out
    open_ms = {name: ms for name, ms in windows_ms.items() if getattr(trial, name) is None}
    return trial.model_copy(update={name: math.ceil(ms / 5) / 200 for name, ms in open_ms.items()})
