"""One of the page's two labs: what is done to it, and what the page is told of it."""

import threading
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from codedpath.controller.schemes import Scheme
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.faults import Damage, Faults, NetworkChange
from codedpath.scripts.measure.flows import flows_of
from codedpath.scripts.measure.prediction import slowest_recovery_ms, unrecoverable, with_windows
from codedpath.scripts.measure.settings import REAL_TIME_PPS, Trial
from codedpath.scripts.measure.stopped_controller import controller_kept_stopped
from codedpath.scripts.measure.trial import run_trial
from codedpath.scripts.web.background import CHART_S, LEASE_S, SELECTED_PPS, BackgroundProbes
from codedpath.scripts.web.cut_view import cut_view, with_routes_seen
from codedpath.scripts.web.pictures import PictureFeed
from codedpath.scripts.web.refusal import Refusal
from codedpath.scripts.web.rounds import explain, members_of, tree_of
from codedpath.scripts.web.route_view import route_view
from codedpath.scripts.web.topics import Topics
from codedpath.scripts.web.views import CutHistory, CutSummary, LiveView
from codedpath.topo.emulation.stamp import Stamp
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.storage import Record

if TYPE_CHECKING:
    from codedpath.scripts.lab.lab import Lab
    from codedpath.scripts.video.clip import Clip
    from codedpath.scripts.web.lab_video import LabVideo

MAX_RESULTS = 200
"""Older results are dropped, so that memory stays bounded."""
_TRACED_ROUNDS = 5
_ROUND_TRIES = 3
"""On a busy machine, the agents may forget a round before they are asked for it."""
_POST_NS = 390_000_000
"""Reading every counter and painting the page are costly, and the labs need the CPU."""
_RENEW_NS = 500_000_000
_PROMPT_NS = 200_000_000
"""A lab that takes longer than this to read its counters is asked less often, and loaded less."""
_LONGEST_STEP_NS = 150_000_000
"""A simulator's clock follows the wall's. One that falls behind runs slower, and owes no time."""


