"""The Mininet network: a switch and a host for each node, and the fibres between the switches.

It is built in the caller's network namespace, and goes when that namespace does.
"""

import itertools
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from codedpath.topo.emulation import ports
from codedpath.topo.emulation.taps import drop_queueing, make_taps
from codedpath.topo.linux.children import run
from codedpath.topo.linux.sockets import network_of
from codedpath.topo.network import Network

logger = logging.getLogger(__name__)


class _Cable(Link):  # type: ignore[misc]
    """A veth pair with room for a jumbo frame."""

    _indexes = itertools.count(1000)

    @classmethod
    def makeIntfPair(cls, *pair: Any, **_: Any) -> None:
        # The kernel reports a lost carrier up to a second late when both ends of a veth pair have
        # the same index, which can happen when they are in different namespaces.
        one, other = (
            ["name", name, "index", str(next(cls._indexes)), "mtu", str(ports.SPAN_MTU)]
            + (["netns", str(node.pid)] if node.inNamespace else [])
            for name, node in zip(pair[:2], pair[4:6], strict=True)
        )
        run(["ip", "link", "add", *one, "type", "veth", "peer", *other])


class _Tap(Intf):  # type: ignore[misc]
    """A span's port on the userspace datapath."""


class _Switch(OVSSwitch):  # type: ignore[misc]
    """A switch that can have TAP devices as ports."""

    def intfOpts(self, intf: Any) -> str:
        return f"{super().intfOpts(intf)}{' type=tap' if isinstance(intf, _Tap) else ''}"


class _Controller(RemoteController):  # type: ignore[misc]
    """The lab's controller, which runs apart from Mininet."""

    def checkListening(self) -> None:
        """Mininet would probe with telnet. The lab waits for the switches to connect instead."""


class MininetNetwork:
    """The switches, hosts and links of a lab, started, with a TUN device on each host."""

    def __init__(self, network: Network, *, kernel_datapath: bool) -> None:
        # Mininet.init would call fixLimits, which rewrites sysctls of the whole machine.
        Mininet.inited = True
        self.net = Mininet(controller=None, link=_Cable, build=False, waitConnected=False)
        self.net.addController("c0", _Controller, ip="127.0.0.1", port=ports.CONTROLLER_PORT)
        nodes = range(len(network.nodes))
        fibres = self.net.addHost("fibres", ip=None) if kernel_datapath else None
        hosts = [self.net.addHost(ports.host_name(node), ip=None) for node in nodes]
        switches = [
            self.net.addSwitch(
                ports.switch_name(node),
                cls=_Switch,
                dpid=f"{ports.datapath_id(node):016x}",
                datapath="kernel" if kernel_datapath else "user",
                protocols="OpenFlow13",
                batch=True,
            )
            for node in nodes
        ]
        self.fibres_pid: int = (fibres or switches[0]).pid
        """A process in the fibres' network. Under the userspace datapath, that is the switches'."""
        self.span_ports = [
            [ports.switch_interface(network.node_index[end], port) for end in span.ends]
            for index, span in enumerate(network.spans)
            for port in [ports.span_port(index)]
        ]
        """Each span's interfaces at its two switches."""
        self.host_pids: list[int] = [host.pid for host in hosts]
        for pid in (switches[0].pid, self.fibres_pid, *self.host_pids):
            _silence_ipv6(pid)
        for node in nodes:
            self.net.addLink(switches[node], hosts[node], ports.HOST_PORT, 0)
        taps = [] if fibres else [name for pair in self.span_ports for name in pair]
        make_taps(taps)
        for index, span in enumerate(network.spans):
            for side, end in enumerate(span.ends):
                switch, port = switches[network.node_index[end]], ports.span_port(index)
                if fibres:
                    far_end = ports.fibre_interface(index, side)
                    self.net.addLink(switch, fibres, port, intfName2=far_end)
                else:
                    _Tap(self.span_ports[index][side], switch, port, up=None)
        self.net.start()
        drop_queueing(taps)
        self._has_ipv6 = True
        for node, pid in enumerate(self.host_pids):
            # Only the agent uses a host's Ethernet port, so checksum offload never comes into
            # it: a TUN device hands over whole packets with their checksums filled in.
            script = [
                "link set lo up",
                f"link set {ports.host_interface(node)} address {ports.host_mac(node).hex(':')}",
                f"tuntap add dev {ports.TUN_DEVICE} mode tun",
                f"link set {ports.TUN_DEVICE} mtu {ports.PACKET_MTU} txqueuelen 4096 up",
            ]
            run(["ip", "-batch", "-"], pid=pid, script=script)
            self._has_ipv6 &= _allow_ipv6(pid)
        if not self._has_ipv6:
            logger.info("Connections carry IPv4 only, since IPv6 cannot be turned on here")

    def add_addresses(self, node: int, pairs: Iterable[tuple[str, str]]) -> None:
        """Give a host the (own, peer) addresses of its connection ends, IPv4 or IPv6."""
        script = [
            f"address add {own} peer {peer} dev {ports.TUN_DEVICE}" + " nodad" * (":" in own)
            for own, peer in pairs
            if self._has_ipv6 or ":" not in own
        ]
        run(["ip", "-batch", "-"], pid=self.host_pids[node], script=script)


def _silence_ipv6(pid: int) -> None:
    """Keep neighbour discovery off the spans. Where that fails, the switches drop it."""
    _set_ipv6(pid, "default", "disable_ipv6", 1)


def _allow_ipv6(pid: int) -> bool:
    """Turn IPv6 on for a host's TUN device, with no router solicitations. Returns if it is on."""
    _set_ipv6(pid, ports.TUN_DEVICE, "router_solicitations", 0)
    return _set_ipv6(pid, ports.TUN_DEVICE, "disable_ipv6", 0)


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
