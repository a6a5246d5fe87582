"""The Mininet network: a switch and a host for each node, and the fibres between the switches.

It is built in the caller's network namespace, and goes when that namespace does.
"""

import itertools
from collections.abc import Iterable
from typing import Any

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from codedpath.topo.emulation import ports
from codedpath.topo.emulation.taps import drop_queueing, make_taps
from codedpath.topo.linux.children import run
from codedpath.topo.linux.sockets import network_of
from codedpath.topo.network import Network


class _Cable(Link):  # type: ignore[misc]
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
    def intfOpts(self, intf: Any) -> str:
        return f"{super().intfOpts(intf)}{' type=tap' if isinstance(intf, _Tap) else ''}"


class _Controller(RemoteController):  # type: ignore[misc]
    def checkListening(self) -> None:
        """Mininet would probe with telnet. The lab waits for the switches to connect instead."""


class Fabric:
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
        for pid in self.host_pids:
            # Only the agent uses a host's Ethernet port, so checksum offload never comes into
            # it: a TUN device hands over whole packets with their checksums filled in.
            script = [
                "link set lo up",
                f"tuntap add dev {ports.TUN_DEVICE} mode tun",
                f"link set {ports.TUN_DEVICE} mtu {ports.PACKET_MTU} txqueuelen 4096 up",
            ]
            run(["ip", "-batch", "-"], pid=pid, script=script)

    def add_addresses(self, node: int, pairs: Iterable[tuple[str, str]]) -> None:
        """Give a host the (own, peer) addresses of its connection ends."""
        script = [f"address add {own} peer {peer} dev {ports.TUN_DEVICE}" for own, peer in pairs]
        run(["ip", "-batch", "-"], pid=self.host_pids[node], script=script)


def _silence_ipv6(pid: int) -> None:
    """Keep neighbour discovery off the spans. These sysctls belong to the one namespace."""
    with network_of(pid):
        try:
            with open("/proc/sys/net/ipv6/conf/default/disable_ipv6", "w") as setting:
                setting.write("1")
        except OSError:
            pass  # no IPv6 here, or a container's read-only /proc/sys: the switches drop it
