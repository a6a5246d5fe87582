"""The one trial: load, cut, repair and a result, in a lab or in the simulator."""

import logging
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from codedpath.hosts.configuration.circuit import ready_ms
from codedpath.hosts.probes.streams import Events
from codedpath.scripts.measure import open_cut, slow, validity
from codedpath.scripts.measure.automatic import FACTORS, at_least
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.buffers import longest_hold_ms, require_room
from codedpath.scripts.measure.capacity import measured_spare, span_uses, symmetric_spare
from codedpath.scripts.measure.faults import Cut, Damage, Faults, NetworkChange
from codedpath.scripts.measure.flows import (
    MAX_PACKETS,
    Flow,
    flows_of,
    in_real_time,
    require_time_to_measure,
    warn_of_overload,
    with_rates,
)
from codedpath.scripts.measure.observation import Observation
from codedpath.scripts.measure.prediction import reach_remarks, slowest_recovery_ms, with_windows
from codedpath.scripts.measure.probing import drain, packets_of, streams_of
from codedpath.scripts.measure.result import Attempt, Result
from codedpath.scripts.measure.settings import (
    MAX_WINDOW_S,
    Datapath,
    LabSettings,
    Settings,
    Trial,
    checked,
)
from codedpath.topo.emulation.stamp import Stamp
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends

__all__ = [
    "MAX_PACKETS",
    "Cut",
    "Cuts",
    "Datapath",
    "Flow",
    "LabSettings",
    "Settings",
    "Trial",
    "checked",
    "faults_of",
    "flows_of",
    "measure",
    "require_time_to_measure",
    "run_trial",
]  # fmt: skip

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 4
MAX_LENGTHENINGS = 2
_NOTICE_NS = 50_000_000
"""How far ahead a lab is told of a trial, so that it starts on time."""
_NOTICE_PER_PACKET_NS = 2000
_STEP_NS = 2_000_000

Cuts = Ends | Cut | Sequence[Ends | Cut] | None
"""One span or several, each as its two ends or as a `Cut`."""


@dataclass(frozen=True)
class _Course:
    """How a trial goes, beyond its settings."""

    recovery_ms: float
    """The latest that is predicted."""
    tolerance_ms: float
    repair: bool
    open_ended: bool
    """Whether the cut lasts until the controller has recovered."""
    on_cut: Callable[[], None] | None


def faults_of(cut: Cuts, *, silent: bool = False, one_way: bool = False, **others: Any) -> Faults:
    """Faults from a user's values. The other keywords are the fields of `Faults`."""
    single = isinstance(cut, Cut) or (cut and isinstance(cut[0], str))
    given: Any = [cut] if single else cut or []
    cuts = [c if isinstance(c, Cut) else checked(Cut, ends=c) for c in given]
    if (silent or one_way) and not cuts:
        raise InputError("--silent and --one-way do nothing without --cut.")
    kinds = {name: True for name, on in (("silent", silent), ("one_way", one_way)) if on}
    return checked(Faults, cuts=[each.model_copy(update=kinds) for each in cuts], **others)


def measure(backend: Backend, cut: Cuts, **values: Any) -> Result:
    """`run_trial` from a user's keywords, which are those of `faults_of` and `Trial`."""
    kinds = values.keys() & {"silent", "one_way", *Faults.model_fields} - {"cuts"}
    faults = faults_of(cut, **{name: values.pop(name) for name in kinds})
    return run_trial(backend, checked(Trial, **values), faults)


