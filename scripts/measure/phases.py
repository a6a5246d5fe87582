"""Where the time of an outage went, under a scheme that must detect the cut."""

import math
from collections.abc import Collection, Sequence
from itertools import accumulate, pairwise

from codedpath.controller.signalling import Decision, Report, control_delays, rehearse
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.result import FlowResult, Phases, TrialEvent
from codedpath.topo.network import Ends, Route, span_key


class OutagePhases:
    """Splits each flow's restoration at instants that follow from the switches' real reports."""

    def __init__(
        self, deployment: Deployment, events: Sequence[TrialEvent], earlier: Collection[Ends]
    ) -> None:
        """`events` are those from the cut to the repair. `earlier` were down before the cut."""
        self._program, self._network = deployment.program, deployment.plan.network
        nodes, spans = self._network.node_index, self._network.span_index
        self._reports = [
            Report(event.ms, nodes[event.node], spans[span_key(*event.span)])
            for event in events
            if event.kind == "port-down" and event.node and event.span
        ]
        before = [spans[key] for key in earlier]
        self._decisions, self._changes = rehearse(self._program, self._reports, before)
        self._shared = self._seen_decision(events, before) if self._program.relayed else None

    def of(self, flow: FlowResult, primary: Route) -> Phases | None:
        """None for a flow that was never down, never came back, or came back with no report."""
        decision = self._decisions.get(flow.connection) or self._shared or self._local(primary)
        if not flow.restoration_ms or decision is None:
            return None
        end_ms, packets = flow.restoration_ms, flow.packets
        arrivals = packets.first_arrivals().items()
        first = next(number for number, at_us in arrivals if at_us >= round(1000 * end_ms))
        left_ms = max(packets.sent_us[first] / 1000, self._turned_ms(flow))
        # A packet may have left before the cut was noticed, and waited for nothing.
        marks_ms = accumulate([0, *decision, left_ms, end_ms], max)
        lengths_ms = [round(min(b, end_ms) - min(a, end_ms), 3) for a, b in pairwise(marks_ms)]
        return Phases(**dict(zip(Phases.model_fields, lengths_ms, strict=True)))

    def _turned_ms(self, flow: FlowResult) -> float:
        """When the flow's first switch turned it. A queue at the source may hold it until then."""
        switch = self._network.node_index[flow.source]
        entry = switch, self._program.host_ports[switch]
        for change in self._changes.get(flow.connection, ()):
            if any((rule.switch, rule.in_port) == entry for rule in change.rules):
                return change.at_ms
        return 0.0

    def _local(self, primary: Route) -> Decision | None:
        """The switch before the cut acts at once, by itself."""
        for hop in pairwise(primary):
            place = self._network.node_index[hop[0]], self._network.span_index[span_key(*hop)]
            for report in self._reports:
                if (report.switch, report.span) == place:
                    return Decision(report.at_ms, report.at_ms, report.at_ms)
        return None

    def _seen_decision(self, events: Sequence[TrialEvent], before: list[int]) -> Decision | None:
        """A user's controller has computed until it sends its first rule."""
        control = self._program.control
        delays = control_delays(self._program, {*before, *(each.span for each in self._reports)})
        heard = [(report.at_ms + delays[report.switch], report.at_ms) for report in self._reports]
        heard_ms, reported_ms = min(heard, default=(math.inf, 0))
        if math.isinf(heard_ms):
            return None
        sent_ms = [
            event.ms - control.x_ms - control.rule_ms - delays[self._network.node_index[event.node]]
            for event in events
            if event.kind == "installed" and event.node and event.ms >= heard_ms
        ]
        if not sent_ms:  # its fast-failover groups needed no order
            return None
        return Decision(reported_ms, heard_ms, min(sent_ms))
