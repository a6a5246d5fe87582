"""A packet capture of one span, taken where its frames reach the two switches."""

import io
import select
import socket
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from codedpath.scripts.lab.lab import Lab
from codedpath.topo.emulation import ports
from codedpath.topo.errors import JobError
from codedpath.topo.linux import sockets
from codedpath.topo.network import Ends
from codedpath.topo.storage import write_file

MAX_BYTES = 512 << 20

Frames = list[tuple[int, bytes]]
"""Each frame, after the wall-clock nanosecond of its arrival."""


def capture(lab: Lab, span: Ends, seconds: float) -> tuple[Frames, int]:
    """The frames of both directions, and how many were missed. Ctrl-C or `MAX_BYTES` ends it."""
    network = lab.plan.network
    ends = network.span_named(*span)
    names = network.numbering.span_interfaces(ends)
    userspace = lab.deployment.settings.datapath != "kernel"
    frames: Frames = []
    with ExitStack() as stack:
        with sockets.network_of(lab.runtime.places().switches_pid):
            taps = [stack.enter_context(_towards_switch(userspace)) for _ in ends]
        for tap, name in zip(taps, names, strict=True):
            sockets.stamp_arrivals(tap)
            tap.bind((name, sockets.ETH_P_ALL))
        deadline, room = time.monotonic() + seconds, MAX_BYTES
        with suppress(KeyboardInterrupt):
            while room > 0 and (left_s := deadline - time.monotonic()) > 0:
                for tap in select.select(taps, (), (), left_s)[0]:
                    frames.append(_receive(tap))
                    room -= len(frames[-1][1])
        return sorted(frames), sum(sockets.dropped(tap) for tap in taps)


def _towards_switch(userspace: bool) -> socket.socket:
    """What reaches a switch comes in by a veth port, but goes out by a TAP port."""
    return sockets.outgoing_socket() if userspace else sockets.incoming_socket(0)


def _receive(tap: socket.socket) -> tuple[int, bytes]:
    try:
        frame, stamps, _, _ = tap.recvmsg(ports.SPAN_MTU + 14, 64)
    except OSError as error:
        raise JobError(f"The capture failed: {error.strerror}. Is the lab still up?") from None
    seconds, nanoseconds = sockets.TIMESPEC.unpack(stamps[0][2])
    return seconds * 1_000_000_000 + nanoseconds, frame


def save_pcap(frames: Frames, path: Path) -> None:
    from scapy.utils import RawPcapWriter  # slow to import

    content = io.BytesIO()
    writer = RawPcapWriter(content, linktype=1, nano=True)
    writer.write_header(None)
    for at_ns, frame in frames:
        writer.write_packet(frame, *divmod(at_ns, 1_000_000_000))
    write_file(path, content.getvalue())