def run_trial(
    backend: Backend,
    trial: Trial,
    faults: Faults,
    *,
    repair: bool = True,
    on_cut: Callable[[], None] | None = None,
) -> Result:
    """Probe every flow across `faults`. With none, that measures the lab's noise floor.

    Without `repair`, the trial ends with its faults still in force. `on_cut` is called once they
    have struck. Under `--slow auto`, an invalid run is thrown away and made again, slower.
    A cut whose length was left open is made again, longer, if a flow may only have been slow.
    """
    plan = backend.deployment.plan
    faults = faults.spelled(plan.network)
    _require_whole(backend, faults)
    backend.prepare(backend.damage().after(faults.strike()).silent)
    deployment, scheme = backend.deployment, backend.scheme
    if scheme.own_controller:
        backend.settle()  # which learns the routes that the controller has chosen
        if deployment.settings.slow == 1:
            trial = in_real_time(trial)
    open_ended = scheme.own_controller and trial.cut_s is None and faults.wait_for_repair
    may_lengthen = trial.cut_s is None and repair and not scheme.own_controller
    strike, earlier = faults.strike().placed(trial.cut_at), backend.damage()
    cuts = Damage().after(strike).spans(plan.network).values()
    trial = with_rates(trial, deployment.settings)
    warn_of_overload(trial, deployment.settings)
    if not repair:
        trial = trial.model_copy(update={"after_s": 0})
    flows = flows_of(plan, trial, cuts, scheme, earlier)
    require_time_to_measure(plan, trial, flows)
    require_room(deployment.wiring, trial, flows)
    recovery_ms = slowest_recovery_ms(deployment, scheme, cuts, flows, strike)
    trial = with_windows(trial, deployment, flows, faults, recovery_ms)

    cores = slow.asked_cores(deployment, flows)
    tolerance_ms = validity.tolerance_ms(max((flow.rate_pps for flow in flows), default=0) or 1)
    factor = 1.0 if scheme.own_controller else slow.first_factor(deployment, cores, tolerance_ms)
    course = _Course(recovery_ms, tolerance_ms, repair, open_ended, on_cut)
    discarded: list[Attempt] = []
    lengthenings = MAX_LENGTHENINGS if may_lengthen else 0
    while True:
        if backend.slow_auto:
            backend.set_slow(factor)
        backend.settle()
        flows = flows_of(
            plan, trial, cuts, scheme, earlier
        )  # a user's controller may have moved them
        started = datetime.now(UTC).isoformat(timespec="seconds")
        seen = _observe(backend, trial, faults, flows, course)
        result = _result(backend, seen, started, tolerance_ms, cores)
        if lengthenings and result.valid and (longer := _longer(trial, result)):
            log.info("Some flows were not back within %g s. Cutting for longer", trial.cut_s)
            trial, lengthenings = longer, lengthenings - 1
            continue
        factor = result.settings.slow  # BFD may have needed a slower clock than was asked for
        last = len(discarded) + 1 == MAX_ATTEMPTS or factor == FACTORS[-1]
        if result.valid or not backend.slow_auto or last:
            return result.model_copy(update={"discarded": tuple(discarded)})
        log.info("Discarding the run at slow %g: %s", factor, "; ".join(result.invalid_because))
        discarded.append(Attempt(slow=factor, invalid_because=result.invalid_because))
        if not scheme.own_controller:
            factor = at_least(2 * factor)
        if not repair:
            backend.apply(faults.repair())


def _longer(trial: Trial, result: Result) -> Trial | None:
    """The trial with a longer cut, if that might see more flows recover and is within bounds."""
    cut_s = 3 * result.settings.cut_s
    fits = 3 * sum(flow.sent for flow in result.flows) < MAX_PACKETS and cut_s <= MAX_WINDOW_S
    if fits and any(flow.not_within_ms for flow in result.flows):
        return trial.model_copy(update={"cut_s": round(cut_s, 3)})
    return None


def _require_whole(backend: Backend, faults: Faults) -> None:
    damage = backend.damage()
    later = [Cut(ends=faults.then_cut)] if faults.then_cut else []
    for cut in (*faults.strike().cut, *later):
        if cut.key in damage.spans(backend.deployment.plan.network):
            raise InputError(f"{'-'.join(cut.ends)} is cut already. Repair it first.")
    if faults.fail_node in damage.nodes:
        raise InputError(f"{faults.fail_node} has failed already. Restore it first.")


