"""A comparison's plans, from cheapest to fastest, with one limit on restoration for all schemes."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean, median
from typing import Any, TypeAlias

import networkx as nx

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names
from codedpath.planning.part import Limit
from codedpath.planning.plan import Plan, RestorationGoal
from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.planner import make_plan, read_input
from codedpath.scripts.measure.automatic import resolve
from codedpath.scripts.measure.result import load_result
from codedpath.scripts.measure.verdict import judge
from codedpath.scripts.sweep.design import PlanKey
from codedpath.scripts.sweep.folder import stored_trials
from codedpath.scripts.sweep.manifest import PLANS_FOLDER, Sweep, digest, plan_digest
from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.network import Demand, Network, span_key
from codedpath.topo.readers.traffic import Topology

POINTS = ("cheapest", "middle", "fastest")

Source: TypeAlias = "str | Path | Plan | Network | Topology | nx.Graph"


def point_named(word: str) -> str:
    """One of `POINTS`, or a limit in ms on restoration."""
    if word.casefold() in POINTS:
        return word.casefold()
    if re.fullmatch(r"\d{1,6}(\.\d{1,3})?(ms)?", word) and float(word.removesuffix("ms")):
        return f"{float(word.removesuffix('ms')):.9g}ms"
    raise InputError(
        f"--plans takes a time in ms or a name, not {word!r}. {suggestion(word, POINTS)}"
    )


@dataclass(frozen=True)
class NetworkTraffic:
    """What a comparison plans for."""

    network: Network
    demands: Sequence[Demand]

    @property
    def digest(self) -> str:
        texts = (r.model_dump_json(exclude_defaults=True) for r in (self.network, *self.demands))
        return digest("".join(texts))


def read_traffic(
    source: Source, demands: str | None, warn: Callable[[str], None]
) -> NetworkTraffic:
    """A plan may stand for its network, so that every input option of `plan` serves here too."""
    if isinstance(source, str | Path) and _is_plan(source):
        source = load_plan(source)
    if isinstance(plan := source, Plan):
        if demands or plan.risks:
            raise InputError(
                "compare takes a plan's network and traffic as they are, and cuts single spans. "
                "Give it no --demands, and a plan without --risks."
            )
        if plan.fit or (plan.restoration and plan.restoration.max_ms):
            warn("compare takes the plan's network and traffic, but not its --fit or its limit.")
        units = Counter((c.ends, c.protection, c.max_ms) for c in plan.connections)
        demands_of_plan = [
            Demand(ends=ends, units=count, protection=protection, max_ms=max_ms)
            for (ends, protection, max_ms), count in units.items()
        ]
        return NetworkTraffic(plan.network, demands_of_plan)
    return NetworkTraffic(*read_input(source, demands, 0, warn))


def _is_plan(source: str | Path) -> bool:
    try:
        with open(source, "rb") as file:
            return re.match(rb'\s*{\s*"format"', file.read(100)) is not None
    except (OSError, ValueError):
        return False


@dataclass(frozen=True)
class PlanStore:
    """Finds or makes the plans of a comparison, in a folder that the caller has claimed."""

    folder: Path
    traffic: NetworkTraffic
    sweep: Sweep
    time_limit_s: float
    tell: Callable[[str], None]
    warn: Callable[[str], None]

    def plans(self) -> dict[PlanKey, Plan]:
        keys = dict.fromkeys(point.plan_key for point in self.sweep.design.points)
        plans = {(point, seed): self._plan(str(point), seed or 0) for point, seed in keys}
        for key, plan in plans.items():
            if key[0] != POINTS[0]:
                self._check_limit(key, plan)
        return plans

    @cached_property
    def _schemes(self) -> list[Scheme]:
        """Every scheme is planned, so that a later command can add any of them."""
        names = [*scheme_names(), *(point.scheme for point in self.sweep.design.points)]
        return [scheme_named(name) for name in dict.fromkeys(names)]

    def _plan(self, point: str, seed: int) -> Plan:
        path = self.folder / PLANS_FOLDER / f"{point}-seed{seed}.json"
        name = f"the {point} plan, seed {seed}"
        trials = stored_trials(self.folder, f"*-{point}-seed{seed}-*")
        used = load_result(trials[0]).plan if trials else None
        if plan := load_plan(path) if path.exists() else used:
            if used and plan_digest(used) != plan_digest(plan):
                raise InputError(f"{path} is not the plan that its trials used. Remove it.")
            if not self._fits(plan):
                raise InputError(f"{path} has another network, traffic or rule. Remove it.")
            self.tell(f"{name}, is kept in the folder")
            return plan
        limit = self._limit(point, seed)
        parts = [s.part for s in self._schemes if s.part and (s.speed_limit or not limit)]
        has_limits = limit or any(demand.max_ms for demand in self.traffic.demands)
        self.tell(name)
        plan = make_plan(
            self.traffic.network,
            self.traffic.demands,
            rule=self.sweep.rule or "strict",
            with_schemes=[part for part in parts if part.optional],
            time_limit_s=self.time_limit_s,
            seed=seed,
            warn=lambda message: self.warn(f"In {name}: {message}"),
            interruptible=False,
            max_restoration_ms=limit,
            **(self._assumed() if has_limits else {}),
        )
        save_plan(plan, path)
        return plan

    def _limit(self, point: str, seed: int) -> Limit:
        """One limit on restoration for all schemes."""
        if point == "cheapest":
            return None
        if point == "fastest":
            return "least"
        if point != "middle":
            return float(point.removesuffix("ms"))
        ends, goal = (
            [self._plan(end, seed) for end in POINTS[::2]],
            RestorationGoal(**self._assumed()),
        )
        half_ways = []
        for scheme in self._schemes:
            if scheme.speed_limit and all(map(scheme.supports, ends)):
                times = (scheme.worst_restoration_ms(end, goal).values() for end in ends)
                half_ways.append(fmean(max(filter(math.isfinite, t), default=0) for t in times))
        return math.ceil(10 * median(half_ways)) / 10 or "least"

    def _assumed(self) -> dict[str, Any]:
        """The lab's settings that a limit rests on. One that is varied counts at its default."""
        network = self.traffic.network
        unplanned = Plan(rule="strict", method="", network=network, connections=(), groups=())
        settings = resolve(self.sweep.design.lab, unplanned, Scheme())
        return settings.model_dump(include=set(RestorationGoal.model_fields))

    def _check_limit(self, key: PlanKey, plan: Plan) -> None:
        """Warn where the schemes on this plan are not held alike."""
        name, goal = f"The {key[0]} plan", plan.restoration
        if goal is None:
            self.warn(f"{name} limits paths, not restoration. For equal limits, use a new folder.")
            return
        if other := [
            each for each, value in self._assumed().items() if getattr(goal, each) != value
        ]:
            self.warn(f"{name} was made for another {other[0]}: {getattr(goal, other[0])}.")
        if not isinstance(goal.max_ms, float):
            return
        self.tell(f"the {key[0]} plan holds each scheme to {goal.max_ms:g} ms")
        names = {point.scheme for point in self.sweep.design.points if point.plan_key == key}
        for scheme in map(scheme_named, sorted(names)):
            worst_ms = judge(plan, scheme).worst_ms if scheme.supports(plan) else None
            if worst_ms and worst_ms > goal.max_ms + 1e-6:
                say = self.tell if key[0] in POINTS else self.warn
                say(
                    f"{scheme.name} cannot restore within {goal.max_ms:g} ms, so in the {key[0]} "
                    f"plan it runs at its fastest: {worst_ms:.1f} ms, as modelled."
                )

    def _fits(self, plan: Plan) -> bool:
        demands = self.traffic.demands
        wanted = Counter(span_key(*each.ends) for each in demands for _ in range(each.units))
        planned = Counter(span_key(*connection.ends) for connection in plan.connections)
        return (plan.network, plan.rule, planned) == (self.traffic.network, self.sweep.rule, wanted)
