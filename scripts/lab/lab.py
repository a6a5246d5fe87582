"""The Python face of a lab."""

import os
import random
import secrets
import subprocess
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import takewhile
from typing import Any, Self, cast

from codedpath.controller.schemes import SCHEME_NAMES, Scheme, scheme_named
from codedpath.planning.plan import Plan
from codedpath.planning.verifier import verify_plan
from codedpath.scripts.lab.blueprint import draw
from codedpath.scripts.lab.experiment import run_trial
from codedpath.scripts.lab.launch import connect, launch
from codedpath.scripts.lab.probing import drain, streams_of
from codedpath.scripts.lab.requirements import require_lab, require_root
from codedpath.scripts.lab.rundir import TOKEN_VARIABLE, RunDir
from codedpath.scripts.lab.runtime import Runtime
from codedpath.scripts.lab.status import Status
from codedpath.scripts.measure.result import Result
from codedpath.scripts.measure.trial import Cut, LabSettings, Trial, checked, flows_of
from codedpath.scripts.measure.validity import DELAY_ERROR_LIMIT_MS
from codedpath.topo.emulation.datapath import resolve
from codedpath.topo.emulation.spans import Stamp
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.linux.rpc import Remote
from codedpath.topo.network import Ends, spans_of

_SAFE_BFD_MS, _BOLD_BFD_MS = (20, 30, 50, 100, 300, 1000), (15, 10, 7, 5, 3, 2, 1)


