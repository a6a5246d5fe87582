"""A running lab as Mininet objects. Each node is a new shell in a namespace that the lab made.

Make it in the switches' network namespace. It builds nothing, and closing it leaves the lab up.
"""

import itertools
import subprocess
from collections.abc import Iterator, Sequence
from typing import Any

from mininet.link import Intf, Link
from mininet.log import output
from mininet.net import Mininet
from mininet.node import Host, OVSSwitch, RemoteController

from codedpath.scripts.lab.lab import Lab
from codedpath.topo.emulation import ports
from codedpath.topo.emulation.ports import CONTROLLER_PORT
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.network import Ends


class LabHost(Host):  # type: ignore[misc]
    """A shell on the host of one node."""

    def __init__(self, name: str, *, node: str, lab_pid: int, **params: Any) -> None:
        self.node, self._lab_pid = node, lab_pid
        self.peers: dict[str, str] = {}
        """The address of each node that this one has a connection to."""
        super().__init__(name, inNamespace=False, **params)

    def _popen(self, command: list[str], **params: Any) -> Any:
        return super()._popen(
            ["nsenter", f"--net=/proc/{self._lab_pid}/ns/net", *command], **params
        )

    def defaultIntf(self) -> Any:
        return self.nameToIntf[ports.TUN_DEVICE]

    def address_of(self, other: "LabHost") -> str:
        if other is self:
            return "127.0.0.1"
        if other.node not in self.peers:
            raise InputError(f"The plan has no connection between {self.node} and {other.node}.")
        return self.peers[other.node]


class LabSwitch(OVSSwitch):  # type: ignore[misc]
    """A node's switch. Stopping it fails the node, and starting it restores the node."""

    def __init__(self, name: str, *, lab: Lab, node: str, **params: Any) -> None:
        self._lab, self._node = lab, node
        super().__init__(name, **params)

    def stop(self, deleteIntfs: bool = True) -> None:
        self._lab.fail(self._node)

    def start(self, controllers: Any = None) -> None:
        self._lab.restore(self._node)

    def dpctl(self, *args: str) -> Any:
        return self.cmd("ovs-ofctl -O OpenFlow13", args[0], self, *args[1:])


class LabController(RemoteController):  # type: ignore[misc]
    """The lab's controller, which runs already."""

    def checkListening(self) -> None:
        """The controller may have been stopped on purpose."""


class LabInterface(Intf):  # type: ignore[misc]
    """An interface that the lab has set up. It takes none of the options of Mininet's TCIntf."""

    def config(self, **params: Any) -> Any:
        if unused := sorted(params.keys() - {"mac", "ip", "ifconfig", "up"}):
            raise InputError(
                f"{', '.join(unused)} cannot be set on a lab's interface. A span's delay comes "
                "from the plan, its rate from `codedpath up --unit-mbps RATE`, and its loss from "
                "`codedpath run --lossy-span A B`."
            )
        return super().config(**params)


class LabLink(Link):  # type: ignore[misc]
    """A span, or a host's link to its switch."""

    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        """The lab has made it."""


