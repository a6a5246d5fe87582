"""A comparison's plans, from each scheme's cheapest to its fastest. Its folder keeps them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import networkx as nx

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names
from codedpath.planning.plan import Plan
from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.planner import make_plan, read_input
from codedpath.scripts.measure.result import load_result
from codedpath.scripts.sweep.design import PlanKey
from codedpath.scripts.sweep.folder import stored_trials
from codedpath.scripts.sweep.manifest import PLANS_FOLDER, Sweep, digest, plan_digest
from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.network import Demand, Network, span_key
from codedpath.topo.readers.traffic import Topology

POINTS = ("cheapest", "middle", "fastest")

Source: TypeAlias = "str | Path | Plan | Network | Topology | nx.Graph"


def point_named(word: str) -> str:
    """One of `POINTS`, or a limit in ms on decode times and backups."""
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
        units = Counter(connection.ends for connection in plan.connections)
        return NetworkTraffic(plan.network, [Demand(ends=e, units=n) for e, n in units.items()])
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
        return {(point, seed): self._plan(str(point), seed or 0) for point, seed in keys}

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
            self.tell(f"{name}, is the folder's")
            return plan
        # Every scheme's part is planned, so that a later command can add any of them.
        names = [*scheme_names(), *(each.scheme for each in self.sweep.design.points)]
        schemes = [scheme_named(name) for name in dict.fromkeys(names)]
        limits = self._limits(point, seed, schemes)
        parts = [s.part for s in schemes if s.part and (s.speed_limit or not limits)]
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
            **limits,
        )
        save_plan(plan, path)
        return plan

    def _limits(self, point: str, seed: int, schemes: Sequence[Scheme]) -> dict[str, Any]:
        """Keywords for `make_plan`. `middle` lies half way in time between the other two."""
        parts = {s.speed_limit: s.part for s in reversed(schemes) if s.speed_limit and s.part}
        if point == "cheapest":
            return {}
        if point == "fastest":
            return dict.fromkeys(parts, "least")
        if point != "middle":
            return dict.fromkeys(parts, float(point.removesuffix("ms")))
        ends, limits = [self._plan("cheapest", seed), self._plan("fastest", seed)], {}
        for name, part in parts.items():
            slow, fast = (part.slowest_ms(end) or 0 for end in ends)
            limits[name] = (max(slow, fast) + fast) / 2 + 1e-6 if fast else None
        return limits

    def _fits(self, plan: Plan) -> bool:
        demands = self.traffic.demands
        wanted = Counter(span_key(*each.ends) for each in demands for _ in range(each.units))
        planned = Counter(span_key(*connection.ends) for connection in plan.connections)
        return (plan.network, plan.rule, planned) == (self.traffic.network, self.sweep.rule, wanted)
