"""The names and numbers of a network's switches, ports and hosts.

A network from a Mininet topology keeps its own. Any other is numbered by position: node 0 has
switch s0 with datapath id 1, and host h0 on port 1, and span 0 has port 2 at both of its ends.
Every name matches `DEVICE_NAME`, so no user's text can mean anything to a shell.
"""

import itertools
import re
from collections.abc import Hashable, Iterable
from ipaddress import IPv4Interface
from typing import TYPE_CHECKING, Generic, TypeVar

from codedpath.topo.switch import DEVICE_NAME, Host, Switch

if TYPE_CHECKING:
    from codedpath.topo.network import Network

RESERVED_NAMES = frozenset({"lo", "cp0", "ovs-netdev", "ovs-system", "all", "default"})
"""Linux, Open vSwitch or the lab has a use for each."""
_FIRST_ADDRESS = int(IPv4Interface("10.0.0.1"))

T = TypeVar("T", bound=Hashable)


class _Pool(Generic[T]):
    """Values of which each may be given out once."""

    def __init__(self, stated: Iterable[T | None], what: str) -> None:
        self._taken: set[T] = set()
        for value in stated:
            if value in self._taken:
                raise ValueError(f"{what} {value} is used twice")
            if value is not None:
                self._taken.add(value)

    def first_free(self, candidates: Iterable[T]) -> T:
        value = next(each for each in candidates if each not in self._taken)
        self._taken.add(value)
        return value


class DeviceNumbering:
    """Reach it as `network.numbering`. A node is given by its name in the network."""

    def __init__(self, network: "Network") -> None:
        self._network = network
        self._stated = {node.name: node.switch or Switch() for node in network.nodes}
        stated = self._stated.values()
        own_hosts = [host for switch in stated for host in switch.hosts]
        names = [*RESERVED_NAMES, *(s.name for s in stated), *(host.name for host in own_hosts)]
        self._names = _Pool(names, "the name")
        self._macs = _Pool({host.mac for host in own_hosts}, "the MAC")
        self._addresses = _Pool({host.ip for host in own_hosts}, "the address")
        self._ports = self._stated_ports()
        ids = _Pool((switch.datapath_id for switch in stated), "the datapath id")

        self._switch_names: dict[str, str] = {}
        self._datapath_ids: dict[str, int] = {}
        self._agent_hosts: dict[str, Host] = {}
        for index, (node, switch) in enumerate(self._stated.items()):
            self._switch_names[node] = switch.name or self._names.first_free(_numbered("s", index))
            free_ids = itertools.count(index + 1)
            self._datapath_ids[node] = switch.datapath_id or ids.first_free(free_ids)
            self._agent_hosts[node] = switch.hosts[0] if switch.hosts else self._new_host(node)
        self._span_ports: dict[tuple[str, str], int] = {}
        for index, span in enumerate(network.spans):
            a, b = span.ends
            self._span_ports[a, b], self._span_ports[b, a] = span.ports or (
                self._ports[end].first_free(itertools.count(index + 2)) for end in span.ends
            )
        self._has_own_hosts = bool(own_hosts)

    def switch_name(self, node: str) -> str:
        return self._switch_names[node]

    def datapath_id(self, node: str) -> int:
        return self._datapath_ids[node]

    def port(self, node: str, neighbour: str) -> int:
        """The port by which a node's switch reaches a neighbour's."""
        return self._span_ports[node, neighbour]

    def interface(self, node: str, port: int) -> str:
        """The name of a switch's port: s1-eth2, unless that is too long for Linux."""
        name = f"{self._switch_names[node]}-eth{port}"
        if re.fullmatch(DEVICE_NAME, name):
            return name
        return f"n{self._network.node_index[node]}+eth{port}"

    def span_interfaces(self, ends: tuple[str, str]) -> tuple[str, str]:
        """A span's interfaces at its two switches, in the order of `ends`."""
        a, b = ends
        return self.interface(a, self.port(a, b)), self.interface(b, self.port(b, a))

    def agent_host(self, node: str) -> Host:
        """The host that runs a node's agent: its switch's first, or else one that the lab adds."""
        return self._agent_hosts[node]

    def hosts(self, node: str) -> tuple[Host, ...]:
        """All of a node's hosts, of which the first is `agent_host`."""
        return self._stated[node].hosts or (self._agent_hosts[node],)

    def ordinary_hosts(self, node: str) -> tuple[Host, ...]:
        """A node's hosts under a user's controller: exactly the topology's, if it has any."""
        return self._stated[node].hosts if self._has_own_hosts else self.hosts(node)

    def node_of(self, name: str) -> str | None:
        """The node that has a switch or a host of this name."""
        for node, switch in self._switch_names.items():
            if name in (switch, *(host.name for host in self.hosts(node))):
                return node
        return None

    def _stated_ports(self) -> dict[str, _Pool[int]]:
        ports = {node: [host.port for host in each.hosts] for node, each in self._stated.items()}
        for span in self._network.spans:
            for end, port in zip(span.ends, span.ports or (), strict=False):
                ports[end].append(port)
        return {node: _Pool(stated, f"at {node}, port") for node, stated in ports.items()}

    def _new_host(self, node: str) -> Host:
        index, switch = self._network.node_index[node], self._stated[node]
        names: Iterable[str] = _numbered("h", index)
        if switch.name:
            # Not h3, which a reader would take for one of the topology's own.
            fits = re.fullmatch(DEVICE_NAME, f"h{switch.name}-eth0")
            names = itertools.chain([f"h{switch.name}"] if fits else [], _numbered("hn", index))
        name = self._names.first_free(names)
        macs = (number.to_bytes(6).hex(":") for number in itertools.count(index + 1))
        addresses = (str(IPv4Interface(n).ip) for n in itertools.count(_FIRST_ADDRESS + index))
        return Host(
            name=name,
            port=self._ports[node].first_free(itertools.count(1)),
            interface=f"{name}-eth0",
            mac=self._macs.first_free(macs),
            address=IPv4Interface(f"{self._addresses.first_free(addresses)}/8"),
        )


def _numbered(prefix: str, first: int) -> Iterable[str]:
    return (f"{prefix}{number}" for number in itertools.count(first))
