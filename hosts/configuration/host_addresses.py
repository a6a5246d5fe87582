"""The addresses of connection ends, and when a Mininet topology's own can stand beside them."""

from ipaddress import IPv4Network

from codedpath.topo.network import Ends, Network

ADDRESSES = IPv4Network("10.64.0.0/10")
"""Each connection takes the next /30 of these."""


def host_addresses(network: Network, ends: Ends) -> Ends | None:
    """The addresses that a topology gives two nodes' first hosts, if both can be used."""
    switches = [network.nodes[network.node_index[end]].switch for end in ends]
    given = [each.hosts[0].address for each in switches if each and each.hosts]
    usable = [str(address.ip) for address in given if address and address.ip not in ADDRESSES]
    if len(usable) < 2:
        return None
    everyone = [network.numbering.agent_host(node).ip for node in network.node_index]
    return (usable[0], usable[1]) if all(everyone.count(ip) == 1 for ip in usable) else None
