"""What a switch's flow table holds now, in the plan's terms."""

import re
from collections import defaultdict

from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.measure.deployment import Deployment
from codedpath.topo.linux.children import run
from codedpath.topo.network import Ends, neighbours_on
from codedpath.topo.storage import Record

_MATCH = re.compile(r"in_port=(\d+)(?:,dl_vlan=(\d+))?(?:,dl_dst=(\S+))? actions=")
_LAST_ACTION = re.compile(r"(output|group):(\d+)$|IN_PORT$")


class FlowEntry(Record):
    """One flow of a switch."""

    kind: str
    """primary, backup or tree; tunnel for one that follows a label alone;
    other for a flow that is no part of the plan."""
    connection: int | None = None
    groups: tuple[int, ...] = ()
    between: Ends | None = None
    """The hosts that send and receive its frames."""
    enters: str | None = None
    """The neighbour that frames come from, or "host"."""
    leaves: tuple[str, ...] = ()
    """Where they go: to the first of these whose port is live."""
    packets: int
    openflow: str


def flow_table(lab: Lab, node: str) -> list[FlowEntry]:
    """Read a node's switch. Open vSwitch brings packet counts up to date about twice a second."""
    node = lab.plan.network.node_named(node)
    switch = lab.plan.network.numbering.switch_name(node)
    ofctl = ["ovs-ofctl", "-OOpenFlow13", "--no-names"]
    address = f"unix:{lab.home.folder / switch}.mgmt"
    flows = run([*ofctl, "dump-flows", address])
    groups = run([*ofctl, "dump-groups", address])
    return explain(lab.deployment, node, flows, groups)


def explain(deployment: Deployment, node: str, flows: str, groups: str) -> list[FlowEntry]:
    """Translate the listings of ovs-ofctl."""
    network = deployment.plan.network
    others = neighbours_on(network.span_index).get(node, [])
    neighbours = {str(network.numbering.port(node, other)): other for other in others}
    neighbours[str(network.numbering.agent_host(node).port)] = "host"
    buckets = {
        group: re.findall(r"watch_port:(\d+)", rest)
        for group, rest in re.findall(r"group_id=(\d+)(.*)", groups)
    }
    lanes = {lane.mac.hex(":"): lane for lane in deployment.wiring.lanes}
    users = defaultdict(list)
    for config in deployment.wiring.nodes.values():
        for group in config.groups:
            for link in group.links:
                users[link.send_mac].append(group.group)

    entries = []
    for packets, text in re.findall(r"n_packets=(\d+), n_bytes=\d+,(?: \w+_age=\d+,)* (.*)", flows):
        found, action = _MATCH.search(text), _LAST_ACTION.search(text)
        if not (found and action and (found[3] in lanes if found[3] else found[2])):
            entries.append(FlowEntry(kind="other", packets=packets, openflow=text))
            continue
        in_port, label, mac = found.groups()
        out_ports = buckets.get(action[2], []) if action[1] == "group" else [action[2] or in_port]
        enters, *leaves = (neighbours.get(port, f"port {port}") for port in [in_port, *out_ports])
        if not mac:
            entries.append(
                FlowEntry(
                    kind="tunnel",
                    enters=enters,
                    leaves=tuple(leaves),
                    packets=packets,
                    openflow=text,
                )
            )
            continue
        lane = lanes[mac]
        stops = ["host", *lane.route, "host"]
        on_route = any(stops[n : n + 3] == [enters, node, *leaves[:1]] for n in range(len(stops)))
        entries.append(
            FlowEntry(
                kind=lane.kind if on_route and not label else "backup",
                connection=lane.connection,
                groups=tuple(sorted(users[lane.mac])),
                between=(lane.route[0], lane.route[-1]),
                enters=enters,
                leaves=tuple(leaves),
                packets=packets,
                openflow=text,
            )
        )
    return sorted(
        entries, key=lambda e: (e.between is None, e.groups, e.connection or 0, e.between)
    )
