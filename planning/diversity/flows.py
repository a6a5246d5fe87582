"""A plan's protected flows in numbers, for the planners that choose their own primaries."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice, pairwise
from typing import NamedTuple

import networkx as nx

from codedpath.planning.capacity import Capacity
from codedpath.planning.diversity.destination import Destination
from codedpath.planning.diversity.routes import Layout, Leg, Member, Mesh, Router, Source, shadow
from codedpath.planning.needs import decode_limits
from codedpath.planning.part import Limit
from codedpath.planning.plan import DiversityFlow, DiversityGroup, Plan
from codedpath.planning.problem import SLACK_KM, Pair, Problem
from codedpath.topo.errors import InputError
from codedpath.topo.network import MS_PER_KM

_MOST_PRIMARIES = 200
"""How many of a flow's shortest paths are tried as its primary to meet a limit on decode time."""
_MOST_STEPS = 1000
"""The listing of a connection's primaries gives up after extending so many paths."""


class OneWay(NamedTuple):
    """A routed group of flows to one node."""

    to: int
    layout: Layout


@dataclass
class LikeConnections:
    """Connections that have the same ends, risks and limit, and two paths for any one of them."""

    ids: list[int]
    risks: tuple[int, ...]
    primary: Leg
    backup: Leg
    limit_km: float = math.inf

    @property
    def ends(self) -> tuple[int, int]:
        return self.primary.nodes[0], self.primary.nodes[-1]

    @property
    def longer_km(self) -> float:
        return max(self.primary.km, self.backup.km)


