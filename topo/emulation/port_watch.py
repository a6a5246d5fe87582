"""Noticing a span's port that is set down or up from outside the lab's own commands.

`ifconfig`, `ip link` and OpenFlow's port-mod all do that, and in Mininet each is a way to cut.
"""

import errno
import struct
from collections.abc import Sequence
from contextlib import suppress

from codedpath.topo.linux import netlink, sockets

_LINK = struct.Struct("12xI")  # ifinfomsg: the flags that have changed
_DELETE_LINK = 17


class PortWatch:
    """Make it in the switches' namespace. `select` can wait on it for `changes`."""

    def __init__(self, span_ports: Sequence[Sequence[str]]) -> None:
        self._span_ports = span_ports
        self._socket = netlink.route_socket()
        self._socket.bind((0, 0))
        self._socket.setblocking(False)
        netlink.subscribe(self._socket, netlink.LINK_GROUP, True)
        self._down: set[int] = set()
        self.deleted: set[str] = set()
        """The interfaces that are gone, which no repair brings back."""

    def fileno(self) -> int:
        return self._socket.fileno()

    def changes(self) -> tuple[set[int], set[int]]:
        """The spans that have had a port set down since the last call, and those back up."""
        if not self._has_news():
            return set(), set()
        before = self._down
        self._down = {span for span, names in enumerate(self._span_ports) if self._is_down(names)}
        return self._down - before, before - self._down

    def set_up(self, span: int) -> None:
        """For a repair. `changes` will not report it."""
        if span in self._down:
            self._down.remove(span)
            for name in self._span_ports[span]:
                with suppress(OSError):  # it has been deleted
                    sockets.set_interface_up(self._socket, name, True)

    def _has_news(self) -> bool:
        """The lab's own cuts change only a port's carrier, and are no news."""
        found = False
        while True:
            try:
                messages = netlink.split(self._socket.recv(1 << 16), netlink.HEADER)
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    return found
                found = True  # some messages were lost
                continue
            for kind, body in messages:
                found |= kind == _DELETE_LINK or bool(_LINK.unpack_from(body)[0] & sockets.IFF_UP)

    def _is_down(self, names: Sequence[str]) -> bool:
        flags = []
        for name in names:
            try:
                flags.append(sockets.interface_flags(self._socket, name))
            except OSError:
                self.deleted.add(name)
        return not all(each & sockets.IFF_UP for each in flags)
