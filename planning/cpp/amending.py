"""CPP under `--extend` and `--fit`: which primaries may change, and to what."""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, partial
from itertools import islice

import networkx as nx

from codedpath.planning.capacity import Capacity
from codedpath.planning.cpp.regroup import PlainRoute, Regrouping
from codedpath.planning.needs import capacities, room
from codedpath.planning.numbering import Numbering
from codedpath.planning.part import SearchOptions
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.routing import SafeBackups, shortest_avoiding
from codedpath.planning.solver import after
from codedpath.topo.network import Ends, Route, span_key, spans_of

_ROUNDS = 4
"""Relieving some spans may fill others, whose connections then need other primaries too."""
_MOST_PRIMARIES = 6


def amend_groups(
    plan: Plan,
    search: SearchOptions,
    numbered: Callable[[Sequence[Connection]], Numbering],
    deadline: float,
) -> Plan:
    """Group the connections that are in no group yet, and make the plan fit if it must.

    `numbered` applies the limits that were settled for the first primaries.
    """
    fixed = search.earlier.connection_by_id.keys() if search.earlier else set[int]()
    first_primaries = [connection.primary for connection in plan.connections]
    best = None if search.earlier else plan
    for done in range(_ROUNDS):
        if best and not _overflow(best):
            break
        # The first round relieves the spans that are too full. Later ones make room on full spans.
        tight = {span for span, units in _left(plan).items() if units < min(done, 1)}
        regrouping = _regrouping(plan, fixed, tight, numbered, search.seed + done)
        until = after(0.5 if plan.fit else 0.95, deadline)
        deadline, whole_deadline = 0.0, deadline
        with search.until_interrupted():
            regrouping.improve(until)
            deadline = whole_deadline  # Ctrl-C leaves no time for another round
        plan = _with_result(plan, regrouping)
        if best is None or _overflow(plan) < _overflow(best):
            best = plan
        if time.monotonic() > deadline:
            break
    assert best is not None
    figures: dict[str, float | None] = {"cpp": Capacity(best).spare(_trees_km(best))}
    if [c.primary for c in best.connections] != first_primaries:
        figures |= {"cpp_lower_bound": None, "spp_lower_bound": None}
    return best.with_parts(figures)


def _regrouping(
    plan: Plan,
    fixed: Collection[int],
    tight: set[Ends],
    numbered: Callable[[Sequence[Connection]], Numbering],
    seed: int,
) -> Regrouping:
    safe, graph = SafeBackups(plan), plan.network.graph()
    paths = cache(partial(_other_primaries, graph, tight))
    others = {c.id: [] if c.id in fixed else paths(c.primary) for c in plan.connections}
    protected = [_on(c, c.primary, safe) for c in plan.connections if c.spp_backup]
    moved = [_on(c, path, safe) for c in protected for path in others[c.id]]
    numbering = numbered([*protected, *_within_limits(moved, numbered)])
    plain = {
        c.id: [PlainRoute(path, numbering.mask(path)) for path in (c.primary, *others[c.id])]
        for c in plan.connections
        if not c.spp_backup
    }
    room_left = numbering.by_span(capacities(plan), math.inf)
    return Regrouping(numbering, protected, plan.groups, fixed, plain, room_left, seed)


def _trees_km(plan: Plan) -> float:
    return sum(plan.network.km(span) for group in plan.groups for span in group.tree)


def _overflow(plan: Plan) -> int:
    return -sum(units for units in _left(plan).values() if units < 0)


def _left(plan: Plan) -> dict[Ends, int]:
    trees = Counter(span_key(*span) for group in plan.groups for span in group.tree)
    return {span: units - trees[span] for span, units in room(plan).items()}


def _other_primaries(graph: nx.Graph, tight: set[Ends], primary: Route) -> list[Route]:
    """If it crosses a tight span: the ways round all such spans, round each, and the shortest."""
    a, b = primary[0], primary[-1]
    if not (crossed := [span for span in spans_of(primary) if span in tight]):
        return []
    avoiding = [shortest_avoiding(graph, a, b, spans) for spans in (tight, *zip(crossed))]
    shortest = map(tuple, islice(nx.shortest_simple_paths(graph, a, b, "km"), _MOST_PRIMARIES))
    return [path for path in dict.fromkeys([*avoiding, *shortest]) if path and path != primary]


def _on(connection: Connection, primary: Route, safe: SafeBackups) -> Connection:
    backup = safe.shortest(connection, primary)
    return connection.model_copy(update={"primary": primary, "spp_backup": backup})


def _within_limits(
    connections: Sequence[Connection], numbered: Callable[[Sequence[Connection]], Numbering]
) -> Iterator[Connection]:
    numbering = numbered(connections)
    problem = numbering.problem
    for index, same in enumerate(numbering.connections):
        alone = problem.alone(index)
        if problem.keeps_limits(alone) and alone.km <= (problem.max_backup_km or math.inf):
            yield from same


def _with_result(plan: Plan, regrouping: Regrouping) -> Plan:
    """A connection that stays on its primary keeps its SPP backup."""
    placed, plain, groups = regrouping.result()
    placed |= {n: plan.connection_by_id[n].model_copy(update={"primary": plain[n]}) for n in plain}
    connections = [
        c if placed[c.id].primary == c.primary else placed[c.id] for c in plan.connections
    ]
    return plan.with_parts({}, connections=connections, groups=groups)
