"""Two labs on one plan, and the fixed actions that the page may take on them."""

import io
import math
import threading
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, Self, TypeVar

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.faults import Cut, Damage, Faults, NetworkChange
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.report.geography import positions
from codedpath.scripts.web.panel import Panel
from codedpath.scripts.web.refusal import Refusal
from codedpath.scripts.web.topics import Topics
from codedpath.scripts.web.views import Controls, SchemeView, Setup
from codedpath.scripts.web.worker import Order, PanelThread
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.network import Ends

TRIAL = Trial(rate_pps=1000, background_rate_pps=0, after_s=0)
"""Every flow that a cut hits is timed, and the others rest meanwhile."""
DEFAULT_BFD_MS, SLOWED_BFD_MS = 50, 10
"""BFD is costly on a userspace switch, so by default it runs only while cuts are silent. The
shorter interval is for labs that may slow their clocks to hold it."""
BFD_CHOICES_MS = (0, 3, 10, 50, 100, 200)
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
    ) -> None:
        if not plan.connections:
            raise InputError("This plan has no connections to show. Plan it with some demands.")
        for scheme in schemes:
            scheme.require(plan)
        self.topics = Topics()
        self._plan, self._lock, self._cuts_made = plan, threading.Lock(), 0
        self._simulated_because = simulated_because
        self._schemes = {s.name: s for s in (*map(scheme_named, scheme_names()), *schemes)}
        self._bfd_chosen, bfd_ms = settings.get("bfd_ms") is not None, settings.get("bfd_ms") or 0
        self._silent_bfd_ms = (
            DEFAULT_BFD_MS if settings.get("slow", "auto") != "auto" else SLOWED_BFD_MS
        )
        self._bfd_choices_ms = sorted({*BFD_CHOICES_MS, bfd_ms})
        # BFD would flap while the two labs still compete to start.
        settings = settings | {"bfd_ms": 0}
        self._panels = [
            Panel(index, partial(open_backend, plan, scheme, settings), self.topics)
            for index, scheme in enumerate(schemes)
        ]
        self._workers: list[PanelThread] = []
        selected = self._most_telling([plan.busiest_span()], plan.connections[0].id)
        names = schemes[0].name, schemes[1].name
        self._controls = Controls(selected=selected, schemes=names, bfd_ms=0)
        self._first_bfd_ms = bfd_ms

    def __enter__(self) -> Self:
        try:
            self._workers += map(PanelThread, self._panels)
            for worker in self._workers:
                worker.started.result()
            self._reconfigure({}, self._first_bfd_ms)
            self.select(self._controls.selected)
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
            self._measure(faults, cuts=controls.cuts | {span: silent})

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
            self._measure(Faults(fail_node=name), failed_nodes=(*failed, node))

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
            self._order(partial(Panel.select, connection=connection))
            self._update(selected=connection)
            self._fetch_round()

    def set_silent(self, silent: bool) -> None:
        with self._turn():
            self._update(silent=silent)
            bfd_ms = self._silent_bfd_ms if silent or any(self._controls.cuts.values()) else 0
            if not self._bfd_chosen and bfd_ms != self._controls.bfd_ms:
                self._update(busy=f"{'Starting' if bfd_ms else 'Stopping'} BFD")
                self._reconfigure({}, bfd_ms)

    def set_controllers(self, running: bool) -> None:
        with self._turn(f"{'Starting' if running else 'Stopping'} the controllers"):
            self._order(partial(Panel.apply, change=NetworkChange(controller=running)))
            self._update(controllers=running)

    def configure(self, schemes: dict[int, str], bfd_ms: int | None = None) -> None:
        """Give the labs that are named these schemes, and both this BFD interval if it is given."""
        for lab, name in schemes.items():
            # Only the schemes loaded at the start: another name could be the path of a file to run.
            if name not in self._schemes:
                raise Refusal(404, f"Choose a scheme from: {', '.join(self._schemes)}.")
            if refused := _refusal_of(self._plan, self._schemes[name]):
                raise Refusal(409, refused)
            if _item(self._workers, lab, "lab").dead:
                raise Refusal(409, "That lab is dead. Start `codedpath serve` again.")
        if bfd_ms is not None and bfd_ms not in self._bfd_choices_ms:
            raise Refusal(422, f"Choose bfd_ms from: {', '.join(map(str, self._bfd_choices_ms))}.")
        with self._turn(f"Switching to {' and '.join(schemes.values()) or 'that BFD interval'}"):
            before_ms = self._controls.bfd_ms
            self._reconfigure(schemes, before_ms if bfd_ms is None else bfd_ms)
            self._bfd_chosen |= self._controls.bfd_ms != before_ms
            self._fetch_round()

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
                    scheme = summary.scheme if summary.scheme in scheme_names() else "own"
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
            self._update(busy=None, measuring=False)
            self._lock.release()

    def _order(self, order: Order, workers: Sequence[PanelThread] = ()) -> None:
        for done in [worker.order(order) for worker in workers or self._workers]:
            done.result()

    def _measure(self, faults: Faults, **changes: object) -> None:
        """Run the trial in one lab after the other, so that each has the machine to itself."""
        dead = Damage().after(faults.strike()).spans(self._plan.network)
        selected = self._most_telling(dead, self._controls.selected, faults.fail_node)
        self._cuts_made += 1
        for lab in range(len(self._panels)):
            self.topics.post(f"cut{lab}", None)
        self._update(selected=selected, measuring=True, busy="Measuring", **changes)
        self._order(partial(Panel.select, connection=selected))
        order = partial(Panel.measure, number=self._cuts_made, trial=TRIAL, faults=faults)
        for worker, other in (self._workers, self._workers[::-1]):
            resume = threading.Event()
            other.order(partial(Panel.stand_by, resume=resume))
            try:
                worker.order(order).result()
            finally:
                resume.set()
        self._fetch_round()

    def _apply(self, change: NetworkChange, **changes: object) -> None:
        self._order(partial(Panel.apply, change=change))
        self._update(**changes)
        self._fetch_round()

    def _fetch_round(self) -> None:
        """The first lab that codes shows a round. Nobody waits for it."""
        shown = False
        for worker, name in zip(self._workers, self._controls.schemes, strict=True):
            show = not (shown or worker.dead) and self._schemes[name].two_way
            worker.order(partial(Panel.fill_rounds, show=show))
            shown |= show
        if not shown:
            self.topics.post("round", None)

    def _reconfigure(self, schemes: dict[int, str], bfd_ms: int) -> None:
        """If a lab refuses, it goes back by itself, and one that has changed already is undone."""
        names, before = list(self._controls.schemes), self._controls
        undo: list[tuple[PanelThread, Order]] = []
        for lab, worker in enumerate(self._workers):
            scheme = self._schemes[schemes.get(lab, names[lab])]
            if lab in schemes or (scheme.needs_detection and bfd_ms != self._controls.bfd_ms):
                order = partial(Panel.reconfigure, scheme=scheme, bfd_ms=bfd_ms)
                try:
                    self._order(order, [worker])
                except Refusal:
                    for changed, back in undo:
                        self._order(back, [changed])
                    raise
                old = self._schemes[names[lab]]
                undo.append((worker, partial(order, scheme=old, bfd_ms=before.bfd_ms)))
                names[lab] = scheme.name
        if undo:
            self._order(Panel.reset_counts)
        self._update(schemes=tuple(names), bfd_ms=bfd_ms)

    def _setup(self) -> Setup:
        network = self._plan.network
        return Setup(
            plan=self._plan,
            positions=list(positions(network).values()),
            span_delays_ms=[span.delay_ms for span in network.spans],
            length_note=network.length_note,
            schemes=[_scheme_view(self._plan, scheme) for scheme in self._schemes.values()],
            bfd_choices_ms=self._bfd_choices_ms,
            settings=self._panels[0].backend.deployment.settings,
            trial=TRIAL,
            simulated_because=self._simulated_because,
        )

    def _update(self, **changes: object) -> None:
        self._controls = self._controls.model_copy(update=changes)
        self.topics.post("controls", self._controls)

    def _most_telling(self, dead: Collection[Ends], selected: int, node: str | None = None) -> int:
        """The connection to show: `selected` if the fault hits it, or else one that it does hit,
        with a small group and a few hops. One that ends at a failed node has nothing to show.
        """
        plan = self._plan

        def dullness(connection: int) -> tuple[float, int]:
            group = plan.group_of.get(connection)
            size = math.inf if group is None else len(plan.groups[group].connections)
            return max(1, abs(size - 3)), abs(len(plan.connection_by_id[connection].primary) - 4)

        hit = [c.id for c in plan.connections if any(map(c.crosses, dead)) and node not in c.ends]
        return selected if selected in hit else min(hit, key=dullness, default=selected)


def _item(items: Sequence[T], position: int, kind: str) -> T:
    if not 0 <= position < len(items):
        last = len(items) - 1
        raise Refusal(404, f"There is no {kind} {position}. They count from 0 to {last}.")
    return items[position]


def _refusal_of(plan: Plan, scheme: Scheme) -> str | None:
    try:
        scheme.require(plan)
    except InputError as error:
        return str(error)
    return None


def _scheme_view(plan: Plan, scheme: Scheme) -> SchemeView:
    refused = _refusal_of(plan, scheme)
    return SchemeView(
        name=scheme.name,
        title=scheme.description,
        explanation=scheme.explanation,
        colour=scheme.colour,
        spare=None if refused else scheme.spare(plan),
        coded=scheme.coded,
        needs_detection=scheme.needs_detection,
        uses_controller=scheme.uses_controller,
        sends_ahead=scheme.sends_ahead,
        has_rounds=scheme.two_way,
        refused=refused,
    )
