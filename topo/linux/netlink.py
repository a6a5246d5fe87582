"""The framing of routing netlink's messages."""

import socket
import struct
from collections.abc import Iterator

HEADER = struct.Struct("IHHII")  # nlmsghdr: length, type, flags, sequence, port
ATTRIBUTE = struct.Struct("HH")
ERROR, DONE = 2, 3
ACK = 0x4
LINK_GROUP = 1

_REQUEST = 0x1
_SOL_NETLINK, _ADD_MEMBERSHIP, _DROP_MEMBERSHIP = 270, 1, 2


def route_socket() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)


def subscribe(sock: socket.socket, group: int, wanted: bool) -> None:
    sock.setsockopt(_SOL_NETLINK, _ADD_MEMBERSHIP if wanted else _DROP_MEMBERSHIP, group)


def notice(kind: int, body: bytes) -> bytes:
    """A message for listeners. It asks nothing, so the kernel ignores it."""
    return HEADER.pack(HEADER.size + len(body), kind, 0, 0, 0) + body


def message(kind: int, flags: int, body: bytes) -> bytes:
    return HEADER.pack(HEADER.size + len(body), kind, _REQUEST | flags, 0, 0) + body


def attribute(kind: int, value: bytes) -> bytes:
    return ATTRIBUTE.pack(ATTRIBUTE.size + len(value), kind) + value + bytes(-len(value) % 4)


def split(data: bytes, header: struct.Struct) -> Iterator[tuple[int, bytes]]:
    """The type and body of each message, or attribute, in a run of them."""
    at = 0
    while at < len(data):
        length, kind = header.unpack_from(data, at)[:2]
        yield kind, data[at + header.size : at + length]
        at += length + -length % 4


def failure(body: bytes) -> int:
    """The error number in an `ERROR` or `DONE` message, which is 0 for success."""
    return -int(struct.unpack_from("i", body)[0])
