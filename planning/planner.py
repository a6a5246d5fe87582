"""Make a plan: route the demands, run a method, and verify what it found."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx

from codedpath.planning.extension import check_network, extended_risks, joined
from codedpath.planning.limits import above_zero, parse_limit
from codedpath.planning.needs import restoration_goal
from codedpath.planning.pace import QUIET_S, Pace
from codedpath.planning.part import (
    INTERRUPTED,
    PARTITION_SIZE,
    PlanPart,
    SearchOptions,
    plan_parts,
)
from codedpath.planning.plan import Exposed, Plan, Risk, Rule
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
MAX_PARTITION_SIZE = 100
FINISHING = 2.5
"""Writing a plan out and verifying it takes about this many times as long as routing it."""


def make_plan(
    network: "Network | Topology | str | Path | nx.Graph",
    demands: Iterable[Demand] | str | Path | None = None,
    *,
    method: str = "joint",
    rule: Rule = "strict",
    max_path_km: float | None = None,
    max_decode_ms: float | str | None = None,
    max_backup_ms: float | str | None = None,
    risks: Iterable[Risk] | str | Path = (),
    with_schemes: Iterable[str | PlanPart] = (),
    time_limit_s: float = 60,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
    warn: Warn = python_warning,
    partition_size: int | None = None,
    interruptible: bool = True,
    write_lp: str | Path | None = None,
    max_restoration_ms: float | str | None = None,
    fit: bool = False,
    extend: Plan | None = None,
    **settings: Any,
) -> Plan:
    """The best verified plan that the method finds within the time limit.

    `demands` may also be "uniform", "gravity:N" or a file, and `risks` "nodes" or a file.
    `max_decode_ms` makes coding faster and `max_backup_ms` SPP, at a cost in capacity; either may
    be "least". `with_schemes` adds parts such as "diversity" and "p-cycle". `progress` is given a
    line whenever the figures change. Ctrl-C ends the search and returns the best plan so far,
    unless `interruptible` is false. A solver that crashes raises `JobError`. `write_lp` names a
    file for the covering program.

    `max_restoration_ms` is one limit for every scheme, under `settings` such as `x_ms=5`. `fit`
    keeps within the spans' capacities. A scheme that cannot do either gets its nearest plan, as
    `scripts.measure.verdict.judge` tells. `extend` adds the demands to a plan, whose rule, risks,
    parts and limit it takes over.

    >>> plan = make_plan("nsfnet", "gravity:10", time_limit_s=5)
    >>> plan.spare.spp <= plan.spare.cpp <= plan.spare.one_plus_one
    True
    """
    start = time.monotonic()
    if partition_size is None:
        partition_size = PARTITION_SIZE
    elif method != "paper":
        warn("--partition-size does nothing without --method paper.")
    _check_options(method, rule, max_path_km, time_limit_s, partition_size)
    run = _Run(start, time_limit_s, progress, warn)
    search = SearchOptions(
        seed=seed,
        max_path_km=max_path_km,
        max_decode_ms=parse_limit("--max-decode-ms", max_decode_ms),
        max_backup_ms=parse_limit("--max-backup-ms", max_backup_ms),
        partition_size=partition_size,
        earlier=extend,
        write_lp=None if write_lp is None else Path(write_lp),
        progress=run.say,
        warn=run.warn,
        interruptible=interruptible,
    )
    network, demands = read_input(network, demands, seed, warn)
    risks = _read_risks(risks, network, warn)
    parts = _parts(with_schemes, extend)
    limit = parse_limit("--max-restoration-ms", max_restoration_ms)
    if extend:
        _check_extension(extend, network, demands, {"--risks": risks, "--write-lp": write_lp})
        rule, risks, fit = extend.rule, extended_risks(extend, network), fit or extend.fit
    goal = restoration_goal(network, demands, limit, settings, extend, warn)
    if fit and all(span.capacity is None for span in network.spans):
        raise InputError(
            f"--fit needs capacities, and {network.name} has none. Add a column capacity."
        )
    given = {
        "risks": risks,
        "covering program": write_lp,
        "limit on restoration": goal,
        "capacities": fit,
        "earlier plan": extend,
    }
    if method == "paper" and (unknown := [name for name, value in given.items() if value]):
        raise InputError(f"The paper's method knows no {unknown[0]}. Leave out --method paper.")

    run.start_routing()
    pace = Pace("routing demands", len(demands), run.say, run.forecast)
    first_id = max(extend.connection_by_id) + 1 if extend else 0
    connections, unprotected = route_demands(network, demands, pace, first_id)
    run.set_aside_finishing(len(connections))
    exposed: list[Exposed] = []
    if risks:
        pace = Pace("routing round the risks", len(connections), run.say, run.forecast)
        connections, exposed = avoid_risks(network, connections, risks, pace)
    plan = Plan(
        rule=rule,
        method=method,
        network=network,
        connections=tuple(connections),
        groups=(),
        unprotected=tuple(unprotected),
        risks=risks,
        exposed=tuple(exposed),
        restoration=goal,
        fit=fit,
    )
    if extend:
        plan = joined(extend, plan)
    parts = [part for part in parts if part.needs_search(plan, search)]
    for position, part in enumerate(parts):
        run.announce(f"planning {part.title}")
        plan = part.add(plan, replace(search, time_limit_s=run.seconds_for(parts[position:])))

    run.announce("verifying the plan")
    try:
        verify_plan(plan)
    except InputError as error:
        raise JobError(f"The planner has a fault; please report it. {error}") from None
    return plan


class _Run:
    """The clock of one call of `make_plan`, and what the user is told as it goes."""

    def __init__(
        self, start: float, limit_s: float, progress: Callable[[str], None] | None, warn: Warn
    ) -> None:
        self._start, self._limit_s, self._progress, self._warn = start, limit_s, progress, warn
        self._routing_start = start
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

    def start_routing(self) -> None:
        self._routing_start = time.monotonic()

    def forecast(self, left_s: float) -> None:
        """Say at once if the work that cannot be cut short will outlast the limit."""
        routing_s = time.monotonic() - self._routing_start + left_s
        finishing_s = self._finishing_s / FINISHING or routing_s
        total_s = self._routing_start - self._start + routing_s + finishing_s
        if total_s > self._limit_s and not self._warned_of_overrun:
            self._warned_of_overrun = True
            self._warn(
                "--time-limit cannot be kept: routing and verifying this much traffic takes "
                f"{total_s:.0f} s or more, and the search gets only what is left. Give a higher "
                "limit, or fewer demands, such as --demands gravity:1000."
            )

    def set_aside_finishing(self, connections: int) -> None:
        routing_s = time.monotonic() - self._routing_start
        self._finishing_s = FINISHING * routing_s + 6e-5 * connections
        self._deadline -= self._finishing_s

    def seconds_for(self, parts: Sequence[PlanPart]) -> float:
        """The first part's share of the time that is left."""
        share = parts[0].time_share / sum(part.time_share for part in parts)
        return max(0.0, share * (self._deadline - time.monotonic()))


