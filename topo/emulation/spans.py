"""Cutting and repairing spans: the fibre goes dark, and the switches may lose their carrier."""

import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from codedpath.topo.emulation import ports
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.linux import sockets


class Fibres(Protocol):
    """What delays the frames of every span. Times are on the monotonic clock."""

    def set_delays(self, delays_ns: Sequence[int]) -> None: ...

    def darken(self, span: int, sides: Sequence[int], at_ns: int) -> int:
        """Drop all that is in flight from `sides` or enters later. Returns the true instant."""

    def light(self, span: int, at_ns: int) -> int: ...

    def load(self) -> Load: ...


@dataclass(frozen=True)
class Stamp:
    """When a cut or repair really happened, on the monotonic clock."""

    at_ns: int
    carrier_ns: int | None = None
    """When the carrier had changed at both ends, if it did."""


class Carriers(Protocol):
    def set(self, span: int, up: bool) -> int:
        """Give or take the carrier at both switches. Returns when it had changed."""


class VethCarriers:
    """A switch's port loses its carrier when the veth's other end, at the fibre, goes down."""

    def __init__(self, fibres_pid: int, switch_ports: Sequence[list[str]]) -> None:
        self._switch_ports = switch_ports
        self._own_socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with sockets.network_of(fibres_pid):
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def set(self, span: int, up: bool) -> int:
        for side in (0, 1):
            sockets.set_interface_up(self._socket, ports.fibre_interface(span, side), up)
        changed_ns = time.monotonic_ns()
        for name in self._switch_ports[span]:
            sockets.announce_carrier(self._own_socket, name)
        return changed_ns


class Spans:
    def __init__(
        self,
        fibres: Fibres,
        fibres_pid: int,
        switch_ports: Sequence[list[str]],
        carriers: Carriers | None = None,
    ) -> None:
        """`switch_ports` are each span's two interfaces in the caller's own network.

        They are taken for veths unless other `carriers` are given.
        """
        self._carriers = carriers or VethCarriers(fibres_pid, switch_ports)
        self.fibres = fibres
        self.dark: dict[int, set[int]] = {}
        """The sides from which nothing gets through, for each cut span."""
        self.no_carrier: set[int] = set()

    def cut(self, span: int, sides: Sequence[int], *, carrier: bool, at_ns: int) -> Stamp:
        """Cut at `at_ns`, or now if that is past. Returns once it has happened."""
        at_ns = self.fibres.darken(span, sides, max(at_ns, time.monotonic_ns()))
        self.dark.setdefault(span, set()).update(sides)
        sleep_until(at_ns)
        if not carrier:
            return Stamp(at_ns)
        self.no_carrier.add(span)
        return Stamp(at_ns, self._carriers.set(span, False))

    def repair(self, span: int, at_ns: int) -> Stamp:
        at_ns = self.fibres.light(span, max(at_ns, time.monotonic_ns()))
        self.dark.pop(span, None)
        sleep_until(at_ns)
        if span not in self.no_carrier:
            return Stamp(at_ns)
        self.no_carrier.remove(span)
        return Stamp(at_ns, self._carriers.set(span, True))


def sleep_until(at_ns: int) -> None:
    time.sleep(max(0, at_ns - time.monotonic_ns()) / 1e9)
