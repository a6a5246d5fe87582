"""A lab's running parts. The keeper holds the one `Runtime`, and serves its methods to `Lab`s."""

import os
import socket
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from codedpath.controller.events import ControlEvent
from codedpath.hosts.probes.prober import Events, Prober, Stream
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.scripts.lab.agents import Agents
from codedpath.scripts.lab.blueprint import Blueprint
from codedpath.scripts.lab.compiled import find_build
from codedpath.scripts.lab.controller_process import ControllerProcess
from codedpath.scripts.lab.rundir import RunDir, processes_of
from codedpath.scripts.lab.scheduling import Scheduling
from codedpath.scripts.lab.status import ConnectionStatus, SpanStatus, Status
from codedpath.scripts.lab.worker import worker_command
from codedpath.scripts.measure.trial import Cut
from codedpath.topo.emulation import ports
from codedpath.topo.emulation.dataplane.delay_line import DelayLine
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.emulation.netem import Netem
from codedpath.topo.emulation.openvswitch import OpenVSwitch
from codedpath.topo.emulation.spans import Spans, Stamp
from codedpath.topo.emulation.taps import TapCarriers
from codedpath.topo.errors import JobError
from codedpath.topo.linux.children import Child
from codedpath.topo.linux.sockets import set_interface_up
from codedpath.topo.network import Ends, span_key


@dataclass(frozen=True)
class Snapshot:
    """Running totals. Subtract two to get those of a trial."""

    loads: dict[str, Load]
    cpu_s: dict[str, float]
    counters: dict[str, dict[str, int]]
    """Each agent's, by node."""


@dataclass(frozen=True)
class Places:
    """Processes whose network namespaces are the lab's."""

    switches_pid: int
    fibres_pid: int
    host_pids: dict[str, int]


