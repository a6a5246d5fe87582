"""One trial in a running lab: load, cut, repair, and the result."""

import random
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import metadata

from codedpath.controller.schemes import Scheme
from codedpath.scripts.lab.blueprint import Blueprint
from codedpath.scripts.lab.probing import drain, packets_of, streams_of
from codedpath.scripts.lab.runtime import Runtime, Snapshot
from codedpath.scripts.measure import validity
from codedpath.scripts.measure.observation import Observation
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.measure.result import (
    Health,
    Lateness,
    Result,
    software_versions,
    this_machine,
)
from codedpath.scripts.measure.trial import (
    Cut,
    Flow,
    Settings,
    Trial,
    flows_of,
    require_time_to_measure,
)
from codedpath.topo.emulation.spans import sleep_until
from codedpath.topo.errors import InputError
from codedpath.topo.network import span_key, spans_of

_NOTICE_NS = 20_000_000
"""How far ahead an order is given, so that it takes effect on time."""
_TAIL_S = 0.03
"""How long the agents are left in peace to finish the last rounds, before arrivals are read."""
_DRAIN_S = 1.0
_PROBE_COST_S = 100e-6
"""About what a probe costs the whole lab. It sizes advice when the CPU time itself is capped."""


def run_trial(
    rig: Runtime, blueprint: Blueprint, scheme: Scheme, cut: Cut | None, trial: Trial
) -> Result:
    plan, slow = blueprint.plan, blueprint.settings.slow
    settings = Settings(**dict(blueprint.settings), **dict(trial))
    flows = flows_of(plan, trial, cut)
    require_time_to_measure(plan, trial, flows)
    cut_spans = rig.cut_spans()
    if cut:
        span = plan.network.span_index[span_key(*cut.ends)]
        if span in cut_spans:
            raise InputError(f"{'-'.join(cut.ends)} is cut already. Repair it first.")
        cut_spans.add(span)

    def wall_ns(seconds: float) -> int:
        return round(seconds * slow * 1e9)

    started = datetime.now(UTC).isoformat(timespec="seconds")
    rig.settle()
    before = rig.snapshot()
    rng = random.Random(trial.seed)
    round_ns = wall_ns(settings.round_ms / 1000)
    start_ns = ((time.monotonic_ns() + round(_NOTICE_NS * slow)) // round_ns + 1) * round_ns
    zero_ns = start_ns + wall_ns(trial.before_s) + round(rng.random() * round_ns)
    rig.start_probes(
        streams_of(blueprint, flows, start_ns, trial.duration_s, rng), trial.size_bytes
    )
    carrier_ns = repair_ns = None
    late_ns = 0
    if cut:
        rig.book_cut(cut, zero_ns, wall_ns(trial.cut_s))
    _wait(rig, start_ns + wall_ns(trial.duration_s + _TAIL_S))
    if cut:
        while len(stamps := rig.stamps()) < 2:
            time.sleep(0.005)
        late_ns = max(
            (stamps[0].carrier_ns or stamps[0].at_ns) - zero_ns,
            stamps[1].at_ns - zero_ns - wall_ns(trial.cut_s),
        )
        zero_ns, carrier_ns, repair_ns = stamps[0].at_ns, stamps[0].carrier_ns, stamps[1].at_ns
    drain(rig, _DRAIN_S * slow)
    wall_s = (time.monotonic_ns() - start_ns) / 1e9
    probes, events = rig.take_probes(), rig.controller_events(start_ns)
    rig.start_probes([], trial.size_bytes)
    records = [(f, packets_of(e, zero_ns, slow)) for f, e in zip(flows, probes, strict=True)]
    seen = Observation(
        cut,
        settings,
        started,
        zero_ns,
        carrier_ns,
        repair_ns,
        wall_s,
        cut_spans,
        records,
        events,
        late_ns,
    )
    return conclude(rig, blueprint, scheme, seen, before, rig.snapshot())


def conclude(
    rig: Runtime,
    blueprint: Blueprint,
    scheme: Scheme,
    seen: Observation,
    before: Snapshot,
    after: Snapshot,
) -> Result:
    """The result of a trial that has ended, judged by the lab's health between two snapshots."""
    plan, slow = blueprint.plan, blueprint.settings.slow
    cut, settings, zero_ns = seen.cut, seen.settings, seen.zero_ns
    index = plan.network.span_index
    earlier = seen.cut_spans - {index[span_key(*cut.ends)] if cut else None}
    on_primary = [
        r for r in seen.records if earlier.isdisjoint(map(index.get, spans_of(r[0].primary)))
    ]
    downs = [event for event in seen.events if event.kind == "port-down"]
    health = _health(
        before,
        after,
        slow,
        delay_error=_delay_error(blueprint, cut, on_primary),
        cut_late_ms=round(seen.late_ns / slow / 1e6, 3),
        false_alarms=len(
            {e.span for e in downs if e.span not in seen.cut_spans or e.at_ns < zero_ns}
        ),
    )
    reasons = validity.faults(health)
    asked_cores = max(
        sum(health.cpu_s.values()) / seen.wall_s,
        sum(flow.rate_pps for flow, _ in seen.records) / slow * _PROBE_COST_S,
    )
    version, real_time = rig.facts()
    return Result(
        scheme=scheme.name,
        valid=not reasons,
        invalid_because=reasons,
        advice=validity.advice(health, settings, asked_cores) if reasons else None,
        cut=cut,
        spare=scheme.spare(plan),
        settings=settings,
        machine={
            **this_machine(),
            "priority": "real-time" if real_time else "ordinary",
            "data_plane": "compiled" if rig.compiled() else "interpreted",
        },
        versions={**software_versions(), **_lab_versions(settings), "openvswitch": version},
        started=seen.started,
        timeline=seen.timeline(),
        health=health,
        agents=_counted(before, after),
        flows=seen.flows(plan, scheme, blueprint.program),
        plan=plan,
    )


def _wait(rig: Runtime, until_ns: int) -> None:
    while until_ns - time.monotonic_ns() > 1_500_000_000:
        time.sleep(1)
        rig.require_alive()
    sleep_until(until_ns)


def _lab_versions(settings: Settings) -> dict[str, str]:
    names = ["mininet"] if settings.ryu_manager else ["mininet", "os-ken"]
    return {name: metadata.version(name) for name in names}


def _counted(before: Snapshot, after: Snapshot) -> dict[str, int]:
    totals: dict[str, int] = {}
    for node, counters in after.counters.items():
        for name, value in counters.items():
            if name.endswith("_high_water"):
                totals[name] = max(totals.get(name, 0), value)
            else:
                totals[name] = totals.get(name, 0) + value - before.counters[node][name]
    return totals


def _delay_error(
    blueprint: Blueprint, cut: Cut | None, records: Sequence[tuple[Flow, Packets]]
) -> Lateness:
    """How much longer than their fibre the packets took that the cut could not touch."""
    errors_ms = []
    for flow, packets in records:
        planned_ms = blueprint.plan.network.delay_ms(flow.primary)
        if blueprint.settings.hitless:
            held_ms = blueprint.wiring.hitless_delay_ms(flow.connection.id, flow.target)
            planned_ms = max(planned_ms, held_ms)
        spared = not (cut and flow.connection.crosses(cut.ends))
        errors_ms += [
            (at_us - packets.sent_us[number]) / 1000 - planned_ms
            for number, at_us in packets.first_arrivals().items()
            if at_us < 0 or spared
        ]
    return validity.lateness_of(errors_ms)


def _health(
    before: Snapshot,
    after: Snapshot,
    slow: float,
    *,
    delay_error: Lateness,
    cut_late_ms: float,
    false_alarms: int,
) -> Health:
    loads = {part: load - before.loads[part] for part, load in after.loads.items()}

    def lateness(part: str) -> Lateness:
        median, p99, most = (round(loads[part].quantile_ms(q) / slow, 3) for q in (0.5, 0.99, 1))
        return Lateness(median_ms=median, p99_ms=p99, max_ms=most)

    return Health(
        delay_line=lateness("delay_line") if "delay_line" in after.cpu_s else None,
        agents=lateness("agents"),
        probes=lateness("probes"),
        delay_error=delay_error,
        drops={part: load.drops for part, load in loads.items()},
        cut_late_ms=cut_late_ms,
        false_alarms=false_alarms,
        cpu_s={part: round(max(0, s - before.cpu_s[part]), 3) for part, s in after.cpu_s.items()},
    )
