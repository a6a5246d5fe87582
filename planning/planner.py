"""Make a plan: route the demands, run a method, and verify what it found."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import networkx as nx

from codedpath.planning.cpp.search import search_jointly
from codedpath.planning.limits import Limit, Limits, above_zero, parse_limit, settle_limits
from codedpath.planning.numbering import Numbering
from codedpath.planning.paper.procedure import follow_paper
from codedpath.planning.plan import Connection, Plan, Rule, Spare, Unprotected
from codedpath.planning.problem import SLACK_KM, Problem, is_closed, total_km
from codedpath.planning.progress import Best
from codedpath.planning.routing import route_demands, shortest_working_km
from codedpath.planning.spp.rerouting import shared_km
from codedpath.planning.verifier import verify_plan
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.network import Demand, Network
from codedpath.topo.readers.draft import MAX_CONNECTIONS, Warn, check_count, python_warning
from codedpath.topo.readers.load import load_demands, load_network, network_from_graph
from codedpath.topo.readers.traffic import Topology

MAX_SPANS = 6_000
"""SPP keeps a table of every cut against every span."""
PARTITION_SIZE = 20
MAX_PARTITION_SIZE = 100


def make_plan(
    network: "Network | Topology | str | Path | nx.Graph",
    demands: Iterable[Demand] | str | Path | None = None,
    *,
    method: str = "joint",
    rule: Rule = "strict",
    max_path_km: float | None = None,
    max_decode_ms: Limit = None,
    max_backup_ms: Limit = None,
    time_limit_s: float = 60,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
    warn: Warn = python_warning,
    partition_size: int = PARTITION_SIZE,
    interruptible: bool = True,
) -> Plan:
    """The best verified plan that the method finds within the time limit.

    `demands` may also be "uniform", "gravity:N" or a file. `max_decode_ms` makes CPP faster and
    `max_backup_ms` SPP, at a cost in capacity; either may be "least". `progress` is given a line
    whenever the figures change. Ctrl-C ends the search and returns the best plan so far, unless
    `interruptible` is false: then the `KeyboardInterrupt` is passed on.

    >>> plan = make_plan("nsfnet", "gravity:10", time_limit_s=5)
    >>> plan.spare.spp <= plan.spare.cpp <= plan.spare.one_plus_one
    True
    """
    start = time.monotonic()
    _check_options(method, rule, max_path_km, time_limit_s, partition_size)
    max_decode_ms = parse_limit("--max-decode-ms", max_decode_ms)
    max_backup_ms = parse_limit("--max-backup-ms", max_backup_ms)
    network, demands = _read(network, demands, seed, warn)
    routing_start = time.monotonic()
    connections, unprotected = route_demands(network, demands)
    limits = settle_limits(network, connections, max_path_km, max_decode_ms, max_backup_ms)
    draft = _Draft(network, connections, unprotected, rule, limits)
    problem = draft.numbering.problem
    best = Best(
        [c for i, pair in enumerate(problem.pairs) for c in [problem.alone(i)] * pair.units]
    )
    # Writing the plan out and verifying it takes time too, in step with the routing.
    finishing_s = 1.2 * (time.monotonic() - routing_start) + 2e-5 * len(connections)
    deadline = start + 0.98 * time_limit_s - finishing_s
    said = ""

    def say(news: str) -> None:
        nonlocal said
        if progress and news != said:
            progress(said := news)

    try:
        if problem.pairs and method == "joint":
            search_jointly(problem, best, deadline, seed, lambda: say(draft.news(best)))
        elif problem.pairs:
            follow_paper(problem, best, deadline, seed, partition_size, say, warn)
    except KeyboardInterrupt:
        if not interruptible:
            raise
        warn("Interrupted. This is the best plan found so far.")
    except JobError as error:
        if all(len(column.pairs) == 1 for column in best.columns):
            raise
        warn(f"{error} This is the best plan found before that.")
    else:
        if method == "joint" and problem.pairs and not (best.backups and best.backups.bound_km):
            warn("The time ran out before the search got going. A higher --time-limit will pay.")
    plan = draft.plan(best, method)
    try:
        verify_plan(plan)
        if not limits.kept_by(plan):
            raise InputError("The plan breaks a limit on time.")
    except InputError as error:
        raise JobError(f"The {method} method has a fault; please report it. {error}") from None
    return plan


class _Draft:
    """What is settled before the search, and how a search's result becomes a plan."""

    def __init__(
        self,
        network: Network,
        connections: Sequence[Connection],
        unprotected: Sequence[Unprotected],
        rule: Rule,
        limits: Limits,
    ) -> None:
        self.numbering = Numbering(network, connections, rule, *limits)
        self._network, self._connections, self._unprotected = network, connections, unprotected
        self._rule: Rule = rule
        self._shortest_km = shortest_working_km(network, connections)
        working_km = sum(network.km(connection.primary) for connection in connections)
        self._detours_km = max(0.0, working_km - self._shortest_km)

    def spare(self, protection_km: float) -> float:
        return round((self._detours_km + protection_km) / self._shortest_km, 12)

    def news(self, best: Best) -> str:
        news = f"spare capacity {self.spare(total_km(best.columns)):.1%}"
        return f"{news}, lower bound {self.spare(best.bound_km):.1%}" if best.bound_km else news

    def plan(self, best: Best, method: str) -> Plan:
        problem = self.numbering.problem
        km = total_km(best.columns)
        trees_win = problem.trees_suit_spp and method == "joint"
        if best.backups and not (trees_win and km < best.backups.km - SLACK_KM):
            paths, spp_km, _ = best.backups
        else:
            shortest = [[pair.backup] * pair.units for pair in problem.pairs]
            paths = _tree_paths(problem, best) if trees_win else shortest
            spp_km = shared_km(problem, paths)
        backups = self.numbering.backups(paths)
        spp_bound_km = best.backups.bound_km if best.backups else 0.0

        def bound(bound_km: float, found_km: float) -> float | None:
            closed = is_closed(found_km, bound_km)
            return self.spare(found_km if closed else bound_km) if method == "joint" else None

        return Plan(
            rule=self._rule,
            method=method,
            network=self._network,
            connections=tuple(
                c.model_copy(update={"spp_backup": backups.get(c.id)}) for c in self._connections
            ),
            groups=self.numbering.groups(best.columns),
            unprotected=tuple(self._unprotected),
            spare=Spare(
                cpp=self.spare(km),
                cpp_lower_bound=bound(best.bound_km, km),
                spp=self.spare(spp_km),
                spp_lower_bound=bound(spp_bound_km, spp_km),
                spp_continuity=best.continuity_km and self.spare(best.continuity_km),
                cpp_with_cycles=best.union_km and self.spare(best.union_km),
                one_plus_one=self.spare(sum(p.units * problem.km(p.backup) for p in problem.pairs)),
            ),
        )


