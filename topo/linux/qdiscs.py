"""Swapping queueing disciplines over netlink. Starting `tc` would blur a cut by milliseconds."""

import os
import struct
from collections.abc import Sequence

from codedpath.topo.errors import JobError
from codedpath.topo.linux import netlink
from codedpath.topo.linux.netlink import attribute

_TC = struct.Struct("4xiII4x")  # tcmsg: interface, handle, parent
_DROPS = struct.Struct("12xI")  # in tc_stats

_ROOT = 0xFFFF_FFFF
_NEW_QDISC, _GET_QDISC = 36, 38
_ECHO, _REPLACE, _DUMP, _CREATE = 0x8, 0x100, 0x300, 0x400
_KIND, _OPTIONS, _STATS, _NETEM_LATENCY64 = 1, 2, 3, 10


def netem(interface: int, parent: int, delay_ns: int, limit: int) -> bytes:
    """The request that puts a delay of up to `limit` frames under the class `parent`."""
    options = struct.pack("4xI16x", limit) + attribute(_NETEM_LATENCY64, struct.pack("q", delay_ns))
    return _graft(interface, parent, attribute(_KIND, b"netem\0") + attribute(_OPTIONS, options))


def blackhole(interface: int, parent: int) -> bytes:
    """The request that drops all that waits under the class `parent`, and all that comes."""
    return _graft(interface, parent, attribute(_KIND, b"blackhole\0"))


class Qdiscs:
    """The queueing disciplines of the network namespace in which this is made."""

    def __init__(self) -> None:
        self._socket = netlink.route_socket()

    def send(self, requests: Sequence[bytes]) -> None:
        """The requests have taken effect when this returns. Then call `netem_drops`."""
        self._socket.send(b"".join(requests))

    def ask_for_all(self) -> None:
        self.send([netlink.message(_GET_QDISC, _DUMP, bytes(_TC.size))])

    def netem_drops(self, requests: int = 1) -> int:
        """Read the answers to that many requests. Sums the drops of the netems under a class."""
        drops = failure = 0
        while requests:
            for kind, body in netlink.split(self._socket.recv(1 << 16), netlink.HEADER):
                if kind in (netlink.ERROR, netlink.DONE):
                    requests -= 1
                    failure = failure or netlink.failure(body)
                    continue
                attributes = dict(netlink.split(body[_TC.size :], netlink.ATTRIBUTE))
                if attributes[_KIND] == b"netem\0" and _TC.unpack_from(body)[2] != _ROOT:
                    drops += _DROPS.unpack_from(attributes[_STATS])[0]
        if failure:
            raise JobError(f"The kernel refused a span's netem queue: {os.strerror(failure)}.")
        return drops

    def close(self) -> None:
        self._socket.close()


def _graft(interface: int, parent: int, attributes: bytes) -> bytes:
    # The echo describes the discipline that was replaced, whose counters go with it.
    flags = netlink.ACK | _ECHO | _CREATE | _REPLACE
    return netlink.message(_NEW_QDISC, flags, _TC.pack(interface, 0, parent) + attributes)