class Flows:
    """Row 2k is the flows of `likes[k]` from its first end, and row 2k + 1 those from the other."""

    def __init__(self, plan: Plan, max_decode_ms: Limit) -> None:
        self.plan, self.mesh = plan, Mesh(plan)
        self._graph = nx.convert_node_labels_to_integers(plan.network.graph())
        self.km_from: Callable[[int], dict[int, float]] = cache(
            partial(nx.single_source_dijkstra_path_length, self._graph, weight="km")
        )
        index = plan.network.node_index
        spans = tuple((index[s.ends[0]], index[s.ends[1]], s.km) for s in plan.network.spans)
        risks = tuple(self.mesh.risks.values())
        self.problem = Problem(len(index), spans, (), plan.rule == "strict", risks=risks)
        """The network as CPP's solvers take it, without pairs."""
        self.likes = self._like_connections()
        self.like_of = {number: k for k, like in enumerate(self.likes) for number in like.ids}
        self._meet_decode_limit(max_decode_ms)
        self._meet_restoration_limits()
        self.units = [len(like.ids) for like in self.likes for _ in range(2)]
        self.rows: dict[int, list[int]] = {}
        """By destination: the row of each of its router's sources."""
        for row in range(len(self.units)):
            self.rows.setdefault(self.likes[row // 2].ends[1 - row % 2], []).append(row)
        self.routers = {
            to: Router(self.mesh, to, [self._source(row) for row in rows])
            for to, rows in sorted(self.rows.items())
        }
        self._capacity = Capacity(plan)
        self._replaced_km = sum(
            plan.network.km(plan.connection_by_id[number].primary) for number in plan.group_of
        )

    def spare(self, km: float) -> float:
        """The spare capacity, if the protected connections' primaries and trees take `km`."""
        return self._capacity.spare(km - self._replaced_km)

    def destinations(self, units: Sequence[int]) -> list[Destination]:
        """A search for each node's groups, which hold so many flows of each row."""
        found = []
        for to, router in self.routers.items():
            km, rows = self.km_from(to), self.rows[to]
            alone = [self.alone(to, number) for number in range(len(rows))]
            shortest_km = [km[source.node] for source in router.sources]
            if any(wanted := [units[row] for row in rows]):
                found.append(Destination(router, wanted, alone, shortest_km))
        return found

    def numbered(self, groups: Iterable[DiversityGroup]) -> Iterator[OneWay]:
        """A plan's groups, whether or not they keep the limits."""
        index = self.plan.network.node_index
        for group in groups:
            to, members = index[group.to], []
            for flow in group.flows:
                paths = flow.primary, group.tree_path(flow.primary[0])
                legs = (self.mesh.leg([index[node] for node in path]) for path in paths)
                members.append(Member(self.source_of(to, self.like_of[flow.connection]), *legs))
            yield OneWay(to, tuple(sorted(members)))

    def named(
        self, groups: Iterable[OneWay], ids: Mapping[int, Sequence[int]] | None = None
    ) -> tuple[DiversityGroup, ...]:
        """The groups as a plan has them. They hold all connections, or else `ids`, by like."""
        ids = dict(enumerate(like.ids for like in self.likes)) if ids is None else ids
        waiting = [iter(ids[row // 2]) for row in range(len(self.units))]
        return tuple(
            self.described(group, lambda row: next(waiting[row])) for group in sorted(groups)
        )

    def described(self, group: OneWay, connection: Callable[[int], int]) -> DiversityGroup:
        """One group as a plan has it. `connection` gives an id for a flow of a row."""
        names = self.mesh.names
        flows = tuple(
            DiversityFlow(
                connection=connection(self.rows[group.to][member.source]),
                primary=tuple(names[node] for node in member.primary.nodes),
            )
            for member in group.layout
        )
        arcs = dict.fromkeys(
            arc for member in group.layout for arc in pairwise(member.branch.nodes)
        )
        tree = tuple((names[a], names[b]) for a, b in arcs)
        return DiversityGroup(to=names[group.to], flows=flows, tree=tree)

    def source_of(self, to: int, k: int) -> int:
        """The position, among a destination's sources, of the flows of `likes[k]`."""
        return self.rows[to].index(2 * k + (self.likes[k].ends[0] == to))

    def pair(self, k: int, primary: int, backup: int) -> Pair:
        """The connections of `likes[k]` on one of their primaries."""
        like, units = self.likes[k], len(self.likes[k].ids)
        risks = sum({1 << self.problem.risks.index(risk) for risk in like.risks if risk & primary})
        return Pair(*like.ends, primary, backup, units, risks, k if units == 1 else None)

    def primaries(
        self, like: LikeConnections, most_km: float, count: int
    ) -> tuple[list[Leg], float]:
        """Some of the shortest paths up to `most_km`, and a length that no other goes below."""
        (a, b), mesh = like.ends, self.mesh
        to_b, found = self.km_from(b), list[Leg]()
        heap: list[tuple[float, float, tuple[int, ...]]] = [(to_b[a], 0.0, (a,))]
        for _ in range(_MOST_STEPS):
            if not heap or heap[0][0] > most_km + SLACK_KM or len(found) == count:
                break
            _, km, path = heapq.heappop(heap)
            if path[-1] == b:
                found.append(mesh.leg(path))
                continue
            for node, span in mesh.span_at[path[-1]].items():
                if node not in path:
                    farther_km = km + mesh.km[span]
                    heapq.heappush(heap, (farther_km + to_b[node], farther_km, (*path, node)))
        return found, heap[0][0] if heap else math.inf

    def backup(self, risks: tuple[int, ...], primary: Leg) -> Leg | None:
        """The shortest path that no cut and none of these risks takes with the primary."""
        a, b = primary.nodes[0], primary.nodes[-1]
        path = self.mesh.shortest(a, {b: math.inf}, shadow(Source(a, risks), primary.spans))
        return self.mesh.leg(path) if path else None

    def _source(self, row: int) -> Source:
        like = self.likes[row // 2]
        return Source(like.ends[row % 2], like.risks, like.limit_km)

    def alone(self, to: int, number: int) -> Layout:
        """A group of one flow, from the source at this position."""
        row = self.rows[to][number]
        like = self.likes[row // 2]
        legs = [like.primary, like.backup]
        if row % 2:
            legs = [leg._replace(nodes=leg.nodes[::-1]) for leg in legs]
        return (Member(number, *legs),)

    def _like_connections(self) -> list[LikeConnections]:
        plan, index = self.plan, self.plan.network.node_index
        waived = {(entry.connection, entry.risk) for entry in plan.exposed}
        found: dict[object, LikeConnections] = {}
        for connection in plan.connections:
            if connection.id not in plan.group_of:
                continue
            risks = tuple(
                spans
                for risk, spans in self.mesh.risks.items()
                if risk.node not in connection.ends and (connection.id, risk.name) not in waived
            )
            key = frozenset(connection.ends), risks, connection.max_ms
            if key not in found:
                primary = self.mesh.leg([index[name] for name in connection.primary])
                if (backup := self.backup(risks, primary)) is None:
                    raise InputError(
                        f"Connection {connection.id} has no backup that avoids the risks of its "
                        "primary. Make the plan again."
                    )
                found[key] = LikeConnections([], risks, primary, backup)
            found[key].ids.append(connection.id)
        return list(found.values())

    def _meet_decode_limit(self, max_decode_ms: Limit) -> None:
        if max_decode_ms is None:
            return
        asked_km = 0.0 if max_decode_ms == "least" else max_decode_ms / MS_PER_KM
        limit_km = self._hasten_all(asked_km)
        if limit_km > asked_km + SLACK_KM and max_decode_ms != "least":
            slowest = max(self.likes, key=lambda like: like.longer_km)
            a, b = (self.mesh.names[end] for end in slowest.ends)
            raise InputError(
                f"--max-decode-ms {max_decode_ms:g} is impossible for diversity: {a} to {b} has no "
                "two disjoint paths that fast. The least that works is "
                f"{math.ceil((limit_km - SLACK_KM / 2) * MS_PER_KM * 100) / 100:g} ms."
            )
        for like in self.likes:
            like.limit_km = limit_km

    def _meet_restoration_limits(self) -> None:
        """A limit that some connection cannot keep is raised, to the least that it can."""
        asked_ms = decode_limits(self.plan, {like.ids[0]: 0 for like in self.likes})
        for like in self.likes:
            if self.plan.connection_by_id[like.ids[0]].max_ms:
                self._hasten(like, asked_ms.get(like.ids[0], math.inf) / MS_PER_KM)
        common_ms = max((asked_ms.get(like.ids[0], math.inf) for like in self.likes), default=0)
        self._hasten_all(common_ms / MS_PER_KM)
        least_ms = {like.ids[0]: like.longer_km * MS_PER_KM for like in self.likes}
        limits_ms = decode_limits(self.plan, least_ms)
        for like in self.likes:
            like.limit_km = min(like.limit_km, limits_ms.get(like.ids[0], math.inf) / MS_PER_KM)

    def _hasten_all(self, limit_km: float) -> float:
        """Reroute those that are too slow even alone, and return the limit that all then keep."""
        for like in sorted(self.likes, key=lambda like: -like.longer_km):
            self._hasten(like, limit_km)
            limit_km = max(limit_km, like.longer_km)
        return limit_km

    def _hasten(self, like: LikeConnections, limit_km: float) -> None:
        """Look for two paths that both keep the limit, or else come nearest to it."""
        if like.longer_km <= limit_km + SLACK_KM:
            return
        paths = nx.shortest_simple_paths(self._graph, *like.ends, "km")
        for primary in map(self.mesh.leg, islice(paths, _MOST_PRIMARIES)):
            if primary.km >= like.longer_km or like.longer_km <= limit_km:
                return
            backup = self.backup(like.risks, primary)
            if backup and backup.km < like.longer_km:
                like.primary, like.backup = primary, backup