def _tree_paths(problem: Problem, best: Best) -> list[list[int]]:
    """Backups for SPP that need no more capacity than the trees do."""
    paths: list[list[int]] = [[] for _ in problem.pairs]
    for column in best.columns:
        walk = problem.walk(column.tree, problem.pairs[column.pairs[0]].a)
        for index in column.pairs:
            paths[index].append(walk[problem.pairs[index].a][0] ^ walk[problem.pairs[index].b][0])
    return paths


def _read(
    source: "Network | Topology | str | Path | nx.Graph",
    demands: Iterable[Demand] | str | Path | None,
    seed: int,
    warn: Warn,
) -> tuple[Network, tuple[Demand, ...]]:
    if isinstance(source, str | Path):
        source = load_network(source, warn=warn)
    elif isinstance(source, nx.Graph):
        source = network_from_graph(source, warn=warn)
    elif not isinstance(source, Network | Topology):
        raise InputError(f"A {type(source).__name__} is not a network, a name, a path or a graph.")
    if demands is None or isinstance(demands, str | Path):
        demands = load_demands(source, demands, seed=seed, warn=warn)
    network, listed = source.network if isinstance(source, Topology) else source, tuple(demands)
    if not listed:
        raise InputError("There are no demands to plan. Give at least one.")
    check_count(len(network.spans), MAX_SPANS, "spans for planning", network.name)
    check_count(sum(d.units for d in listed), MAX_CONNECTIONS, "connections", "The traffic")
    return network, listed


def _check_options(
    method: str,
    rule: str,
    max_path_km: float | None,
    time_limit_s: float,
    partition_size: int,
) -> None:
    if method not in ("joint", "paper"):
        raise InputError(f"--method must be joint or paper, not {method!r}.")
    if rule not in ("strict", "extended"):
        raise InputError(f"--rule must be strict or extended, not {rule!r}.")
    above_zero("--time-limit", time_limit_s)
    if max_path_km is not None:
        above_zero("--max-path-km", max_path_km)
    if not 1 <= partition_size <= MAX_PARTITION_SIZE:
        raise InputError(f"--partition-size must be from 1 to {MAX_PARTITION_SIZE}.")
