"""Linux socket and namespace calls that Python's standard library lacks."""

import ctypes
import fcntl
import os
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from codedpath.topo.linux.libc import checked, libc
from codedpath.topo.linux.pidfd import copy_descriptor, open_process

CLONE_NEWNET = 0x40000000
ETH_P_ALL = 3
SOL_PACKET = 263
RECEIVE_BUFFER_BYTES = 16 << 20
TIMESPEC = struct.Struct("qq")

_BPF_LOAD, _BPF_IF_AT_LEAST, _BPF_IF_ABOVE, _BPF_KEEP_BYTES = 0x20, 0x35, 0x25, 0x06
_BPF_PACKET_TYPE, _BPF_INTERFACE = 0xFFFF_F004, 0xFFFF_F008
_SO_ATTACH_FILTER = 26
_SO_RCVBUFFORCE = 33
_SO_TIMESTAMPNS = 35
_SO_MEMINFO = 55
_PACKET_IGNORE_OUTGOING = 23
_SIOCGIFFLAGS, _SIOCSIFFLAGS, IFF_UP = 0x8913, 0x8914, 1
_INTERFACE_FLAGS = struct.Struct("16sH22x")
_SIOCETHTOOL, _ETHTOOL_STXCSUM = 0x8946, 0x17


def network_of(pid: int) -> AbstractContextManager[None]:
    """Put this thread in a process's network namespace. Sockets made there stay there."""
    return network_at(f"/proc/{pid}/ns/net")


@contextmanager
def network_at(path: str) -> Iterator[None]:
    """The same, for the namespace that a file stands for."""
    with open("/proc/thread-self/ns/net") as home, open(path) as away:
        checked(libc.setns(away.fileno(), CLONE_NEWNET))
        try:
            yield
        finally:
            checked(libc.setns(home.fileno(), CLONE_NEWNET))


def enlarge(sock: socket.socket) -> None:
    """Give one socket room to ride out a stall, without touching the machine's sysctls."""
    sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES)


def stamp_arrivals(sock: socket.socket) -> None:
    """Have the kernel stamp each arrival, so that it does not matter when it is read."""
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def wall_clock_offset_ns() -> int:
    """What to subtract from a kernel stamp, which is wall-clock time, to get monotonic time."""

    def sample() -> tuple[int, int]:
        before, wall, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        return after - before, wall - after

    # The tighter of two, in case the process lost the CPU in the middle of one.
    return min(sample(), sample())[1]


def dropped(sock: socket.socket) -> int:
    """How many packets a socket has dropped for want of room."""
    return int(struct.unpack("9I", sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8])


def udp_overflows(pid: int) -> int:
    """How many IPv4 datagrams have found a full socket, in the network namespace of a process."""
    with open(f"/proc/{pid}/net/snmp") as table:
        names, values = (line.split() for line in table if line.startswith("Udp:"))
    return int(values[names.index("RcvbufErrors")])


def incoming_socket(protocol: int) -> socket.socket:
    """A packet socket that sees frames arrive, and not those that leave."""
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(protocol))
    tune_for_arrivals(sock)
    return sock


def tune_for_arrivals(sock: socket.socket) -> None:
    """Spare a packet socket the copy of each frame that leaves, and give it room for a stall."""
    sock.setsockopt(SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    enlarge(sock)


def outgoing_socket() -> socket.socket:
    """A packet socket that sees frames leave, and not those that arrive, once it is bound."""
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    _keep_only(sock, _BPF_PACKET_TYPE, socket.PACKET_OUTGOING, socket.PACKET_OUTGOING)
    enlarge(sock)
    return sock


def only_from(sock: socket.socket, first: int, last: int) -> None:
    """Have the kernel keep from a packet socket all but the interfaces with these indexes."""
    _keep_only(sock, _BPF_INTERFACE, first, last)


def _keep_only(sock: socket.socket, field: int, lowest: int, highest: int) -> None:
    program = [
        (_BPF_LOAD, 0, 0, field),
        (_BPF_IF_AT_LEAST, 0, 2, lowest),
        (_BPF_IF_ABOVE, 1, 0, highest),
        (_BPF_KEEP_BYTES, 0, 0, 0xFFFF),
        (_BPF_KEEP_BYTES, 0, 0, 0),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
    request = struct.pack("HP", len(program), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, request)


def interface_flags(sock: socket.socket, name: str) -> int:
    """The flags of an interface in the namespace of `sock`."""
    request = _INTERFACE_FLAGS.pack(name.encode(), 0)
    return int(_INTERFACE_FLAGS.unpack(fcntl.ioctl(sock, _SIOCGIFFLAGS, request))[1])


def set_interface_up(sock: socket.socket, name: str, up: bool) -> None:
    """Raise or lower an interface in the namespace of `sock`."""
    flags = interface_flags(sock, name)
    flags = flags | IFF_UP if up else flags & ~IFF_UP
    fcntl.ioctl(sock, _SIOCSIFFLAGS, _INTERFACE_FLAGS.pack(name.encode(), flags))


def stop_checksum_offload(sock: socket.socket, name: str) -> None:
    """As `ethtool -K NAME tx off`, which also stops segmentation offload."""
    setting = ctypes.create_string_buffer(struct.pack("II", _ETHTOOL_STXCSUM, 0))
    request = struct.pack("16sP16x", name.encode(), ctypes.addressof(setting))
    fcntl.ioctl(sock, _SIOCETHTOOL, request)


def sockets_of(pid: int) -> Iterator[socket.socket]:
    """A handle on each socket of a child process, open until the next is asked for."""
    process = open_process(pid)
    try:
        for entry in os.scandir(f"/proc/{pid}/fd"):
            try:
                if not os.readlink(entry).startswith("socket:"):
                    continue
            except FileNotFoundError:
                continue
            with socket.socket(fileno=copy_descriptor(process, int(entry.name))) as sock:
                yield sock
    finally:
        os.close(process)
