"""Setting up the inside of a lab's host: for an agent, or as an ordinary host."""

import socket
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from codedpath.topo.emulation import ports
from codedpath.topo.linux.children import run
from codedpath.topo.linux.sockets import network_of, stop_checksum_offload
from codedpath.topo.switch import Host


@dataclass(frozen=True)
class RunningHost:
    """A host of a lab, and a process in its network namespace."""

    host: Host
    pid: int

    def set_up(self) -> None:
        self._ip("link set lo up", f"link set dev {self.host.interface} address {self.host.mac}")
        # A veth leaves TCP's and UDP's checksums to a network card, and a switch here is none.
        with network_of(self.pid), socket.socket() as sock:
            stop_checksum_offload(sock, self.host.interface)

    def add_tun(self) -> bool:
        """Make the device that an agent reads. Returns whether it carries IPv6."""
        self._ip(
            f"tuntap add dev {ports.TUN_DEVICE} mode tun",
            f"link set {ports.TUN_DEVICE} mtu {ports.PACKET_MTU} txqueuelen 4096 up",
        )
        _set_ipv6(self.pid, ports.TUN_DEVICE, "router_solicitations", 0)
        return _set_ipv6(self.pid, ports.TUN_DEVICE, "disable_ipv6", 0)

    def change_tun_addresses(
        self, action: Literal["add", "delete"], pairs: Sequence[tuple[str, str]]
    ) -> None:
        """Each pair is its own address and a peer's."""
        script = [
            f"address {action} {own} peer {peer} dev {ports.TUN_DEVICE}" for own, peer in pairs
        ]
        if script:
            self._ip(*(f"{line} nodad" if ":" in line else line for line in script))

    def set_ordinary(self, ordinary: bool) -> None:
        """Give the Ethernet interface its address and default route, or leave it to the agent."""
        host, device = self.host, f"dev {self.host.interface}"
        if not ordinary:
            self._ip(f"address flush {device}", f"link set {device} mtu {ports.SPAN_MTU}")
            self.set_neighbours([])
            return
        script = [f"link set {device} mtu {ports.PACKET_MTU}"]
        if host.address:
            script.append(f"address add {host.address} broadcast + {device}")
        if host.gateway:
            via = "" if host.gateway.is_unspecified else f"via {host.gateway}"
            script.append(f"route add default {via} {device}")
        self._ip(*script)

    def set_neighbours(self, hosts: Sequence[Host]) -> None:
        """Forget every neighbour, and take these for good."""
        device = f"dev {self.host.interface}"
        others = [host for host in hosts if host.ip and host.ip != self.host.ip]
        self._ip(
            f"neighbour flush {device} nud all",
            *(f"neighbour replace {host.ip} lladdr {host.mac} {device}" for host in others),
        )

    def _ip(self, *script: str) -> None:
        run(["ip", "-batch", "-"], pid=self.pid, script=script)


def silence_ipv6(pid: int) -> None:
    """Keep neighbour discovery off the spans. Where that fails, the switches drop it."""
    _set_ipv6(pid, "default", "disable_ipv6", 1)


def _set_ipv6(pid: int, device: str, name: str, value: int) -> bool:
    """Returns whether the setting, which belongs to the one namespace, now has this value."""
    setting = Path("/proc/sys/net/ipv6/conf", device, name)
    with network_of(pid):
        try:
            if int(setting.read_text()) != value:
                setting.write_text(str(value))
        except OSError:
            return False  # no IPv6 here, or a container's read-only /proc/sys
    return True
