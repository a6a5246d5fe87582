"""A whole network on a virtual clock, to be stepped, loaded and broken at will."""

import math
import random
import socket
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from codedpath.controller.events import ControlEvent
from codedpath.controller.schemes import Scheme, scheme_named
from codedpath.hosts.agent_file import FAST, AgentFile
from codedpath.hosts.configuration.circuit import ready_ms
from codedpath.hosts.probes.streams import Stream
from codedpath.hosts.protocol.core import Core
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.automatic import MEASURING, Use, resolve
from codedpath.scripts.measure.backend import Snapshot
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.faults import Cut, Damage, NetworkChange
from codedpath.scripts.measure.result import Result, software_versions
from codedpath.scripts.measure.settings import LabSettings, checked
from codedpath.scripts.measure.stopped_controller import controller_kept_stopped
from codedpath.scripts.measure.trial import Cuts, measure
from codedpath.scripts.simulation.agent import SimulatedAgent, merged
from codedpath.scripts.simulation.clock import Clock, ns
from codedpath.scripts.simulation.probes import SimulatedProbes, SimulatedStream
from codedpath.scripts.simulation.switches import SimulatedNetwork
from codedpath.topo.emulation.dataplane.load import SpanCounters
from codedpath.topo.emulation.dataplane.shaper import SpanShaper
from codedpath.topo.emulation.stamp import Stamp
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends

_DRAIN_STEP_MS = 5.0
_SETTLE_MS = 1000.0

Delivered = tuple[int, str, bytes]
"""When an IP packet came out, in nanoseconds, at which node, and the packet."""


