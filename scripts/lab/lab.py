"""The Python face of a lab."""

import logging
import os
import random
import secrets
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from importlib import metadata
from types import SimpleNamespace
from typing import Any, Self, cast

from codedpath.controller.channel import Passage
from codedpath.controller.events import ControlEvent
from codedpath.controller.schemes import (
    OwnApp,
    OwnController,
    Scheme,
    own_schemes,
    scheme_named,
    scheme_names,
)
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.planning.plan import Plan
from codedpath.planning.verifier import verify_plan
from codedpath.scripts.lab.app_routes import await_routes, look_for_routes, note_exceptions
from codedpath.scripts.lab.host_names import with_host_names
from codedpath.scripts.lab.launch import connect, launch
from codedpath.scripts.lab.pacing import FIXED, Pacing, lowest_bfd_ms
from codedpath.scripts.lab.requirements import require_lab, require_root
from codedpath.scripts.lab.rundir import TOKEN_VARIABLE, RunDir
from codedpath.scripts.lab.runtime import Runtime
from codedpath.scripts.lab.status import Status
from codedpath.scripts.measure.automatic import MEASURING, Use, resolve
from codedpath.scripts.measure.backend import ProbeControl, Snapshot
from codedpath.scripts.measure.capacity import span_uses
from codedpath.scripts.measure.deployment import Deployment, HostTraffic, deploy
from codedpath.scripts.measure.faults import Cut, Damage, NetworkChange
from codedpath.scripts.measure.flows import flows_of
from codedpath.scripts.measure.prediction import unrecoverable
from codedpath.scripts.measure.probing import drain, streams_of
from codedpath.scripts.measure.result import Health, Result, software_versions, this_machine
from codedpath.scripts.measure.settings import LabSettings, Trial, checked
from codedpath.scripts.measure.stopped_controller import controller_kept_stopped
from codedpath.scripts.measure.trial import Cuts, measure
from codedpath.topo.deadline import slowness
from codedpath.topo.emulation import datapath
from codedpath.topo.emulation.dataplane.load import SpanCounters
from codedpath.topo.emulation.openvswitch import BfdUnsettled
from codedpath.topo.emulation.spans import sleep_until
from codedpath.topo.emulation.stamp import Stamp
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.linux.rpc import Remote
from codedpath.topo.network import Ends, spans_of

log = logging.getLogger(__name__)

MAX_NODES, MAX_SPANS, MAX_HOSTS = 100, 250, 250
"""Beyond these, Mininet runs out of the descriptors that select() can watch."""
_RATE_SAMPLE_NS = 250_000_000


