"""From the result of one cut to what the page draws of it. Nothing is measured here."""

from codedpath.controller.schemes import Scheme
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.faults import Damage
from codedpath.scripts.measure.result import FlowResult, Result
from codedpath.scripts.web.views import CutSummary, FlowStrip, LastCut, ReplayEvent
from codedpath.topo.network import Ends, spans_of


def cut_view(number: int, result: Result, scheme: Scheme, before: Damage) -> LastCut:
    """`before` holds the faults that were in force already."""
    plan, flows = result.plan, [flow for flow in result.affected if not flow.end_failed]
    assert plan and result.faults
    dead = Damage().after(result.faults.strike()).spans(plan.network)
    earlier = before.spans(plan.network)
    restored = [flow.restoration_ms for flow in flows if flow.restoration_ms is not None]
    predicted = [flow.predicted_gap_ms for flow in flows if flow.predicted_gap_ms is not None]
    summary = CutSummary(
        number=number,
        ends=next((cut.ends for cut in result.faults.cuts), None),
        node=result.faults.fail_node,
        scheme=result.scheme,
        silent=bool(result.cut and result.cut.silent),
        controller=not before.controller_stopped,
        other_cuts=len(before.cuts) + len(before.nodes),
        window_s=result.settings.cut_s,
        slow=result.settings.slow,
        affected=len(result.affected),
        timed=len(flows),
        unrecovered=len(flows) - len(restored),
        lost=result.lost,
        lost_at_failed_nodes=sum(flow.lost for flow in result.flows if flow.end_failed),
        gap_ms=max((flow.gap_ms for flow in flows if flow.gap_ms is not None), default=None),
        restoration_ms=max(restored, default=None),
        delay_ms=max((f.delay_during_ms for f in flows if f.delay_during_ms), default=None),
        predicted_gap_ms=max(predicted, default=None) if before == Damage() else None,
        valid=result.valid,
        invalid_because=result.invalid_because,
        down_already=sum(
            0 < f.sent == f.lost for f in result.flows if not (f.affected or f.end_failed)
        ),
        remarks=result.remarks,
        resolution_ms=result.resolution_ms,
    )
    # Switches report a cut under every scheme, but only some schemes wait for that.
    events = result.events if scheme.uses_controller else ()
    return LastCut(
        summary=summary,
        timeline=result.timeline,
        first_packet_ms=min(restored, default=None),
        last_flow_ms=summary.restoration_ms,
        dead_spans=[plan.network.span_index[key] for key in dead],
        earlier_spans=[plan.network.span_index[key] for key in earlier],
        events=[ReplayEvent(kind=e.kind, at_ms=e.ms, node=e.node) for e in events],
        strips=[_strip(result, scheme, flow, {*dead}, {*earlier}) for flow in flows],
        cut_at=None if isinstance(place := result.settings.cut_at, str) else place,
        end_ms=1000 * result.settings.cut_s,
    )


def with_routes_seen(view: LastCut, plan: Plan, scheme: Scheme) -> LastCut:
    """A user's controller announces no backup. Its flows recovered by the routes they now take."""
    strips = []
    for strip in view.strips:
        route = scheme.primary(plan, plan.connection_by_id[strip.connection], strip.ends[0])
        moved = strip.pause_ms and route != strip.primary
        strips.append(strip.model_copy(update={"recovery_route": route}) if moved else strip)
    return view.model_copy(update={"strips": strips})


def _strip(
    result: Result, scheme: Scheme, flow: FlowResult, dead: set[Ends], earlier: set[Ends]
) -> FlowStrip:
    plan = result.plan
    assert plan
    connection = plan.connection_by_id[flow.connection]
    primary = scheme.primary(plan, connection, flow.source)
    span = next((key for key in spans_of(primary) if key in dead | earlier), None)
    delay_ms = flow.delay_before_ms or flow.path_delay_ms or 0
    sent_ms = [sent_us / 1000 for sent_us in flow.packets.sent_us]
    due_ms = [round(at + delay_ms, 2) for at in sent_ms]
    arrived_ms = {number: at_us / 1000 for number, at_us in flow.packets.first_arrivals().items()}
    pause_ms, late_ms = None, []
    if (end_ms := flow.restoration_ms) is not None:
        pause_ms = max((at for at in arrived_ms.values() if at < end_ms), default=0), end_ms
        missed_ms = end_ms - 500 / (flow.rate_pps or 1)
        late_ms = [
            due_ms[n] for n, at in arrived_ms.items() if at >= end_ms and due_ms[n] < missed_ms
        ]
    recovery = span and scheme.recovery_route(plan, connection, primary, span)
    installs = [
        e for e in result.events if e.kind == "installed" and e.connection == flow.connection
    ]
    if scheme.own_controller:  # its rules are not known by connection
        installs = [event for event in result.events if event.kind == "installed"]
    return FlowStrip(
        connection=flow.connection,
        ends=(flow.source, flow.target),
        primary=primary,
        recovery_route=recovery,
        sent_ms=sent_ms,
        arrivals_ms=[arrived_ms.get(number) for number in range(len(sent_ms))],
        arrived_ms=list(arrived_ms.values()),
        lost_ms=[at for number, at in enumerate(due_ms) if number not in arrived_ms],
        late_ms=late_ms,
        pause_ms=pause_ms,
        cut_earlier=not earlier.isdisjoint(spans_of(primary)),
        set_ms={event.node: event.ms for event in installs if event.node},
    )
