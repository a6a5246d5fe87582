"""Local repair as OpenFlow rules: the switch before a cut sends frames into a labelled tunnel.

A tunnel's switches match only its label, and none of them repairs again. A frame leaves a tunnel
further along its primary than it entered, so it cannot loop however many spans are cut.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

from codedpath.controller.labels import MAX_LABEL
from codedpath.controller.program import Rule
from codedpath.controller.rules import along
from codedpath.hosts.configuration.records import Lane
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Network, Route

Tunnels = Mapping[tuple[int, Ends], Route]
"""By connection and hop (from, to): the way from `from` to a later node of the primary."""


def tunnel_rules(network: Network, lanes: Iterable[Lane], tunnels: Tunnels) -> list[Rule]:
    """The rules of the primary lanes and of their tunnels."""
    labels, port = _labels(tunnels.values()), network.numbering.port
    rules = [
        Rule(
            switch=network.node_index[rest[1]],
            in_port=port(rest[1], rest[0]),
            mac="",
            out_ports=(port(*rest[1:3]),),
            label=label,
            out_labels=(labels[rest[1:]],),
        )
        for rest, label in labels.items()
        if len(rest) > 2
    ]
    for lane in lanes:
        assert lane.connection is not None
        at_node = dict(zip(lane.route, along(network, lane), strict=True))
        own = [
            tunnels[key]
            for hop in pairwise(lane.route)
            if (key := (lane.connection, hop)) in tunnels
        ]
        for tunnel in own:
            rule = at_node[tunnel[0]]
            at_node[tunnel[0]] = replace(
                rule,
                out_ports=(*rule.out_ports, port(*tunnel[:2])),
                out_labels=(0, labels[tunnel]),
            )
        rules += at_node.values()
        # Where a tunnel ends, the frame goes on as if it had come along its primary.
        rules += [
            replace(at_node[last[1]], in_port=port(last[1], last[0]), label=labels[last])
            for last in dict.fromkeys(tunnel[-2:] for tunnel in own)
        ]
    return rules


def _labels(tunnels: Iterable[Route]) -> dict[Route, int]:
    """A label for what remains of a tunnel at each hop. As in MPLS, it holds for that hop alone."""
    labels: dict[Route, int] = {}
    used: Counter[Route] = Counter()
    for rest in dict.fromkeys(
        tunnel[hop:] for tunnel in dict.fromkeys(tunnels) for hop in range(len(tunnel) - 1)
    ):
        used[rest[:2]] += 1
        labels[rest] = used[rest[:2]]
        if labels[rest] > MAX_LABEL:
            raise InputError(
                f"{rest[0]}-{rest[1]} would need more than {MAX_LABEL} labels. Plan fewer demands."
            )
    return labels
