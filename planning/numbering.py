"""Between a plan's named records and the solvers' numbered problem."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import networkx as nx

from codedpath.planning.plan import Connection, Exposed, Group, Risk, Rule
from codedpath.planning.problem import Column, Pair, Problem, bits
from codedpath.topo.network import MS_PER_KM, Ends, Network, Route, span_key, spans_of


class Numbering:
    """Numbers the connections that have a backup, and the spans that are not bridges."""

    def __init__(
        self,
        network: Network,
        connections: Sequence[Connection],
        rule: Rule,
        max_path_km: float | None = None,
        max_decode_ms: float | None = None,
        max_backup_ms: float | None = None,
        risks: Sequence[Risk] = (),
        exposed: Iterable[Exposed] = (),
        decode_ms: Mapping[int, float] | None = None,
    ) -> None:
        """`decode_ms` has the connections' own limits on decode time, by id."""
        bridges = {span_key(*span) for span in nx.bridges(network.graph())}
        self._spans = [span for span in network.spans if span.key not in bridges]
        self._span_bit = {span.key: 1 << index for index, span in enumerate(self._spans)}
        self._names = list(dict.fromkeys(end for span in self._spans for end in span.ends))
        node = {name: index for index, name in enumerate(self._names)}
        alike: dict[tuple[Route, float | None], list[Connection]] = {}
        for connection in connections:
            if connection.spp_backup is not None:
                primary = min(connection.primary, connection.primary[::-1])
                alike.setdefault((primary, connection.max_ms), []).append(connection)
        self.connections = list(alike.values())
        """Those of each pair."""
        self.ids = [[connection.id for connection in same] for same in alike.values()]
        """By pair: its connections."""
        self._node = node
        risk_spans = [
            sum({self._span_bit.get(span_key(*span), 0) for span in risk.spans}) for risk in risks
        ]
        waived = {(entry.connection, entry.risk) for entry in exposed}

        def pair(route: Route, same: list[Connection]) -> Pair:
            primary, first = self.mask(route), same[0]
            binding = sum(
                1 << number
                for number, (risk, spans) in enumerate(zip(risks, risk_spans, strict=True))
                if spans & primary
                and risk.node not in first.ends
                and (first.id, risk.name) not in waived
            )
            backup = self.mask(first.spp_backup or ())
            return Pair(node[route[0]], node[route[-1]], primary, backup, len(same), binding)

        own_km = [
            min((decode_ms or {}).get(n, math.inf) for n in ids) / MS_PER_KM for ids in self.ids
        ]
        decode_km = math.inf if max_decode_ms is None else max_decode_ms / MS_PER_KM
        is_common = len(set(own_km)) <= 1
        self.problem = Problem(
            nodes=len(node),
            spans=tuple((node[s.ends[0]], node[s.ends[1]], s.km) for s in self._spans),
            pairs=tuple(pair(route, same) for (route, _), same in alike.items()),
            risks=tuple(risk_spans),
            strict=rule == "strict",
            max_path_km=math.inf if max_path_km is None else max_path_km,
            max_decode_km=min([decode_km, *own_km]) if is_common else decode_km,
            own_decode_km=() if is_common else tuple(own_km),
            max_backup_km=math.inf if max_backup_ms is None else max_backup_ms / MS_PER_KM,
        )

    def groups(self, columns: Iterable[Column]) -> tuple[Group, ...]:
        waiting = [iter(ids) for ids in self.ids]
        groups = [
            Group(
                connections=tuple(sorted(next(waiting[index]) for index in column.pairs)),
                tree=self.tree(column),
            )
            for column in sorted(columns)
        ]
        return tuple(sorted(groups, key=lambda group: group.connections))

    def tree(self, column: Column) -> tuple[Ends, ...]:
        """The spans of a group's tree."""
        return tuple(self._spans[index].ends for index in bits(column.tree))

    def backups(self, paths: Sequence[Sequence[int]]) -> dict[int, Route]:
        """Each connection's path by its id, from the paths of each pair's units."""
        route = cache(self.route)
        return {
            connection.id: route(path, connection.ends[0])
            for same, of_pair in zip(self.connections, paths, strict=True)
            for connection, path in zip(same, of_pair, strict=True)
        }

    def route(self, path: int, start: str) -> Route:
        return tuple(self._names[node] for node in self.problem.walk(path, self._node[start]))

    def by_span(self, values: Mapping[Ends, float], default: float) -> list[float]:
        """Values by span key, in the order of the problem's spans."""
        return [values.get(span.key, default) for span in self._spans]

    def mask(self, route: Route) -> int:
        """A bridge has no bit."""
        return sum(self._span_bit.get(key, 0) for key in spans_of(route))
