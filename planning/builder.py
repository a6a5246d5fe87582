"""From routed connections to a plan with CPP's groups, SPP's backups and their spare capacities."""

import time
from collections import Counter
from collections.abc import Sequence

from codedpath.planning.capacity import Capacity
from codedpath.planning.cpp.amending import amend_groups
from codedpath.planning.cpp.columns import covering_of
from codedpath.planning.cpp.search import search_jointly
from codedpath.planning.limits import settle_limits
from codedpath.planning.lp_file import write_lp
from codedpath.planning.needs import decode_limits, room
from codedpath.planning.numbering import Numbering
from codedpath.planning.paper.procedure import follow_paper
from codedpath.planning.part import SearchOptions
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.problem import SLACK_KM, Problem, is_closed, total_km
from codedpath.planning.progress import BestSoFar
from codedpath.planning.solver import after
from codedpath.planning.spp.rerouting import shared_km
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.network import spans_of


def add_groups(plan: Plan, search: SearchOptions) -> Plan:
    """Run the plan's method. Each protected connection comes with its shortest safe backup."""
    deadline = time.monotonic() + search.time_limit_s
    network, limits = plan.network, settle_limits(plan, search)
    protected = [connection for connection in plan.connections if connection.spp_backup]
    least_ms = {
        c.id: network.delay_ms(c.primary) + network.delay_ms(c.spp_backup or ())
        for c in protected
        if plan.restoration
    }
    decode_ms, rule, risks, exposed = (
        decode_limits(plan, least_ms),
        plan.rule,
        plan.risks,
        plan.exposed,
    )

    def numbered(connections: Sequence[Connection]) -> Numbering:
        return Numbering(network, connections, rule, *limits, risks, exposed, decode_ms)

    if search.earlier is None:
        share = 0.6 if _may_overflow(plan) else 0.9 if plan.fit else 1
        plan = _searched(plan, numbered(protected), search, after(share, deadline))
        if not limits.kept_by(plan):
            raise JobError(
                "The planner has a fault; please report it. The plan breaks a limit on time."
            )
    elif not limits.kept_by(plan):
        raise InputError("The groups of the plan to extend break --max-decode-ms. Raise it.")
    return amend_groups(plan, search, numbered, deadline) if plan.fit or search.earlier else plan


def _may_overflow(plan: Plan) -> bool:
    """Whether 1+1 would not fit. If it would, groups seldom need much changing."""
    backups = Counter(span for c in plan.connections for span in spans_of(c.spp_backup or ()))
    return any(backups[span] > units for span, units in room(plan).items())


def _searched(plan: Plan, numbering: Numbering, search: SearchOptions, deadline: float) -> Plan:
    problem, capacity = numbering.problem, Capacity(plan)
    best = BestSoFar(
        [c for i, pair in enumerate(problem.pairs) for c in [problem.alone(i)] * pair.units]
    )

    def report() -> None:
        bound = f", lower bound {capacity.spare(best.bound_km):.1%}" if best.bound_km else ""
        search.progress(f"spare capacity {capacity.spare(total_km(best.columns)):.1%}{bound}")

    with search.until_interrupted():
        if problem.pairs and plan.method == "paper":
            follow_paper(problem, best, deadline, search)
        elif problem.pairs:
            search_jointly(problem, best, deadline, search.seed, report)
            if not (best.backups and best.backups.bound_km):
                search.warn(
                    "The time ran out before the search got going. Give a higher --time-limit."
                )
    plan = _with_best(plan, numbering, best, capacity)
    if search.write_lp:
        covering = covering_of(problem, best.columns, best.proposed)
        write_lp(search.write_lp, covering, numbering.ids, numbering.tree)
    return plan


def _with_best(plan: Plan, numbering: Numbering, best: BestSoFar, capacity: Capacity) -> Plan:
    problem, spare = numbering.problem, capacity.spare
    km = total_km(best.columns)
    trees_win = problem.trees_suit_spp and plan.method == "joint"
    if best.backups and not (trees_win and km < best.backups.km - SLACK_KM):
        paths, spp_km, _ = best.backups
    else:
        shortest = [[pair.backup] * pair.units for pair in problem.pairs]
        paths = _tree_paths(problem, best) if trees_win else shortest
        spp_km = shared_km(problem, paths)
    backups = numbering.backups(paths)
    spp_bound_km = best.backups.bound_km if best.backups else 0.0

    def bound(bound_km: float, found_km: float) -> float | None:
        closed = is_closed(found_km, bound_km)
        return spare(found_km if closed else bound_km) if plan.method == "joint" else None

    figures = {
        "cpp": spare(km),
        "cpp_lower_bound": bound(best.bound_km, km),
        "spp": spare(spp_km),
        "spp_lower_bound": bound(spp_bound_km, spp_km),
        "spp_continuity": best.continuity_km and spare(best.continuity_km),
        "cpp_with_cycles": best.union_km and spare(best.union_km),
        "cpp_longest_dropped": best.longest_dropped_km and spare(best.longest_dropped_km),
        "longest_dropped_invalid": best.longest_dropped_invalid,
        "one_plus_one": spare(sum(p.units * problem.km(p.backup) for p in problem.pairs)),
    }
    connections = [c.model_copy(update={"spp_backup": backups.get(c.id)}) for c in plan.connections]
    return plan.with_parts(figures, connections=connections, groups=numbering.groups(best.columns))


def _tree_paths(problem: Problem, best: BestSoFar) -> list[list[int]]:
    """Backups for SPP that need no more capacity than the trees do."""
    paths: list[list[int]] = [[] for _ in problem.pairs]
    for column in best.columns:
        walk = problem.walk(column.tree, problem.pairs[column.pairs[0]].a)
        for index in column.pairs:
            paths[index].append(walk[problem.pairs[index].a][0] ^ walk[problem.pairs[index].b][0])
    return paths
