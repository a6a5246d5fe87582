"""When a diversity group's node can decode. Modelled from the delays of the spans alone."""

from codedpath.planning.plan import DiversityGroup
from codedpath.topo.network import Network


def decode_ms(network: Network, group: DiversityGroup, connection_id: int) -> float:
    """How long after a round is sent the node can decode this connection's block.

    It needs every source's block through the tree, and the others' blocks from their primaries.
    """
    paths = [group.tree_path(flow.primary[0]) for flow in group.flows]
    paths += [flow.primary for flow in group.flows if flow.connection != connection_id]
    return max(map(network.delay_ms, paths))


def gap_ms(network: Network, group: DiversityGroup, connection_id: int) -> float:
    """How much later a decoded block is than one from the primary. A round's wait is extra."""
    primary = next(flow.primary for flow in group.flows if flow.connection == connection_id)
    return max(0.0, decode_ms(network, group, connection_id) - network.delay_ms(primary))
