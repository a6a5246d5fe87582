"""Plan diversity coding: groups, primaries and trees together, one destination at a time."""

import math
import random
import time
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import networkx as nx

from codedpath.planning.capacity import Capacity
from codedpath.planning.diversity.destination import Destination
from codedpath.planning.diversity.fitting import Arc, fit_groups
from codedpath.planning.diversity.routes import Member, Mesh, Router, Source, longest_km, shadow
from codedpath.planning.extension import units_taken
from codedpath.planning.needs import capacities, decode_limits
from codedpath.planning.part import Limit, SearchOptions
from codedpath.planning.plan import DiversityFlow, DiversityGroup, Plan
from codedpath.planning.problem import SLACK_KM, is_closed
from codedpath.planning.solver import after
from codedpath.topo.errors import InputError
from codedpath.topo.network import MS_PER_KM

_MOST_PRIMARIES = 200
"""How many of a flow's shortest paths are tried as its primary to meet a limit on decode time."""
_MOST_PASSES = 4


class _Flows(NamedTuple):
    """Like flows to one node: their connections' ids, and a group that holds one of them alone."""

    connections: list[int]
    alone: Member


def add_diversity(plan: Plan, search: SearchOptions) -> Plan:
    """The plan with `diversity` groups that keep its risks, their spare capacity and a bound.

    No primary and no path through a tree takes longer than `max_decode_ms`. Of equally cheap plans,
    the search prefers the one whose latest decode is soonest.
    """
    start = time.monotonic()
    mesh, graph = Mesh(plan), nx.convert_node_labels_to_integers(plan.network.graph())
    flows = _flows(plan, mesh)
    if plan.restoration:
        flows = _with_own_limits(flows, plan, mesh, graph)
    limit_km = _meet_limit(flows, mesh, graph, search.max_decode_ms)
    # Exact pricing keeps only the limit that all flows have in common.
    limit_km = min(limit_km, max((s.limit_km for to in flows for s in flows[to]), default=math.inf))
    destinations = []
    for to, by_source in flows.items():
        km = nx.single_source_dijkstra_path_length(graph, to, weight="km")
        destinations.append(
            Destination(
                Router(mesh, to, list(by_source), limit_km),
                [len(like.connections) for like in by_source.values()],
                [(like.alone,) for like in by_source.values()],
                [km[source.node] for source in by_source],
            )
        )
    capacity = Capacity(plan)
    replaced_km = sum(plan.network.km(plan.connection_by_id[n].primary) for n in plan.group_of)

    def spare(one_way_km: float) -> float:
        return capacity.spare(one_way_km / 2 - replaced_km)

    def figures() -> tuple[float, float]:
        bounds = (d.km if is_closed(d.km, d.bound_km) else d.bound_km for d in destinations)
        return spare(sum(d.km for d in destinations)), spare(sum(bounds))

    def in_turn(share: float) -> Iterator[tuple[Destination, float]]:
        """Each destination with its deadline, so that together they use a share of what is left."""
        until = after(share, deadline)
        for done, destination in enumerate(destinations):
            yield destination, after(1 / (len(destinations) - done), until)
            search.progress(
                "diversity: spare capacity {:.1%}, lower bound {:.1%}".format(*figures())
            )

    # Writing the groups out and verifying them takes about as long as setting up did.
    end = start + 0.95 * search.time_limit_s - (time.monotonic() - start)
    deadline = after(0.7 if plan.fit else 1, end)
    chance = random.Random(search.seed)
    with search.until_interrupted():
        for number in range(_MOST_PASSES):
            for destination, until in in_turn(0.5):
                destination.search(until, chance)
            if number == 1:
                for destination, until in in_turn(0.75):
                    destination.prove(until)
        while destinations and time.monotonic() < deadline:
            if not max(destinations, key=lambda d: longest_km(d.groups)).hasten(deadline, chance):
                break
        fit_groups(mesh, destinations, _room(plan), end, chance)
    groups = [group for d in destinations for group in _named(d, flows[d.router.to])]
    found, bound = figures()
    return plan.with_parts(
        {"diversity": found, "diversity_lower_bound": bound}, diversity=tuple(groups)
    )


def _flows(plan: Plan, mesh: Mesh) -> dict[int, dict[Source, _Flows]]:
    """Both directions of each protected connection, by destination and source."""
    waived = {(entry.connection, entry.risk) for entry in plan.exposed}
    found: dict[int, dict[Source, _Flows]] = {}
    for connection in plan.connections:
        if connection.id not in plan.group_of:
            continue
        risks = tuple(
            spans
            for risk, spans in mesh.risks.items()
            if risk.node not in connection.ends and (connection.id, risk.name) not in waived
        )
        nodes = [plan.network.node_index[name] for name in connection.primary]
        for path in (nodes, nodes[::-1]):
            by_source = found.setdefault(path[-1], {})
            source = Source(path[0], risks, connection.max_ms)
            if source not in by_source:
                alone = _alone(mesh, len(by_source), source, path)
                if alone is None:
                    raise InputError(
                        f"Connection {connection.id} has no backup that avoids the risks of its "
                        "primary. Make the plan again."
                    )
                by_source[source] = _Flows([], alone)
            by_source[source].connections.append(connection.id)
    return dict(sorted(found.items()))


