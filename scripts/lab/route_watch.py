"""Which spans each flow's probes cross, and whether frames circle, as a capture shows it."""

import contextlib
import random
import re
import socket
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from codedpath.hosts.probes.streams import Events
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.flows import Flow
from codedpath.scripts.measure.probing import drain, streams_of
from codedpath.scripts.measure.settings import Trial
from codedpath.topo.linux import sockets
from codedpath.topo.network import Ends, Network, Route

PROBES = Trial(background_rate_pps=50, size_bytes=48, before_s=0.02, cut_s=1e-6, after_s=0)
"""One for each flow."""
_ROUND_MS = 200
_MOST_FRAMES, _FRAME_BYTES = 50_000, 160
_ARP, _ARP_COPIES = b"\x08\x06", 3


@dataclass(frozen=True)
class Sighting:
    """What one probe of each flow showed."""

    routes: dict[tuple[int, str], Route]
    """By connection and source, for the flows whose probes arrived."""
    host_frames: list[tuple[str, bytes]]
    """Each span and frame for `LoopDetector`. A host repeats ARP itself, so few copies are none."""


@dataclass(frozen=True)
class Crossing:
    """A frame on its way over one span, from `hop[0]` to `hop[1]`."""

    hop: Ends
    left_ns: int
    arrived_ns: int
    frame: bytes


def sight(backend: Backend, switches_pid: int, flows: Sequence[Flow]) -> Sighting:
    deployment = backend.deployment
    network = deployment.plan.network
    with sockets.network_of(switches_pid):
        capture = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(sockets.ETH_P_ALL))
    with capture:
        sockets.enlarge(capture)
        sockets.stamp_arrivals(capture)
        streams = streams_of(deployment, flows, PROBES, backend.now_ns(), random.Random(0))
        backend.probes.start(streams)
        longest_ms = max(network.delay_ms(flow.primary) for flow in flows)
        drain(backend, 4 * longest_ms + _ROUND_MS / deployment.settings.factor + 50)
        events = backend.probes.take()
        with sockets.network_of(switches_pid):  # where the interfaces have their names
            crossings = _crossings(deployment, capture)
    return Sighting(_routes(flows, events, crossings), _host_frames(network, crossings))


def route_of(source: str, target: str, arrived_ns: int, copies: Sequence[Crossing]) -> Route | None:
    """The way of the copy that arrived, where a controller may have flooded many.

    A switch is taken to have sent on the last copy that had reached it.
    """
    route, at_ns = [target], arrived_ns
    while route[0] != source:
        earlier = [
            each
            for each in copies
            if each.hop[1] == route[0] and each.hop[0] not in route and each.left_ns < at_ns
        ]
        if not earlier:
            return None
        in_time = [each for each in earlier if each.arrived_ns <= at_ns]
        last = max(in_time or earlier, key=lambda each: each.arrived_ns)
        route, at_ns = [last.hop[0], *route], last.left_ns
    return tuple(route)


def _crossings(deployment: Deployment, capture: socket.socket) -> list[Crossing]:
    network, settings = deployment.plan.network, deployment.settings
    hops = {
        interface: (hop, round(network.delay_ms(hop) * settings.slow * 1e6))
        for span in network.spans
        for interface, hop in zip(
            network.numbering.span_interfaces(span.ends), (span.ends, span.ends[::-1]), strict=True
        )
    }
    offset_ns, crossings = sockets.wall_clock_offset_ns(), []
    with contextlib.suppress(BlockingIOError):
        for _ in range(_MOST_FRAMES):
            frame, stamps, _, address = capture.recvmsg(_FRAME_BYTES, 64, socket.MSG_DONTWAIT)
            interface, _, kind, *_ = address
            # What a userspace switch sends comes in on its TAP device.
            leaves = (kind == socket.PACKET_OUTGOING) == (settings.datapath == "kernel")
            if leaves and interface in hops:
                seconds, nanoseconds = sockets.TIMESPEC.unpack(stamps[0][2])
                left_ns = seconds * 1_000_000_000 + nanoseconds - offset_ns
                hop, delay_ns = hops[interface]
                crossings.append(Crossing(hop, left_ns, left_ns + delay_ns, frame))
    return crossings


def _routes(
    flows: Sequence[Flow], events: Sequence[Events], crossings: Sequence[Crossing]
) -> dict[tuple[int, str], Route]:
    # A probe is known by the time that it carries, since a controller may rewrite any header.
    arrived = {
        got.sent_ns[0].to_bytes(8): (flow, got.arrived_ns[0])
        for flow, got in zip(flows, events, strict=True)
        if got.arrived
    }
    any_stamp, copies = re.compile(b"|".join(map(re.escape, arrived))), defaultdict(list)
    for crossing in crossings if arrived else ():
        for stamp in any_stamp.findall(crossing.frame):
            copies[stamp].append(crossing)
    return {
        (flow.connection.id, flow.source): route
        for stamp, (flow, arrived_ns) in arrived.items()
        if (route := route_of(flow.source, flow.target, arrived_ns, copies[stamp]))
    }


def _host_frames(network: Network, crossings: Sequence[Crossing]) -> list[tuple[str, bytes]]:
    macs = {host.mac_bytes for node in network.node_index for host in network.numbering.hosts(node)}
    passes = Counter(("-".join(each.hop), each.frame) for each in crossings)
    return [
        (hop, frame)
        for (hop, frame), copies in passes.items()
        if frame[6:12] in macs and (frame[12:14] != _ARP or copies >= _ARP_COPIES)
    ]