def _parts(with_schemes: Iterable[str | PlanPart], earlier: Plan | None) -> list[PlanPart]:
    asked = [with_schemes] if isinstance(with_schemes, str) else list(with_schemes)
    names = [each if isinstance(each, str) else each.name for each in asked]
    optional = [part.name for part in plan_parts() if part.optional]
    for name in names:
        if name not in optional:
            raise InputError(
                f"--with takes {', '.join(sorted(optional))} or FILE.py:CLASS, not {name!r}. "
                "Every plan serves the other schemes already."
            )
    if earlier:
        for name in (earlier.parts or {}).keys() - set(optional):
            raise InputError(
                f"The plan has a part {name!r}. Name its scheme: --with FILE.py:CLASS."
            )
        names += [part.name for part in plan_parts(earlier)]
    return [part for part in plan_parts() if part.name in names or not part.optional]


def _check_extension(
    earlier: Plan, network: Network, demands: Sequence[Demand], options: Mapping[str, object]
) -> None:
    check_network(earlier, network)
    count = len(earlier.connections) + sum(demand.units for demand in demands)
    check_count(count, MAX_CONNECTIONS, "connections", "The extended plan")
    for option, value in options.items():
        if value:
            raise InputError(f"{option} needs a new plan. Leave out either it or --extend.")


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


def read_input(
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
