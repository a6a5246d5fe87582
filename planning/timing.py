"""Delays through a group's tree. Whatever needs a plan's decode times takes them from here."""

import math
from collections.abc import Sequence

from codedpath.planning.plan import Group, Plan
from codedpath.topo.errors import InputError
from codedpath.topo.network import Network, Route, neighbours_on


class TimedNetwork(Network):
    """A network in which a packet takes `node_ms` in each node that it enters."""

    node_ms: float

    def delay_ms(self, route: Sequence[str]) -> float:
        return super().delay_ms(route) + self.node_ms * max(0, len(route) - 1)


def with_node_time(plan: Plan, node_ms: float) -> Plan:
    """The plan, with every delay that its network gives counting the nodes' time."""
    if not node_ms:
        return plan
    fields = {name: getattr(plan.network, name) for name in Network.model_fields}
    return plan.with_parts({}, network=TimedNetwork(**fields, node_ms=node_ms))


def tree_paths(group: Group, start: str) -> dict[str, Route]:
    """The path through the group's tree from `start` to each of its nodes."""
    neighbours = neighbours_on(group.tree)
    paths: dict[str, Route] = {start: (start,)}
    waiting = [start]
    for node in waiting:
        for other in neighbours.get(node, ()):
            if other not in paths:
                paths[other] = (*paths[node], other)
                waiting.append(other)
    return paths


def tree_path(group: Group, a: str, b: str) -> Route:
    """The nodes from `a` to `b` through the group's tree."""
    paths = tree_paths(group, a)
    if b not in paths:
        raise InputError(f"The group's tree does not join {a} and {b}.")
    return paths[b]


def decode_times_ms(plan: Plan, group: Group) -> dict[str, float]:
    """How long after a round is sent it can be decoded, at each node where the group has an end.

    Each end adds to the sum once its peer's block has crossed the primary. So this is the largest,
    over the group's ends e, of e's primary delay plus the tree delay from e to the node.
    """
    network = plan.network
    ready_ms: dict[str, float] = {}
    for member in (plan.connection_by_id[number] for number in group.connections):
        primary_ms = network.delay_ms(member.primary)
        for end in member.ends:
            ready_ms[end] = max(ready_ms.get(end, 0.0), primary_ms)
    neighbours: dict[str, list[tuple[str, float]]] = {}
    for a, b in group.tree:
        span_ms = network.delay_ms((a, b))
        neighbours.setdefault(a, []).append((b, span_ms))
        neighbours.setdefault(b, []).append((a, span_ms))
    latest_ms = ready_ms.copy()
    for end, ms in ready_ms.items():
        arrivals, reached = [(end, ms)], {end}
        for node, at_ms in arrivals:
            if at_ms > latest_ms.get(node, math.inf):
                latest_ms[node] = at_ms
            for other, span_ms in neighbours.get(node, ()):
                if other not in reached:
                    reached.add(other)
                    arrivals.append((other, at_ms + span_ms))
    return latest_ms


def decode_ms(plan: Plan, connection_id: int, end: str) -> float:
    """How long after a round is sent this end of this connection can decode it."""
    if connection_id not in plan.group_of:
        raise InputError(f"Connection {connection_id} is in no group, so it has no decode time.")
    if end not in plan.connection_by_id[connection_id].ends:
        raise InputError(f"{end} is not an end of connection {connection_id}.")
    return decode_times_ms(plan, plan.groups[plan.group_of[connection_id]])[end]


def latest_decode_ms(plan: Plan) -> float:
    """The decode time of the plan's slowest end, which `--max-decode-ms` limits."""
    groups = plan.unlike_groups.values()
    return max((max(decode_times_ms(plan, group).values()) for group in groups), default=0.0)


def longest_backup_ms(plan: Plan) -> float:
    """The delay of the plan's longest SPP backup, which `--max-backup-ms` limits."""
    backups = {connection.spp_backup or () for connection in plan.connections}
    return max(map(plan.network.delay_ms, backups))
