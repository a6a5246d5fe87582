"""A whole network on a virtual clock, to be stepped, loaded and broken at will."""

import math
import random
import socket
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import count

from codedpath.controller.schemes import Scheme, compile_program, controller_node, scheme_named
from codedpath.hosts.configuration.records import CodingSettings
from codedpath.hosts.configuration.wiring import wire
from codedpath.hosts.protocol.core import RoundTrace
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.trial import Cut, LabSettings
from codedpath.scripts.simulation.agent import SimulatedAgent, merged
from codedpath.scripts.simulation.clock import Clock, ns
from codedpath.scripts.simulation.probes import Stream
from codedpath.scripts.simulation.spans import SpanDirection
from codedpath.scripts.simulation.switches import SimulatedNetwork
from codedpath.topo.emulation.ports import HOST_PORT
from codedpath.topo.network import Ends

_DRAIN_STEP_MS = 5.0

Delivered = tuple[int, str, bytes]
"""When an IP packet came out, in nanoseconds, at which node, and the packet."""


class Simulator:
    """Time is network time, starts at 0, and moves only in `advance_to` and `drain`.

    The same calls with the same seed always give the same events.

        simulator = Simulator(plan, "cpp")
        stream = simulator.probe(0, "London", rate_pps=200)
        simulator.advance_to(100)
        simulator.cut(Cut(ends=("London", "Paris")))
        simulator.advance_to(300)
        events = stream.take()
    """

    def __init__(
        self,
        plan: Plan,
        scheme: str | Scheme = "cpp",
        settings: LabSettings | None = None,
        *,
        seed: int = 0,
        clocks_ns: Mapping[str, int] | None = None,
    ) -> None:
        """`clocks_ns` is what agents' own clocks read at the start, by node. The default is 0."""
        self.plan, self.scheme = plan, scheme_named(scheme)
        settings = settings or LabSettings()
        self.settings = settings = settings.model_copy(
            update={
                "controller_at": controller_node(plan, settings.controller_at),
                "bfd_ms": settings.bfd_ms if self.scheme.needs_detection else None,
                "slow": 1.0,  # a virtual clock always keeps up
            }
        )
        coding = self.scheme.protection, settings.round_ms, settings.ambulance, settings.hitless
        self.wiring = wire(plan, CodingSettings(*coding))
        self.program = compile_program(plan, self.scheme, settings, self.wiring.lanes)
        self.clock = Clock()
        self._index = plan.network.node_index
        self.fabric = SimulatedNetwork(
            self.program, self.clock, random.Random(seed), settings.bfd_ms, self._to_host
        )
        self._streams: list[dict[bytes, Stream]] = [{} for _ in self._index]
        """For each node, by the address at which they arrive."""
        self._serials = count()
        self._deliveries: list[Delivered] = []
        self._stations = [
            SimulatedAgent(
                self.wiring.nodes[node],
                self.clock,
                (clocks_ns or {}).get(node, 0),
                partial(self.fabric.forward, index, HOST_PORT),
                partial(self._deliver, index),
            )
            for node, index in self._index.items()
        ]
        # Agents code nothing in the round in which they start.
        self._ready_ns = ns(settings.round_ms)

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
    ) -> Stream:
        """Send from one end of a connection, in place of whatever that end was sending.

        The first packet leaves `phase` of an interval from now, or from the end of the first
        round. Several sizes, each of 48 to 1500 bytes, are used in turn.
        """
        end = self.wiring.end(connection, source)
        target = next(e for e in self.plan.connection_by_id[connection].ends if e != source)
        stream = Stream(
            next(self._serials),
            (end.address, end.peer_address),
            [size_bytes] if isinstance(size_bytes, int) else size_bytes,
            self.clock,
            self.station(source).on_packet,
        )
        here, address = self._streams[self._index[target]], socket.inet_aton(end.peer_address)
        if address in here:
            here[address].stop()
        here[address] = stream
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

    def cut(self, cut: Cut) -> None:
        there = self._strands(cut.ends)[0]
        self.fabric.cut(
            there.source, there.target, one_way=cut.one_way, drops_carrier=cut.drops_carrier
        )

    def repair(self, span: Ends) -> None:
        there = self._strands(span)[0]
        self.fabric.repair(there.source, there.target)

    def lose(self, span: Ends, fraction: float) -> None:
        """Drop this fraction of a span's frames at random, in both directions."""
        for strand in self._strands(span):
            strand.loss = fraction

    def jitter(self, most_ms: float, *, reorder: bool = False) -> None:
        """Delay each frame on each span by a further random time."""
        for strand in self.fabric.strands.values():
            strand.jitter_ns, strand.reorders = ns(most_ms), reorder

    def stall(self, node: str, ms: float) -> None:
        self.station(node).stall(ns(ms))

    def restart(self, node: str) -> None:
        self.station(node).restart()

    def fail_node(self, node: str) -> None:
        """Stop a node's agent and cut all its spans."""
        self.station(node).stop()
        for span in self._spans_at(node):
            self.cut(Cut(ends=span))

    def repair_node(self, node: str) -> None:
        self.restart(node)
        for span in self._spans_at(node):
            self.repair(span)

    def station(self, node: str) -> SimulatedAgent:
        return self._stations[self._index[self.plan.network.node_named(node)]]

    def counters(self) -> dict[str, int]:
        """All agents' `AgentStats` as one."""
        return merged([station.counters() for station in self._stations])

    def trace(self, group: int, node: str) -> list[RoundTrace]:
        """The round that `node` picks, as each agent of the group saw it."""
        picked = self.station(node).core.trace(group)
        if picked is None:
            return []
        traces = (station.core.trace(group, picked.round) for station in self._stations)
        return [trace for trace in traces if trace]

    def _spans_at(self, node: str) -> list[Ends]:
        node = self.plan.network.node_named(node)
        return [span.ends for span in self.plan.network.spans if node in span.ends]

    def _strands(self, span: Ends) -> tuple[SpanDirection, SpanDirection]:
        a, b = (self._index[end] for end in self.plan.network.span_named(*span))
        return self.fabric.strands[a, b], self.fabric.strands[b, a]

    def _to_host(self, node: int, frame: bytes) -> None:
        self._stations[node].on_frame(frame)

    def _deliver(self, node: int, packet: bytes) -> None:
        if stream := self._streams[node].get(packet[16:20]):
            stream.on_packet(packet)
        else:
            self._deliveries.append((self.clock.now_ns, self.plan.network.nodes[node].name, packet))
