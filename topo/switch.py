"""What a Mininet topology says of a node: its switch, and the hosts on that switch."""

from ipaddress import IPv4Address, IPv4Interface
from typing import Annotated

from pydantic import Field

from codedpath.topo.storage import SparseRecord

DEVICE_NAME = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}"
"""What Linux takes as an interface's name, less all that a shell would interpret."""
MAC = r"[0-9a-f][02468ace](:[0-9a-f]{2}){5}"
PROTOCOL = r"OpenFlow1[0-5]"
MAX_PORT = 0xFEFF
"""The highest that Open vSwitch gives out."""
MAX_DATAPATH_ID = 2**64 - 1

DeviceName = Annotated[str, Field(pattern=f"^{DEVICE_NAME}$")]
Port = Annotated[int, Field(ge=1, le=MAX_PORT)]


class Host(SparseRecord):
    """A host, with one Ethernet interface that leads to `port` of its switch."""

    name: DeviceName
    port: Port
    interface: DeviceName
    mac: str = Field(pattern=f"^{MAC}$")
    address: IPv4Interface | None = None
    gateway: IPv4Address | None = None
    """Of its default route. 0.0.0.0 is a default route with no gateway."""

    @property
    def ip(self) -> str | None:
        """The address without its prefix length."""
        return str(self.address.ip) if self.address else None

    @property
    def mac_bytes(self) -> bytes:
        return bytes.fromhex(self.mac.replace(":", ""))


class Switch(SparseRecord):
    """A node's switch. `DeviceNumbering` chooses a name and a datapath id where it has none."""

    name: DeviceName | None = None
    datapath_id: int | None = Field(default=None, ge=1, le=MAX_DATAPATH_ID)
    hosts: tuple[Host, ...] = ()
    protocols: tuple[Annotated[str, Field(pattern=f"^{PROTOCOL}$")], ...] = ()
    """The versions of OpenFlow that it offers a user's controller. None means all."""
