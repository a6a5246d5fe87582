"""Make a plan: route the demands, run a method, and verify what it found."""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import networkx as nx

from codedpath.planning.builder import PlanBuilder
from codedpath.planning.cpp.search import search_jointly
from codedpath.planning.diversity.search import add_diversity
from codedpath.planning.interruption import INTERRUPTED, until_interrupted
from codedpath.planning.limits import Limit, above_zero, parse_limit, settle_limits
from codedpath.planning.pace import QUIET_S, Pace
from codedpath.planning.paper.procedure import follow_paper
from codedpath.planning.pcycle.search import add_p_cycles
from codedpath.planning.plan import Exposed, Plan, Risk, Rule
from codedpath.planning.progress import BestSoFar
from codedpath.planning.risk_routing import avoid_risks
from codedpath.planning.risks import load_risks
from codedpath.planning.routing import route_demands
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
TIME_SHARES = {"cpp": 3, "p-cycle": 1, "diversity": 3}
"""The searches in order, and how they divide the time. What one leaves goes to those after it."""
FINISHING = 2.5
"""Writing a plan out and verifying it takes about this many times as long as routing it."""


def make_plan(
    network: "Network | Topology | str | Path | nx.Graph",
    demands: Iterable[Demand] | str | Path | None = None,
    *,
    method: str = "joint",
    rule: Rule = "strict",
    max_path_km: float | None = None,
    max_decode_ms: Limit = None,
    max_backup_ms: Limit = None,
    risks: Iterable[Risk] | str | Path = (),
    with_schemes: Iterable[str] = (),
    time_limit_s: float = 60,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
    warn: Warn = python_warning,
    partition_size: int = PARTITION_SIZE,
    interruptible: bool = True,
) -> Plan:
    """The best verified plan that the method finds within the time limit.

    `demands` may also be "uniform", "gravity:N" or a file, and `risks` "nodes" or a file.
    `max_decode_ms` makes coding faster and `max_backup_ms` SPP, at a cost in capacity; either may
    be "least". `with_schemes` adds "diversity" and "p-cycle". `progress` is given a line whenever
    the figures change. Ctrl-C ends the search and returns the best plan so far, unless
    `interruptible` is false. A solver that crashes raises `JobError`.

    >>> plan = make_plan("nsfnet", "gravity:10", time_limit_s=5)
    >>> plan.spare.spp <= plan.spare.cpp <= plan.spare.one_plus_one
    True
    """
    start = time.monotonic()
    _check_options(method, rule, max_path_km, time_limit_s, partition_size)
    max_decode_ms = parse_limit("--max-decode-ms", max_decode_ms)
    max_backup_ms = parse_limit("--max-backup-ms", max_backup_ms)
    searches = _searches(with_schemes)
    network, demands = _read(network, demands, seed, warn)
    risks = _read_risks(risks, network, warn)
    if risks and method == "paper":
        raise InputError("The paper's method knows no risks. Leave out --risks or --method paper.")
    run = _Run(start, time_limit_s, progress, warn)

    connections, unprotected = route_demands(
        network, demands, Pace("routing demands", len(demands), run.say, run.forecast)
    )
    run.set_aside_finishing(len(connections))
    exposed: list[Exposed] = []
    if risks:
        pace = Pace("routing round the risks", len(connections), run.say, run.forecast_risks)
        connections, exposed = avoid_risks(network, connections, risks, pace)
    limits = settle_limits(network, connections, max_path_km, max_decode_ms, max_backup_ms)
    run.announce("preparing the search")
    builder = PlanBuilder(network, connections, unprotected, rule, limits, risks, exposed)
    problem = builder.numbering.problem
    best = BestSoFar(
        [c for i, pair in enumerate(problem.pairs) for c in [problem.alone(i)] * pair.units]
    )

    deadline = time.monotonic() + run.seconds_for(searches)
    with until_interrupted(interruptible, run.warn):
        if problem.pairs and method == "paper":
            follow_paper(problem, best, deadline, seed, partition_size, run.say, warn)
        elif problem.pairs:
            search_jointly(problem, best, deadline, seed, lambda: run.say(builder.figures(best)))
            if not (best.backups and best.backups.bound_km):
                warn("The time ran out before the search got going. Give a higher --time-limit.")
    run.announce("writing out the groups")
    plan = builder.plan(best, method)
    while searches := searches[1:]:
        add = add_p_cycles
        if searches[0] == "diversity":
            add = partial(add_diversity, max_decode_ms=max_decode_ms)
        plan = add(
            plan,
            time_limit_s=run.seconds_for(searches),
            seed=seed,
            progress=run.say,
            warn=run.warn,
            interruptible=interruptible,
        )

    run.announce("verifying the plan")
    try:
        verify_plan(plan)
        if not limits.kept_by(plan):
            raise InputError("The plan breaks a limit on time.")
    except InputError as error:
        raise JobError(f"The planner has a fault; please report it. {error}") from None
    return plan


