"""Two labs on one plan, and the fixed actions that the page may take on them."""

import io
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

from codedpath.controller.schemes import SCHEME_NAMES, Scheme, scheme_named
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.trial import Cut
from codedpath.scripts.report.geography import positions
from codedpath.scripts.report.style import look_of
from codedpath.scripts.report.wording import SCHEME_TITLES
from codedpath.scripts.web.bench import Bench
from codedpath.scripts.web.pacing import trial_for
from codedpath.scripts.web.panel import Panel
from codedpath.scripts.web.refusal import Refusal
from codedpath.scripts.web.topics import Topics
from codedpath.scripts.web.views import Controls, SchemeView, Setup
from codedpath.scripts.web.worker import Order, PanelThread
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends

DEFAULT_BFD_MS = 50
"""BFD is costly on a userspace switch, so by default it runs only while cuts are silent."""
BFD_CHOICES_MS = (0, 50, 100, 200)
_QUEUE_S = 2.0
"""How long an action waits for the one before it."""

BenchMaker = Callable[[Plan, Scheme, dict[str, Any]], Bench]


class Session:
    """Lab 0 runs `cpp`. Lab 1 runs `rival`, and can be switched to any built-in scheme."""

    def __init__(
        self,
        plan: Plan,
        rival: Scheme,
        settings: dict[str, Any],
        make_bench: BenchMaker,
        simulated_because: str | None = None,
    ) -> None:
        if not plan.connections:
            raise InputError("This plan has no connections to show. Plan it with some demands.")
        self.topics = Topics()
        self._plan, self._lock, self._cuts_made = plan, threading.Lock(), 0
        self._schemes = {name: scheme_named(name) for name in SCHEME_NAMES} | {rival.name: rival}
        self._bfd_chosen, bfd_ms = settings.get("bfd_ms") is not None, settings.get("bfd_ms") or 0
        self._bfd_choices_ms = sorted({*BFD_CHOICES_MS, bfd_ms})
        settings = settings | {"bfd_ms": bfd_ms or None}
        benches = [make_bench(plan, scheme, settings) for scheme in (self._schemes["cpp"], rival)]
        trial = trial_for(plan)
        self._panels = [Panel(i, bench, trial, self.topics) for i, bench in enumerate(benches)]
        self._workers: list[PanelThread] = []
        setup = Setup(
            plan=plan,
            positions=list(positions(plan.network).values()),
            schemes=[_scheme_view(plan, scheme) for scheme in self._schemes.values()],
            bfd_choices_ms=self._bfd_choices_ms,
            settings=benches[0].blueprint.settings,
            trial=trial,
            simulated_because=simulated_because,
        )
        self.topics.post("setup", setup)
        selected = self._most_telling(plan.busiest_span(), plan.connections[0].id)
        self._controls = Controls(selected=selected, scheme=rival.name, bfd_ms=bfd_ms)

    def __enter__(self) -> Self:
        try:
            self._workers += map(PanelThread, self._panels)
            for worker in self._workers:
                worker.started.result()
            self.reset_counts()
            self.select(self._controls.selected)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.ask_to_stop()
        for worker in self._workers:
            worker.join()

    def cut(self, span: int, silent: bool | None = None) -> None:
        """With `silent` left out, the cut is of the kind that the page has chosen."""
        name = self._span_name(span)
        with self._turn():
            controls = self._controls
            if span in controls.cuts:
                raise Refusal(409, f"{name} is cut already. Repair it first.")
            silent = controls.silent if silent is None else silent
            cut = Cut(ends=self._plan.network.spans[span].ends, silent=silent)
            selected = controls.selected
            if not self._plan.connection_by_id[selected].crosses(cut.ends):
                selected = self._most_telling(cut.ends, selected)
            self._cuts_made += 1
            struck = partial(self._update, cuts=controls.cuts | {span: silent}, selected=selected)
            order = partial(
                Panel.cut, number=self._cuts_made, cut=cut, selected=selected, struck=struck
            )
            # One after the other, so that each lab has the machine to itself for its burst.
            for worker, other in (self._workers, self._workers[::-1]):
                resume = threading.Event()
                other.order(partial(Panel.stand_by, resume=resume))
                worker.order(order).result()
                resume.set()
            self._order(partial(Panel.select, connection=selected))

    def repair(self, span: int) -> None:
        name = self._span_name(span)
        with self._turn():
            if span not in self._controls.cuts:
                raise Refusal(409, f"{name} is not cut.")
            self._order(partial(Panel.repair, span=span))
            self._update(cuts={s: kind for s, kind in self._controls.cuts.items() if s != span})

    def select(self, connection: int) -> None:
        """Show this connection, and fetch a fresh round of its group."""
        if connection not in self._plan.connection_by_id:
            raise Refusal(404, f"The plan has no connection {connection}.")
        with self._turn():
            self._order(partial(Panel.select, connection=connection))
            self._update(selected=connection)

    def set_silent(self, silent: bool) -> None:
        with self._turn():
            self._update(silent=silent)
            controls = self._controls
            bfd_ms = DEFAULT_BFD_MS if silent or any(controls.cuts.values()) else 0
            if self._bfd_chosen or bfd_ms == controls.bfd_ms:
                return
            if self._schemes[controls.scheme].needs_detection and not self._workers[1].dead:
                self._update(busy=f"{'Starting' if bfd_ms else 'Stopping'} BFD")
                self._reconfigure(controls.scheme, bfd_ms)
            self._update(bfd_ms=bfd_ms)

    def set_controllers(self, running: bool) -> None:
        with self._turn(f"{'Starting' if running else 'Stopping'} the controllers"):
            self._order(partial(Panel.set_controller, running=running))
            self._update(controllers=running)

    def set_rival(self, scheme: str, bfd_ms: int) -> None:
        # Only the schemes loaded at the start: any other name could be the path of a file to run.
        if scheme not in self._schemes:
            raise Refusal(404, f"Choose a scheme from: {', '.join(self._schemes)}.")
        if bfd_ms not in self._bfd_choices_ms:
            raise Refusal(422, f"Choose bfd_ms from: {', '.join(map(str, self._bfd_choices_ms))}.")
        with self._turn(f"Switching the second lab to {scheme}"):
            if self._workers[1].dead:
                raise Refusal(409, "The second lab is dead. Start `codedpath serve` again.")
            chosen = bfd_ms != self._controls.bfd_ms
            self._reconfigure(scheme, bfd_ms)
            self._bfd_chosen |= chosen

    def reset_counts(self) -> None:
        with self._turn():
            self._order(Panel.reset_counts)

    def results_zip(self) -> bytes:
        """One result file for each cut and lab."""
        if not any(panel.results for panel in self._panels):
            raise Refusal(404, "There is no result yet. Cut a span, and wait a second.")
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for index, panel in enumerate(self._panels, 1):
                for summary, packed in panel.results.copy():
                    scheme = summary.scheme if summary.scheme in SCHEME_NAMES else "own"
                    name = f"cut{summary.number:03}-lab{index}-{scheme}.json"
                    archive.writestr(name, zlib.decompress(packed))
        return file.getvalue()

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
            self._update(busy=None)
            self._lock.release()

    def _order(self, order: Order, workers: Sequence[PanelThread] = ()) -> None:
        for done in [worker.order(order) for worker in workers or self._workers]:
            done.result()

    def _reconfigure(self, scheme: str, bfd_ms: int) -> None:
        order = partial(Panel.reconfigure, scheme=self._schemes[scheme], bfd_ms=bfd_ms or None)
        self._order(order, self._workers[1:])
        self._order(Panel.reset_counts)
        self._update(scheme=scheme, bfd_ms=bfd_ms)

    def _update(self, **changes: object) -> None:
        self._controls = self._controls.model_copy(update=changes)
        self.topics.post("controls", self._controls)

    def _span_name(self, span: int) -> str:
        spans = self._plan.network.spans
        if not 0 <= span < len(spans):
            raise Refusal(404, f"There is no span {span}. Spans count from 0 to {len(spans) - 1}.")
        return "-".join(spans[span].ends)

    def _most_telling(self, ends: Ends, otherwise: int) -> int:
        """Of the connections that cross a span, the one whose group is nearest three in size."""
        plan = self._plan

        def distance(connection: int) -> float:
            if connection not in plan.group_of:
                return float("inf")
            return abs(len(plan.groups[plan.group_of[connection]].connections) - 3.1)

        crossing = [connection.id for connection in plan.connections if connection.crosses(ends)]
        return min(crossing, key=distance, default=otherwise)


def _scheme_view(plan: Plan, scheme: Scheme) -> SchemeView:
    return SchemeView(
        name=scheme.name,
        title=SCHEME_TITLES.get(scheme.name, "your own scheme"),
        colour=look_of(scheme.name).colour,
        spare=scheme.spare(plan),
        coded=scheme.protection == "coded",
        needs_detection=scheme.needs_detection,
        uses_controller=scheme.uses_controller,
    )
