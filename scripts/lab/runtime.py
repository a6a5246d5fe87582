"""A lab's running parts. Its daemon holds the one `Runtime`, and serves its methods to `Lab`s."""

import logging
import os
import socket
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from codedpath.controller.channel import Passage
from codedpath.controller.events import ControlEvent
from codedpath.hosts.probes.prober import Prober
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.scripts.lab.agents import Agents
from codedpath.scripts.lab.compiled import find_build
from codedpath.scripts.lab.controller_process import ControllerProcess
from codedpath.scripts.lab.relayed_controller import ControllerNews, RelayedController
from codedpath.scripts.lab.rundir import RunDir, processes_of
from codedpath.scripts.lab.scheduling import Scheduling
from codedpath.scripts.lab.status import ConnectionStatus, SpanStatus, Status
from codedpath.scripts.lab.switch_monitor import SwitchMonitor
from codedpath.scripts.lab.worker import worker_command
from codedpath.scripts.measure.backend import Snapshot
from codedpath.scripts.measure.deployment import Deployment, HostTraffic
from codedpath.scripts.measure.faults import Cut, Damage, NetworkChange
from codedpath.topo.emulation.dataplane.delay_line import DelayLine
from codedpath.topo.emulation.dataplane.load import Load, SpanCounters
from codedpath.topo.emulation.netem import Netem
from codedpath.topo.emulation.openvswitch import OpenVSwitch
from codedpath.topo.emulation.port_watch import PortWatch
from codedpath.topo.emulation.spans import Spans
from codedpath.topo.emulation.stamp import Stamp
from codedpath.topo.emulation.taps import TapCarriers
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.linux.children import Child
from codedpath.topo.linux.sockets import set_interface_up, udp_overflows
from codedpath.topo.network import Ends, span_key

log = logging.getLogger(__name__)

_NOTICE_NS = 20_000_000
"""How far ahead the fibres are told of a cut, so that it takes effect on time."""


@dataclass(frozen=True)
class Places:
    """Processes whose network namespaces are the lab's."""

    switches_pid: int
    fibres_pid: int
    host_pids: dict[str, int]
    """By node: its first host."""
    pids_by_host: dict[str, int]
    ordinary: bool
    """Whether the hosts use their Ethernet interfaces themselves, with no agents."""


