"""A lab's hosts, switches and links, as Mininet's objects. Their faults go through the lab."""

from typing import Any

from mininet.link import Intf, Link
from mininet.node import Host, OVSSwitch, RemoteController

from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.lab.prompt_guard import host_link_refusal
from codedpath.topo.emulation import ports
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends


class LabHost(Host):  # type: ignore[misc]
    """A shell on the host of one node."""

    def __init__(self, name: str, *, node: str, enter: list[str], **params: Any) -> None:
        """`enter` is the words that make a command run on the host."""
        self.node, self._enter = node, enter
        self.peers: dict[str, str] = {}
        """The address of each host that this one can send to, by its name."""
        super().__init__(name, inNamespace=False, **params)

    def _popen(self, command: list[str], **params: Any) -> Any:
        return super()._popen([*self._enter, *command], **params)

    def defaultIntf(self) -> Any:
        return self.nameToIntf.get(ports.TUN_DEVICE) or super().defaultIntf()

    def address_of(self, other: "LabHost") -> str:
        if other is self:
            return "127.0.0.1"
        if other.name in self.peers:
            return self.peers[other.name]
        for host in (self, other):
            if not host.IP() and ports.TUN_DEVICE not in host.nameToIntf:
                raise InputError(
                    f"{host} has no address. Under a built-in scheme only the first host of a "
                    "switch carries traffic. Under --controller, give it an ip in the topology."
                )
        raise InputError(f"The plan has no connection between {self.node} and {other.node}.")


class LabSwitch(OVSSwitch):  # type: ignore[misc]
    """A node's switch. Stopping it fails the node, and starting it restores the node."""

    def __init__(self, name: str, *, lab: Lab, node: str, **params: Any) -> None:
        self._lab, self._node = lab, node
        super().__init__(name, **params)

    def stop(self, deleteIntfs: bool = True) -> None:
        self._lab.fail(self._node)

    def start(self, controllers: Any = None) -> None:
        self._lab.restore(self._node)

    def detach(self, intf: Any) -> None:
        self.intf(intf).delete()

    def attach(self, intf: Any) -> None:
        self.intf(intf).link.repair()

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

    def delete(self) -> None:
        if self.link is None:
            raise host_link_refusal()
        self.link.delete()


class LabLink(Link):  # type: ignore[misc]
    """A span, or a host's link to its switch."""

    span: Ends | None = None

    def __init__(self, *nodes: Any, lab: Lab, **params: Any) -> None:
        self._lab = lab
        super().__init__(*nodes, **params)

    def delete(self) -> None:
        """A cut. The link stays in the list, so that it can be repaired."""
        if self.span is None:
            raise host_link_refusal()
        self._lab.cut(*self.span)

    def repair(self) -> None:
        if self.span:
            self._lab.repair(*self.span)

    def is_up(self) -> bool:
        return bool(self.intf1.isUp() and self.intf2.isUp())

    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        """The lab has made it."""
