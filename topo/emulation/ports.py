"""What is the same in every lab. `Network.numbering` has the names that depend on the network."""

SPAN_MTU = 9000
PACKET_MTU = 1500
TUN_DEVICE = "cp0"
CONTROLLER_PORT = 6653
"""On the lab's own loopback, so it never meets a controller of the machine."""


def fibre_interface(span: int, side: int) -> str:
    """Where the span's fibre meets the switch at its `ends[side]`."""
    return f"f{span}-{side}"
