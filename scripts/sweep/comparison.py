"""A comparison: each scheme planned from its cheapest to its fastest, with every span cut.

Its folder only grows. A trial's file is named by what it is, so a later command with other
schemes, plans, seeds, cuts or spans adds to what is there.
"""

import hashlib
import random
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from codedpath.controller.schemes import Scheme, controller_node, scheme_named, scheme_names
from codedpath.controller.schemes.own_app import APP_PREFIX
from codedpath.planning.plan import Plan
from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.planner import make_plan
from codedpath.planning.timing import latest_decode_ms, longest_backup_ms
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.result import load_result
from codedpath.scripts.sweep import choices
from codedpath.scripts.sweep.design import distinct_schemes
from codedpath.scripts.sweep.folder import require_same
from codedpath.scripts.sweep.manifest import (
    COMPARISON_NAME,
    PLANS_FOLDER,
    TRIALS_FOLDER,
    Conditions,
    plan_digest,
    stored_conditions,
)
from codedpath.scripts.sweep.tasks import Task
from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.network import Demand, Ends, Network, span_key
from codedpath.topo.readers.load import load_demands, load_network
from codedpath.topo.storage import write_record

POINTS = ("cheapest", "middle", "fastest")
CUT_KINDS = ("carrier", "silent", "one-way")

_REACHED: dict[str, Callable[[Plan], float | None]] = {
    "max_decode_ms": latest_decode_ms,
    "max_backup_ms": longest_backup_ms,
}
"""For each limit that trades capacity for speed, the value that a plan reaches."""


@dataclass(frozen=True)
class Selection:
    """Which trials one command asks for."""

    schemes: Sequence[str]
    points: Sequence[str]
    seeds: Sequence[int]
    kinds: Sequence[str]
    spans: Sequence[Ends]
    simulated: bool

    def plans(self) -> dict[tuple[str, int], list[str]]:
        """The schemes to run on each point and seed. One that has no speed limit has one point."""
        plans: dict[tuple[str, int], list[str]] = {}
        for seed, name in product(self.seeds, self.schemes):
            scheme = scheme_named(name)
            if scheme.speed_limit or scheme.plan_options or seed == self.seeds[0]:
                for point in self.points if scheme.speed_limit else POINTS[:1]:
                    plans.setdefault((point, seed), []).append(name)
        return plans


def point_named(word: str) -> str:
    """One of `POINTS`, or a limit in ms on decode times and backups."""
    if word.casefold() in POINTS:
        return word.casefold()
    if re.fullmatch(r"\d{1,6}(\.\d{1,3})?(ms)?", word) and float(word.removesuffix("ms")):
        return f"{float(word.removesuffix('ms')):.9g}ms"
    raise InputError(
        f"--plans takes a time in ms or a name, not {word!r}. {suggestion(word, POINTS)}"
    )


def selection_of(
    network: Network,
    *,
    schemes: Sequence[str],
    app: str | None,
    points: Sequence[str],
    seeds: Sequence[str],
    kinds: Sequence[str],
    spans: Sequence[str],
    simulated: bool,
) -> Selection:
    """From the words that a user typed."""
    names = choices.items("--schemes", schemes) or [n for n in scheme_names() if n != Scheme.name]
    kinds = [kind.casefold() for kind in choices.items("--cuts", kinds)]
    if bad := [kind for kind in kinds if kind not in CUT_KINDS]:
        raise InputError(f"There is no kind of cut {bad[0]!r}. {suggestion(bad[0], CUT_KINDS)}")
    seeds = choices.items("--seeds", seeds)
    if bad := [seed for seed in seeds if not re.fullmatch(r"[0-9]{1,9}", seed)]:
        raise InputError(f"--seeds takes whole numbers, such as `--seeds 0 1 2`, not {bad[0]!r}.")
    chosen = choices.spans("--spans", spans, network) or [span.ends for span in network.spans]
    return Selection(
        schemes=distinct_schemes([*names, *([APP_PREFIX + app] if app else [])]),
        points=list(dict.fromkeys(map(point_named, choices.items("--plans", points)))),
        seeds=sorted(set(map(int, seeds))),
        kinds=list(dict.fromkeys(kinds)),
        spans=choices.in_order(chosen, network, directed=False),
        simulated=simulated,
    )


@dataclass(frozen=True)
class NetworkTraffic:
    """What a comparison plans for."""

    network: Network
    demands: Sequence[Demand]

    @property
    def digest(self) -> str:
        texts = (r.model_dump_json(exclude_defaults=True) for r in (self.network, *self.demands))
        return hashlib.sha256("".join(texts).encode()).hexdigest()[:12]


def read_traffic(source: str, demands: str | None, warn: Callable[[str], None]) -> NetworkTraffic:
    """A plan may stand for its network, so that every input option of `plan` serves here too."""
    if _is_plan(source):
        plan = load_plan(source)
        if demands or plan.risks:
            raise InputError(
                "compare takes a plan's network and traffic as they are, and cuts single spans. "
                "Give it no --demands, and a plan without --risks."
            )
        units = Counter(connection.ends for connection in plan.connections)
        return NetworkTraffic(plan.network, [Demand(ends=e, units=n) for e, n in units.items()])
    topology = load_network(source, warn=warn)
    return NetworkTraffic(topology.network, load_demands(topology, demands, warn=warn))


