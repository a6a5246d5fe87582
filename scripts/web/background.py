"""The light load that runs between cuts, and keeps the page's counts and delay chart moving.

Two labs and a browser share the machine, so it is a trickle. Its rates and times are on the back
end's own clock: a slowed lab looks as lively as any other.
"""

import random
from collections import defaultdict, deque
from collections.abc import Collection, Sequence

from codedpath.hosts.configuration.records import HISTORY_MS
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.flows import flows_of
from codedpath.scripts.measure.probing import streams_of
from codedpath.scripts.measure.result import Result
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.web.flow_history import FlowHistory, PacketCounts
from codedpath.scripts.web.views import DelayBin

SELECTED_PPS = 10
ALL_WATCHED_PPS = 24
"""Shared among the flows whose primaries are cut."""
ALL_BACKGROUND_PPS = 16
ALL_TRACED_PPS = 8000
"""For the few rounds that are shown."""
LEASE_S = 10
"""Probes stop by themselves this long after the server last asked for more."""
CHART_S, BIN_S = 10, 0.1
PATIENCE_S = 0.3
"""How long a packet may take before it shows as lost."""


class BackgroundProbes:
    """A probe on every flow of one lab, and what became of its recent packets."""

    def __init__(self, backend: Backend) -> None:
        self.counts = PacketCounts()
        self.selected = backend.deployment.plan.connections[0].id
        self.slowness = 1.0
        """The load is divided by this, so that a slow machine has time left for the page."""
        self._backend = backend
        self._flows = flows_of(backend.deployment.plan, Trial(), None, backend.scheme)
        self._histories: list[FlowHistory] = []
        self._earlier: list[deque[tuple[int, int | None]]] = [deque() for _ in self._flows]
        """For each flow, the departures and arrivals from before the probes last started."""
        self._down: set[int] = set()
        """The flows that were down by then."""

    @property
    def flows_down(self) -> int:
        return sum(history.down for history in self._histories)

    @property
    def recovery_ns(self) -> int:
        """The longest that the agents take to recover a packet."""
        nodes = self._backend.deployment.wiring.nodes.values()
        return max(end.recovery_ns for node in nodes for end in node.ends)

    def start(self) -> None:
        """Take over the probes, at first and after each `stop`. The counts go on."""
        backend, rng = self._backend, random.Random(0)
        flows = [f.model_copy(update={"rate_pps": self._least_pps}) for f in self._flows]
        backend.probes.start(streams_of(backend.deployment, flows, Trial(), backend.now_ns(), rng))
        # Long rounds or long fibres must not make a packet on its way look lost.
        patience_ns = max(round(PATIENCE_S * 1e9), 2 * self.recovery_ns)
        if self.recovery_ns:  # after a loss or a restart, an agent holds the packets that follow
            patience_ns += round(HISTORY_MS * 1e6 * backend.deployment.settings.factor)
        self._histories = [FlowHistory(self.counts, patience_ns) for _ in flows]
        for index in self._down:
            self._histories[index].down = True
        self.pace()

    def stop(self) -> None:
        """Leave the probes to a trial, or pause them while the agents start afresh."""
        self._send([0] * len(self._flows), 0)
        self.collect()
        self._down = {index for index, history in enumerate(self._histories) if history.down}
        for earlier, history in zip(self._earlier, self._histories, strict=True):
            earlier += history.judged(0)

    def add(self, result: Result, zero_ns: int) -> None:
        """Count and chart a trial's packets with the rest. Its cut was at `zero_ns`."""
        self.counts.delivered += sum(flow.sent for flow in result.flows) - result.lost
        self.counts.lost += result.lost
        self.counts.wrong += result.wrong
        us_ns = 1000 * result.settings.slow
        self._down |= {
            index
            for index, flow in enumerate(result.flows)
            if flow.affected and flow.restoration_ms is None
        }
        for earlier, flow in zip(self._earlier, result.flows, strict=True):
            arrivals = flow.packets.first_arrivals()
            arrived_ns = {n: zero_ns + round(at_us * us_ns) for n, at_us in arrivals.items()}
            for number, sent_us in enumerate(flow.packets.sent_us):
                earlier.append((zero_ns + round(sent_us * us_ns), arrived_ns.get(number)))

    def forget(self) -> None:
        """Drop from the chart what was sent before the probes last started."""
        for earlier in self._earlier:
            earlier.clear()

    def collect(self) -> None:
        now_ns = self._backend.now_ns()
        for history, events in zip(self._histories, self._backend.probes.take(), strict=True):
            history.add(events, now_ns)

    def pace(self) -> None:
        """Renew the load, and forget what the chart no longer shows."""
        down = self._backend.damage().spans(self._backend.deployment.plan.network)
        # A flow that is down is watched until it is seen to be back.
        watched = {
            flow.connection.id
            for flow, history in zip(self._flows, self._histories, strict=True)
            if history.in_doubt or any(cut.takes(flow.primary) for cut in down.values())
        }
        watched_pps = min(SELECTED_PPS, ALL_WATCHED_PPS / 2 / max(1, len(watched)))
        rates = dict.fromkeys(watched, watched_pps) | {self.selected: SELECTED_PPS}
        least_pps = self._least_pps
        wanted_pps = [max(rates.get(f.connection.id, 0), least_pps) for f in self._flows]
        self._send([rate_pps / self.slowness for rate_pps in wanted_pps], LEASE_S)
        start_ns = self._backend.now_ns() - CHART_S * 10**9
        for earlier, history in zip(self._earlier, self._histories, strict=True):
            history.forget(start_ns)
            while earlier and earlier[0][0] < start_ns:
                earlier.popleft()

    def send_only(self, connections: Collection[int], rate_pps: float, for_s: float) -> None:
        """The probes end this load themselves, since it may starve the server of CPU."""
        rate_pps = min(rate_pps, ALL_TRACED_PPS / 2 / len(connections) / self.slowness)
        rates_pps = [rate_pps if f.connection.id in connections else 0.0 for f in self._flows]
        self._send(rates_pps, for_s)

    def delays(self, now_ns: int) -> list[DelayBin]:
        """The selected connection's recent delay, in network time, from its first end."""
        start_ns, bin_ns = now_ns - CHART_S * 10**9, round(BIN_S * 1e9)
        ms_ns = 1e6 * self._backend.deployment.settings.factor
        flow = next(
            (i for i, f in enumerate(self._flows) if f.connection.id == self.selected), None
        )
        if flow is None:
            return []  # a user's controller has no hosts at its ends
        bins: dict[int, list[float | None]] = defaultdict(list)
        for sent_ns, at_ns in (*self._earlier[flow], *self._histories[flow].judged(start_ns)):
            bins[sent_ns // bin_ns].append(None if at_ns is None else (at_ns - sent_ns) / ms_ns)
        delays = []
        for index, values in bins.items():
            got = [round(value, 2) for value in values if value is not None]
            ago_s, lost = round((now_ns - index * bin_ns) / 1e9, 2), len(values) - len(got)
            delays.append((ago_s, min(got, default=None), max(got, default=None), lost))
        return delays

    @property
    def _least_pps(self) -> float:
        return min(1, ALL_BACKGROUND_PPS / len(self._flows))

    def _send(self, rates_pps: Sequence[float], for_s: float) -> None:
        intervals_ns = [round(1e9 / rate_pps) if rate_pps else 0 for rate_pps in rates_pps]
        self._backend.probes.pace(intervals_ns, self._backend.now_ns() + round(for_s * 1e9))
