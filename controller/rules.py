"""Paths as OpenFlow rules. A switch matches on the port a frame came in by, and on its lane."""

from itertools import pairwise

from codedpath.controller.program import Detour, Rule
from codedpath.hosts.configuration.records import Lane
from codedpath.topo.network import Network, Route, spans_of


def along(network: Network, lane: Lane, route: Route | None = None) -> list[Rule]:
    """One rule for each switch that carries a lane from host to host, on its route or another."""
    route = route or lane.route
    numbering, hops = network.numbering, list(pairwise(route))
    in_ports = [numbering.agent_host(route[0]).port, *(numbering.port(b, a) for a, b in hops)]
    out_ports = [*(numbering.port(a, b) for a, b in hops), numbering.agent_host(route[-1]).port]
    return [
        Rule(network.node_index[node], in_port, lane.mac.hex(":"), (out_port,))
        for node, in_port, out_port in zip(route, in_ports, out_ports, strict=True)
    ]


def oriented(route: Route, start: str) -> Route:
    return route if route[0] == start else route[::-1]


def detour(network: Network, lanes: list[Lane], backup: Route) -> Detour:
    """What the controller sets up to move a connection's primary lanes on to `backup`."""
    paths = [along(network, lane, oriented(backup, lane.route[0])) for lane in lanes]
    crossed = dict.fromkeys(key for lane in lanes for key in spans_of(lane.route))
    return Detour(
        primary=tuple(network.span_index[key] for key in crossed),
        switches=tuple(network.node_index[node] for node in backup),
        spans=tuple(network.span_index[key] for key in spans_of(backup)),
        entries=tuple(path[0] for path in paths),
        rules=tuple(rule for path in paths for rule in path[1:]),
    )


def with_crankback(network: Network, lane: Lane, backup: Route) -> list[Rule]:
    """A switch that finds its next port dead turns frames back, and the first takes `backup`."""
    primary = along(network, lane)
    entry, *rest = along(network, lane, oriented(backup, lane.route[0]))
    rules = [primary[-1], *rest]
    for hop in primary[:-1]:
        back = entry.out_ports[0] if hop is primary[0] else hop.in_port
        onward = hop.out_ports[0]
        rules.append(Rule(hop.switch, hop.in_port, hop.mac, (onward, back)))
        rules.append(Rule(hop.switch, onward, hop.mac, (back,)))
    return rules