def _is_plan(source: str) -> bool:
    try:
        with open(source, "rb") as file:
            return re.match(rb'\s*{\s*"format"', file.read(100)) is not None
    except (OSError, ValueError):
        return False


class ComparisonFolder:
    """Makes the plans and lists the tasks of a folder that the caller has claimed."""

    def __init__(self, folder: Path, traffic: NetworkTraffic, wanted: Conditions) -> None:
        self.folder, self._network, self._demands = folder, traffic.network, traffic.demands
        stored = stored_conditions(folder)
        if stored and stored.traffic_digest != wanted.traffic_digest:
            raise InputError(f"{folder} compares another network or traffic. Use another folder.")
        if stored and any(folder.glob(f"{TRIALS_FOLDER}/*.json")):
            measured = any(folder.glob(f"{TRIALS_FOLDER}/measured-*.json"))
            require_same(folder, stored.choices(measured), wanted.choices(measured))
            wanted = stored.model_copy(update={"lab": wanted.lab})
        self.conditions = wanted

    def record(self, **changes: Any) -> None:
        self.conditions = self.conditions.model_copy(update=changes)
        write_record(self.folder / COMPARISON_NAME, self.conditions)

    def plan(
        self,
        point: str,
        seed: int,
        time_limit_s: float,
        tell: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> Plan:
        """The stored plan, or else a new one. `middle` lies half way in time between the others."""
        path = self.folder / PLANS_FOLDER / f"{point}-seed{seed}.json"
        trial = next(self.folder.glob(f"{TRIALS_FOLDER}/*-{point}-seed{seed}-*.json"), None)
        used = load_result(trial).plan if trial else None
        if plan := load_plan(path) if path.exists() else used:
            if used and plan_digest(used) != plan_digest(plan):
                raise InputError(f"{path} is not the plan that its trials used. Remove it.")
            if not self._fits(plan):
                raise InputError(f"{path} has another network, traffic or rule. Remove it.")
            tell(f"the {point} plan, seed {seed}, is the folder's")
            return plan
        limits: dict[str, Any] = {}
        if point == "fastest":
            limits = dict.fromkeys(_REACHED, "least")
        elif point == "middle":
            ends = [self.plan(end, seed, time_limit_s, tell, warn) for end in POINTS[::2]]
            for name, reached in _REACHED.items():
                slow, fast = (reached(end) or 0 for end in ends)
                limits[name] = (max(slow, fast) + fast) / 2 + 1e-6 if fast else None
        elif point != "cheapest":
            limits = dict.fromkeys(_REACHED, float(point.removesuffix("ms")))
        schemes = [s for s in map(scheme_named, scheme_names()) if s.speed_limit or not limits]
        tell(name := f"the {point} plan, seed {seed}")
        plan = make_plan(
            self._network,
            self._demands,
            rule=self.conditions.rule,
            with_schemes=[s.part for s in schemes if s.part and s.part.optional],
            time_limit_s=time_limit_s,
            seed=seed,
            warn=lambda message: warn(f"In {name}: {message}"),
            interruptible=False,
            **limits,
        )
        save_plan(plan, path)
        return plan

    def _fits(self, plan: Plan) -> bool:
        wanted = Counter(span_key(*each.ends) for each in self._demands for _ in range(each.units))
        planned = Counter(span_key(*connection.ends) for connection in plan.connections)
        return (plan.network, plan.rule, planned) == (self._network, self.conditions.rule, wanted)

    def tasks(
        self, selection: Selection, plans: dict[tuple[str, int], Plan], bfd_ms: int | None
    ) -> list[Task]:
        """Plan by plan and scheme by scheme, so that a lab is changed as seldom as can be."""
        origin = "simulated" if selection.simulated else "measured"
        lab, trial, tasks = self.conditions.lab, self.conditions.trial, []
        for (point, seed), schemes in selection.plans().items():
            plan = plans[point, seed]
            at = controller_node(plan, lab.controller_at)
            for name, kind in product(schemes, selection.kinds):
                (scheme := scheme_named(name)).require(plan)
                detects = scheme.needs_detection and kind != "carrier"
                used = {"controller_at": at, "bfd_ms": bfd_ms if detects else None}
                stem = f"{TRIALS_FOLDER}/{origin}-{point}-seed{seed}-{_slug(scheme)}-{kind}"
                for span in selection.spans:
                    index = self._network.span_index[span_key(*span)]
                    # All schemes meet a span's cut at the same instant of a round.
                    drawn = random.Random(f"{trial.seed} {seed} {index}").getrandbits(31)
                    tasks.append(
                        Task(
                            file=f"{stem}-span{index:03}",
                            plan=plan,
                            scheme=name,
                            settings=lab.model_copy(update=used),
                            trial=trial.model_copy(update={"seed": drawn}),
                            cut=Cut(ends=span, silent=kind == "silent", one_way=kind == "one-way"),
                            simulated=selection.simulated,
                            plan_point=point,
                            plan_seed=seed,
                        )
                    )
        return tasks


def _slug(scheme: Scheme) -> str:
    """A name that is safe in a path."""
    if re.fullmatch(r"[a-z0-9-]{1,30}", scheme.name):
        return scheme.name
    return "own" + hashlib.sha256(ascii(scheme.name).encode()).hexdigest()[:8]