def _alone(mesh: Mesh, number: int, source: Source, path: list[int]) -> Member | None:
    """A flow on this primary, with the shortest backup as its tree."""
    primary = mesh.leg(path)
    backup = mesh.shortest(path[0], {path[-1]: math.inf}, shadow(source, primary.spans))
    return Member(number, primary, mesh.leg(backup)) if backup else None


def _longer_km(member: Member) -> float:
    return longest_km([(member,)])


def _hastened(
    best: Member, source: Source, mesh: Mesh, graph: nx.Graph, enough_km: float
) -> Member:
    """A flow alone on the primary that decodes soonest, or on one that is fast enough."""
    paths = nx.shortest_simple_paths(graph, source.node, best.primary.nodes[-1], "km")
    for path in islice(paths, _MOST_PRIMARIES if _longer_km(best) > enough_km else 0):
        if mesh.leg(path).km >= _longer_km(best) or _longer_km(best) <= enough_km:
            break
        best = min(best, _alone(mesh, best.source, source, path) or best, key=_longer_km)
    return best


def _with_own_limits(
    flows: dict[int, dict[Source, _Flows]], plan: Plan, mesh: Mesh, graph: nx.Graph
) -> dict[int, dict[Source, _Flows]]:
    """The flows, each with the limit on decode time that its restoration leaves it."""
    least_ms: dict[int, float] = {}
    slowest_km, everyone = 0.0, [(to, source) for to in flows for source in flows[to]]
    for to, source in sorted(everyone, key=lambda key: -_longer_km(flows[key[0]][key[1]].alone)):
        like = flows[to][source]
        alone = _hastened(like.alone, source, mesh, graph, 0 if source.max_ms else slowest_km)
        flows[to][source], slowest_km = (
            like._replace(alone=alone),
            max(slowest_km, _longer_km(alone)),
        )
        for number in like.connections:
            least_ms[number] = max(least_ms.get(number, 0), _longer_km(alone) * MS_PER_KM)
    limits_ms = decode_limits(plan, least_ms)
    limited: dict[int, dict[Source, _Flows]] = {to: {} for to in flows}
    for to, source in everyone:
        like = flows[to][source]
        limit_km = min(limits_ms.get(number, math.inf) for number in like.connections) / MS_PER_KM
        limited[to][source._replace(limit_km=limit_km)] = like
    return limited


def _room(plan: Plan) -> dict[Arc, int]:
    """What the unprotected connections leave of each capacity, in each direction."""
    taken, node = units_taken(plan, (), ()), plan.network.node_index
    return {
        (node[a], node[b]): capacity - taken[span]
        for span, capacity in capacities(plan).items()
        for a, b in (span, span[::-1])
    }


def _meet_limit(
    flows: dict[int, dict[Source, _Flows]], mesh: Mesh, graph: nx.Graph, max_decode_ms: Limit
) -> float:
    """Reroute the flows that are too slow even alone, and return the limit in km."""
    if max_decode_ms is None:
        return math.inf

    asked_km = 0.0 if max_decode_ms == "least" else max_decode_ms / MS_PER_KM
    limit_km, slowest = asked_km, ""
    everyone = [(to, source) for to in flows for source in flows[to]]
    for to, source in sorted(everyone, key=lambda key: -_longer_km(flows[key[0]][key[1]].alone)):
        best = flows[to][source].alone
        if _longer_km(best) <= limit_km + SLACK_KM:
            break
        best = _hastened(best, source, mesh, graph, limit_km)
        flows[to][source] = flows[to][source]._replace(alone=best)
        if _longer_km(best) > limit_km + SLACK_KM:
            limit_km, slowest = _longer_km(best), f"{mesh.names[source.node]} to {mesh.names[to]}"
    if slowest and max_decode_ms != "least":
        raise InputError(
            f"--max-decode-ms {max_decode_ms:g} is impossible for diversity: {slowest} has no two "
            f"disjoint paths that fast. The least that works is "
            f"{math.ceil((limit_km - SLACK_KM / 2) * MS_PER_KM * 100) / 100:g} ms."
        )
    return limit_km


def _named(destination: Destination, flows: dict[Source, _Flows]) -> Iterator[DiversityGroup]:
    names = destination.router.mesh.names
    waiting = [iter(like.connections) for like in flows.values()]
    for group in sorted(destination.groups):
        arcs = dict.fromkeys(arc for member in group for arc in pairwise(member.branch.nodes))
        yield DiversityGroup(
            to=names[destination.router.to],
            flows=tuple(
                DiversityFlow(
                    connection=next(waiting[member.source]),
                    primary=tuple(names[node] for node in member.primary.nodes),
                )
                for member in group
            ),
            tree=tuple((names[a], names[b]) for a, b in arcs),
        )