class Lab:
    """A plan, live: switches, controller, agents and spans, in namespaces of their own.

    >>> import networkx
    >>> plan = make_plan(networkx.Graph([(a, b, {"km": 100}) for a, b in ["AB", "BC", "CA"]]))
    >>> with Lab(plan, scheme="cpp", round_ms=5) as lab:
    ...     result = lab.measure(cut=("A", "B"), rate_pps=100)
    >>> result.lost
    0

    The other keywords are the fields of `LabSettings`. A lab with a `name` can also be reached
    from the command line, by `--lab NAME`.
    """

    simulated = False
    _rules_changed = False
    """Whether the switches' caches may still forward by the scheme before this one."""
    runtime: Runtime
    """The running parts, for those who need more than the methods here."""

    def __init__(
        self,
        plan: Plan,
        scheme: str | Scheme = "cpp",
        *,
        name: str | None = None,
        use: Use = MEASURING,
        **settings: Any,
    ) -> None:
        verify_plan(plan)
        network = plan.network
        if len(network.nodes) > MAX_NODES or len(network.spans) > MAX_SPANS:
            raise InputError(
                f"A lab holds up to {MAX_NODES} nodes and {MAX_SPANS} spans, and {network.name} "
                f"has {len(network.nodes)} and {len(network.spans)}. Use `codedpath simulate`."
            )
        hosts = sum(len(network.numbering.hosts(node)) for node in network.node_index)
        if hosts > MAX_HOSTS:
            raise InputError(
                f"A lab holds up to {MAX_HOSTS} hosts, and {network.name} has {hosts}. "
                "Give the topology fewer, or use `codedpath simulate`."
            )
        self.home = RunDir(f"run-{secrets.token_hex(4)}" if name is None else name)
        if own := own_schemes(settings):
            if len(own) > 1 or scheme_named(scheme).name != "cpp":
                raise InputError("A lab runs one of --scheme, --app and --controller. Give one.")
            scheme = own[0]
        self._scheme: Scheme | None = scheme_named(scheme)
        self._asked, self._pacing = settings, Pacing()
        asked = checked(LabSettings, **settings)
        # One core is left to the switches.
        processes = asked.agent_processes or max(1, len(os.sched_getaffinity(0)) - 1)
        shared = asked.model_copy(update={"agent_processes": min(processes, len(network.nodes))})
        self.deployment = deploy(plan, self._scheme, shared, use)
        self._undo = ExitStack()

    @classmethod
    def attach(cls, name: str = "default") -> Self:
        """Reach a lab that is up. Stopping this object leaves it up."""
        require_root()
        lab = cls.__new__(cls)
        lab.home, lab._undo, lab._pacing = RunDir(name), ExitStack(), Pacing()
        connection = lab._undo.enter_context(connect(lab.home))
        lab.runtime = cast(Runtime, Remote(connection, lab._title, 600))
        lab.deployment = lab.runtime.deployment()
        lab._asked = dict(lab.deployment.asked) | {"slow": lab.deployment.settings.slow}
        scheme = lab.deployment.scheme
        known = scheme in scheme_names() or lab.deployment.program.remote
        lab._scheme = scheme_named(scheme) if known else None
        if app := lab.deployment.program.app:
            with suppress(InputError):  # the file has gone, but the lab still runs it
                lab._scheme = OwnApp(app)
        return lab

    def __enter__(self) -> Self:
        if not hasattr(self, "runtime"):
            self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def plan(self) -> Plan:
        return self.deployment.given_plan

    @property
    def scheme(self) -> Scheme:
        if self._scheme is None:
            raise InputError(f"{self._title} runs a user's scheme. Name it to `reconfigure` first.")
        return self._scheme

    @property
    def rig(self) -> Runtime:
        """Another name for `runtime`."""
        return self.runtime

    @property
    def blueprint(self) -> Deployment:
        """Another name for `deployment`."""
        return self.deployment

    @property
    def _title(self) -> str:
        return f"The lab {self.home.name!r}"

    def start(self) -> None:
        """Returns once traffic flows on every connection."""
        require_lab()
        settings = self.deployment.settings
        chosen: dict[str, str] = {"datapath": datapath.resolve(settings.datapath)}
        if manager := settings.ryu_manager:
            if not (found := shutil.which(manager)):
                raise InputError(f"{manager} is not the full path of a ryu-manager program.")
            chosen["ryu_manager"] = os.path.abspath(found)
        settings = settings.model_copy(update=chosen)
        log.info(
            "Starting on the %s datapath, with logs in %s", settings.datapath, self.home.folder
        )
        with ExitStack() as undo, ExitStack() as briefly:
            lock = self.home.claim()
            briefly.callback(os.close, lock)
            processes: list[subprocess.Popen[bytes]] = []
            undo.callback(lambda: [process.poll() for process in processes])
            undo.callback(self.home.remove, self.home.token)
            output = undo.enter_context((self.home.folder / "daemon.log").open("a+b"))
            process, connection = launch(self.home, lock, output)
            processes.append(process)
            self._daemon = Remote(
                undo.enter_context(connection),
                self._title,
                max(600, 120 * settings.factor),
                lambda: os.pread(output.fileno(), 1 << 20, 0),
            )
            self.runtime = cast(Runtime, self._daemon)
            undo.callback(delattr, self, "runtime")
            self._daemon.build(replace(self.deployment, settings=settings))
            self.deployment = self.runtime.deployment()
            log.info("Switches, controller and agents run. Probing every flow")
            if isinstance(self._scheme, OwnController) and not self.deployment.use.needs_routes:
                look_for_routes(self, self._scheme)
            else:
                self.check()
            self._undo = undo.pop_all()

    def stop(self) -> None:
        """Remove the lab, and every process that was started in it."""
        self._undo.close()

    def detach(self) -> None:
        """Leave the lab up after this program ends, until `codedpath down`."""
        self._real_time()
        self._daemon.detach()
        self._undo.pop_all()

    def reconfigure(self, scheme: str | Scheme | None = None, **settings: Any) -> None:
        """Change the scheme or settings without a restart. The agents start afresh."""
        chosen = self.scheme if scheme is None else scheme_named(scheme)
        asked, before = checked(LabSettings, **self._asked | settings), LabSettings(**self._asked)
        for fixed in FIXED:
            if getattr(asked, fixed) != getattr(before, fixed):
                raise InputError(f"{fixed} cannot change while a lab is up. Start another lab.")
        self._deploy(chosen, asked, self.deployment.use, self.deployment.settings.slow)
        self._asked |= settings

    def check(self) -> None:
        """Return once every process lives and every flow with a whole primary carries a probe."""
        self.runtime.require_alive()
        self._rules_changed = False
        self.settle()
        if self.deployment.program.relayed:
            return  # settling has probed every flow
        down = self.damage().spans(self.plan.network).keys()
        trial = Trial(background_rate_pps=50, size_bytes=48, before_s=0.02)
        flows = flows_of(self.plan, trial, None, self._scheme)
        flows = [flow for flow in flows if down.isdisjoint(spans_of(flow.primary))]
        # A switch confirms its rules a moment before its cache of flows follows them.
        for wait_ms in _check_waits_ms():
            self.probes.start(
                streams_of(self.deployment, flows, trial, self.now_ns(), random.Random(0))
            )
            if drain(self, wait_ms):
                return
            self.runtime.require_alive()
        silent = [f for f, got in zip(flows, self.probes.take(), strict=True) if not got.arrived]
        names = ", ".join(f"{flow.source} to {flow.target}" for flow in silent[:3])
        raise JobError(f"{self._title} carries no traffic on {len(silent)} flows, such as {names}.")

    def status(self) -> Status:
        found = self.runtime.status()
        primaries = self.deployment.primaries()
        connections = [
            c.model_copy(update={"primaries": primaries[c.id]}) for c in found.connections
        ]
        known: dict[str, Any] = {"connections": tuple(connections)}
        if self._scheme:
            lost = unrecoverable(self.deployment, self._scheme, self.damage())
            known["unrecoverable"] = tuple(sorted(lost))
        if self.deployment.limits_mbps and not found.faults:
            now_ns = self.now_ns()
            known["rates"] = span_uses(self, now_ns, now_ns + _RATE_SAMPLE_NS)
        return found.model_copy(update=known)

    def addresses(self, connection: int) -> Ends:
        """The addresses of a connection's ends. Traffic between them uses that connection."""
        return self.deployment.addresses(self.plan.connection_by_id[connection])

    def cut(self, a: str, b: str, *, silent: bool = False, one_way: bool = False) -> Stamp:
        ends, deployment = self.plan.network.span_named(a, b), self.deployment
        if (silent or one_way) and deployment.use.bfd_ms and deployment.program.relayed:
            self.prepare(silent=True)  # which starts BFD
        return self.apply(NetworkChange(cut=(Cut(ends=ends, silent=silent, one_way=one_way),)))

    def repair(self, a: str, b: str) -> Stamp:
        return self.apply(NetworkChange(repair=(self.plan.network.span_named(a, b),)))

    def fail(self, node: str) -> Stamp:
        """Stop a node's agent, and take the carrier from all its spans."""
        return self.apply(NetworkChange(fail=self.plan.network.node_named(node)))

    def restore(self, node: str) -> Stamp:
        """Bring a failed node back. Spans that were cut one by one stay cut."""
        return self.apply(NetworkChange(restore=self.plan.network.node_named(node)))

    def command(self, node: str, command: Sequence[str]) -> list[str]:
        """`command`, made to run on a host or a node's host, and to end with the lab."""
        node, host = self.plan.network.host_named(node)
        pid = self.runtime.places().pids_by_host[host.name]
        self._real_time()
        token = f"{TOKEN_VARIABLE}={self.home.token}"
        names = with_host_names(self.deployment, node, self.home.folder)
        return ["env", token, "nsenter", f"--net=/proc/{pid}/ns/net", "--", *names, *command]

    def measure(
        self, cut: Cuts = None, *, silent: bool = False, one_way: bool = False, **trial: Any
    ) -> Result:
        """Probe every flow across one or more cuts and their repair.

        The other keywords are the fields of `Trial` and `Faults`. With nothing to break, this
        measures the noise floor.
        """
        return measure(self, cut, silent=silent, one_way=one_way, **trial)

    def tune_bfd(self, **trial: Any) -> int:
        """Set and return the lowest BFD interval that raises no false alarm under load."""
        scheme = self.scheme
        load: dict[str, Any] = {"background_rate_pps": 30, "before_s": 1, "cut_s": 1, "after_s": 0}
        load |= trial

        def health_at(interval_ms: int) -> Health | None:
            try:
                self.reconfigure(scheme if scheme.needs_detection else "spp1", bfd_ms=interval_ms)
                return self.measure(None, **load).health
            except JobError:
                self.runtime.require_alive()
                return None

        lowest_ms = lowest_bfd_ms(health_at)
        self.reconfigure(scheme, bfd_ms=lowest_ms)
        return lowest_ms

    def control_messages(self, since_ns: int = 0) -> list[Passage]:
        """The latest OpenFlow messages to and from a user's controller, with their times."""
        return self.runtime.control_messages(since_ns)

    def set_traffic(self, traffic: HostTraffic, *, trying: bool = False) -> None:
        """Choose what the hosts send to a user's controller."""
        self.runtime.set_traffic(traffic, trying)
        self.deployment = replace(self.deployment, traffic=traffic)

    # The rest of `Backend`, which says what each of these does.

    @property
    def probes(self) -> ProbeControl:
        calls = ("start", "pace", "awaited", "take")
        return cast(
            ProbeControl, SimpleNamespace(**{c: partial(self.runtime.probe, c) for c in calls})
        )

    @property
    def slow_auto(self) -> bool:
        return bool(self._asked.get("slow", "auto") == "auto")

    def set_slow(self, factor: float) -> None:
        self._adjust(self.deployment.use, factor)

    def prepare(self, silent: bool) -> None:
        use, slow = replace(self.deployment.use, silent=silent), self.deployment.settings.slow
        left_open = self._asked.get("bfd_ms") is None and use.bfd_ms is None
        needed = silent and self.scheme.needs_detection and left_open
        if needed and not self.slow_auto and self._pacing.must_search(slow):
            log.info("Finding the lowest BFD interval without false alarms")
            use = replace(use, silent_bfd_ms=self.tune_bfd())
            self._asked["bfd_ms"], self._pacing.searched_at = None, slow
            self.deployment = replace(self.deployment, use=use)
        self._adjust(use, slow)

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def wait(self, until_ns: int) -> None:
        while until_ns - self.now_ns() > 1_500_000_000:
            time.sleep(1)
            self.runtime.require_alive()
        sleep_until(until_ns)

    def settle(self) -> None:
        if self._rules_changed:
            self.check()
        self.runtime.settle()
        if isinstance(self._scheme, OwnController) and not self.damage().controller_stopped:
            await_routes(self, self._scheme)

    def apply(self, change: NetworkChange) -> Stamp:
        return self.runtime.apply(change)

    def book(self, changes: Sequence[tuple[int, NetworkChange]]) -> None:
        self.runtime.book(changes)

    def stamps(self) -> list[Stamp]:
        return self.runtime.stamps()

    def damage(self) -> Damage:
        return self.runtime.damage()

    def watch(self, period_ns: int) -> None:
        self.runtime.watch(period_ns)

    def snapshot(self) -> Snapshot:
        return self.runtime.snapshot()

    def traffic(self) -> dict[Ends, SpanCounters]:
        return self.runtime.traffic()

    def control_events(self, since_ns: int) -> list[ControlEvent]:
        return self.runtime.controller_events(since_ns)

    def round_trace(self, node: str, group: int, round_: int | None) -> RoundTrace | None:
        return self.runtime.trace(node, group, round_)

    def remarks(self) -> tuple[str, ...]:
        if not isinstance(self._scheme, OwnController):
            return ()
        note_exceptions(self, self._scheme)
        return tuple(self._scheme.remarks)

    def provenance(self) -> tuple[dict[str, str | int], dict[str, str]]:
        version, real_time = self.runtime.facts()
        machine = this_machine() | {
            "priority": "real-time" if real_time else "ordinary",
            "data_plane": "compiled" if self.runtime.compiled() else "interpreted",
        }
        program, manager = self.deployment.program, self.deployment.settings.ryu_manager
        if program.app:
            manager = self.runtime.controller_news().ryu_manager
        versions = {"mininet": metadata.version("mininet"), "openvswitch": version}
        if manager and not program.remote:
            versions["ryu"] = "stock"
        elif not program.remote:
            versions["os-ken"] = metadata.version("os-ken")
        return machine, software_versions() | versions

    def _adjust(self, use: Use, factor: float) -> None:
        """Deploy again, if this use or factor changes an automatic setting."""
        asked = LabSettings(**self._asked)
        paced = self._pacing.settings(self.deployment, self.scheme, asked, use, factor)
        if resolve(paced, self.plan, self.scheme, use) != self.deployment.settings:
            with controller_kept_stopped(self):
                self._deploy(self.scheme, asked, use, factor)

    def _deploy(self, scheme: Scheme, asked: LabSettings, use: Use, factor: float) -> None:
        paced = self._pacing.settings(self.deployment, scheme, asked, use, factor)
        deployment = deploy(self.plan, scheme, paced, use)
        log.info("Setting up %s at slow %g", scheme.name, deployment.settings.slow)
        program, before = deployment.program, self.deployment.program
        if program.has_controller_of(before):
            deployment = replace(deployment, traffic=self.deployment.traffic)
        elif isinstance(scheme, OwnController):
            scheme.learn({}, 0)
        try:
            self.runtime.reconfigure(deployment)
        except BfdUnsettled:
            if not self._pacing.slow_down_for_bfd(deployment, scheme, asked):
                raise
            self._deploy(scheme, asked, use, factor)
            return
        self._rules_changed |= program.rules != before.rules
        self._scheme, self.deployment = scheme, deployment

    def _real_time(self) -> None:
        """Undo a trial's choice of slow factor, before the user's own traffic meets it."""
        if self.slow_auto:
            self._adjust(replace(self.deployment.use, silent=self.damage().silent), 1)


def _check_waits_ms() -> Iterator[float]:
    yield from (250, 500, 1000)
    yield 4000 * slowness()
