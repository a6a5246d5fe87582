"""Two labs on one plan, and the fixed actions that the page may take on them."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.automatic import REAL_TIME_BFD_MS
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.faults import Cut, Damage, Faults, NetworkChange
from codedpath.scripts.measure.settings import LabSettings, Trial
from codedpath.scripts.report.geography import positions
from codedpath.scripts.web.download import results_zip
from codedpath.scripts.web.panel import Panel
from codedpath.scripts.web.pictures import PictureFeed
from codedpath.scripts.web.refusal import Refusal
from codedpath.scripts.web.scheme_view import most_telling, refusal_of, scheme_view
from codedpath.scripts.web.topics import Topics
from codedpath.scripts.web.views import Controls, Setup
from codedpath.scripts.web.worker import Order, PanelThread
from codedpath.topo.errors import InputError, JobError

if TYPE_CHECKING:
    from codedpath.scripts.video.clip import Clip

TRIAL = Trial(rate_pps=1000, background_rate_pps=0, after_s=0)
"""Every flow that a cut hits is timed, and the others rest meanwhile."""
DEFAULT_BFD_MS, SLOWED_BFD_MS = REAL_TIME_BFD_MS, 10
"""BFD is costly on a userspace switch, so by default it runs only while cuts are silent. The
shorter interval is for labs that may slow their clocks to hold it."""
BFD_CHOICES_MS = (0, 3, 10, 50, 100, 200)
X_CHOICES_MS = (1, 10, 50, 200)
_ONE_LAB = "Your controller can serve only one of the two labs. Give the other another scheme."
_MOST_PPS = 4000.0
_VIDEO_NOTICE_NS = 200_000_000
_QUEUE_S = 2.0
"""How long an action waits for the one before it."""

T = TypeVar("T")
BackendOpener = Callable[[Plan, Scheme, dict[str, Any]], AbstractContextManager[Backend]]


class Session:
    """Two labs that suffer the same faults, each under a scheme of its own.

    The server's threads call its actions, which take turns and pass orders to the labs' threads.
    """

    def __init__(
        self,
        plan: Plan,
        schemes: tuple[Scheme, Scheme],
        settings: dict[str, Any],
        open_backend: BackendOpener,
        simulated_because: str | None = None,
        clip: "Clip | None" = None,
    ) -> None:
        """With a `clip`, the video plays from the start."""
        if not plan.connections:
            raise InputError("This plan has no connections to show. Plan it with some demands.")
        for scheme in schemes:
            scheme.require(plan)
        if schemes[0].own_controller and schemes[0].name == schemes[1].name:
            raise InputError(_ONE_LAB)
        self.topics, self.pictures = Topics(), PictureFeed()
        self._clip, self._interrupted = clip, False
        self._plan, self._lock, self._cuts_made = plan, threading.Lock(), 0
        self._simulated_because = simulated_because
        self._schemes = {s.name: s for s in (*map(scheme_named, scheme_names()), *schemes)}
        self._bfd_chosen, bfd_ms = settings.get("bfd_ms") is not None, settings.get("bfd_ms") or 0
        self._may_slow = settings.get("slow", "auto") == "auto"
        x_ms = settings.get("x_ms", LabSettings().x_ms)
        self._x_choices_ms = sorted({*X_CHOICES_MS, x_ms})
        self._bfd_choices_ms = sorted({*BFD_CHOICES_MS, bfd_ms})
        # BFD would flap while the two labs still compete to start.
        settings = settings | {"bfd_ms": 0}
        self._panels = [
            Panel(index, partial(open_backend, plan, scheme, settings), self.topics)
            for index, scheme in enumerate(schemes)
        ]
        self._workers: list[PanelThread] = []
        selected = most_telling(plan, schemes, [plan.busiest_span()], plan.connections[0].id)
        names = schemes[0].name, schemes[1].name
        self._controls = Controls(selected=selected, schemes=names, bfd_ms=0, x_ms=x_ms)
        self._first_bfd_ms = bfd_ms

    def __enter__(self) -> Self:
        try:
            self._workers += map(PanelThread, self._panels)
            for worker in self._workers:
                worker.started.result()
            self._reconfigure({}, bfd_ms=self._first_bfd_ms)
            self.select(self._controls.selected)
            if self._clip:
                self.set_video(True)
            self.reset_counts()
            self.topics.post("setup", self._setup())
        except Refusal as refusal:
            self.__exit__()
            raise JobError(str(refusal)) from None
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.ask_to_stop()
        for worker in self._workers:
            worker.join()

    def interrupt(self) -> None:
        """The server is closing: refuse the actions under way, and any that follow."""
        self._interrupted = True

    def cut(self, span: int, silent: bool | None = None) -> None:
        """With `silent` left out, the cut is of the kind that the page has chosen."""
        ends = _item(self._plan.network.spans, span, "span").ends
        with self._turn():
            controls = self._controls
            if span in controls.cuts:
                raise Refusal(409, f"{'-'.join(ends)} is cut already. Repair it first.")
            for node in controls.failed_nodes:
                if (name := self._plan.network.nodes[node].name) in ends:
                    raise Refusal(409, f"That span is down with {name}. Restore the node first.")
            silent = controls.silent if silent is None else silent
            faults = Faults(cuts=(Cut(ends=ends, silent=silent),))
            self._strike(faults, cuts=controls.cuts | {span: silent})

    def repair(self, span: int) -> None:
        ends = _item(self._plan.network.spans, span, "span").ends
        with self._turn():
            if span not in self._controls.cuts:
                raise Refusal(409, f"{'-'.join(ends)} is not cut.")
            cuts = {each: silent for each, silent in self._controls.cuts.items() if each != span}
            self._apply(NetworkChange(repair=(ends,)), cuts=cuts)

    def fail(self, node: int) -> None:
        name = _item(self._plan.network.nodes, node, "node").name
        with self._turn():
            if node in (failed := self._controls.failed_nodes):
                raise Refusal(409, f"{name} has failed already. Restore it first.")
            self._strike(Faults(fail_node=name), failed_nodes=(*failed, node))

    def restore(self, node: int) -> None:
        name = _item(self._plan.network.nodes, node, "node").name
        with self._turn():
            if node not in (failed := self._controls.failed_nodes):
                raise Refusal(409, f"{name} has not failed.")
            self._apply(
                NetworkChange(restore=name), failed_nodes=tuple(n for n in failed if n != node)
            )

    def select(self, connection: int) -> None:
        """Show this connection, and fetch a fresh round of its group."""
        if connection not in self._plan.connection_by_id:
            raise Refusal(404, f"The plan has no connection {connection}.")
        with self._turn():
            if connection != self._controls.selected or not self._controls.video:
                with self._video_paused():
                    self._order(partial(Panel.select, connection=connection))
                    self._update(selected=connection)
            self._fetch_round()

    def set_silent(self, silent: bool) -> None:
        with self._turn():
            if silent != self._controls.silent:
                self._update(silent=silent)
                if (bfd_ms := self._automatic_bfd_ms()) != self._controls.bfd_ms:
                    self._update(busy=f"{'Starting' if bfd_ms else 'Stopping'} BFD")
                    with self._video_paused():
                        self._reconfigure({}, bfd_ms=bfd_ms)

    def set_video(self, playing: bool) -> None:
        if self._simulated_because:
            raise Refusal(409, f"The video needs real labs. {self._simulated_because}")
        with self._turn(f"{'Starting' if playing else 'Stopping'} the video"), self._video_paused():
            self._update(video=playing)
            if self._controls.bfd_ms:
                self._reconfigure({}, bfd_ms=self._automatic_bfd_ms())

    def set_controllers(self, running: bool) -> None:
        with self._turn(f"{'Starting' if running else 'Stopping'} the controllers"):
            if not running:
                self._order(Panel.settle)  # flows may be on their way back from a repair
            self._order(partial(Panel.apply, change=NetworkChange(controller=running)))
            self._update(controllers=running)

    def configure(
        self, schemes: dict[int, str], bfd_ms: int | None = None, x_ms: float | None = None
    ) -> None:
        """Give the labs that are named these schemes, and both the settings that are given."""
        for lab, name in schemes.items():
            # Only the schemes loaded at the start: another name could be the path of a file to run.
            if name not in self._schemes:
                raise Refusal(404, f"Choose a scheme from: {', '.join(self._schemes)}.")
            if refused := refusal_of(self._plan, self._schemes[name]):
                raise Refusal(409, refused)
            if _item(self._workers, lab, "lab").dead:
                raise Refusal(409, "That lab is dead. Start `codedpath serve` again.")
            if self._schemes[name].own_controller and name == self._controls.schemes[1 - lab]:
                raise Refusal(409, _ONE_LAB)
        if bfd_ms is not None and bfd_ms not in self._bfd_choices_ms:
            raise Refusal(422, f"Choose bfd_ms from: {', '.join(map(str, self._bfd_choices_ms))}.")
        if x_ms is not None and x_ms not in self._x_choices_ms:
            raise Refusal(422, f"Choose x_ms from: {', '.join(map(str, self._x_choices_ms))}.")
        with self._turn(f"Switching to {' and '.join(schemes.values()) or 'that setting'}"):
            before_ms = self._controls.bfd_ms
            with self._video_paused():
                self._reconfigure(schemes, bfd_ms=bfd_ms, x_ms=x_ms)
            if self._controls.bfd_ms != before_ms:
                self._bfd_chosen = bool(bfd_ms)  # after "off", silent cuts may start it again
            self._fetch_round()

    def reset_counts(self) -> None:
        with self._turn():
            self._order(Panel.reset_counts)

    def results_zip(self) -> bytes:
        return results_zip(self._panels)

    @contextmanager
    def _turn(self, busy: str | None = None) -> Iterator[None]:
        if not self._lock.acquire(timeout=_QUEUE_S):
            raise Refusal(409, f"{self._controls.busy or 'The labs are busy'}. Try again.")
        try:
            if all(worker.dead for worker in self._workers):
                raise Refusal(409, "Both labs are dead. Start `codedpath serve` again.")
            self._update(busy=busy)
            yield
        finally:
            self._update(busy=None, measuring=False)
            self._lock.release()

    def _order(self, order: Order, workers: Sequence[PanelThread] = ()) -> None:
        orders = [worker.order(order) for worker in workers or self._workers]
        while wait(orders, timeout=0.1).not_done:
            if self._interrupted:
                raise Refusal(503, "The server is closing.")
        for done in orders:
            done.result()

    def _strike(self, faults: Faults, **changes: object) -> None:
        """A timed trial would slow the labs' clocks, which a video cannot wait for."""
        if not self._controls.video:
            return self._measure(faults, **changes)
        self._forget_cuts()
        self._order(Panel.settle)
        return self._apply(faults.strike(), **changes)

    def _forget_cuts(self) -> None:
        for lab in range(len(self._panels)):
            self.topics.post(f"cut{lab}", None)

    def _measure(self, faults: Faults, **changes: object) -> None:
        """Run the trial in one lab after the other, so that each has the machine to itself."""
        dead = Damage().after(faults.strike()).spans(self._plan.network)
        selected = most_telling(
            self._plan, self._running, dead, self._controls.selected, faults.fail_node
        )
        self._cuts_made += 1
        self._forget_cuts()
        self._update(selected=selected, measuring=True, busy="Measuring", **changes)
        self._order(partial(Panel.select, connection=selected))
        # Both are watched for as long as the slower needs, so that their replays end together.
        self._order(partial(Panel.size_window, trial=self._trial, faults=faults))
        window_s = max(panel.window_s for panel in self._panels)
        trial = self._trial.model_copy(update={"cut_s": window_s or None})
        order = partial(Panel.measure, number=self._cuts_made, trial=trial, faults=faults)
        for worker, other in (self._workers, self._workers[::-1]):
            resume = threading.Event()
            other.order(partial(Panel.stand_by, resume=resume))
            try:
                self._order(order, [worker])
            finally:
                resume.set()
        self._fetch_round()

    def _apply(self, change: NetworkChange, **changes: object) -> None:
        self._order(partial(Panel.apply, change=change))
        self._update(**changes)
        for worker, scheme in zip(self._workers, self._running, strict=True):
            if scheme.own_controller:
                worker.order(Panel.settle)  # for the map. Nobody waits for it
        self._fetch_round()

    @property
    def _trial(self) -> Trial:
        """Probes fill every round. Else two cut flows of a group could decode in turn."""
        rounds_per_s = 1000 / self._panels[0].backend.deployment.settings.round_ms
        rate_pps = max(TRIAL.rate_pps, min(rounds_per_s, _MOST_PPS))
        return TRIAL.model_copy(update={"rate_pps": rate_pps})

    @property
    def _running(self) -> list[Scheme]:
        return [self._schemes[name] for name in self._controls.schemes]

    def _fetch_round(self) -> None:
        """The first lab that codes shows a round. Nobody waits for it."""
        shown = False
        for worker, scheme in zip(self._workers, self._running, strict=True):
            show = not (shown or worker.dead) and scheme.coded
            worker.order(partial(Panel.fill_rounds, show=show))
            shown |= show
        if not shown:
            self.topics.post("round", None)

    @contextmanager
    def _video_paused(self) -> Iterator[None]:
        """Afterwards, the video starts again from its first frame in both labs, if it is on."""
        self._order(Panel.stop_video)
        try:
            yield
        finally:
            if self._controls.video:
                from codedpath.scripts.video.clip import generated_clip  # FFmpeg is slow to load

                self._clip = self._clip or generated_clip()
                self._order(Panel.keep_real_time)
                start_ns = time.monotonic_ns() + _VIDEO_NOTICE_NS
                play = partial(Panel.play_video, clip=self._clip, feed=self.pictures)
                self._order(partial(play, start_ns=start_ns))

    def _automatic_bfd_ms(self) -> int:
        controls = self._controls
        if self._bfd_chosen:
            return controls.bfd_ms
        if not (controls.silent or any(controls.cuts.values())):
            return 0
        real_time = controls.video or any(scheme.own_controller for scheme in self._running)
        return SLOWED_BFD_MS if self._may_slow and not real_time else DEFAULT_BFD_MS

    def _reconfigure(
        self, schemes: dict[int, str], bfd_ms: int | None = None, x_ms: float | None = None
    ) -> None:
        """If a lab refuses, it goes back by itself, and one that has changed already is undone."""
        before = self._controls
        bfd_ms = before.bfd_ms if bfd_ms is None else bfd_ms
        x_ms = before.x_ms if x_ms is None else x_ms
        names = [schemes.get(lab, name) for lab, name in enumerate(before.schemes)]
        undo: list[tuple[PanelThread, Order]] = []
        for lab, worker in enumerate(self._workers):
            scheme, old = self._schemes[names[lab]], self._schemes[before.schemes[lab]]
            new_bfd = scheme.needs_detection and bfd_ms != before.bfd_ms
            if lab in schemes or new_bfd or x_ms != before.x_ms:
                order = partial(Panel.reconfigure, scheme=scheme, bfd_ms=bfd_ms, x_ms=x_ms)
                try:
                    self._order(order, [worker])
                except Refusal:
                    for changed, back in undo:
                        self._order(back, [changed])
                    raise
                back = partial(order, scheme=old, bfd_ms=before.bfd_ms, x_ms=before.x_ms)
                undo.append((worker, back))
        if tuple(names) != before.schemes:
            self._order(Panel.reset_counts)
        self._update(schemes=tuple(names), bfd_ms=bfd_ms, x_ms=x_ms)

    def _setup(self) -> Setup:
        deployment = self._panels[0].backend.deployment
        network = deployment.plan.network
        return Setup(
            plan=self._plan,
            positions=list(positions(network).values()),
            span_delays_ms=[network.delay_ms(span.ends) for span in network.spans],
            length_note=network.length_note,
            schemes=[scheme_view(self._plan, scheme) for scheme in self._schemes.values()],
            bfd_choices_ms=self._bfd_choices_ms,
            settings=deployment.settings,
            trial=self._trial,
            simulated_because=self._simulated_because,
            x_choices_ms=self._x_choices_ms,
        )

    def _update(self, **changes: object) -> None:
        self._controls = self._controls.model_copy(update=changes)
        self.topics.post("controls", self._controls)


def _item(items: Sequence[T], position: int, kind: str) -> T:
    if not 0 <= position < len(items):
        last = len(items) - 1
        raise Refusal(404, f"There is no {kind} {position}. They count from 0 to {last}.")
    return items[position]
