"""A Topo's names, datapath ids, ports and hosts, as `mn --custom FILE --topo NAME --mac` has them.

What plain Mininet could not use either is left for the lab to choose, with a warning.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from ipaddress import IPv4Address, IPv4Interface
from typing import Any, NamedTuple

from codedpath.topo.numbering import RESERVED_NAMES
from codedpath.topo.readers.draft import Reading
from codedpath.topo.readers.names import quoted, some
from codedpath.topo.switch import (
    DEVICE_NAME,
    MAC,
    MAX_DATAPATH_ID,
    MAX_PORT,
    PROTOCOL,
    Host,
    Switch,
)

SWITCH_OPTIONS = frozenset({"isSwitch", "dpid", "protocols"})
HOST_OPTIONS = frozenset({"ip", "mac", "defaultRoute"})
HOST_END_OPTIONS = ("intfName", "addr", "params")
LINK_OPTIONS = frozenset({"node1", "node2", "port1", "port2"})
"""Those that are read here."""

_FIRST_ADDRESS = IPv4Address("10.0.0.1")


class _End(NamedTuple):
    """One end of a link. `side` is 1 or 2, as in the names of the link's options."""

    node: Any
    port: Any
    side: int
    options: Mapping[str, Any]


class TopoNames:
    """`switches` is by the switch's name, and `ports` by its name and its neighbour's."""

    def __init__(self, topo: Any, reading: Reading) -> None:
        self._topo, self._reading = topo, reading
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self._datapath_ids: set[int] = set()
        self._used_ports: set[tuple[Any, int]] = set()
        self._uplinks: dict[Any, list[tuple[_End, _End]]] = defaultdict(list)
        self.ports: dict[tuple[str, str], int] = {}
        for options in (info for _, _, info in topo.links(withInfo=True)):
            self._add_link(
                *(_End(options[f"node{n}"], options[f"port{n}"], n, options) for n in (1, 2))
            )
        hosts = defaultdict(list)
        for number, name in enumerate(topo.hosts(), 1):
            if found := self._host(name, number):
                hosts[found[0]].append(found[1])
        self.switches = {str(name): self._switch(name, hosts[name]) for name in topo.switches()}
        for remark, names in self._remarks.items():
            reading.warn(remark.format(some(names)))

    def _remark(self, text: str, name: object) -> None:
        self._remarks[text].append(quoted(name))

    def _add_link(self, one: _End, other: _End) -> None:
        one, other = self._checked(one), self._checked(other)
        a, b = str(one.node), str(other.node)
        if not (self._topo.isSwitch(one.node) and self._topo.isSwitch(other.node)):
            self._uplinks[one.node].append((one, other))
            self._uplinks[other.node].append((other, one))
        elif (a, b) in self.ports:
            self._remark(
                "of parallel links, only the first has its ports in a lab: {}.", f"{a}-{b}"
            )
        elif a != b:
            self.ports[a, b], self.ports[b, a] = one.port, other.port

    def _checked(self, end: _End) -> _End:
        if not self._topo.isSwitch(end.node):
            return end
        port = int(end.port) if re.fullmatch("[0-9]{1,5}", str(end.port)) else 0
        if not 1 <= port <= MAX_PORT or (end.node, port) in self._used_ports:
            stated = self._topo.ports[end.node]
            port = next(
                free
                for free in range(1, MAX_PORT)
                if free not in stated and (end.node, free) not in self._used_ports
            )
            self._remark(
                f"a switch's ports must differ, and lie from 1 to {MAX_PORT}. Changed {{}}.",
                f"{end.node}: {end.port} to {port}",
            )
        self._used_ports.add((end.node, port))
        return end._replace(port=port)

    def _switch(self, name: Any, hosts: list[Host]) -> Switch:
        options = self._topo.nodeInfo(name)
        if not _is_usable(name):
            self._remark("Linux cannot name a switch {}, so a lab chooses another name.", name)
        protocols = options.get("protocols") or ()
        protocols = protocols if isinstance(protocols, list | tuple) else str(protocols).split(",")
        protocols = [str(each).strip() for each in protocols]
        if not all(re.fullmatch(PROTOCOL, each) for each in protocols):
            self._remark("the protocols of {} are not OpenFlow10 to 15, so it speaks all.", name)
            protocols = []
        return Switch(
            name=str(name) if _is_usable(name) else None,
            datapath_id=self._datapath_id(str(name), options.get("dpid")),
            hosts=tuple(hosts),
            protocols=tuple(protocols),
        )

    def _datapath_id(self, name: str, stated: object) -> int | None:
        """The stated one, in hexadecimal, or else the first number in the switch's name."""
        if isinstance(stated, int) and stated:
            number = stated
        elif stated:
            digits = str(stated).replace(":", "")
            number = int(digits, 16) if re.fullmatch("(0x)?[0-9a-fA-F]+", digits) else 0
        elif found := re.search("[0-9]{1,30}", name):
            number = int(found[0])
        else:
            return None
        if not 1 <= number <= MAX_DATAPATH_ID or number in self._datapath_ids:
            self._remark(
                "the datapath id of {} is zero, no 64-bit number or another switch's, so a lab "
                "chooses one. To choose it yourself, give the switch a dpid.",
                name,
            )
            return None
        self._datapath_ids.add(number)
        return number

    def _host(self, name: Any, number: int) -> tuple[Any, Host] | None:
        """A host and its switch. Mininet numbers hosts from 1, in the order of their names."""
        options = self._topo.nodeInfo(name)
        # A host's addresses go to its interface with the lowest number.
        links = sorted(self._uplinks[name], key=lambda link: str(link[0].port).zfill(9))
        links = [link for link in links if self._topo.isSwitch(link[1].node)]
        if not links or options.get("inNamespace") is False or not _is_usable(name):
            self._remark(
                "left out the hosts {}. A lab's host has a link to a switch, a namespace of its "
                "own, and a name of up to 15 letters and digits.",
                name,
            )
            return None
        if len(self._uplinks[name]) > 1:
            self._remark("a lab's host has one link. Kept only the first of {}.", name)
        own, far = links[0]
        interface = own.options.get(f"intfName{own.side}") or f"{name}-eth{own.port}"
        address = self._address(name, options.get("ip", _FIRST_ADDRESS + number - 1))
        if address is None:
            address = self._address(name, (own.options.get(f"params{own.side}") or {}).get("ip"))
        return far.node, Host(
            name=str(name),
            port=far.port,
            interface=str(interface) if _is_usable(interface) else "eth0",
            mac=self._mac(name, options.get("mac") or own.options.get(f"addr{own.side}"), number),
            address=address,
            gateway=self._gateway(name, options.get("defaultRoute"), address),
        )

    def _address(self, name: Any, stated: object) -> IPv4Interface | None:
        if not stated:
            return None
        text = str(stated).strip()
        try:
            address = IPv4Interface(text if "/" in text else f"{text}/8")
        except ValueError:
            address = None
        if address is None or address.ip.is_multicast or address.ip.is_loopback:
            self._remark("the ip of {} is no IPv4 address for a host, so it has none.", name)
            return None
        return None if address.ip.is_unspecified else address

    def _mac(self, name: Any, stated: object, number: int) -> str:
        mac = ":".join(part.zfill(2) for part in str(stated).lower().split(":"))
        if re.fullmatch("[0-9a-f]{12}", mac):
            mac = bytes.fromhex(mac).hex(":")
        if re.fullmatch(MAC, mac) and mac.strip("0:"):
            return mac
        if stated:
            self._remark("the mac of {} is no host's address, so it has that of mn --mac.", name)
        return number.to_bytes(6).hex(":")

    def _gateway(
        self, name: Any, route: object, address: IPv4Interface | None
    ) -> IPv4Address | None:
        """From what follows `ip route add default`, or from an interface's name."""
        if not route:
            return None
        via = re.search(r"\bvia +(\S+)", str(route))
        if address and not via and re.fullmatch(r"(dev +)?[A-Za-z]\S*", str(route).strip()):
            return IPv4Address(0)
        try:
            gateway = IPv4Address(via[1] if via else "")
        except ValueError:
            gateway = None
        subnet = address.network if address else None
        if gateway and subnet and gateway in subnet and gateway != subnet.broadcast_address:
            return gateway
        self._remark("the defaultRoute of {} is not via its own subnet, so it has none.", name)
        return None


def _is_usable(name: object) -> bool:
    return bool(re.fullmatch(DEVICE_NAME, str(name))) and name not in RESERVED_NAMES