class LabView(Mininet):  # type: ignore[misc]
    """The `net` of the prompt."""

    def __init__(self, lab: Lab) -> None:
        Mininet.inited = True  # Mininet.init would rewrite sysctls of the whole machine
        super().__init__(controller=None, link=LabLink, intf=LabInterface, build=False)
        self.lab = lab
        network, pids = lab.plan.network, lab.runtime.places().host_pids
        self.addController("c0", LabController, ip="127.0.0.1", port=CONTROLLER_PORT)
        untouched = {"addr1": None, "addr2": None, "up": None}
        for node, index in network.node_index.items():
            host = self.addHost(ports.host_name(index), LabHost, node=node, lab_pid=pids[node])
            switch = self.addSwitch(
                ports.switch_name(index),
                LabSwitch,
                lab=lab,
                node=node,
                dpid=f"{ports.datapath_id(index):016x}",
                datapath="kernel" if lab.deployment.settings.datapath == "kernel" else "user",
                protocols="OpenFlow13",
            )
            self.addLink(switch, host, ports.HOST_PORT, 0, **untouched)
            LabInterface(ports.TUN_DEVICE, host, up=None).updateIP()
        for index, span in enumerate(network.spans):
            a, b = (self.switches[network.node_index[end]] for end in span.ends)
            self.addLink(a, b, ports.span_port(index), ports.span_port(index), **untouched)
        for connection in lab.plan.connections:
            addresses = lab.addresses(connection.id)
            for side, end in enumerate(connection.ends):
                peers = self.hosts[network.node_index[end]].peers
                peers.setdefault(connection.ends[1 - side], addresses[1 - side])
        self.built = True

    def node_of(self, word: str) -> str:
        """The plan's name for a node, which may be given as its switch or its host."""
        network = self.lab.plan.network
        if not any(word.casefold() == node.casefold() for node in network.node_index):
            for node, index in network.node_index.items():
                if word in (ports.switch_name(index), ports.host_name(index)):
                    return node
        return network.node_named(word)

    def configLinkStatus(self, a: str, b: str, status: str) -> None:
        change = self.lab.repair if status == "up" else self.lab.cut
        change(*self.span_of(a, b))

    def span_of(self, a: str, b: str) -> Ends:
        node, other = self.node_of(a), self.node_of(b)
        if node == other:
            raise InputError(
                f"{a} and {b} are both at {node}, and only a span between two nodes can be cut. "
                f"To take the whole node down, use `fail {a}`."
            )
        return self.lab.plan.network.span_named(node, other)

    def link_states(self) -> Iterator[tuple[LabLink, str]]:
        """Each link with its state, in the form of Mininet's `links`."""
        network, damage = self.lab.plan.network, self.lab.damage()
        down = damage.spans(network)
        states = [
            "(DOWN DOWN)" if node in damage.nodes else "(OK OK)" for node in network.node_index
        ]
        for span in network.spans:
            cut, state = down.get(span.key), "(OK OK)"
            if cut and cut.one_way:
                state = f"(DOWN from {cut.ends[0]} to {cut.ends[1]})"
            elif cut:
                state = "(DOWN DOWN)" + " silently" * cut.silent
            states.append(state)
        return zip(self.links, states, strict=True)

    def ping(self, hosts: Sequence[LabHost] | None = None, timeout: str | None = None) -> float:
        """As Mininet's, over the pairs that the plan connects. Returns the percentage lost."""
        replies = []
        for host, trials in itertools.groupby(self._pings(hosts, timeout), lambda trial: trial[0]):
            output(f"{host} -> ")
            for _, peer, (_, received, *_) in trials:
                replies.append(received)
                output(f"{peer if received else 'X'} ")
            output("\n")
        lost = 100 * (1 - sum(replies) / len(replies))
        output(f"*** Results: {lost:.0f}% dropped ({sum(replies)}/{len(replies)} received)\n")
        return float(lost)

    def pingFull(
        self, hosts: Sequence[LabHost] | None = None, timeout: str | None = None
    ) -> list[Any]:
        trials = list(self._pings(hosts, timeout))
        for host, peer, (_, received, _, rtt_ms, *_) in trials:
            output(f"{host} -> {peer}: {f'rtt {rtt_ms:.3f} ms' if received else 'no reply'}\n")
        return trials

    def iperf(
        self,
        hosts: Sequence[LabHost] | None = None,
        l4Type: str = "TCP",
        udpBw: str = "10M",
        seconds: float = 5,
    ) -> str:
        """Mininet's own would begin by killing every iperf on the machine."""
        client, server = hosts or (self.hosts[0], self.hosts[-1])
        if not (isinstance(client, LabHost) and isinstance(server, LabHost)):
            raise InputError("iperf runs between two hosts, such as `iperf h0 h1`.")
        udp = ["-u", "-b", udpBw] if l4Type == "UDP" else []
        command = ["iperf", "-c", client.address_of(server), "-t", str(seconds), *udp]
        with server.popen(["iperf", "-s", *udp[:1]], stderr=subprocess.STDOUT) as listener:
            try:
                said = b""
                while b"listening" not in said:
                    if not (line := listener.stdout.readline()):
                        cause = " ".join(said.decode(errors="replace").split()) or "no reason given"
                        raise JobError(f"iperf did not start on {server}: {cause}")
                    said += line
                report = "".join(client.pexec(command)[:2])
            finally:
                listener.kill()
        output(report)
        return report

    def stop(self) -> None:
        """End the shells, and what was started from them."""
        for terminal in self.terms:
            terminal.kill()
        for node in self.values():
            node.terminate()

    def _pings(self, hosts: Sequence[LabHost] | None, timeout: str | None) -> Iterator[Any]:
        pairs = itertools.permutations(hosts or self.hosts, 2)
        connected = [(host, peer) for host, peer in pairs if peer.node in host.peers]
        if not connected:
            raise InputError("The plan has no connection between these hosts.")
        wait_s = (timeout or "").strip() or f"{self.lab.deployment.settings.factor:g}"
        for host, peer in connected:
            reply = host.cmd(f"LC_ALL=C ping -c1 -W {wait_s} {host.address_of(peer)}")
            yield host, peer, self._parsePingFull(reply)
