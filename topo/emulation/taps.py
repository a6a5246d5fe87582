"""Span ports for the userspace datapath: TAP devices, whose other side is the delay line.

On every pass, that datapath tries to read from every port. An idle TAP port costs it one buffer,
and an idle veth port 32.
"""

import os
import socket
import struct
import time
from collections.abc import Sequence
from contextlib import nullcontext

from codedpath.topo.emulation import ports
from codedpath.topo.emulation.link_events import LinkEvents
from codedpath.topo.errors import JobError
from codedpath.topo.linux import netlink
from codedpath.topo.linux.children import run

QUEUE_FRAMES = 16_384
"""How many frames may wait for a switch to read them."""

_LINK = struct.Struct("4xi8x")  # ifinfomsg: the interface
_SET_LINK, _OPERATIONAL_STATE = 19, 16
_DORMANT, _UP = 5, 6


def make_taps(names: Sequence[str]) -> None:
    script = [f"tuntap add dev {name} mode tap" for name in names]
    script += [f"link set {n} mtu {ports.SPAN_MTU} txqueuelen {QUEUE_FRAMES} up" for n in names]
    run(["ip", "-batch", "-"], script=script)


def drop_queueing(names: Sequence[str]) -> None:
    """A TAP device has a queue of its own. Call it after Open vSwitch has set the ports up."""
    run(["tc", "-batch", "-"], script=[f"qdisc replace dev {name} root noqueue" for name in names])


class TapCarriers:
    """Takes a span's link away from its two switches, and gives it back.

    A port goes dormant, which `ip link` shows as NO-CARRIER and a switch reports as link down.
    Linux announces that at once, whereas it may sit on a device's own carrier for a second. The
    kernel datapath's veths are treated the same way.
    """

    def __init__(
        self, switch_ports: Sequence[Sequence[str]], news: LinkEvents | None = None
    ) -> None:
        self._names, self._news = switch_ports, news
        self._indexes = [[socket.if_nametoindex(name) for name in pair] for pair in switch_ports]
        self._socket = netlink.route_socket()

    def set(self, span: int, up: bool, sides: Sequence[int] = (0, 1)) -> int:
        state = netlink.attribute(_OPERATIONAL_STATE, bytes([_UP if up else _DORMANT]))
        requests = [
            netlink.message(_SET_LINK, netlink.ACK, _LINK.pack(self._indexes[span][side]) + state)
            for side in sides
        ]
        names = [self._names[span][side] for side in sides]
        with self._news.abridged(names) if self._news else nullcontext():
            self._socket.send(b"".join(requests))
        changed_ns = time.monotonic_ns()
        answers = [self._socket.recv(1 << 16)[netlink.HEADER.size :] for _ in requests]
        if failure := max(map(netlink.failure, answers)):
            raise JobError(f"The kernel refused to change a span's link: {os.strerror(failure)}.")
        return changed_ns
