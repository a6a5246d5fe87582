"""The measurement of one cut in one lab, while the probes run on."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from codedpath.scripts.measure.observation import Observation
from codedpath.scripts.measure.outcome import predicted_gap_ms
from codedpath.scripts.measure.result import FlowResult, Result, Timeline
from codedpath.scripts.measure.trial import Cut, Settings, Trial, flows_of
from codedpath.scripts.web import pacing
from codedpath.scripts.web.bench import Bench
from codedpath.scripts.web.flow_history import FlowHistory
from codedpath.scripts.web.views import CutSummary, FlowStrip, LastCut
from codedpath.topo.network import span_key


class Recording:
    def __init__(
        self,
        bench: Bench,
        trial: Trial,
        number: int,
        cut: Cut,
        *,
        selected: int,
        others: set[int],
        controller: bool,
    ) -> None:
        """Start the burst, and cut. `others` are the spans that are cut already."""
        self.number, self.cut = number, cut
        self.repair_ns: int | None = None
        self._bench, self._others, self._controller = bench, others, controller
        blueprint = bench.blueprint
        plan, settings = blueprint.plan, blueprint.settings
        timed = pacing.timed_connections(plan, cut.ends, selected)
        self._flows = [
            flow.model_copy(update={"rate_pps": 0})
            if flow.affected and flow.connection.id not in timed
            else flow
            for flow in flows_of(plan, trial, cut)
        ]
        gaps_ms = [
            predicted_gap_ms(plan, bench.scheme, blueprint.program, settings, cut, flow)
            for flow in self._flows
            if flow.rate_pps
        ]
        window_s = pacing.window_s([gap_ms for gap_ms in gaps_ms if gap_ms])
        self._trial, self._slow = trial.model_copy(update={"cut_s": window_s}), settings.slow
        self._started = datetime.now(UTC).isoformat(timespec="seconds")
        self._end_trial = bench.begin_trial()

        lead_ns, window_ns = (round(s * self._slow * 1e9) for s in (trial.before_s, window_s))
        intervals_ns = pacing.intervals_ns([flow.rate_pps for flow in self._flows], self._slow)
        self.start_ns = bench.now_ns()
        bench.pace(intervals_ns, self.start_ns + lead_ns + window_ns)
        self.zero_ns, self._carrier_ns = bench.cut(cut, self.start_ns + lead_ns)
        self.end_ns = self.zero_ns + window_ns
        if self.zero_ns > self.start_ns + lead_ns + 1_000_000:
            bench.pace(intervals_ns, self.end_ns)

    def close(self) -> None:
        """Wait out the burst. The lab's health is judged up to here."""
        self._bench.wait(self.end_ns)
        self._judge = self._end_trial()

    def preview(self, histories: Sequence[FlowHistory]) -> LastCut:
        seen, blueprint = self._observe(histories), self._bench.blueprint
        seen = replace(seen, records=[each for each in seen.records if each[0].affected])
        flows = seen.flows(blueprint.plan, self._bench.scheme, blueprint.program)
        return self._view(flows, seen.timeline(), None)

    def finish(self, histories: Sequence[FlowHistory]) -> tuple[Result, LastCut]:
        result = self._judge(self._observe(histories))
        return result, self._view(result.flows, result.timeline, result)

    def _observe(self, histories: Sequence[FlowHistory]) -> Observation:
        blueprint = self._bench.blueprint
        network = blueprint.plan.network
        # A report pools only equal settings, so these keep such cuts apart from the plain ones.
        unusual: dict[str, object] = {} if self._controller else {"controller": "stopped"}
        if self._others:
            spans = ("-".join(network.spans[span].ends) for span in sorted(self._others))
            unusual["already_cut"] = ", ".join(spans)
        events = self._bench.controller_events(self.start_ns)
        return Observation(
            cut=self.cut,
            settings=Settings.model_validate(
                dict(blueprint.settings) | dict(self._trial) | unusual
            ),
            started=self._started,
            zero_ns=self.zero_ns,
            carrier_ns=self._carrier_ns,
            repair_ns=self.repair_ns,
            wall_s=(self.end_ns - self.start_ns) / 1e9,
            cut_spans=self._others | {network.span_index[span_key(*self.cut.ends)]},
            records=[
                (flow, history.packets(self.start_ns, self.end_ns, self.zero_ns, self._slow))
                for flow, history in zip(self._flows, histories, strict=True)
            ],
            events=[event for event in events if event.at_ns < self.end_ns],
        )

    def _view(
        self, flows: Sequence[FlowResult], timeline: Timeline, result: Result | None
    ) -> LastCut:
        timed = [flow for flow in flows if flow.affected and flow.rate_pps]
        restored = [f.restoration_ms for f in timed if f.restoration_ms is not None]
        predicted = [f.predicted_gap_ms for f in timed if f.predicted_gap_ms is not None]
        modelled = self._controller and not self._others
        return LastCut(
            summary=CutSummary(
                number=self.number,
                ends=self.cut.ends,
                scheme=self._bench.scheme.name,
                silent=self.cut.silent,
                controller=self._controller,
                other_cuts=len(self._others),
                window_s=self._trial.cut_s,
                affected=sum(flow.affected for flow in flows),
                timed=len(timed),
                unrecovered=len(timed) - len(restored),
                lost=sum(flow.lost for flow in flows),
                gap_ms=max((f.gap_ms for f in timed if f.gap_ms is not None), default=None),
                predicted_gap_ms=max(predicted, default=None) if modelled else None,
                valid=result.valid if result else None,
                invalid_because=result.invalid_because if result else (),
            ),
            timeline=timeline,
            first_packet_ms=min(restored, default=None),
            last_flow_ms=max(restored, default=None),
            strips=[_strip(flow) for flow in timed],
        )


def _strip(flow: FlowResult) -> FlowStrip:
    delay_ms = flow.delay_before_ms or flow.path_delay_ms or 0
    due_ms = [round(sent_us / 1000 + delay_ms, 2) for sent_us in flow.packets.sent_us]
    arrived_ms = {number: at_us / 1000 for number, at_us in flow.packets.first_arrivals().items()}
    pause_ms, late_ms = None, []
    if (end_ms := flow.restoration_ms) is not None:
        pause_ms = max((at for at in arrived_ms.values() if at < end_ms), default=0), end_ms
        missed_ms = end_ms - 500 / (flow.rate_pps or 1)
        late_ms = [
            due_ms[n] for n, at in arrived_ms.items() if at >= end_ms and due_ms[n] < missed_ms
        ]
    return FlowStrip(
        connection=flow.connection,
        ends=(flow.source, flow.target),
        arrived_ms=list(arrived_ms.values()),
        lost_ms=[at for number, at in enumerate(due_ms) if number not in arrived_ms],
        late_ms=late_ms,
        pause_ms=pause_ms,
    )
