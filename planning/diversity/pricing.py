"""The group of least reduced cost, by an integer program. It proves the search's lower bound.

The primaries are one flow of whole units into the destination. The tree carries one flow for each
source. Risks, and the limit on a primary's length, are left out, which can only lower the bound.
"""

import math
from collections.abc import Sequence

import pulp

from codedpath.planning.diversity.routes import Layout, Member, Router
from codedpath.planning.solver import solve

_Arcs = dict[tuple[int, int], pulp.LpVariable]


def best_group(
    router: Router, units: Sequence[int], prices: Sequence[float], deadline: float
) -> tuple[Layout | None, float]:
    """The best group found, if the router allows it, and a bound on every group's reduced cost."""
    mesh, to = router.mesh, router.to
    program = pulp.LpProblem("diversity_group")
    km = {
        (a, b): mesh.km[span]
        for a, far in enumerate(mesh.span_at)
        for b, span in far.items()
        if a != to
    }

    def arcs(name: str, kind: str) -> _Arcs:
        return {(a, b): program.add_variable(f"{name}_{a}_{b}", 0, 1, kind) for a, b in km}

    def sent(flow: _Arcs, node: int) -> pulp.LpAffineExpression:
        return pulp.lpSum(flow[node, b] - flow.get((b, node), 0) for b in mesh.span_at[node])

    primary, tree = arcs("primary", pulp.LpInteger), arcs("tree", pulp.LpInteger)
    flows = [
        (number, program.add_variable(f"flow_{number}_{copy}", 0, 1, pulp.LpInteger))
        for number, source in enumerate(router.sources)
        for copy in range(min(units[number], len(mesh.span_at[source.node]) - 1))
        if prices[number] > 0
    ]
    length = pulp.lpSum(km[arc] * (primary[arc] + tree[arc]) for arc in km)
    program += length - pulp.lpSum(prices[number] * x for number, x in flows)
    program += pulp.lpSum(tree[a, to] for a in mesh.span_at[to]) == 1
    program += pulp.lpSum(x for _, x in flows) >= 1
    for a, b in km:
        if a < b or b == to:
            program += (
                pulp.lpSum(x.get(arc, 0) for x in (primary, tree) for arc in ((a, b), (b, a))) <= 1
            )
    nodes = [node for node, far in enumerate(mesh.span_at) if far and node != to]
    for node in nodes:
        program += pulp.lpSum(tree[node, b] for b in mesh.span_at[node]) <= 1
        here = [x for number, x in flows if router.sources[number].node == node]
        program += sent(primary, node) == pulp.lpSum(here)
        if not here:
            continue
        branch = arcs(f"branch_{node}", pulp.LpContinuous)
        used = program.add_variable(f"used_{node}", 0, 1, pulp.LpContinuous)
        for x in here:
            program += x <= used
        for other in nodes:
            program += sent(branch, other) == (used if other == node else 0)
        for arc in km:
            program += branch[arc] <= tree[arc]
        if router.limit_km < math.inf:
            program += pulp.lpSum(km[arc] * branch[arc] for arc in km) <= router.limit_km * used
    outcome = solve(program, deadline)
    if not outcome.feasible:
        return None, -math.inf

    def follow(node: int, onward: list[tuple[int, int]]) -> list[int]:
        """Walk to the destination, using up the arcs and dropping any loop."""
        path = [node]
        while path[-1] != to:
            _, node = onward.pop(next(i for i, arc in enumerate(onward) if arc[0] == path[-1]))
            path = [*path[: path.index(node) if node in path else None], node]
        return path

    free, branches = ([arc for arc in km if x[arc].varValue] for x in (primary, tree))
    layout = tuple(
        Member(number, mesh.leg(follow(node, free)), mesh.leg(follow(node, list(branches))))
        for number, x in flows
        for node in [router.sources[number].node] * x.varValue
    )
    return tuple(sorted(layout)) if router.allows(layout) else None, outcome.bound
