"""A running lab as Mininet objects. Each node is a new shell in a namespace that the lab made.

Make it in the switches' network namespace. It builds nothing, and closing it leaves the lab up.
"""

import itertools
import socket
import subprocess
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from mininet.log import output
from mininet.net import Mininet

from codedpath.hosts.configuration.host_addresses import host_addresses
from codedpath.scripts.lab.host_names import with_host_names
from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.lab.mininet_nodes import (
    LabController,
    LabHost,
    LabInterface,
    LabLink,
    LabSwitch,
)
from codedpath.scripts.lab.prompt_guard import check_command, host_link_refusal
from codedpath.topo import switch
from codedpath.topo.emulation import ports
from codedpath.topo.emulation.ports import CONTROLLER_PORT
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.linux.sockets import network_of
from codedpath.topo.network import Ends, span_key

_IPERF_PORT = 5001
_ANSWER_S = 3.5
"""Time for TCP to try three times."""
_TIMED_OUT = 124
"""The exit status of `timeout`."""


class LabView(Mininet):  # type: ignore[misc]
    """The `net` of the prompt."""

    def __init__(self, lab: Lab) -> None:
        Mininet.inited = True  # Mininet.init would rewrite sysctls of the whole machine
        super().__init__(controller=None, link=LabLink, intf=LabInterface, build=False)
        self.lab = lab
        network, places = lab.plan.network, lab.runtime.places()
        numbering, self.ordinary = network.numbering, places.ordinary
        name = "c0" if numbering.node_of("c0") is None else "lab+controller"
        super().addController(name, LabController, ip="127.0.0.1", port=CONTROLLER_PORT)
        self.switch_at = {node: self._add_switch(node) for node in network.node_index}
        self.hosts_at = {
            node: [
                self._add_host(node, host, places.pids_by_host[host.name])
                for host in (numbering.ordinary_hosts if self.ordinary else numbering.hosts)(node)
            ]
            for node in network.node_index
        }
        for span in network.spans:
            a, b = span.ends
            ends = (self.switch_at[a], self.switch_at[b])
            numbers = (numbering.port(a, b), numbering.port(b, a))
            self._add_link(ends, numbers, numbering.span_interfaces(span.ends)).span = span.ends
        if self.ordinary:
            self._introduce_ordinary_hosts()
        else:
            self._introduce_connections()
        self.built = True

    def _add_switch(self, node: str) -> Any:
        numbering = self.lab.plan.network.numbering
        return super().addSwitch(
            numbering.switch_name(node),
            LabSwitch,
            lab=self.lab,
            node=node,
            dpid=f"{numbering.datapath_id(node):016x}",
            datapath="kernel" if self.lab.deployment.settings.datapath == "kernel" else "user",
        )

    def _add_host(self, node: str, host: switch.Host, pid: int) -> LabHost:
        enter = ["nsenter", f"--net=/proc/{pid}/ns/net"]
        enter += with_host_names(self.lab.deployment, node, self.lab.home.folder)
        shell: LabHost = super().addHost(host.name, LabHost, node=node, enter=enter)
        numbering = self.lab.plan.network.numbering
        names = (numbering.interface(node, host.port), host.interface)
        link = self._add_link((self.switch_at[node], shell), (host.port, 0), names)
        link.intf2.mac = host.mac
        if self.ordinary:
            link.intf2.updateIP()
        elif host == numbering.agent_host(node):
            tun = LabInterface(ports.TUN_DEVICE, shell, up=None)
            has_own = f" {host.ip} " in shell.cmd("ip -4 -brief address")
            tun.ip = host.ip if has_own else tun.updateIP()
        return shell

    def _add_link(self, nodes: Sequence[Any], numbers: Sequence[int], names: Sequence[str]) -> Any:
        untouched = {"addr1": None, "addr2": None, "up": None}
        options = {"intfName1": names[0], "intfName2": names[1], "lab": self.lab, **untouched}
        return super().addLink(*nodes, *numbers, **options)

    def _introduce_ordinary_hosts(self) -> None:
        for host, peer in itertools.permutations(self.hosts, 2):
            if peer.IP():
                host.peers[peer.name] = peer.IP()

    def _introduce_connections(self) -> None:
        for connection in self.lab.plan.connections:
            hosts = [self.hosts_at[end][0] for end in connection.ends]
            own = host_addresses(self.lab.plan.network, connection.ends)
            addresses = own or self.lab.addresses(connection.id)
            for side, host in enumerate(hosts):
                host.peers.setdefault(hosts[1 - side].name, addresses[1 - side])

    def node_of(self, word: str) -> str:
        """The plan's name for a node, which may be given as its switch or its host."""
        return self.lab.plan.network.host_named(word)[0]

    def addLink(self, node1: Any, node2: Any, *_: Any, **options: Any) -> Any:
        """Only a span that has been cut can be added, which repairs it."""
        links = self.linksBetween(*(self[str(node)] for node in (node1, node2)))
        cut = self.lab.damage().spans(self.lab.plan.network)
        if options or not (links and links[0].span and span_key(*links[0].span) in cut):
            self._refuse_change()
        links[0].repair()
        return links[0]

    def delLink(self, link: LabLink) -> None:
        link.delete()

    def delLinkBetween(self, node1: Any, node2: Any, *_: Any, **__: Any) -> None:
        self.lab.cut(*self.span_of(str(node1), str(node2)))

    def _refuse_change(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "A lab has the nodes and spans of its plan. To add or remove one, change the network "
            "and plan again. To take one down and back, use `cut` and `repair`, or `fail`."
        )

    addHost = addSwitch = addController = addNAT = delNode = _refuse_change

    def check_command(self, line: str) -> None:
        """Refuse a line that would break the lab's links."""
        devices = {str(each) for link in self.links for each in (link.intf1, link.intf2)}
        devices |= {ports.TUN_DEVICE, *map(str, self.switches)}
        uplinks = [link for link in self.links if not link.span]
        host_ends = {str(each) for link in uplinks for each in (link.intf1, link.intf2)}
        check_command(line, devices, {ports.TUN_DEVICE, *host_ends})

    def keep_hosts_linked(self) -> None:
        """Take back, and refuse, whatever has set a host's link down."""
        lowered = [link for link in self.links if not link.span and not link.is_up()]
        for link in lowered:
            link.intf1.ifconfig("up")
            link.intf2.ifconfig("up")
        if lowered:
            raise host_link_refusal()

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
        for link in self.links:
            cut = down.get(span_key(*link.span)) if link.span else None
            if cut and cut.one_way:
                yield link, f"(DOWN from {cut.ends[0]} to {cut.ends[1]})"
            elif cut:
                yield link, "(DOWN DOWN) silently" if cut.silent else "(DOWN DOWN)"
            elif not link.span and (link.intf2.node.node in damage.nodes or not link.is_up()):
                yield link, "(DOWN DOWN)"
            else:
                yield link, "(OK OK)"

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
        self._require_path(client, server)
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
                limit_s = float(seconds) + 10 * self.lab.deployment.settings.factor
                report, errors, status = client.pexec(["timeout", str(limit_s), *command])
                if status == _TIMED_OUT:
                    raise JobError(f"iperf lost its path from {client} to {server}.")
                report += errors
            finally:
                listener.kill()
        output(report)
        return str(report)

    def stop(self) -> None:
        """End the shells, and what was started from them."""
        for terminal in self.terms:
            terminal.kill()
        for node in self.values():
            node.terminate()

    def _require_path(self, client: LabHost, server: LabHost) -> None:
        """iperf would wait minutes for an answer. A port that is closed gives one at once."""
        address = client.address_of(server)
        with network_of(client.pid):
            sock = socket.socket()
        with sock:
            sock.settimeout(_ANSWER_S * self.lab.deployment.settings.factor)
            try:
                sock.connect((address, _IPERF_PORT))
            except ConnectionRefusedError:
                return
            except OSError:
                raise JobError(f"{client} and {server} cannot reach each other.") from None

    def _pings(self, hosts: Sequence[LabHost] | None, timeout: str | None) -> Iterator[Any]:
        pairs = itertools.permutations(hosts or self.hosts, 2)
        connected = [(host, peer) for host, peer in pairs if peer.name in host.peers]
        if not connected:
            raise InputError("The plan has no connection between these hosts.")
        wait_s = (timeout or "").strip() or f"{self.lab.deployment.settings.factor:g}"
        for host, peer in connected:
            reply = host.cmd(f"LC_ALL=C ping -c1 -W {wait_s} {host.address_of(peer)}")
            yield host, peer, self._parsePingFull(reply)
