"""All that was seen in one trial, and the figures that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from codedpath.controller.events import ControlEvent
from codedpath.controller.schemes import Scheme
from codedpath.scripts.measure.analysis import analyse_flow
from codedpath.scripts.measure.backend import Snapshot
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.faults import Cut, Damage, Faults
from codedpath.scripts.measure.flows import Flow
from codedpath.scripts.measure.phases import OutagePhases
from codedpath.scripts.measure.prediction import predicted_gap_ms, unrecoverable
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.measure.result import (
    FlowResult,
    Health,
    Lateness,
    SpanUse,
    Timeline,
    TrialEvent,
)
from codedpath.scripts.measure.settings import Settings
from codedpath.scripts.measure.validity import lateness_of
from codedpath.topo.emulation.dataplane.load import REACTION_WINDOW_MS
from codedpath.topo.emulation.stamp import Stamp
from codedpath.topo.network import Ends, span_key, spans_of


@dataclass(frozen=True)
class Observation:
    """A trial's raw records. Times in `_ns` are on the back end's clock."""

    deployment: Deployment
    scheme: Scheme
    settings: Settings
    faults: Faults
    earlier: Damage
    """What was broken before the trial."""
    strike: Stamp
    repair: Stamp | None
    late_ns: int
    """How far any change missed the instant that was planned for it."""
    records: Sequence[tuple[Flow, Packets]]
    uses: Sequence[SpanUse]
    control: Sequence[ControlEvent]
    before: Snapshot
    after: Snapshot

    @cached_property
    def cuts(self) -> dict[Ends, Cut]:
        """The spans that this trial took down at its cut."""
        return Damage().after(self.faults.strike()).spans(self.deployment.plan.network)

    @property
    def _repair_ms(self) -> float | None:
        return self._ms(self.repair.at_ns) if self.repair else None

    def events(self) -> tuple[TrialEvent, ...]:
        network = self.deployment.plan.network
        return tuple(
            TrialEvent(
                kind=event.kind,
                ms=self._ms(event.at_ns),
                span=None if event.span is None else network.spans[event.span].ends,
                node=None if event.switch is None else network.nodes[event.switch].name,
                connection=event.connection,
            )
            for event in self.control
        )

    def _events_during(self) -> list[TrialEvent]:
        until_ms = self._repair_ms or math.inf
        return [event for event in self.events() if 0 <= event.ms < until_ms and self.cuts]

    def timeline(self) -> Timeline:
        repair_ms, during = self._repair_ms, self._events_during()
        carrier_ns = self.strike.carrier_ns
        return Timeline(
            carrier_down_ms=None if carrier_ns is None else self._ms(carrier_ns),
            port_status_ms=min((e.ms for e in during if e.kind == "port-down"), default=None),
            flows_installed_ms=max((e.ms for e in during if e.kind == "installed"), default=None),
            repair_ms=repair_ms,
        )

    def flows(self) -> tuple[FlowResult, ...]:
        deployment, faults, scheme = self.deployment, self.faults, self.scheme
        network, strike = deployment.plan.network, faults.strike().placed(self.settings.cut_at)
        earlier = self.earlier.spans(network)
        down = [*self.cuts.values(), *earlier.values()]
        blind = self.earlier.controller_stopped and scheme.uses_controller
        hopeless = unrecoverable(deployment, scheme, self.earlier.after(strike))
        watched_ms = self._repair_ms or 1000 * self.settings.cut_s
        phases = OutagePhases(deployment, self._events_during(), earlier.keys())
        other_loss = faults.flaps or faults.restart or faults.lossy_span
        other_loss = other_loss or any(use.dropped for use in self.spans())
        results = []
        for flow, packets in self.records:
            end = flow.connection.id, flow.source
            end_failed = bool({faults.fail_node, *self.earlier.nodes} & {*flow.connection.ends})
            gap_ms = predicted_gap_ms(deployment, scheme, down, flow, strike)
            result = analyse_flow(
                flow,
                packets,
                repair_us=None if self._repair_ms is None else round(1000 * self._repair_ms),
                path_delay_ms=round(network.delay_ms(flow.primary), 3),
                predicted_gap_ms=None if end_failed or blind else gap_ms,
                shaped=self.after.shaped.get(end, 0) - self.before.shaped.get(end, 0),
                end_failed=end_failed,
                other_loss=bool(other_loss),
                crosses=any(key in self.cuts or key in earlier for key in spans_of(flow.primary)),
            )
            never = end_failed or blind or flow.connection.id in hopeless
            if result.affected and result.restoration_ms is None and not never:
                result = result.model_copy(update={"not_within_ms": watched_ms})
            if scheme.needs_detection:
                result = result.model_copy(update={"phases_ms": phases.of(result, flow.primary)})
            results.append(result)
        return tuple(results)

    def spans(self) -> tuple[SpanUse, ...]:
        """Each span's steady load, and its drops over the whole trial."""
        hops = [(use.source, use.target) for use in self.uses]
        gains = [self.after.traffic[hop] - self.before.traffic[hop] for hop in hops]
        return tuple(
            use.model_copy(update={"dropped": gain.dropped})
            for use, gain in zip(self.uses, gains, strict=True)
        )

    def counters(self) -> dict[str, int]:
        """The agents' counters over the trial, summed."""
        totals: dict[str, int] = {}
        for node, counters in self.after.counters.items():
            for name, value in counters.items():
                if name.endswith("_high_water"):
                    totals[name] = max(totals.get(name, 0), value)
                else:
                    gain = max(0, value - self.before.counters[node][name])
                    totals[name] = totals.get(name, 0) + gain
        return totals

    def health(self) -> Health:
        slow, before, after = self.settings.slow, self.before, self.after
        loads = {part: load - before.loads[part] for part, load in after.loads.items()}

        def lateness(part: str) -> Lateness | None:
            if part not in loads or not loads[part].late:
                return None
            middle, p99, most = (
                round(loads[part].quantile_ms(q) / slow, 3) for q in (0.5, 0.99, 1)
            )
            return Lateness(median_ms=middle, p99_ms=p99, max_ms=most)

        reaction = after.reaction - before.reaction
        reaction_ms = round(reaction.quantile_ms(1), 3) if reaction.late else None
        return Health(
            delay_line=lateness("delay_line"),
            agents=lateness("agents") or Lateness(),
            probes=lateness("probes") or Lateness(),
            controller=lateness("controller") if self.scheme.uses_controller else None,
            switches=lateness("switches"),
            switch_reaction_ms=reaction_ms,
            delay_error=self._delay_error(reaction_ms or 0),
            drops={part: load.drops for part, load in loads.items()},
            cut_late_ms=round(self.late_ns / slow / 1e6, 3),
            false_alarms=self._false_alarms(),
            cpu_s={p: round(max(0, s - before.cpu_s[p]), 3) for p, s in after.cpu_s.items()},
        )

    def _false_alarms(self) -> int:
        earlier = self.earlier.spans(self.deployment.plan.network).keys()
        ours = {*self.cuts, *([span_key(*self.faults.then_cut)] if self.faults.then_cut else [])}
        lossy = self.faults.lossy_span and span_key(*self.faults.lossy_span)  # it loses BFD too
        downs = [
            (span_key(*e.span), e.ms) for e in self.events() if e.kind == "port-down" and e.span
        ]
        return len({key for key, ms in downs if key not in ours or ms < 0} - {*earlier, lossy})

    def _delay_error(self, reaction_ms: float) -> Lateness:
        """How much longer than their fibre the packets took that no fault could touch."""
        deployment, faults = self.deployment, self.faults
        network = deployment.plan.network
        if (
            self.settings.unit_mbps
            or self.scheme.own_controller
            or faults.jitter_ms
            or faults.lossy_span
        ):
            return Lateness()  # queues, a user's own routes and these faults are no error
        earlier, errors_ms = self.earlier.spans(network), []
        changes_ms = [0, self._repair_ms or 0] if reaction_ms else []
        only_cuts = not (faults.stall or faults.restart or faults.then_cut)
        for flow, packets in self.records:
            if not earlier.keys().isdisjoint(spans_of(flow.primary)):
                continue
            planned_ms = network.delay_ms(flow.primary)
            if self.settings.hitless:
                held_ms = deployment.wiring.hitless_delay_ms(flow.connection.id, flow.target)
                planned_ms = max(planned_ms, held_ms)
            spared = only_cuts and self.cuts.keys().isdisjoint(spans_of(flow.primary))
            for number, at_us in packets.first_arrivals().items():
                if at_us < 0 or spared:
                    sent_ms, at_ms = packets.sent_us[number] / 1000, at_us / 1000
                    held = any(sent_ms - REACTION_WINDOW_MS < ms < at_ms for ms in changes_ms)
                    errors_ms.append(at_ms - sent_ms - planned_ms - (reaction_ms if held else 0))
        return lateness_of(errors_ms)

    def _ms(self, at_ns: int) -> float:
        return round((at_ns - self.strike.at_ns) / self.settings.slow / 1e6, 3)