class Panel:
    """A back end, its background probes and its results. One thread makes every call."""

    def __init__(
        self, index: int, opener: Callable[[], AbstractContextManager[Backend]], topics: Topics
    ) -> None:
        self.results: deque[tuple[CutSummary, bytes]] = deque(maxlen=MAX_RESULTS)
        """Each cut's summary, and its result file, compressed."""
        self.window_s = 0.0
        """How long this lab must watch the coming cut."""
        self._index, self._opener, self._topics = index, opener, topics
        self._stack = ExitStack()
        self._marks: deque[tuple[int, str]] = deque(maxlen=100)
        self._renew_ns = self._decoded = 0
        self._decoded_at: dict[str, int] = {}
        self._video: LabVideo | None = None
        self._agents_may_hold = False
        """Whether packets may still wait behind an earlier fault's losses, and spoil a trial."""

    def start(self) -> None:
        backend = self._stack.enter_context(self._opener())
        self._token = "" if backend.simulated else cast("Lab", backend).home.token
        self.backend = backend
        self._ticked_ns = time.monotonic_ns()
        self._start_afresh(self.backend.deployment.plan.connections[0].id)
        self._post("history", CutHistory(cuts=[]))

    def stop(self) -> None:
        self.stop_video()
        self._stack.close()

    def abort(self) -> None:
        """End a lab's processes, so that no trial is waited for. Any thread may call this."""
        if hasattr(self, "backend") and not self.backend.simulated:
            self._lab.home.remove(self._token)

    def report_death(self, why: str) -> None:
        self._post("live", self._live.model_copy(update={"dead_because": why}))

    def tick(self) -> None:
        backend = self.backend
        earlier_ns, self._ticked_ns = self._ticked_ns, time.monotonic_ns()
        if backend.simulated:
            backend.wait(backend.now_ns() + min(self._ticked_ns - earlier_ns, _LONGEST_STEP_NS))
        self._probes.collect()
        if (now_ns := backend.now_ns()) >= self._renew_ns:
            self._probes.pace()
            self._renew_ns = now_ns + _RENEW_NS
        if now_ns >= self._posted_ns + _POST_NS * self._probes.slowness:
            self._post_live()

    def select(self, connection: int) -> None:
        self._probes.selected = connection
        self._probes.pace()
        backend = self.backend
        self._post("routes", route_view(backend.deployment.plan, backend.scheme, connection))

    def keep_real_time(self) -> None:
        """Undo the slow factor that the last trial chose."""
        if self.backend.slow_auto and self.backend.deployment.settings.factor > 1:
            with self._probes_paused():
                self.backend.set_slow(1)
                self.backend.settle()

    def play_video(self, clip: "Clip", start_ns: int, feed: PictureFeed) -> None:
        from codedpath.scripts.web.lab_video import LabVideo  # it needs Linux

        lab, selected = self._lab, self._probes.selected
        if lab.scheme.carries(lab.plan, lab.plan.connection_by_id[selected]):
            self._video = LabVideo(lab, selected, clip, start_ns, partial(feed.post, self._index))
        self._post_live()

    def stop_video(self) -> None:
        if self._video:
            self._video.stop()
        self._video = None

    def reset_counts(self) -> None:
        counts = self._probes.counts
        counts.delivered = counts.lost = counts.wrong = 0
        self._count_decoded(self.backend.snapshot().counters)
        self._decoded = 0
        if self._video:
            self._video.reset_counts()
        self._post_live()

    def size_window(self, trial: Trial, faults: Faults) -> None:
        """Work out `window_s`. Nothing predicts a user's controller, which is waited for."""
        deployment, scheme = self.backend.deployment, self.backend.scheme
        self.window_s = 0
        if not scheme.own_controller:
            strike = faults.strike().placed(trial.cut_at)
            cuts = Damage().after(strike).spans(deployment.plan.network).values()
            flows = flows_of(deployment.plan, trial, cuts, scheme)
            recovery_ms = slowest_recovery_ms(deployment, scheme, cuts, flows, strike)
            self.window_s = with_windows(trial, deployment, flows, faults, recovery_ms).cut_s or 0

    def measure(self, number: int, trial: Trial, faults: Faults) -> None:
        """Run a trial, and leave its faults in force."""
        backend, before = self.backend, self.backend.damage()
        stamps: list[Stamp] = []
        on_cut = None
        if backend.scheme.own_controller:
            # Its trial books anew once it has recovered, and the cut's stamp is then gone.
            on_cut = partial(_keep_stamps, backend, stamps)
            trial = trial.model_copy(update={"rate_pps": float(REAL_TIME_PPS), "cut_s": None})
        if self._agents_may_hold:
            self.reconfigure(backend.scheme)
        with self._probes_paused():
            result = run_trial(backend, trial, faults, repair=False, on_cut=on_cut)
            zero_ns = (stamps or backend.stamps())[0].at_ns
            self._probes.add(result, zero_ns)
        self._decoded += result.agents.get("decoded_packets", 0)
        self._marks.append((zero_ns, "cut"))
        view = cut_view(number, result, backend.scheme, before)
        if backend.scheme.own_controller:
            self.settle()
            view = with_routes_seen(view, backend.deployment.plan, backend.scheme)
        content = result.model_dump_json(by_alias=True).encode() + b"\n"
        self.results.append((view.summary, zlib.compress(content, 1)))
        self._post_live()
        self._post("cut", view)
        self._post("history", CutHistory(cuts=[summary for summary, _ in self.results]))

    def stand_by(self, resume: threading.Event) -> None:
        """Leave the machine to the other lab's trial. Only the charted connection goes on."""
        self._probes.send_only([self._probes.selected], SELECTED_PPS, LEASE_S)
        resume.wait()
        self._renew_ns = 0

    def apply(self, change: NetworkChange) -> None:
        """Make a change that is not timed: a repair, a controller's, or a cut under the video."""
        strikes = change.cut or change.fail
        if strikes and self._video:
            self._video.note(change)
        if (change.repair or change.restore) and self._live.unrecoverable:
            self._agents_may_hold = self.backend.scheme.sends_ahead
        if change.restore:
            self.keep_real_time()  # a slowed clock stretches the wait of an agent that starts
        stamp = self.backend.apply(change)
        if strikes or change.repair or change.restore:
            self._marks.append((stamp.at_ns, "cut" if strikes else "repair"))
        self._post_live()

    def settle(self) -> None:
        """Wait until flows have moved as they will. A user's controller's routes are then known."""
        if not self.backend.scheme.own_controller:
            self.backend.settle()
            return
        with self._probes_paused():
            self.backend.settle()
        self.select(self._probes.selected)

    def reconfigure(self, scheme: Scheme, **settings: Any) -> None:
        """The counts and the last cut's result stay, unless the scheme is another."""
        backend, failure = self.backend, None
        old_scheme, old = backend.scheme, dict(backend.deployment.settings)
        with self._probes_paused(), controller_kept_stopped(backend):
            try:
                backend.reconfigure(scheme, **settings)
                backend.check()
            except (InputError, JobError) as error:
                failure = error
                backend.reconfigure(old_scheme, **{name: old[name] or 0 for name in settings})
                backend.check()
        if backend.scheme.name != old_scheme.name:
            self._start_afresh(self._probes.selected)
        self._agents_may_hold = False
        self._clear_chart()
        self._post_live()
        if failure:
            raise Refusal(409, f"The lab is back as it was. {failure}")

    def fill_rounds(self, *, show: bool) -> None:
        """Have the selected connection's group send in every round for a moment.

        Both labs send these packets, so that their counts compare. One of them shows a round.
        """
        backend, selected = self.backend, self._probes.selected
        settings = backend.deployment.settings
        plan = backend.scheme.routes_for(backend.deployment.plan).plan
        round_ns, tree = round(settings.round_ms * settings.factor * 1e6), tree_of(plan, selected)
        for _ in range(_ROUND_TRIES):
            first = backend.now_ns() // round_ns + 1
            if tree:
                members, for_ns = members_of(tree), _TRACED_ROUNDS * round_ns
                self._probes.send_only(members, 1e9 / round_ns, for_ns / 1e9)
                backend.wait(backend.now_ns() + for_ns)
                self._probes.pace()
            if not show:
                return
            backend.wait(backend.now_ns() + 2 * self._probes.recovery_ns)
            rounds = range(first, first + _TRACED_ROUNDS + 1)
            view = explain(plan, selected, backend.round_trace, rounds)
            if tree is None or view.wanted in view.samples:
                break
        self._topics.post("round", view)

    @property
    def _lab(self) -> "Lab":
        return cast("Lab", self.backend)

    @contextmanager
    def _probes_paused(self) -> Iterator[None]:
        """For work that may restart the agents, and so their counters."""
        self._probes.stop()
        yield
        decoded = self._decoded
        self._count_decoded(self.backend.snapshot().counters)
        self._decoded = decoded
        self._probes.start()

    def _start_afresh(self, selected: int) -> None:
        self._probes = BackgroundProbes(self.backend)
        self._probes.start()
        self.select(selected)
        self._post("cut", None)
        self.reset_counts()

    def _clear_chart(self) -> None:
        """A simulator's clock starts again with it."""
        self._probes.forget()
        self._marks.clear()
        self._renew_ns = 0

    def _post(self, topic: str, view: Record | None) -> None:
        self._topics.post(f"{topic}{self._index}", view)

    def _post_live(self) -> None:
        backend, counts = self.backend, self._probes.counts
        asked_ns = backend.now_ns()
        plan, damage, totals = backend.deployment.plan, backend.damage(), backend.snapshot()
        now_ns = self._posted_ns = backend.now_ns()
        slowness = (now_ns - asked_ns) / _PROMPT_NS
        self._probes.slowness = max(1, slowness, 0.8 * self._probes.slowness)
        self._count_decoded(totals.counters)
        marks = [(round((now_ns - at_ns) / 1e9, 2), kind) for at_ns, kind in self._marks]
        self._live = LiveView(
            scheme=backend.scheme.name,
            delivered=counts.delivered,
            lost=max(0, counts.lost),
            wrong=counts.wrong,
            decoded=self._decoded,
            flows_down=self._probes.flows_down,
            unrecoverable=sorted(unrecoverable(backend.deployment, backend.scheme, damage)),
            frames=[
                (totals.traffic[span.ends].frames, totals.traffic[span.ends[::-1]].frames)
                for span in plan.network.spans
            ],
            delays=self._probes.delays(now_ns),
            marks=[mark for mark in marks if mark[0] <= CHART_S],
            video=self._video.view() if self._video else None,
        )
        self._post("live", self._live)

    def _count_decoded(self, counters: dict[str, dict[str, int]]) -> None:
        """Agent by agent, since a restored node's counters start again."""
        before = self._decoded_at
        self._decoded_at = {n: each.get("decoded_packets", 0) for n, each in counters.items()}
        self._decoded += sum(max(0, at - before.get(n, 0)) for n, at in self._decoded_at.items())


def _keep_stamps(backend: Backend, stamps: list[Stamp]) -> None:
    stamps[:] = backend.stamps()
