"""One of the page's two labs: its probes, its counts and the results of its cuts."""

import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from threading import Event

from codedpath.controller.schemes import Scheme
from codedpath.scripts.measure.trial import Cut, Trial, flows_of
from codedpath.scripts.web import pacing
from codedpath.scripts.web.bench import Bench
from codedpath.scripts.web.flow_history import FlowHistory, PacketCounts
from codedpath.scripts.web.recording import Recording
from codedpath.scripts.web.refusal import Refusal
from codedpath.scripts.web.rounds import explain
from codedpath.scripts.web.topics import Topics
from codedpath.scripts.web.views import CutHistory, CutSummary, LiveView
from codedpath.topo.errors import JobError
from codedpath.topo.network import Ends, span_key

MAX_RESULTS = 200
"""Older results are dropped, so that memory stays bounded."""
CHART_S, BIN_S = 10, 0.1
PATIENCE_S = 0.3
"""How long a packet may take before it shows as lost."""
_TRACED_ROUNDS = 5
_ROUND_TRIES = 3
"""On a busy machine, the agents may forget a round before they are asked for it."""
_WATCH_STEP_NS = 200_000_000
_LONGEST_STAND_BY_S = 1.0
_POST_NS = 190_000_000
"""Painting costs a browser more than all else here, and the labs need the CPU."""
_RENEW_NS = 500_000_000


