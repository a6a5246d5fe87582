"""The Mininet network: a switch for each node, their hosts, and the fibres between the switches.

It is built in the caller's network namespace, and goes when that namespace does.
"""

import itertools
import logging
from collections.abc import Iterable
from typing import Any

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from codedpath.topo.deadline import slowness
from codedpath.topo.emulation import ports
from codedpath.topo.emulation.hosts import RunningHost, silence_ipv6
from codedpath.topo.emulation.taps import drop_queueing, make_taps
from codedpath.topo.linux.children import run
from codedpath.topo.network import Network
from codedpath.topo.switch import Host

logger = logging.getLogger(__name__)

_CONTROLLER, _FIBRES = "lab+controller", "lab+fibres"
"""No topology can have a node of these names."""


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
    """The switches, hosts and links of a lab, started. Each node's first host has a TUN device."""

    def __init__(self, network: Network, *, kernel_datapath: bool) -> None:
        # Mininet.init would call fixLimits, which rewrites sysctls of the whole machine.
        Mininet.inited = True
        self.net = Mininet(controller=None, link=_Cable, build=False, waitConnected=False)
        self.net.addController(_CONTROLLER, _Controller, ip="127.0.0.1", port=ports.CONTROLLER_PORT)
        self.ordinary = False
        """See `set_ordinary`."""
        self._network, numbering = network, network.numbering
        self._switches = {
            node: self.net.addSwitch(
                numbering.switch_name(node),
                cls=_Switch,
                dpid=f"{numbering.datapath_id(node):016x}",
                datapath="kernel" if kernel_datapath else "user",
                batch=True,
            )
            for node in network.node_index
        }
        switches_pid = self.net.switches[0].pid
        fibres = self.net.addHost(_FIBRES, ip=None) if kernel_datapath else None
        self.fibres_pid: int = fibres.pid if fibres else switches_pid
        """A process in the fibres' network. Under the userspace datapath, that is the switches'."""
        self.span_ports = [numbering.span_interfaces(span.ends) for span in network.spans]
        """Each span's interfaces at its two switches."""
        for pid in (switches_pid, self.fibres_pid):
            silence_ipv6(pid)
        self.hosts = {
            node: tuple(self._add_host(node, host) for host in numbering.hosts(node))
            for node in network.node_index
        }
        self.host_pids = [hosts[0].pid for hosts in self.hosts.values()]
        """Of each node's first host."""
        taps = [] if fibres else [name for pair in self.span_ports for name in pair]
        make_taps(taps)
        self._add_spans(fibres)
        self.net.start()
        drop_queueing(taps)
        self._own_pairs: dict[RunningHost, list[tuple[str, str]]] = {}
        """Where a host's own address is on its TUN device, while the network is not ordinary."""
        self._has_ipv6 = True
        for first, *others in self.hosts.values():
            self._has_ipv6 &= first.add_tun()
            for host in (first, *others):
                host.set_up()
        if not self._has_ipv6:
            logger.info("Connections carry IPv4 only, since IPv6 cannot be turned on here")

    def set_ordinary(self, ordinary: bool) -> None:
        """Make the network as plain Mininet would, or take that back.

        In an ordinary network the hosts' Ethernet interfaces have their IPv4 addresses, and the
        hosts that the lab added to a topology are off their switches. A port that comes back has
        a new socket, so call `OpenVSwitch.tune_sockets` afterwards.
        """
        if ordinary == self.ordinary:
            return
        self.ordinary, numbering = ordinary, self._network.numbering
        for host in self._ordinary_hosts():
            host.set_ordinary(ordinary)
        for host, pairs in self._own_pairs.items():
            host.change_tun_addresses("delete" if ordinary else "add", pairs)
        words = []
        for node in self._network.nodes:
            switch, port = numbering.switch_name(node.name), numbering.agent_host(node.name).port
            if node.switch and node.switch.protocols:
                # The lab itself reads a switch with OpenFlow 1.3.
                protocols = sorted({*node.switch.protocols, "OpenFlow13"}) if ordinary else []
                words += ["--", "set", "Bridge", switch, f"protocols=[{','.join(protocols)}]"]
            if numbering.ordinary_hosts(node.name):
                continue
            interface = numbering.interface(node.name, port)
            words += ["--", "del-port" if ordinary else "add-port", switch, interface]
            if not ordinary:
                words += ["--", "set", "Interface", interface, f"ofport_request={port}"]
        if words:
            run(["ovs-vsctl", f"--timeout={60 * slowness():.0f}", *words])

    def set_static_arp(self, static: bool) -> None:
        """Tell each ordinary host the MAC of every other, as `mn --arp` does, or have it forget."""
        hosts = self._ordinary_hosts()
        for host in hosts:
            host.set_neighbours([each.host for each in hosts] if static else [])

    def add_addresses(self, node: int, pairs: Iterable[tuple[str, str]]) -> None:
        """Give a host the (own, peer) addresses of its connection ends, IPv4 or IPv6."""
        host = list(self.hosts.values())[node][0]
        pairs = [(own, peer) for own, peer in pairs if self._has_ipv6 or ":" not in own]
        self._own_pairs[host] = [(own, peer) for own, peer in pairs if own == host.host.ip]
        host.change_tun_addresses("add", pairs)

    def _ordinary_hosts(self) -> list[RunningHost]:
        ordinary = self._network.numbering.ordinary_hosts
        return [host for node, hosts in self.hosts.items() if ordinary(node) for host in hosts]

    def _add_host(self, node: str, host: Host) -> RunningHost:
        shell = self.net.addHost(host.name, ip=None)
        silence_ipv6(shell.pid)
        self.net.addLink(
            self._switches[node],
            shell,
            host.port,
            0,
            intfName1=self._network.numbering.interface(node, host.port),
            intfName2=host.interface,
        )
        return RunningHost(host, shell.pid)

    def _add_spans(self, fibres: Any) -> None:
        """`fibres` is the host that delays frames for the kernel datapath, or None."""
        for index, span in enumerate(self._network.spans):
            for side, (end, other) in enumerate((span.ends, span.ends[::-1])):
                switch, port = self._switches[end], self._network.numbering.port(end, other)
                name = self.span_ports[index][side]
                if fibres:
                    far_end = ports.fibre_interface(index, side)
                    self.net.addLink(switch, fibres, port, intfName1=name, intfName2=far_end)
                else:
                    _Tap(name, switch, port, up=None)