class _Run:
    """The clock of one call of `make_plan`, and what the user is told as it goes."""

    def __init__(
        self, start: float, limit_s: float, progress: Callable[[str], None] | None, warn: Warn
    ) -> None:
        self._start, self._limit_s, self._progress, self._warn = start, limit_s, progress, warn
        self._routing_start = time.monotonic()
        self._finishing_s = 0.0
        self._deadline = start + 0.98 * limit_s
        self._said = ""
        self._warned_of_overrun = False

    def say(self, line: str) -> None:
        if self._progress and line != self._said:
            self._said = line
            self._progress(line)

    def announce(self, step: str) -> None:
        """Name a step, if the input is so large that it will take a while."""
        if self._finishing_s > QUIET_S:
            self.say(step)

    def warn(self, message: str) -> None:
        """Ctrl-C in one search also leaves no time for those after it."""
        if message == INTERRUPTED:
            self._deadline = self._start
        self._warn(message)

    def forecast(self, routing_s: float) -> None:
        """Say at once if the work that cannot be cut short will outlast the limit."""
        self._expect(self._routing_start - self._start + (1.3 + FINISHING) * routing_s)

    def forecast_risks(self, routing_s: float) -> None:
        self._expect(time.monotonic() - self._start + routing_s + self._finishing_s)

    def set_aside_finishing(self, connections: int) -> None:
        routing_s = time.monotonic() - self._routing_start
        self._finishing_s = FINISHING * routing_s + 6e-5 * connections
        self._deadline -= self._finishing_s

    def seconds_for(self, searches: Sequence[str]) -> float:
        """The first search's share of the time that is left."""
        share = TIME_SHARES[searches[0]] / sum(TIME_SHARES[name] for name in searches)
        return max(0.0, share * (self._deadline - time.monotonic()))

    def _expect(self, total_s: float) -> None:
        if total_s > self._limit_s and not self._warned_of_overrun:
            self._warned_of_overrun = True
            self._warn(
                f"--time-limit cannot be kept: routing and verifying this much traffic takes about "
                f"{total_s:.0f} s, and the search gets only what is left. Give a higher limit, or "
                "fewer demands, such as --demands gravity:1000."
            )


def _searches(with_schemes: Iterable[str]) -> list[str]:
    names = [with_schemes] if isinstance(with_schemes, str) else list(with_schemes)
    for name in names:
        if name == "cpp" or name not in TIME_SHARES:
            raise InputError(
                f"--with takes diversity and p-cycle, not {name!r}. Every plan serves the other "
                "schemes already."
            )
    return [name for name in TIME_SHARES if name == "cpp" or name in names]


def _read_risks(
    risks: Iterable[Risk] | str | Path, network: Network, warn: Warn
) -> tuple[Risk, ...]:
    if isinstance(risks, str | Path):
        return load_risks(risks, network, warn=warn)
    listed = {}
    for risk in risks:
        if risk.name in listed:
            raise InputError(f"Two risks have the name {risk.name!r}. Rename one, or merge them.")
        spans = tuple(network.span_named(*span) for span in risk.spans)
        listed[risk.name] = risk.model_copy(update={"spans": spans})
    return tuple(listed.values())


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