class Simulator:
    """The back end that needs no root: the agents' real core and the real rules, in one process.

    Time is network time, starts at 0, and moves only in `advance_to` and `drain`.

    The same calls with the same seed always give the same events.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> Simulator(plan, "cpp", round_ms=2).measure(cut=plan.busiest_span()).lost
    0

    Other keywords are the fields of `LabSettings`, as for `Lab`. It can also be stepped by hand:

    >>> simulator, first = Simulator(plan, "cpp"), plan.connections[0]
    >>> stream = simulator.probe(first.id, first.ends[0], rate_pps=200)
    >>> simulator.advance_to(100)
    >>> simulator.cut(Cut(ends=first.primary[:2]))
    >>> simulator.advance_to(300)
    >>> len(stream.take().arrived) > 50
    True
    """

    simulated = True
    slow_auto = False

    def __init__(
        self,
        plan: Plan,
        scheme: str | Scheme = "cpp",
        settings: LabSettings | None = None,
        *,
        seed: int = 0,
        use: Use = MEASURING,
        clocks_ns: Mapping[str, int] | None = None,
        **others: Any,
    ) -> None:
        """`clocks_ns` is what agents' own clocks read at the start, by node. The default is 0."""
        self.plan, self._seed, self._clocks_ns = plan, seed, clocks_ns or {}
        asked = checked(LabSettings, **dict(settings or ()) | others) if others else settings
        self._build(scheme_named(scheme), asked or LabSettings(), use)

    def _build(self, scheme: Scheme, asked: LabSettings, use: Use) -> None:
        if asked.app or asked.controller:
            raise InputError("Your own controller needs a live lab, and this is the simulator.")
        plan = self.plan
        # A virtual clock always keeps up.
        asked = asked.model_copy(update={"slow": 1.0})
        self.deployment = deploy(plan, scheme, asked, use, simulated=True)
        self.scheme = scheme
        self.settings = settings = self.deployment.settings
        self.wiring, self.program = self.deployment.wiring, self.deployment.program
        self.clock = Clock()
        self._index = plan.network.node_index
        self.fabric = SimulatedNetwork(
            self.program, self.clock, random.Random(self._seed), settings.bfd_ms, self._to_host
        )
        for (a, b), limit in self.deployment.span_limits().items():
            self.fabric.strands[self._index[a], self._index[b]].shaper = SpanShaper(limit)
        self.probes = SimulatedProbes(self.clock, self._open_stream)
        self._damage = Damage()
        self._stamps: list[Stamp] = []
        self._streams: list[dict[bytes, SimulatedStream]] = [{} for _ in self._index]
        """For each node, by the address at which they arrive."""
        self._serials = count()
        self._deliveries: list[Delivered] = []
        make_other = Core if settings.agent == FAST else AgentFile(settings.agent).core
        self._agents = [
            SimulatedAgent(
                self.wiring.nodes[node],
                self.clock,
                self._clocks_ns.get(node, 0),
                partial(self.fabric.forward, index, self.program.host_ports[index]),
                partial(self._deliver, index),
                Core if self.wiring.nodes[node].agent == FAST else make_other,
            )
            for node, index in self._index.items()
        ]
        self._ready_ns = ns(ready_ms(self.wiring.settings))

    @property
    def now_ms(self) -> float:
        return self.clock.now_ns / 1e6

    def advance_to(self, ms: float) -> None:
        self.clock.advance_to(ns(ms))

    def at(self, ms: float, action: Callable[[], object]) -> None:
        """Plan a fault, or anything else, for a later instant."""
        self.clock.at(ns(ms), action)

    def drain(self, limit_ms: float) -> bool:
        """Advance until every stream's last packet has come. Returns whether they all did."""
        until_ms = self.now_ms + limit_ms
        streams = [stream for here in self._streams for stream in here.values()]
        while streams := [stream for stream in streams if not stream.finished]:
            if self.now_ms >= until_ms:
                return False
            self.advance_to(self.now_ms + _DRAIN_STEP_MS)
        return True

    def probe(
        self,
        connection: int,
        source: str,
        rate_pps: float,
        *,
        size_bytes: int | Sequence[int] = 200,
        phase: float = 0.0,
        seconds: float | None = None,
    ) -> SimulatedStream:
        """Send from one end of a connection, in place of whatever that end was sending.

        The first packet leaves `phase` of an interval from now, or from the end of the first
        round. Several sizes, each of 48 to 1500 bytes, are used in turn.
        """
        end = self.wiring.end(connection, source)
        target = next(e for e in self.plan.connection_by_id[connection].ends if e != source)
        sizes = [size_bytes] if isinstance(size_bytes, int) else size_bytes
        ends = self._index[source], self._index[target], end.address, end.peer_address
        stream = self._open_stream(Stream(*ends, start_ns=0, interval_ns=0, count=0, sizes=sizes))
        if rate_pps:
            interval_ns = max(1, round(1e9 / rate_pps))
            stream.start(
                max(self.clock.now_ns, self._ready_ns) + round(phase * interval_ns),
                interval_ns,
                math.inf if seconds is None else math.ceil(seconds * rate_pps - phase),
            )
        return stream

    def send(self, node: str, packet: bytes) -> None:
        """Hand an IP packet to a node's agent. Its destination address picks the connection."""
        self.station(node).on_packet(packet)

    def take_deliveries(self) -> list[Delivered]:
        """The packets that have come out since the last call, other than those of probes."""
        deliveries, self._deliveries = self._deliveries, []
        return deliveries

    def measure(self, cut: Cuts = None, **trial: Any) -> Result:
        """As `Lab.measure`."""
        return measure(self, cut, **trial)

    def cut(self, cut: Cut) -> None:
        ends = self.plan.network.span_named(*cut.ends)
        self.apply(NetworkChange(cut=(cut.model_copy(update={"ends": ends}),)))

    def repair(self, span: Ends) -> None:
        self.apply(NetworkChange(repair=(self.plan.network.span_named(*span),)))

    def lose(self, span: Ends, fraction: float) -> None:
        """Drop this fraction of a span's frames at random, in both directions."""
        a, b = (self._index[end] for end in self.plan.network.span_named(*span))
        self.fabric.strands[a, b].loss = self.fabric.strands[b, a].loss = fraction

    def jitter(self, most_ms: float, *, reorder: bool = False) -> None:
        """Delay each frame on each span by a further random time."""
        for direction in self.fabric.strands.values():
            direction.jitter_ns, direction.reorders = ns(most_ms), reorder

    def stall(self, node: str, ms: float) -> None:
        self.station(node).stall(ns(ms))

    def restart(self, node: str) -> None:
        self.station(node).restart()

    def fail_node(self, node: str) -> None:
        """Stop a node's agent and cut all its spans."""
        self.apply(NetworkChange(fail=self.plan.network.node_named(node)))

    def repair_node(self, node: str) -> None:
        self.apply(NetworkChange(restore=self.plan.network.node_named(node)))

    def station(self, node: str) -> SimulatedAgent:
        return self._agents[self._index[self.plan.network.node_named(node)]]

    def counters(self) -> dict[str, int]:
        """All agents' `AgentStats` as one."""
        return merged([agent.counters() for agent in self._agents])

    def trace(self, group: int, node: str) -> list[RoundTrace]:
        """The round that `node` picks, as each agent of the group saw it."""
        picked = self.station(node).core.trace(group)
        if picked is None:
            return []
        traces = (agent.core.trace(group, picked.round) for agent in self._agents)
        return [trace for trace in traces if trace]

    # The rest of `Backend`, which says what each of these does.

    def reconfigure(self, scheme: str | Scheme | None = None, **settings: Any) -> None:
        """The clock starts at 0 again. Cuts and failed nodes stay."""
        asked = {name: getattr(self.deployment.asked, name) for name in LabSettings.model_fields}
        chosen = scheme_named(scheme or self.scheme)
        self._rebuild(chosen, checked(LabSettings, **asked | settings), self.deployment.use)

    def prepare(self, silent: bool) -> None:
        asked, use = self.deployment.asked, replace(self.deployment.use, silent=silent)
        if resolve(asked, self.plan, self.scheme, use) != self.settings:
            with controller_kept_stopped(self):
                self._rebuild(self.scheme, asked, use)

    def set_slow(self, factor: float) -> None:
        """A virtual clock needs none."""

    def watch(self, period_ns: int) -> None:
        """Nothing here can run late."""

    def check(self) -> None:
        """Simulated switches follow their rules at once."""

    def now_ns(self) -> int:
        return self.clock.now_ns

    def wait(self, until_ns: int) -> None:
        self.clock.advance_to(until_ns)

    def settle(self) -> None:
        if self._damage != Damage() and self.scheme.needs_detection:
            self.advance_to(self.now_ms + _SETTLE_MS + 4 * (self.settings.bfd_ms or 0))

    def apply(self, change: NetworkChange) -> Stamp:
        earlier, self._damage = self._damage, self._damage.after(change)
        if change.fail:
            self.station(change.fail).stop()
        for node in (change.restart, change.restore if change.restore in earlier.nodes else None):
            if node:
                self.restart(node)
        repairs, cuts = earlier.span_changes(self._damage, self.plan.network)
        recut = {cut.key: cut for cut in cuts if cut.drops_carrier}
        for a, b in repairs:
            if (a, b) not in recut:  # or its ports would be seen to come up
                self.fabric.repair(self._index[a], self._index[b])
        carriers_ns = []
        for cut in cuts:
            how = self.deployment.span_cut(cut, change, cut.ends)
            self.fabric.cut(self._index[cut.ends[0]], self._index[cut.ends[1]], how)
            if cut.drops_carrier:
                carriers_ns.append(self.now_ns() + max(how.last_light_ns))
        if change.stall:
            self.stall(*change.stall)
        if change.loss:
            self.lose(*change.loss)
        if change.jitter_ms is not None:
            self.jitter(change.jitter_ms)
        if change.controller:
            self.fabric.start_controller()
        elif change.controller is not None:
            self.fabric.stop_controller()
        return Stamp(self.now_ns(), max(carriers_ns, default=None))

    def book(self, changes: Sequence[tuple[int, NetworkChange]]) -> None:
        self._stamps = []
        for at_ns, change in changes:
            self.clock.at(at_ns, lambda change: self._stamps.append(self.apply(change)), change)

    def stamps(self) -> list[Stamp]:
        return self._stamps

    def damage(self) -> Damage:
        return self._damage

    def snapshot(self) -> Snapshot:
        agents = dict(zip(self._index, self._agents, strict=True))
        return Snapshot(
            counters={node: agent.counters() for node, agent in agents.items()},
            traffic=self.traffic(),
            shaped={
                (connection, node): count
                for node, agent in agents.items()
                for connection, count in agent.shaped().items()
            },
        )

    def traffic(self) -> dict[Ends, SpanCounters]:
        names = list(self._index)
        return {
            (names[a], names[b]): SpanCounters(
                s.frames, s.carried_bytes, s.protection_bytes, s.dropped
            )
            for (a, b), s in self.fabric.strands.items()
        }

    def control_events(self, since_ns: int) -> list[ControlEvent]:
        return [event for event in self.fabric.events if event.at_ns >= since_ns]

    def round_trace(self, node: str, group: int, round_: int | None) -> RoundTrace | None:
        return self.station(node).core.trace(group, round_)

    def remarks(self) -> tuple[str, ...]:
        return ()

    def provenance(self) -> tuple[dict[str, str | int], dict[str, str]]:
        return {}, software_versions()

    def _rebuild(self, scheme: Scheme, asked: LabSettings, use: Use) -> None:
        damage = self._damage
        self._build(scheme, asked, use)
        self.apply(NetworkChange(cut=damage.cuts))
        for node in damage.nodes:
            self.fail_node(node)

    def _open_stream(self, stream: Stream) -> SimulatedStream:
        """In place of whatever that end was sending."""
        addresses = stream.source_address, stream.target_address
        send = self._agents[stream.source].on_packet
        opened = SimulatedStream(next(self._serials), addresses, stream.sizes, self.clock, send)
        here, address = self._streams[stream.target], socket.inet_aton(stream.target_address)
        if address in here:
            here[address].stop()
        here[address] = opened
        return opened

    def _to_host(self, node: int, frame: bytes) -> None:
        self._agents[node].on_frame(frame)

    def _deliver(self, node: int, packet: bytes) -> None:
        if stream := self._streams[node].get(packet[16:20]):
            stream.on_packet(packet)
        else:
            self._deliveries.append((self.clock.now_ns, self.plan.network.nodes[node].name, packet))