class Runtime:
    """The switches, spans, controller, agents and probes of one lab."""

    def __init__(self, rundir: RunDir, deployment: Deployment) -> None:
        self._rundir, self._deployment = rundir, deployment
        self._network = deployment.plan.network
        self._patience_s = 30 + 10 * deployment.settings.factor
        self._build = find_build()
        self._bfd_ms: int | None = None
        self._static_arp = False
        self._stamps: list[Stamp] = []
        self._booked: deque[tuple[int, NetworkChange]] = deque()
        self._booking_error: Exception | None = None
        self._damage = Damage()
        with socket.socket() as sock:
            set_interface_up(sock, "lo", True)
        # The command that started the lab may end, and its network must still be within reach.
        self._outside = os.open(f"/proc/{os.getppid()}/ns/net", os.O_RDONLY)
        self.controller = self._new_controller()
        kernel = deployment.settings.datapath == "kernel"
        self._switches = OpenVSwitch(rundir.folder, self._patience_s, kernel_datapath=kernel)
        numbering = self._network.numbering
        self._switch_names = [numbering.switch_name(node) for node in self._network.node_index]
        self._switches.forgo_snooping(self._switch_names)
        from codedpath.topo.emulation.mininet_network import (
            MininetNetwork,  # slow, and only the daemon needs Mininet
        )

        self._mininet = MininetNetwork(self._network, kernel_datapath=kernel)
        self._switches.tune_sockets()
        fibres_pid, span_ports = self._mininet.fibres_pid, self._mininet.span_ports
        self._line: Child | None = None
        if kernel:
            fibres: Netem | DelayLine = Netem(len(span_ports), fibres_pid)
        else:
            self._line = self._start(
                "The delay line", "topo.emulation.dataplane.delay_line", fibres_pid
            )
            fibres = self._line.remote(self._patience_s)
        fibres.join(span_ports)
        carriers = TapCarriers(span_ports, self._switches.link_news)
        self._spans = Spans(fibres, carriers, books_ahead=not kernel)
        self.ports = PortWatch(span_ports)
        self._monitor_process = self._start(
            "The switches' monitor", "scripts.lab.switch_monitor", os.getpid()
        )
        self._monitor: SwitchMonitor = self._monitor_process.remote(self._patience_s)
        self._probes = self._start("The probe process", "hosts.probes.prober", os.getpid())
        self.prober: Prober = self._probes.remote(self._patience_s)
        for node, index in self._network.node_index.items():
            ends = deployment.wiring.nodes[node].ends
            self._mininet.add_addresses(index, [pair for end in ends for pair in end.address_pairs])
        assert deployment.settings.agent_processes
        self._agents = Agents(
            rundir.folder,
            self.places().host_pids,
            numbering,
            deployment.wiring,
            deployment.settings.agent_processes,
            self._patience_s,
            self._build,
        )
        self.prober.open(self._mininet.host_pids)
        self.settle()
        self._scheduling = Scheduling(rundir.older_labs())
        self._scheduling.punctual(os.getpid())
        self._schedule_controller()
        self._scheduling.punctual(self._probes.pid, "hosts")
        self._scheduling.punctual(self._monitor_process.pid, "switches")
        if self._line:
            self._scheduling.punctual(self._line.pid, "switches")
        for thread in self._switches.forwarding_threads():
            self._scheduling.busy(thread, "switches")
        self._schedule_agents()
        self._configure()
        if deployment.program.relayed:
            self._connect_controller()  # last, so that the spans carry its first LLDP
        self.settle()

    def deployment(self) -> Deployment:
        return self._deployment

    def places(self) -> Places:
        mininet = self._mininet
        firsts = dict(zip(self._network.node_index, mininet.host_pids, strict=True))
        named = {each.host.name: each.pid for hosts in mininet.hosts.values() for each in hosts}
        return Places(os.getpid(), mininet.fibres_pid, firsts, named, mininet.ordinary)

    def facts(self) -> tuple[str, bool]:
        """Open vSwitch's version, and whether the lab runs at real-time priority."""
        return self._switches.version(), self._scheduling.real_time

    def compiled(self) -> bool:
        """Whether the agents, the probes and the delay line run as machine code."""
        return self._build is not None

    def reconfigure(self, deployment: Deployment) -> None:
        """Run another scheme, or other settings, on the same plan."""
        before, self._deployment = self._deployment, deployment
        self._patience_s = 30 + 10 * deployment.settings.factor
        self._configure()
        self._schedule_agents()  # which may be in new processes
        if not deployment.program.has_controller_of(before.program):
            self.controller.close()
            self.controller = self._new_controller()
            self._damage = self._damage.after(NetworkChange(controller=True))
            self._connect_controller()
        elif not self.controller.running:
            self.apply(NetworkChange(controller=True))
            self.controller.send(deployment.program)  # a new controller alone keeps the old rules
        elif deployment.program != before.program:
            self.controller.send(deployment.program)
        self.settle()

    def settle(self) -> None:
        """Wait until BFD and the controller, where they run, have nothing more to do."""
        if self._bfd_ms:
            spans = enumerate(self._mininet.span_ports)
            whole = [name for span, pair in spans if span not in self._spans.dark for name in pair]
            self._switches.await_bfd(whole, self._bfd_ms, self._patience_s)
        if self.controller.running:
            self.controller.settle(self._spans.dark, self._patience_s, self._switches.require_alive)

    def apply(self, change: NetworkChange, at_ns: int = 0) -> Stamp:
        """Make a change at `at_ns`, or now if that is past. Returns once it has happened."""
        log.info("%s", change)
        for ends in change.repair:
            self.ports.set_up(self._index(ends))
        network, later = self._network, self._damage.after(change)
        repairs, cuts = self._damage.span_changes(later, network)
        if change.loss:
            self._spans.fibres.set_loss(self._index(change.loss[0]), change.loss[1])
        if change.jitter_ms is not None:
            self._spans.fibres.set_jitter(self._wall_ns(change.jitter_ms))
        if change.restore in self._damage.nodes and change.restore:
            self.restart_agent(change.restore)  # a little early, while its spans are still dark
        self._damage = later
        darkened = {}
        for cut in cuts:
            span = self._index(cut.ends)
            darkened[span] = self._deployment.span_cut(cut, change, network.spans[span].ends)
        if cuts or repairs:
            self._tell_controller_of_cuts(at_ns)
        stamp = self._spans.change(darkened, [self._index(ends) for ends in repairs], at_ns)
        if change.fail:
            self._agents.stop(change.fail)
        if change.stall:
            self._agents.stall(change.stall[0], self._wall_ns(change.stall[1]))
        if change.restart:
            self.restart_agent(change.restart)
        if change.controller:
            self._start_controller()
        elif change.controller is not None:
            self.controller.stop()
        return stamp

    def book(self, changes: Sequence[tuple[int, NetworkChange]]) -> None:
        """Have the daemon make each change on time, however busy the caller's process is."""
        self._stamps, self._booked = [], deque(changes)
        # A slowed clock shrinks the switches' reaction, which is then held to the tolerance.
        real_time = self._deployment.settings.slow == 1
        spans_ns = [at_ns for at_ns, c in changes if c.cut or c.repair or c.fail or c.restore]
        self._monitor.expect(self._switches.daemon.pid, spans_ns if real_time else [])

    def keep_bookings(self) -> float | None:
        """Do what is booked for now. Returns the seconds until the next booking."""
        while self._booked:
            at_ns, change = self._booked[0]
            if (wait_ns := at_ns - _NOTICE_NS - time.monotonic_ns()) > 0:
                return wait_ns / 1e9
            self._booked.popleft()
            try:
                self._stamps.append(self.apply(change, at_ns))
            except (InputError, JobError) as error:
                self._booked.clear()
                self._booking_error = error
        return None

    def stamps(self) -> list[Stamp]:
        """Those of the booked changes, as far as they have happened."""
        error, self._booking_error = self._booking_error, None
        if error:
            raise error
        return self._stamps

    def follow_ports(self) -> None:
        """Take a span's port that someone has set down for a cut, and up again for its repair."""
        down, up = ([self._network.spans[i].ends for i in each] for each in self.ports.changes())
        if down or up:
            self.apply(NetworkChange(cut=tuple(Cut(ends=ends) for ends in down), repair=tuple(up)))

    def damage(self) -> Damage:
        self.follow_ports()
        return self._damage

    def cut_spans(self) -> set[int]:
        return set(self._spans.dark)

    def watch(self, period_ns: int) -> None:
        self._agents.watch(period_ns)
        self.controller.watch(period_ns if self._deployment.uses_controller else 0)
        self._monitor.watch(self._rundir.folder / f"{self._switch_names[0]}.mgmt", period_ns)

    def controller_events(self, since_ns: int) -> list[ControlEvent]:
        return self.controller.events_since(since_ns)

    def controller_news(self) -> ControllerNews:
        return self._relayed().news()

    def control_messages(self, since_ns: int) -> list[Passage]:
        return self._relayed().passages(since_ns)

    def app_state(self) -> str:
        return self._relayed().app_state()

    def set_traffic(self, traffic: HostTraffic, trying: bool) -> None:
        """While it is only `trying` the agents' frames, the network stays ordinary."""
        self._deployment = replace(self._deployment, traffic=traffic)
        self._set_hosts(ordinary=trying or traffic != "agents")

    def empty_switches(self) -> None:
        """Drop all rules, and have the switches connect afresh."""
        ports = dict(zip(self._switch_names, self.controller.ports, strict=True))
        self._switches.set_controllers(ports)

    def switch_drops(self) -> int:
        return self._switches.drops() + self._spans.fibres.load().drops

    def restart_agent(self, node: str) -> None:
        self._agents.restart(node)
        self._schedule_agents()

    def _schedule_agents(self) -> None:
        for child in self._agents.children:
            self._scheduling.busy(child.pid, "hosts")

    def probe(self, method: str, *args: object) -> object:
        """Pass a call on to the probes' process."""
        return getattr(self.prober, method)(*args)

    def trace(self, node: str, group: int, round_: int | None) -> RoundTrace | None:
        return self._agents.trace(node, group, round_)

    def require_alive(self) -> None:
        """Fail if a process that the scheme needs has died."""
        for child in self._dead():
            raise JobError(f"{child.exit_message} Nothing was measured. Start the lab again.")
        for fault in self._controller_faults():
            raise JobError(f"{fault} Nothing was measured.")

    def snapshot(self) -> Snapshot:
        self.require_alive()
        return Snapshot(
            traffic=self.traffic(),
            shaped=self._agents.shaped(),
            loads={
                "agents": self._agents.load(),
                "probes": self.prober.load(),
                "delay_line": self._spans.fibres.load(),
                "controller": self.controller.load(),
                "switches": self._monitor.load() + Load(drops=self._switches.drops()),
            },
            cpu_s={
                "agents": sum(child.cpu_s() for child in self._agents.children),
                "probes": self._probes.cpu_s(),
                **({"delay_line": self._line.cpu_s()} if self._line else {}),
                "switches": self._switches.daemon.cpu_s(),
                "controller": self.controller.cpu_s(),
            },
            counters=self._agents.counters(),
            reaction=self._monitor.reaction(),
        )

    def traffic(self) -> dict[Ends, SpanCounters]:
        counters = self._spans.fibres.traffic()
        hops = [hop for span in self._network.spans for hop in (span.ends, span.ends[::-1])]
        return {hop: counters[self._direction(hop)] for hop in hops}

    def drops(self) -> dict[str, int]:
        """The packets that full queues have dropped so far, by whose queues they were."""
        parts = {name.replace("_", " "): load.drops for name, load in self.snapshot().loads.items()}
        return parts | {"receiving programs": sum(map(udp_overflows, self._mininet.host_pids))}

    def status(self) -> Status:
        deployment = self._deployment
        faults = [child.exit_message for child in self._dead()] + self._controller_faults()
        self.follow_ports()
        faults += [f"The interface {name} has been deleted." for name in sorted(self.ports.deleted)]
        agents, stalled = self._agents.status()
        try:
            drops = {} if faults or stalled else self.drops()
        except JobError as error:  # a process died just now
            drops, faults = {}, [str(error)]
        return Status(
            lab=self._rundir.name,
            network=self._network.name,
            scheme=deployment.scheme,
            settings=deployment.settings,
            controller_pid=self.controller.pid,
            pids=tuple(sorted(processes_of(self._rundir.token))),
            faults=(*faults, *stalled),
            drops=drops,
            failed_nodes=self._damage.nodes,
            connections=tuple(
                ConnectionStatus(id=c.id, ends=c.ends, addresses=deployment.addresses(c))
                for c in deployment.plan.connections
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

    def _dead(self) -> list[Child]:
        """The processes of the network that have died."""
        switches = [self._switches.database, self._switches.daemon, self._monitor_process]
        others = [self._line, self._probes]
        return [c for c in (*switches, *others, *self._agents.children) if c and not c.alive]

    def _controller_faults(self) -> list[str]:
        """A controller matters only while the scheme needs it."""
        needed = self._deployment.uses_controller and not self._damage.controller_stopped
        return [fault] if needed and (fault := self.controller.fault()) else []

    def _index(self, span: Ends) -> int:
        return self._network.span_index[span_key(*span)]

    def _direction(self, hop: Ends) -> tuple[int, int]:
        """A hop's span, and the side of it that the hop starts at."""
        span = self._index(hop)
        return span, self._network.spans[span].ends.index(hop[0])

    def _wall_ns(self, network_ms: float) -> int:
        return round(network_ms * self._deployment.settings.factor * 1e6)

    def _new_controller(self) -> ControllerProcess | RelayedController:
        folder, program = self._rundir.folder, self._deployment.program
        manager = self._deployment.settings.ryu_manager
        if not program.relayed:
            return ControllerProcess(folder, program, manager)
        outside = f"/proc/{os.getpid()}/fd/{self._outside}"
        return RelayedController(folder, program, manager, outside, self._patience_s)

    def _relayed(self) -> RelayedController:
        if not isinstance(self.controller, RelayedController):
            raise InputError("This lab runs a built-in scheme, and no controller of yours.")
        return self.controller

    def _connect_controller(self) -> None:
        """Hand the switches, emptied, to a controller that they have not met."""
        self.empty_switches()
        self._mininet.set_static_arp(self._static_arp)  # so that hosts forget what they had learnt
        self._tell_controller_of_cuts(0)
        self._start_controller()

    def _tell_controller_of_cuts(self, at_ns: int) -> None:
        cuts = self._damage.spans(self._network).items()
        self.controller.set_cut({self._index(ends): cut.drops_carrier for ends, cut in cuts}, at_ns)

    def _start_controller(self) -> None:
        if not self.controller.running:
            self.controller.start()
        self.settle()
        self._schedule_controller()

    def _schedule_controller(self) -> None:
        """A user's app may compute without end, which at real-time priority would stop the lab."""
        self._scheduling.punctual(self.controller.child.pid, "hosts")
        if isinstance(self.controller, RelayedController) and self.controller.app_pid:
            self._scheduling.busy(self.controller.app_pid, "hosts")

    def _set_hosts(self, *, ordinary: bool) -> None:
        if ordinary != self._mininet.ordinary:
            self._mininet.set_ordinary(ordinary)
            self._switches.tune_sockets()
        static = self._deployment.traffic == "static-arp"
        if static != self._static_arp:
            self._mininet.set_static_arp(static)
            self._static_arp = static

    def _start(self, title: str, module: str, network_pid: int) -> Child:
        path = self._rundir.folder / f"{module}-{network_pid}.log"
        return Child(title, worker_command(module, self._build), path, network_pid=network_pid)

    def _configure(self) -> None:
        settings, network = self._deployment.settings, self._deployment.plan.network
        self._spans.fibres.set_delays(
            [self._wall_ns(network.delay_ms(s.ends)) for s in network.spans]
        )
        limits = self._deployment.span_limits()
        self._spans.fibres.set_limits({self._direction(hop): each for hop, each in limits.items()})
        self._set_hosts(ordinary=self._deployment.traffic != "agents")
        self._agents.configure(self._deployment.wiring)
        for node in self._damage.nodes:
            self._agents.stop(node)
        self._switches.set_flow_cache(not self._deployment.needs_detection)
        bfd_ms = settings.bfd_ms and round(settings.bfd_ms * settings.factor)
        if bfd_ms != self._bfd_ms:
            interfaces = [name for pair in self._mininet.span_ports for name in pair]
            self._switches.set_bfd(interfaces, bfd_ms)
            self._bfd_ms = bfd_ms