class Panel:
    """Every method runs on the lab's own thread. Times in `_S` are network time."""

    def __init__(self, index: int, bench: Bench, trial: Trial, topics: Topics) -> None:
        self.results: deque[tuple[CutSummary, bytes]] = deque(maxlen=MAX_RESULTS)
        """Each cut's summary, and its result file, compressed."""
        self._index, self._bench, self._trial, self._topics = index, bench, trial, topics
        self._plan = bench.blueprint.plan
        self._flows = flows_of(self._plan, trial, None)
        self._live = LiveView(scheme=bench.scheme.name)
        self._selected = self._plan.connections[0].id
        self._cuts: dict[int, Ends] = {}
        self._controller = True
        self._recordings: list[Recording] = []
        self._marks: deque[tuple[int, str]] = deque(maxlen=100)
        self._round_tries = 0

    def start(self) -> None:
        self._bench.start()
        self._open_probes()
        self._topics.post(f"history{self._index}", CutHistory(cuts=[]))

    def stop(self) -> None:
        self._bench.stop()

    def report_death(self, why: str) -> None:
        self._topics.post(f"live{self._index}", self._live.model_copy(update={"dead_because": why}))
        if self._recordings:
            self._topics.post(f"cut{self._index}", None)

    def tick(self) -> None:
        now_ns = self._collect()
        self._record(now_ns)
        if self._round_tries and not self._recordings:
            self._trace()
        if now_ns >= self._renew_ns:
            self._pace()
            starts = [recording.start_ns for recording in self._recordings]
            for history in self._histories:
                history.forget(min([now_ns - self._ns(CHART_S), *starts]))
        if now_ns >= self._posted_ns + _POST_NS:
            self._post(now_ns)

    def select(self, connection: int) -> None:
        """Follow this connection, and fetch a fresh round of its group."""
        self._selected, self._round_tries = connection, _ROUND_TRIES
        self._pace()

    def reset_counts(self) -> None:
        self._counts.delivered = self._counts.lost = self._counts.wrong = 0
        self._decoded_before = self._decoded()
        self._post(self._bench.now_ns())

    def cut(self, number: int, cut: Cut, selected: int, struck: Callable[[], None]) -> None:
        """Cut, call `struck`, and return when the burst is over."""
        recording = Recording(
            self._bench,
            self._trial,
            number,
            cut,
            selected=selected,
            others=set(self._cuts),
            controller=self._controller,
        )
        self._recordings.append(recording)
        self._cuts[self._plan.network.span_index[span_key(*cut.ends)]] = cut.ends
        self._marks.append((recording.zero_ns, "cut"))
        self._selected, self._renew_ns = selected, 0
        struck()
        while recording.end_ns - self._bench.now_ns() > 2 * _WATCH_STEP_NS:
            self._bench.wait(self._bench.now_ns() + _WATCH_STEP_NS)
            self._collect()
            self._topics.post(f"cut{self._index}", recording.preview(self._histories))
        recording.close()

    def stand_by(self, resume: Event) -> None:
        """Leave the machine to the other lab's burst. Only the charted connection goes on."""
        if self._recordings:
            self._collect()
            self._topics.post(f"cut{self._index}", self._recordings[-1].preview(self._histories))
        rates_pps = [pacing.SELECTED_PPS * (f.connection.id == self._selected) for f in self._flows]
        intervals_ns = pacing.intervals_ns(rates_pps, self._bench.blueprint.settings.slow)
        self._renew_ns = self._bench.now_ns()
        self._bench.pace(intervals_ns, self._renew_ns + self._ns(pacing.LEASE_S))
        resume.wait(_LONGEST_STAND_BY_S)

    def repair(self, span: int) -> None:
        ends = self._cuts.pop(span)
        at_ns = self._bench.repair(ends)
        self._marks.append((at_ns, "repair"))
        for recording in self._recordings:
            if recording.cut.ends == ends and recording.repair_ns is None:
                recording.repair_ns = at_ns
        self._round_tries = _ROUND_TRIES

    def set_controller(self, running: bool) -> None:
        self._finish_recordings()
        self._bench.set_controller(running)
        self._controller = running

    def reconfigure(self, scheme: Scheme, bfd_ms: int | None) -> None:
        self._finish_recordings()
        before, failure = (self._bench.scheme, self._bench.blueprint.settings.bfd_ms), None
        try:
            self._bench.reconfigure(scheme, bfd_ms)
        except JobError as error:
            failure = error
            self._bench.reconfigure(*before)
        if not self._controller:
            self._bench.set_controller(False)
        self._marks.clear()
        self._open_probes()
        if failure:
            raise Refusal(409, f"The lab is back as it was. {failure}")

    def _ns(self, network_s: float) -> int:
        return round(network_s * self._bench.blueprint.settings.slow * 1e9)

    def _open_probes(self) -> None:
        self._bench.open_probes(self._flows, self._trial)
        self._counts, patience_ns = PacketCounts(), self._patience_ns()
        self._histories = [FlowHistory(self._counts, patience_ns) for _ in self._flows]
        self.reset_counts()
        self._pace()
        self._topics.post(f"cut{self._index}", None)

    def _patience_ns(self) -> int:
        """Long rounds or long fibres must not make a packet on its way look lost."""
        return max(self._ns(PATIENCE_S), 2 * self._recovery_ns())

    def _recovery_ns(self) -> int:
        nodes = self._bench.blueprint.wiring.nodes.values()
        return max(end.recovery_ns for node in nodes for end in node.ends)

    def _decoded(self) -> int:
        return self._bench.decoded_packets() if self._bench.scheme.protection == "coded" else 0

    def _pace(self, traced: Sequence[int] = ()) -> None:
        """The steady load. `traced` connections send in every round, to fill it with blocks."""
        settings, now_ns = self._bench.blueprint.settings, self._bench.now_ns()
        connections = [flow.connection.id for flow in self._flows]
        # A flow that is down is watched until it is seen to be back.
        watched = {
            c for c, history in zip(connections, self._histories, strict=True) if history.down
        }
        watched |= {
            c.id for c in self._plan.connections if any(map(c.crosses, self._cuts.values()))
        }
        rates_pps = pacing.steady_pps(connections, self._trial, self._selected, watched)
        until_ns = now_ns + self._ns(pacing.LEASE_S)
        if traced:
            # The probes end this burst themselves, since it may starve the server of CPU.
            until_ns = now_ns + self._ns(_TRACED_ROUNDS * settings.round_ms / 1000)
            fast_pps = min(1000 / settings.round_ms, pacing.ALL_TRACED_PPS / 2 / len(traced))
            rates_pps = [
                fast_pps if c in traced else r for c, r in zip(connections, rates_pps, strict=True)
            ]
        self._bench.pace(pacing.intervals_ns(rates_pps, settings.slow), until_ns)
        self._renew_ns = now_ns + _RENEW_NS

    def _collect(self) -> int:
        now_ns = self._bench.now_ns()
        for history, news in zip(self._histories, self._bench.take(), strict=True):
            history.add(news, now_ns)
        return now_ns

    def _record(self, now_ns: int) -> None:
        view = None
        while self._recordings and now_ns >= self._recordings[0].end_ns + self._patience_ns():
            result, view = self._recordings[0].finish(self._histories)
            del self._recordings[0]
            content = result.model_dump_json(by_alias=True).encode() + b"\n"
            self.results.append((view.summary, zlib.compress(content, 1)))
            history = CutHistory(cuts=[summary for summary, _ in self.results])
            self._topics.post(f"history{self._index}", history)
        if self._recordings:
            view = self._recordings[-1].preview(self._histories)
        if view:
            self._topics.post(f"cut{self._index}", view)

    def _finish_recordings(self) -> None:
        if self._recordings:
            self._bench.wait(self._recordings[-1].end_ns + self._patience_ns())
            self._record(self._collect())

    def _trace(self) -> None:
        """Both labs send the packets, so that their counts compare. The first shows the round."""
        tries, self._round_tries = self._round_tries, 0
        bench, plan = self._bench, self._plan
        round_ns = self._ns(bench.blueprint.settings.round_ms / 1000)
        first = bench.now_ns() // round_ns + 1
        if (group := plan.group_of.get(self._selected)) is not None:
            self._pace(plan.groups[group].connections)
            bench.wait(bench.now_ns() + _TRACED_ROUNDS * round_ns)
            self._pace()
        if self._index == 0:
            rounds = range(first, first + _TRACED_ROUNDS + 1)
            bench.wait(bench.now_ns() + 2 * self._recovery_ns())
            view = explain(plan, self._selected, bench.trace, rounds)
            if group is not None and view.wanted not in view.samples and tries > 1:
                self._round_tries = tries - 1
            else:
                self._topics.post("round", view)

    def _post(self, now_ns: int) -> None:
        def ago_s(at_ns: int) -> float:
            return round((now_ns - at_ns) / self._ns(1), 2)

        start_ns, bin_ns, ms_ns = now_ns - self._ns(CHART_S), self._ns(BIN_S), self._ns(0.001)
        flow = next(i for i, f in enumerate(self._flows) if f.connection.id == self._selected)
        bins: dict[int, list[float | None]] = defaultdict(list)
        for sent_ns, at_ns in self._histories[flow].judged(start_ns):
            bins[sent_ns // bin_ns].append(None if at_ns is None else (at_ns - sent_ns) / ms_ns)
        delays = []
        for index, values in bins.items():
            got = [value for value in values if value is not None]
            least, most = (round(min(got), 2), round(max(got), 2)) if got else (None, None)
            delays.append((ago_s(index * bin_ns), least, most, len(values) - len(got)))
        self._posted_ns = now_ns
        self._live = LiveView(
            scheme=self._bench.scheme.name,
            delivered=self._counts.delivered,
            lost=max(0, self._counts.lost),
            wrong=self._counts.wrong,
            decoded=self._decoded() - self._decoded_before,
            flows_down=sum(history.down for history in self._histories),
            delays=delays,
            marks=[(ago_s(at_ns), kind) for at_ns, kind in self._marks if at_ns >= start_ns],
        )
        self._topics.post(f"live{self._index}", self._live)