class Lab:
    """A plan, live: switches, controller, agents and spans, in namespaces of their own.

        with Lab(plan, scheme="cpp") as lab:
            result = lab.measure(cut=("Paris", "Zurich"))

    The other keywords are the fields of `LabSettings`. A lab with a `name` can also be reached
    from the command line, by `--lab NAME`.
    """

    rig: Runtime
    """The running parts, for those who need more than the methods here."""

    def __init__(
        self, plan: Plan, scheme: str | Scheme = "cpp", *, name: str | None = None, **settings: Any
    ) -> None:
        verify_plan(plan)
        self.home = RunDir(f"run-{secrets.token_hex(4)}" if name is None else name)
        self._scheme: Scheme | None = scheme_named(scheme)
        self._asked = checked(LabSettings, **settings)
        self.blueprint = draw(plan, self._scheme, self._asked)
        self._undo = ExitStack()

    @classmethod
    def attach(cls, name: str = "default") -> Self:
        """Reach a lab that is up. Stopping this object leaves it up."""
        require_root()
        lab = cls.__new__(cls)
        lab.home, lab._undo = RunDir(name), ExitStack()
        lab.rig = cast(Runtime, Remote(lab._undo.enter_context(connect(lab.home)), lab._title, 600))
        lab.blueprint = lab.rig.blueprint()
        lab._asked, scheme = lab.blueprint.settings, lab.blueprint.scheme
        lab._scheme = scheme_named(scheme) if scheme in SCHEME_NAMES else None
        return lab

    def __enter__(self) -> Self:
        if not hasattr(self, "rig"):
            self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def plan(self) -> Plan:
        return self.blueprint.plan

    @property
    def _title(self) -> str:
        return f"The lab {self.home.name!r}"

    def start(self) -> None:
        """Returns once traffic flows on every connection."""
        require_lab()
        manager = self._asked.ryu_manager
        if manager and not (os.path.isabs(manager) and os.access(manager, os.X_OK)):
            raise InputError(f"{manager} is not the full path of a ryu-manager program.")
        settings = self.blueprint.settings.model_copy(
            update={"datapath": resolve(self._asked.datapath)}
        )
        with ExitStack() as undo, ExitStack() as briefly:
            lock = self.home.claim()
            briefly.callback(os.close, lock)
            processes: list[subprocess.Popen[bytes]] = []
            undo.callback(lambda: [process.poll() for process in processes])
            undo.callback(self.home.remove, self.home.token)
            log = undo.enter_context((self.home.folder / "keeper.log").open("a+b"))
            process, connection = launch(self.home, lock, log)
            processes.append(process)
            patience_s = 120 * self._asked.slow
            self._keeper = Remote(
                undo.enter_context(connection),
                self._title,
                patience_s,
                lambda: os.pread(log.fileno(), 1 << 20, 0),
            )
            self.rig = cast(Runtime, self._keeper)
            undo.callback(delattr, self, "rig")
            self._keeper.build(replace(self.blueprint, settings=settings))
            self.blueprint = self.rig.blueprint()
            self.check()
            self._undo = undo.pop_all()

    def stop(self) -> None:
        """Remove the lab, and every process that was started in it."""
        self._undo.close()

    def detach(self) -> None:
        """Leave the lab up after this program ends, until `codedpath down`."""
        self._keeper.detach()
        self._undo.pop_all()

    def reconfigure(self, scheme: str | Scheme | None = None, **settings: Any) -> None:
        """Change the scheme or settings without a restart. The agents start afresh."""
        chosen = self._known_scheme() if scheme is None else scheme_named(scheme)
        asked = checked(LabSettings, **(dict(self._asked) | settings))
        for fixed in ("slow", "datapath", "agent_processes", "ryu_manager"):
            if getattr(asked, fixed) != getattr(self._asked, fixed):
                raise InputError(f"{fixed} cannot change while a lab is up. Start another lab.")
        datapath = self.blueprint.settings.datapath
        blueprint = draw(self.plan, chosen, asked.model_copy(update={"datapath": datapath}))
        self.rig.reconfigure(blueprint)
        self._scheme, self._asked, self.blueprint = chosen, asked, blueprint

    def check(self) -> None:
        """Return once every process lives and every flow with a whole primary carries a probe."""
        rig, slow = self.rig, self.blueprint.settings.slow
        rig.require_alive()
        rig.settle()
        cut_spans, index = rig.cut_spans(), self.plan.network.span_index
        flows = [
            flow
            for flow in flows_of(self.plan, Trial(background_rate_pps=50), None)
            if cut_spans.isdisjoint(index[key] for key in spans_of(flow.primary))
        ]
        # A switch confirms its rules a moment before its cache of flows follows them.
        for wait_s in (0.25, 0.5, 1, 4):
            streams = streams_of(self.blueprint, flows, time.monotonic_ns(), 0.02, random.Random(0))
            rig.start_probes(streams, Trial().size_bytes)
            if drain(rig, wait_s * slow):
                return
            rig.require_alive()
        silent = [f for f, got in zip(flows, rig.take_probes(), strict=True) if not got.arrived]
        names = ", ".join(f"{flow.source} to {flow.target}" for flow in silent[:3])
        raise JobError(f"{self._title} carries no traffic on {len(silent)} flows, such as {names}.")

    def status(self) -> Status:
        return self.rig.status()

    def addresses(self, connection: int) -> Ends:
        """The addresses of a connection's ends. Traffic between them uses that connection."""
        return self.blueprint.addresses(self.plan.connection_by_id[connection])

    def cut(self, a: str, b: str, *, silent: bool = False, one_way: bool = False) -> Stamp:
        return self.rig.cut(Cut(ends=self._span(a, b), silent=silent, one_way=one_way))

    def repair(self, a: str, b: str) -> Stamp:
        return self.rig.repair(self._span(a, b))

    def command(self, node: str, command: Sequence[str]) -> list[str]:
        """`command`, made to run on a node's host and to end with the lab. For `subprocess`."""
        pid = self.rig.places().host_pids[self.plan.network.node_named(node)]
        token = f"{TOKEN_VARIABLE}={self.home.token}"
        return ["env", token, "nsenter", f"--net=/proc/{pid}/ns/net", "--", *command]

    def measure(
        self,
        cut: Ends | Cut | None,
        *,
        silent: bool = False,
        one_way: bool = False,
        **trial: Any,
    ) -> Result:
        """Probe every flow across a cut and its repair. With no cut, measure the noise floor.

        The other keywords are the fields of `Trial`.
        """
        if isinstance(cut, Cut):
            cut = cut.model_copy(update={"ends": self._span(*cut.ends)})
        elif cut is not None:
            cut = Cut(ends=self._span(*cut), silent=silent, one_way=one_way)
        return run_trial(
            self.rig, self.blueprint, self._known_scheme(), cut, checked(Trial, **trial)
        )

    def tune_bfd(self, **trial: Any) -> int:
        """Set and return the lowest BFD interval that raises no false alarm under load."""
        scheme = self._known_scheme()
        load: dict[str, Any] = {"background_rate_pps": 30, "before_s": 1, "after_s": 0} | trial

        def holds(interval_ms: int) -> bool:
            try:
                self.reconfigure(scheme if scheme.needs_detection else "spp1", bfd_ms=interval_ms)
                health = self.measure(None, **load).health
            except JobError:
                self.rig.require_alive()
                return False  # BFD never settled
            assert health
            # An interval whose own messages swamp the switches would slow the scheme down.
            swamped = health.delay_error.median_ms > DELAY_ERROR_LIMIT_MS
            return not (health.false_alarms or swamped)

        # From a safe interval downwards, since sessions that flap take seconds to come back.
        lowest_ms = next(filter(holds, _SAFE_BFD_MS), None)
        if lowest_ms is None:
            raise JobError(
                "Every BFD interval raised false alarms. Free the machine, or use --slow."
            )
        if lowest_ms == _SAFE_BFD_MS[0]:
            lowest_ms = min([lowest_ms, *takewhile(holds, _BOLD_BFD_MS)])
        self.reconfigure(scheme, bfd_ms=lowest_ms)
        return lowest_ms

    def _span(self, a: str, b: str) -> Ends:
        return self.plan.network.span_named(a, b)

    def _known_scheme(self) -> Scheme:
        if self._scheme is None:
            raise InputError(f"{self._title} runs a user's scheme. Name it to `reconfigure` first.")
        return self._scheme