class Runtime:
    def __init__(self, home: RunDir, blueprint: Blueprint) -> None:
        self._home, self._blueprint = home, blueprint
        self._network = blueprint.plan.network
        self._patience_s = 10 + 10 * blueprint.settings.slow
        self._build = find_build()
        self._bfd_ms: int | None = None
        self._stamps: list[Stamp] = []
        self.booked: tuple[int, Callable[[], None]] | None = None
        """What the keeper must call a little before that instant."""
        self._excused: Child | None = None
        with socket.socket() as sock:
            set_interface_up(sock, "lo", True)
        self.steering = ControllerProcess(
            home.folder, blueprint.program, blueprint.settings.ryu_manager
        )
        kernel = blueprint.settings.datapath == "kernel"
        self._switches = OpenVSwitch(home.folder, self._patience_s, kernel_datapath=kernel)
        self._switches.forgo_snooping(map(ports.switch_name, range(len(self._network.nodes))))
        from codedpath.topo.emulation.mininet_network import (
            MininetNetwork,  # slow, and only the keeper needs Mininet
        )

        self._fabric = MininetNetwork(self._network, kernel_datapath=kernel)
        self._switches.tune_sockets()
        fibres_pid, span_ports = self._fabric.fibres_pid, self._fabric.span_ports
        self._line: Child | None = None
        if kernel:
            self._spans = Spans(Netem(len(span_ports), fibres_pid), fibres_pid, span_ports)
        else:
            self._line = self._start(
                "The delay line", "topo.emulation.dataplane.delay_line", fibres_pid
            )
            line: DelayLine = self._line.remote(self._patience_s)
            line.join(span_ports)
            carriers = TapCarriers(span_ports, self._switches.link_news)
            self._spans = Spans(line, fibres_pid, span_ports, carriers)
        self._probes = self._start("The probe process", "hosts.probes.prober", os.getpid())
        self._prober: Prober = self._probes.remote(self._patience_s)
        for node, index in self._network.node_index.items():
            ends = blueprint.wiring.nodes[node].ends
            self._fabric.add_addresses(index, [pair for end in ends for pair in end.address_pairs])
        assert blueprint.settings.agent_processes
        self._agents = Agents(
            home.folder,
            self.places().host_pids,
            blueprint.wiring,
            blueprint.settings.agent_processes,
            self._patience_s,
            self._build,
        )
        self._prober.open(self._fabric.host_pids)
        self.settle()
        self._scheduling = Scheduling(home.older_labs())
        self._scheduling.punctual(os.getpid())
        self._scheduling.punctual(self.steering.child.pid, "hosts")
        self._scheduling.punctual(self._probes.pid, "hosts")
        if self._line:
            self._scheduling.punctual(self._line.pid, "switches")
        self._scheduling.busy(self._switches.daemon.pid, "switches")
        for child in self._agents.children:
            self._scheduling.busy(child.pid, "hosts")
        self._configure()
        self.settle()

    def blueprint(self) -> Blueprint:
        return self._blueprint

    def places(self) -> Places:
        hosts = dict(zip(self._network.node_index, self._fabric.host_pids, strict=True))
        return Places(os.getpid(), self._fabric.fibres_pid, hosts)

    def facts(self) -> tuple[str, bool]:
        """Open vSwitch's version, and whether the lab runs at real-time priority."""
        return self._switches.version(), self._scheduling.real_time

    def compiled(self) -> bool:
        """Whether the agents, the probes and the delay line run as machine code."""
        return self._build is not None

    def reconfigure(self, blueprint: Blueprint) -> None:
        """Run another scheme, or other settings, on the same plan."""
        before, self._blueprint = self._blueprint, blueprint
        self._configure()
        if not self.steering.child.alive:
            self.start_controller()
            self.steering.send(blueprint.program)  # a new controller alone keeps the old rules
        elif blueprint.program != before.program:
            self.steering.send(blueprint.program)
        self.settle()

    def settle(self) -> None:
        """Wait until BFD and the controller, where they run, have nothing more to do."""
        if self._bfd_ms:
            spans = enumerate(self._fabric.span_ports)
            whole = [name for span, pair in spans if span not in self._spans.dark for name in pair]
            self._switches.await_bfd(whole, self._bfd_ms)
        if self.steering.child.alive:
            self.steering.settle(self._spans.dark, self._patience_s)

    def cut(self, cut: Cut, at_ns: int = 0) -> Stamp:
        span = self._network.span_index[span_key(*cut.ends)]
        sides = [self._network.spans[span].ends.index(cut.ends[0])] if cut.one_way else [0, 1]
        return self._spans.cut(span, sides, carrier=cut.drops_carrier, at_ns=at_ns)

    def repair(self, ends: Ends, at_ns: int = 0) -> Stamp:
        return self._spans.repair(self._network.span_index[span_key(*ends)], at_ns)

    def book_cut(self, cut: Cut, at_ns: int, lasts_ns: int) -> None:
        """Have the keeper cut and repair on time, however busy the caller's process is."""

        def do_cut() -> None:
            self._stamps.append(self.cut(cut, at_ns))
            until_ns = self._stamps[0].at_ns + lasts_ns
            self.booked = until_ns, lambda: self._stamps.append(self.repair(cut.ends, until_ns))

        self._stamps, self.booked = [], (at_ns, do_cut)

    def stamps(self) -> list[Stamp]:
        """Those of the booked cut and its repair, as far as they have happened."""
        return self._stamps

    def cut_spans(self) -> set[int]:
        return set(self._spans.dark)

    def stop_controller(self, *, excused: bool = False) -> None:
        """Unless it is `excused`, a scheme that uses the controller cannot be measured without."""
        self.steering.stop()
        self._excused = self.steering.child if excused else None

    def start_controller(self) -> None:
        if not self.steering.child.alive:
            self.steering.stop()
            program, settings = self._blueprint.program, self._blueprint.settings
            self.steering = ControllerProcess(self._home.folder, program, settings.ryu_manager)
            self.settle()
            self._scheduling.punctual(self.steering.child.pid, "hosts")

    def controller_events(self, since_ns: int) -> list[ControlEvent]:
        self.steering.read()
        return [event for event in self.steering.events if event.at_ns >= since_ns]

    def restart_agent(self, node: str) -> None:
        self._agents.restart(node)
        for child in self._agents.children:
            self._scheduling.busy(child.pid, "hosts")

    def start_probes(self, streams: Sequence[Stream], size_bytes: int) -> None:
        self._prober.start(streams, size_bytes)

    def pace_probes(self, intervals_ns: Sequence[int], until_ns: int) -> None:
        self._prober.pace(intervals_ns, until_ns)

    def awaited_probes(self) -> int:
        return self._prober.awaited()

    def take_probes(self) -> list[Events]:
        return self._prober.take()

    def decoded_packets(self) -> int:
        return sum(each["decoded_packets"] for each in self._agents.counters().values())

    def trace(self, node: str, group: int, round_: int | None) -> RoundTrace | None:
        return self._agents.trace(node, group, round_)

    def require_alive(self) -> None:
        """Fail if a process that the scheme needs has died."""
        for child in self._children():
            optional = child is self.steering.child and not self._blueprint.uses_controller
            if not (child.alive or optional or child is self._excused):
                raise JobError(f"{child.exit_message} Nothing was measured. Start the lab again.")

    def snapshot(self) -> Snapshot:
        self.require_alive()
        return Snapshot(
            loads={
                "agents": self._agents.load(),
                "probes": self._prober.load(),
                "delay_line": self._spans.fibres.load(),
                "switches": Load(drops=self._switches.drops()),
            },
            cpu_s={
                "agents": sum(child.cpu_s() for child in self._agents.children),
                "probes": self._probes.cpu_s(),
                **({"delay_line": self._line.cpu_s()} if self._line else {}),
                "switches": self._switches.daemon.cpu_s(),
                "controller": self.steering.child.cpu_s(),
            },
            counters=self._agents.counters(),
        )

    def status(self) -> Status:
        blueprint, controller = self._blueprint, self.steering.child
        faults = [c.exit_message for c in self._children() if not c.alive and c is not controller]
        agents, stalled = self._agents.status()
        return Status(
            lab=self._home.name,
            network=self._network.name,
            scheme=blueprint.scheme,
            settings=blueprint.settings,
            controller_pid=controller.pid if controller.alive else None,
            pids=tuple(sorted(processes_of(self._home.token))),
            faults=(*faults, *stalled),
            connections=tuple(
                ConnectionStatus(id=c.id, ends=c.ends, addresses=blueprint.addresses(c))
                for c in blueprint.plan.connections
            ),
            spans=tuple(self._span_status(span) for span in range(len(self._network.spans))),
            agents=tuple(agents),
        )

    def _span_status(self, span: int) -> SpanStatus:
        ends, dark = self._network.spans[span].ends, self._spans.dark.get(span, set())
        return SpanStatus(
            ends=ends,
            state="cut" if dark else "up",
            silent=bool(dark) and span not in self._spans.no_carrier,
            one_way=None if len(dark) != 1 else ends if 0 in dark else ends[::-1],
        )

    def _children(self) -> list[Child]:
        switches = [self._switches.database, self._switches.daemon]
        line = [self._line] if self._line else []
        return [*switches, self.steering.child, *line, self._probes, *self._agents.children]

    def _start(self, title: str, module: str, network_pid: int) -> Child:
        log = self._home.folder / f"{module}-{network_pid}.log"
        return Child(title, worker_command(module, self._build), log, network_pid=network_pid)

    def _configure(self) -> None:
        settings, spans = self._blueprint.settings, self._network.spans
        self._spans.fibres.set_delays([round(s.delay_ms * settings.slow * 1e6) for s in spans])
        self._agents.configure(self._blueprint.wiring)
        self._switches.set_flow_cache(not self._blueprint.needs_detection)
        bfd_ms = settings.bfd_ms and round(settings.bfd_ms * settings.slow)
        if bfd_ms != self._bfd_ms:
            interfaces = [name for pair in self._fabric.span_ports for name in pair]
            self._switches.set_bfd(interfaces, bfd_ms)
            self._bfd_ms = bfd_ms