def _observe(
    backend: Backend,
    trial: Trial,
    faults: Faults,
    flows: Sequence[Flow],
    course: _Course,
) -> Observation:
    """Run the load and the faults once."""
    deployment, earlier = backend.deployment, backend.damage()
    network = deployment.plan.network
    values = dict(deployment.settings) | dict(trial) | _unusual(faults, earlier, backend)
    settings = Settings.model_validate(values)

    def clock_ns(network_ms: float) -> int:
        return round(network_ms * settings.slow * 1e6)

    # Every draw comes before any clock is read, so a seed means the same in both back ends.
    rng = random.Random(trial.seed)
    cut_ms = 1000 * settings.before_s + rng.random() * settings.round_ms
    streams = streams_of(deployment, flows, trial, 0, rng)
    schedule = _schedule(faults, cut_ms, settings, course.repair and not course.open_ended)
    if course.open_ended:
        longer = 2 + open_cut.LIMIT_S / trial.duration_s
        streams = [
            replace(each, count=math.ceil(longer * (each.count + 1)) if each.interval_ns else 0)
            for each in streams
        ]

    log.info(
        "A trial of %s for %g s at slow %g", deployment.scheme, trial.duration_s, settings.slow
    )
    before, round_ns = backend.snapshot(), clock_ns(settings.round_ms)
    notice_ns = _NOTICE_NS + _NOTICE_PER_PACKET_NS * sum(len(each.gaps) for each in streams)
    ready_ns = clock_ns(ready_ms(deployment.wiring.settings))
    if not backend.simulated:
        ready_ns = max(ready_ns, notice_ns)
    start_ns = math.ceil((backend.now_ns() + ready_ns) / round_ns) * round_ns
    zero_ns = start_ns + clock_ns(cut_ms)
    booked = [(zero_ns + clock_ns(ms), change) for ms, change in schedule]
    backend.probes.start([stream.later(start_ns) for stream in streams])
    backend.book(booked)
    backend.watch(clock_ns(course.tolerance_ms / 2))
    probes, earlier_stamps = [Events() for _ in flows], []
    try:
        if course.on_cut or course.open_ended:
            struck = _await_stamps(backend, zero_ns, sum(at_ns <= zero_ns for at_ns, _ in booked))
        if course.on_cut:
            course.on_cut()
        if course.open_ended:
            probes, earlier_stamps = open_cut.await_recovery(backend, flows, zero_ns), struck
            cut_s = (
                math.ceil((backend.now_ns() + _NOTICE_NS - zero_ns) / settings.slow / 1e6) / 1000
            )
            settings = settings.model_copy(update={"cut_s": cut_s})
            schedule = _schedule(faults, cut_ms, settings, course.repair)
            booked = [(zero_ns + clock_ns(ms), change) for ms, change in schedule]
            backend.book(booked[len(struck) :])
            until_ns = start_ns + clock_ns(1000 * settings.duration_s)
            backend.probes.pace([each.interval_ns for each in streams], until_ns)
        # Rates leave out the start of the load, while fibres and queues are still filling.
        steady_ns = start_ns + clock_ns(cut_ms / 2), start_ns + clock_ns(1000 * trial.duration_s)
        uses = span_uses(backend, *steady_ns) if settings.unit_mbps else ()
        # The agents are left in peace to finish the last rounds, before arrivals are read.
        longest_ms = max((network.delay_ms(flow.primary) for flow in flows), default=0)
        tail_ms = longest_ms + (0 if settings.after_s else course.recovery_ms)
        end_ns = max(start_ns + clock_ns(1000 * settings.duration_s + tail_ms), booked[-1][0])
        stamps = earlier_stamps + _await_stamps(backend, end_ns, len(booked) - len(earlier_stamps))
    finally:
        backend.watch(0)
    patience_ms = _patience_ms(backend, faults, longest_ms + course.recovery_ms)
    if settings.unit_mbps or (course.repair and backend.scheme.sends_ahead):
        patience_ms += longest_hold_ms(deployment.wiring, streams)
    drain(backend, patience_ms)
    after, control = backend.snapshot(), backend.control_events(start_ns)
    for events, later in zip(probes, backend.probes.take(), strict=True):
        events.extend(later)
    backend.probes.start([])
    if faults.clean_up() != NetworkChange():
        backend.apply(faults.clean_up())

    at = {ms: stamp for (ms, _), stamp in zip(schedule, stamps, strict=True)}
    return Observation(
        deployment=deployment,
        scheme=backend.scheme,
        settings=settings,
        faults=faults,
        earlier=earlier,
        strike=at[0],
        repair=at.get(1000 * settings.cut_s) if faults.repair() != NetworkChange() else None,
        late_ns=max(
            stamp.at_ns + stamp.carrier_late_ns - planned_ns
            for (planned_ns, _), stamp in zip(booked, stamps, strict=True)
        ),
        records=[
            (flow, packets_of(events, at[0].at_ns, settings.slow))
            for flow, events in zip(flows, probes, strict=True)
        ],
        uses=uses,
        control=control,
        before=before,
        after=after,
    )


