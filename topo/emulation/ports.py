"""Switch, port and interface names. All come from indexes, so no node's name reaches a shell."""

HOST_PORT = 1
SPAN_MTU = 9000
PACKET_MTU = 1500
TUN_DEVICE = "cp0"
CONTROLLER_PORT = 6653
"""On the lab's own loopback, so it never meets a controller of the machine."""


def span_port(span: int) -> int:
    """A span has the same port number on both of its switches."""
    return span + 2


def datapath_id(node: int) -> int:
    return node + 1


def switch_name(node: int) -> str:
    return f"s{node}"


def host_name(node: int) -> str:
    return f"h{node}"


def host_mac(node: int) -> bytes:
    """As `mn --mac` numbers them: 00:00:00:00:00:01 for the first."""
    return (node + 1).to_bytes(6)


def host_interface(node: int) -> str:
    return f"h{node}-eth0"


def switch_interface(node: int, port: int) -> str:
    return f"s{node}-eth{port}"


def fibre_interface(span: int, side: int) -> str:
    """Where the span's fibre meets the switch at its `ends[side]`."""
    return f"f{span}-{side}"
