"""How Open vSwitch hears that a port has lost its link, or has it back.

The kernel's message carries the port's MAC address. Open vSwitch takes that for a change of
address, and sets up every bridge again. The thread that does so also takes the controller's rules
and, on the userspace datapath, forwards for all switches. A cut would hold both up for some ten
milliseconds, so it gets the same message without the address instead.
"""

import os
import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from codedpath.topo.linux import netlink, sockets

_LINK = struct.Struct("4xiI4x")  # ifinfomsg: the interface and its flags
_NEW_LINK, _NAME = 16, 3
_SPARE_GROUP = 14  # RTNLGRP_NOP2, on which the kernel sends nothing


class LinkEvents:
    """Stands in for the kernel while a span's link changes, and tells Open vSwitch itself."""

    def __init__(self, listener: socket.socket) -> None:
        """`listener` is a handle on the socket from which Open vSwitch learns its ports' flags."""
        self._listener = socket.socket(fileno=os.dup(listener.fileno()))
        self._sender = netlink.route_socket()
        netlink.subscribe(self._listener, _SPARE_GROUP, True)

    @contextmanager
    def abridged(self, names: Sequence[str]) -> Iterator[None]:
        """Change these ports' links inside it. Their news goes out at the end."""
        netlink.subscribe(self._listener, netlink.LINK_GROUP, False)
        try:
            yield
        finally:
            netlink.subscribe(self._listener, netlink.LINK_GROUP, True)
            for name in names:
                self._sender.sendto(self._message(name), (0, 1 << _SPARE_GROUP - 1))

    def _message(self, name: str) -> bytes:
        link = _LINK.pack(socket.if_nametoindex(name), sockets.interface_flags(self._sender, name))
        return netlink.notice(_NEW_LINK, link + netlink.attribute(_NAME, name.encode() + b"\0"))