def _schedule(
    faults: Faults, cut_ms: float, settings: Settings, repair: bool
) -> list[tuple[float, NetworkChange]]:
    schedule = faults.schedule(cut_ms, 1000 * settings.cut_s, 1000 * settings.after_s)
    placed = [(ms, change.placed(settings.cut_at)) for ms, change in schedule]
    return [each for each in placed if repair or each[0] < 1000 * settings.cut_s]


def _await_stamps(backend: Backend, until_ns: int, count: int) -> list[Stamp]:
    backend.wait(until_ns)
    while len(stamps := backend.stamps()) < count:
        backend.wait(backend.now_ns() + _STEP_NS)
    return stamps


def _patience_ms(backend: Backend, faults: Faults, way_ms: float) -> float:
    """The longest that a packet can still be on its way."""
    deployment = backend.deployment
    jitter_ms = faults.jitter_ms * len(deployment.plan.network.spans)
    stall_ms = faults.stall_ms if faults.stall else 0
    return 4 * (way_ms + jitter_ms) + stall_ms + 10


def _unusual(faults: Faults, earlier: Damage, backend: Backend) -> dict[str, Any]:
    """What sets a trial apart from a plain cut. A report pools only equal settings."""
    plain = {"cuts"} if len(faults.cuts) < 2 else set()
    down = earlier.spans(backend.deployment.plan.network).values()
    unusual = {
        "faults": faults.model_dump(mode="json", exclude_defaults=True, exclude=plain),
        "already_cut": ", ".join(sorted("-".join(cut.ends) for cut in down)),
    }
    if earlier.controller_stopped:
        unusual["controller"] = "stopped"
    return {name: value for name, value in unusual.items() if value}


def _result(
    backend: Backend, seen: Observation, started: str, tolerance_ms: float, cores: float
) -> Result:
    deployment, settings = seen.deployment, seen.settings
    health = None if backend.simulated else seen.health()
    reasons = validity.faults(health, tolerance_ms) if health else ()
    uses, damage = seen.spans(), seen.earlier.after(seen.faults.strike())
    machine, versions = backend.provenance()
    advice = None
    if reasons and seen.scheme.own_controller:
        advice = validity.OWN_CONTROLLER_ADVICE
    elif health and reasons:
        advice = validity.advice(health, settings, cores / settings.slow, backend.slow_auto)
    return Result(
        scheme=seen.scheme.name,
        simulated=backend.simulated,
        valid=not reasons,
        invalid_because=reasons,
        advice=advice,
        remarks=backend.remarks() + reach_remarks(deployment, seen.scheme, damage),
        slow_auto=backend.slow_auto,
        cut=next(iter(seen.cuts.values()), None),
        faults=seen.faults,
        spare=seen.scheme.spare(deployment.plan),
        symmetric_spare=symmetric_spare(seen.scheme, deployment.plan),
        measured_spare=measured_spare(deployment, uses),
        spans=uses,
        settings=settings,
        machine=machine,
        versions=versions,
        started=None if backend.simulated else started,
        timeline=seen.timeline(),
        events=seen.events(),
        health=health,
        agents=seen.counters(),
        flows=seen.flows(),
        plan=deployment.given_plan,
    )
