"""From a union of backups, which may hold cycles, to trees.

The paper does not say how. `trees_of` is the reading that keeps the rule, and makes the plan.
`drop_longest_spans` is the cheap reading. It is only priced, since its trees may fail to protect.
"""

from collections.abc import Sequence
from functools import partial, reduce
from operator import or_

import networkx as nx

from codedpath.planning.problem import Column, Problem, bits, total_km

MAX_FORESTS = 500


Member = tuple[int, int]
"""A connection's pair and its backup."""


def trees_of(problem: Problem, groups: Sequence[Sequence[Member]]) -> list[Column]:
    """Valid groups from the groups that the conversion formed.

    Removing a span from a cycle changes paths, so each choice is checked against the rule and the
    limits. Where no choice passes, members leave the group. Each of those then joins the group
    where it adds least, still with its backup, or stays alone.
    """
    kept: list[tuple[list[Member], list[Column]]] = []
    leavers: list[Member] = []
    for group in groups:
        members = list(group)
        while (columns := _shortest_forest(problem, members)) is None:
            leaver = min(members, key=partial(_cost_of_leaving, problem, members))
            members.remove(leaver)
            leavers.append(leaver)
        kept.append((members, columns))
    for leaver in sorted(leavers, key=lambda member: -problem.km(member[1])):
        # Alone, a backup fails only by being too long for the decode limit.
        alone = _shortest_forest(problem, [leaver]) or [problem.alone(leaver[0])]
        options = [(total_km(alone), len(kept), [leaver], alone)]
        for position, (members, columns) in enumerate(kept):
            primary = problem.pairs[leaver[0]].primary
            if not any(primary & problem.pairs[pair].primary for pair, _ in members) and (
                grown := _shortest_forest(problem, [*members, leaver])
            ):
                added_km = total_km(grown) - total_km(columns)
                options.append((added_km, position, [*members, leaver], grown))
        _, position, members, columns = min(options)
        kept[position : position + 1] = [(members, columns)]
    return [column for _, columns in kept for column in columns]


def drop_longest_spans(
    problem: Problem, groups: Sequence[Sequence[Member]]
) -> list[tuple[Column, bool]]:
    """The trees left when each cycle loses its longest span, and whether each keeps the rule."""
    trees = []
    for members in groups:
        union = nx.Graph()
        for span in bits(_union(members)):
            a, b, km = problem.spans[span]
            union.add_edge(a, b, weight=km, span=span)
        forest = sum(1 << edge["span"] for _, _, edge in nx.minimum_spanning_edges(union))
        trees += problem.columns_on(forest, [pair for pair, _ in members])
    return [(tree, _keeps_rule(problem, tree)) for tree in trees]


def _cost_of_leaving(problem: Problem, members: list[Member], leaver: Member) -> tuple[int, float]:
    """Best is a leaver that ends the trouble cheaply; failing that, one that ends most cycles."""
    others = [member for member in members if member != leaver]
    if (columns := _shortest_forest(problem, others)) is not None:
        return 0, total_km(columns) + problem.km(leaver[1])
    union = _union(others)
    return 2 + union.bit_count() - problem.nodes_on(union).bit_count() + len(others), 0


def _union(members: Sequence[Member]) -> int:
    return reduce(or_, (backup for _, backup in members), 0)


def _shortest_forest(problem: Problem, members: Sequence[Member]) -> list[Column] | None:
    union = _union(members)
    passing, seen, waiting = [], {union}, [union]
    while waiting and len(seen) <= MAX_FORESTS:
        spans = waiting.pop()
        if cycle := _cycle(problem, spans):
            by_length = sorted(bits(cycle), key=problem.span_km.__getitem__)
            fewer = [spans ^ 1 << span for span in by_length if spans ^ 1 << span not in seen]
            seen.update(fewer)
            waiting += fewer
        else:
            columns = problem.columns_on(spans, [pair for pair, _ in members])
            if all(_keeps_rule(problem, c) and problem.keeps_limits(c) for c in columns):
                passing.append(columns)
    return min(passing, key=total_km, default=None)


def _cycle(problem: Problem, spans: int) -> int:
    """The spans of some cycle, or 0."""
    from_root: dict[int, tuple[int, float]] = {}
    for span in bits(spans):
        a, b, _ = problem.spans[span]
        if a not in from_root:
            from_root |= problem.walk(spans, a)
        if cycle := from_root[a][0] ^ from_root[b][0] ^ 1 << span:
            return cycle
    return 0


def _keeps_rule(problem: Problem, column: Column) -> bool:
    pairs = [problem.pairs[index] for index in column.pairs]
    walk = problem.walk(column.tree, pairs[0].a)
    return not any(
        pair.primary & (column.tree if problem.strict else walk[pair.a][0] ^ walk[pair.b][0])
        for pair in pairs
    )
