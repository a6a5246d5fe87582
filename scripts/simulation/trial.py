"""One simulated trial: load, cut, repair, and the same result that the lab gives."""

import random
from collections.abc import Callable

from codedpath.controller.schemes import Scheme
from codedpath.hosts.configuration.records import HISTORY_MS
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.outcome import flow_results
from codedpath.scripts.measure.result import Result, Timeline, software_versions
from codedpath.scripts.measure.trial import Cut, Flow, Settings, flows_of
from codedpath.scripts.simulation.clock import ns
from codedpath.scripts.simulation.faults import Faults
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.errors import JobError
from codedpath.topo.network import Ends

_PROGRESS_STEPS = 5


def simulate(
    plan: Plan,
    cut: Cut | Ends,
    scheme: str | Scheme = "cpp",
    settings: Settings | None = None,
    faults: Faults | None = None,
    tell: Callable[[str], None] | None = None,
) -> Result:
    """Simulate a cut and its repair. The same arguments always give the same result."""
    cut = cut if isinstance(cut, Cut) else Cut(ends=cut)
    cut = cut.model_copy(update={"ends": plan.network.span_named(*cut.ends)})
    faults = (faults or Faults()).spelled(plan.network)
    settings = settings or Settings()
    flows = _flows(plan, settings, faults.cuts(cut, plan.network))
    simulator = Simulator(plan, scheme, settings, seed=settings.seed)
    settings = Settings(**dict(simulator.settings))
    if extra := faults.model_dump(mode="json", exclude_defaults=True):
        settings = settings.model_copy(update={"faults": extra})

    # The lab draws the same numbers in the same order, so a seed means the same in both.
    rng = random.Random(settings.seed)
    start_ms = settings.round_ms
    cut_ms = start_ms + settings.before_s * 1000 + rng.random() * settings.round_ms
    repair_ms, end_ms = cut_ms + settings.cut_s * 1000, start_ms + settings.duration_s * 1000
    streams = [
        simulator.probe(
            flow.connection.id,
            flow.source,
            flow.rate_pps,
            size_bytes=settings.size_bytes,
            phase=rng.random(),
            seconds=settings.duration_s,
        )
        for flow in flows
    ]
    timelines: list[Timeline] = []
    simulator.at(repair_ms, lambda: timelines.append(_timeline(simulator, cut, cut_ms)))
    faults.plan(simulator, cut, cut_ms, repair_ms, end_ms)
    for step in range(1, _PROGRESS_STEPS + 1):
        simulator.advance_to(max(end_ms, repair_ms) * step / _PROGRESS_STEPS + 1)
        if tell:
            tell(f"{100 * step // _PROGRESS_STEPS}%")
    simulator.drain(_drain_ms(simulator, faults))
    if strays := simulator.take_deliveries():
        raise JobError(f"{len(strays)} packets came out at the wrong address. This is a bug.")

    records = [(f, s.take().packets(ns(cut_ms))) for f, s in zip(flows, streams, strict=True)]
    repair_us = round(settings.cut_s * 1e6)
    return Result(
        scheme=simulator.scheme.name,
        simulated=True,
        cut=cut,
        spare=simulator.scheme.spare(plan),
        settings=settings,
        versions=software_versions(),
        timeline=timelines[0],
        agents=simulator.counters(),
        flows=flow_results(
            plan, simulator.scheme, simulator.program, settings, cut, records, repair_us
        ),
        plan=plan,
    )


def _flows(plan: Plan, settings: Settings, cuts: list[Cut]) -> list[Flow]:
    """Each flow as the cut that hits it hardest sees it."""
    views = zip(*(flows_of(plan, settings, cut) for cut in cuts), strict=True)
    return [
        max(view, key=lambda flow: (flow.affected, flow.rate_pps == settings.rate_pps))
        for view in views
    ]


def _drain_ms(simulator: Simulator, faults: Faults) -> float:
    """The longest that a packet can still be on its way, or held behind a lost one."""
    spans = simulator.plan.network.spans
    fibre_ms = sum(span.delay_ms + faults.jitter_ms for span in spans)
    ends = [end for node in simulator.wiring.nodes.values() for end in node.ends]
    recovery_ms = max((end.recovery_ns for end in ends), default=0) / 1e6
    return 2 * (fibre_ms + recovery_ms) + HISTORY_MS + (faults.stall_ms if faults.stall else 0)


def _timeline(simulator: Simulator, cut: Cut, cut_ms: float) -> Timeline:
    def times_ms(kind: str) -> list[float]:
        events = simulator.fabric.events
        return [round((each.at_ns - ns(cut_ms)) / 1e6, 3) for each in events if each.kind == kind]

    return Timeline(
        carrier_down_ms=0.0 if cut.drops_carrier else None,
        port_status_ms=min(times_ms("port-down"), default=None),
        flows_installed_ms=max(times_ms("installed"), default=None),
        repair_ms=round(simulator.now_ms - cut_ms, 3),
    )
