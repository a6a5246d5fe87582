"""`--extend`: what a plan keeps of an earlier one, and what has changed since."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from codedpath.planning.plan import DiversityGroup, Group, Plan, Risk
from codedpath.planning.risks import node_risks
from codedpath.planning.routing import SafeBackups
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Network, span_key


class Growth(NamedTuple):
    """What one of CPP's groups has gained."""

    group: int
    """Its position in the extended plan."""
    is_new: bool
    connections: tuple[int, ...]
    spans: tuple[Ends, ...]


def check_network(earlier: Plan, network: Network) -> None:
    """The network may have gained spans and capacity, but must not have lost or changed a span."""
    for span in earlier.network.spans:
        if span.key not in network.span_index or network.km(span.ends) != span.km:
            raise InputError(
                f"The plan to extend has a span {'-'.join(span.ends)} of {span.km:g} km, and "
                f"{network.name} has not. Leave out the network to use the plan's own."
            )


def extended_risks(earlier: Plan, network: Network) -> tuple[Risk, ...]:
    """A node's risk takes its new spans too."""
    of_node = {risk.node: risk.spans for risk in node_risks(network)}
    return tuple(
        risk.model_copy(update={"spans": of_node.get(risk.node, risk.spans)})
        for risk in earlier.risks
    )


def joined(earlier: Plan, added: Plan) -> Plan:
    """The routed connections of `added`, after the connections and groups of `earlier`."""
    safe = SafeBackups(earlier.with_parts({}, network=added.network, risks=added.risks))
    kept = [
        c.model_copy(
            update={"spp_backup": safe.shortest(c, c.primary) if c.id in earlier.group_of else None}
        )
        for c in earlier.connections
    ]
    return added.with_parts(
        {},
        connections=(*kept, *added.connections),
        groups=earlier.groups,
        unprotected=earlier.unprotected + added.unprotected,
        exposed=earlier.exposed + added.exposed,
    )


def units_taken(
    plan: Plan, groups: Sequence[Group], one_way: Sequence[DiversityGroup]
) -> dict[Ends, int]:
    """By span key, what these groups and the plan's unprotected connections take each way."""
    both = [plan.connection_by_id[entry.connection].primary for entry in plan.unprotected]
    both += [plan.connection_by_id[n].primary for group in groups for n in group.connections]
    both += [span for group in groups for span in group.tree]
    paths = [*both, *(path[::-1] for path in both)]
    paths += [path for g in one_way for path in (*g.tree, *(flow.primary for flow in g.flows))]
    hops = Counter(hop for path in paths for hop in pairwise(path))
    return {span.key: max(hops[span.ends], hops[span.ends[::-1]]) for span in plan.network.spans}


def only_added(plan: Plan, earlier: Plan, taken: Mapping[Ends, int]) -> Plan:
    """A plan of the new connections alone, on what is left when `taken` is in use, by span key."""
    old, spans = earlier.connection_by_id, []
    for span in plan.network.spans:
        left = None if span.capacity is None else max(0, span.capacity - taken.get(span.key, 0))
        spans.append(span.model_copy(update={"capacity": left}))
    groups = [
        group.model_copy(
            update={"connections": tuple(n for n in group.connections if n not in old)}
        )
        for group in plan.groups
    ]
    return plan.with_parts(
        {},
        network=Network(name=plan.network.name, nodes=plan.network.nodes, spans=tuple(spans)),
        connections=[connection for connection in plan.connections if connection.id not in old],
        groups=[group for group in groups if group.connections],
        unprotected=[entry for entry in plan.unprotected if entry.connection not in old],
    )


def growth(earlier: Plan, plan: Plan) -> Iterator[Growth]:
    """Each group that is new, or has new connections."""
    for index, group in enumerate(plan.groups):
        added = tuple(n for n in group.connections if n not in earlier.connection_by_id)
        old = [earlier.groups[earlier.group_of[n]] for n in group.connections if n not in added]
        before = {span_key(*span) for span in old[0].tree} if old else set()
        if added:
            spans = tuple(span for span in group.tree if span_key(*span) not in before)
            yield Growth(index, not old, added, spans)
