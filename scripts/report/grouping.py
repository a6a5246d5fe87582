"""Which trials may be pooled, and which may be compared.

A *sample* is the trials that differ only in span, seed and machine, and in what a lab chooses for
itself. In a comparison it also takes in the plans that differ only in the planner's seed.
A *series* is a scheme's samples that differ only in X. An *experiment* is the series that met the
same conditions, and so can stand side by side.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean, median
from typing import Literal, TypeVar

from codedpath.controller.schemes import scheme_names
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.settings import Settings
from codedpath.scripts.report.estimates import Estimate, covering, pooled_median
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.wording import counted, printable, setting
from codedpath.topo.network import Ends

Measure = Literal["gap_ms", "restoration_ms", "lost", "delay_during_ms"]

CONDITIONS = (
    *("rate_pps", "background_rate_pps", "size_bytes", "arrivals", "load", "unit_mbps"),
    *("slow", "datapath"),
)
"""The settings that all the schemes of an experiment share."""
FOLLOW_LOAD = ("load", "rate_pps", "background_rate_pps")
_WITHIN_SERIES = {"x_ms", "seed", "agent_processes", "before_s", "cut_s", "after_s"}
"""Processes follow from the machine, and a trial's windows from its predicted recovery."""
_CUT_KINDS = {"carrier": "carrier drops", "silent": "silent cuts", "one-way": "one-way cuts"}

K = TypeVar("K", bound=Hashable)


def grouped(
    trials: Iterable[TrialSummary], key: Callable[[TrialSummary], K]
) -> dict[K, list[TrialSummary]]:
    groups = defaultdict(list)
    for trial in trials:
        groups[key(trial)].append(trial)
    return dict(groups)


def values_of(trial: TrialSummary, measure: Measure) -> list[float]:
    """A flow that delivered nothing during the cut has no delay, and ranks as the slowest."""
    values = (getattr(flow, measure) for flow in trial.outcomes)
    return [math.inf if value is None else value for value in values]


class Sample:
    """The trials of one scheme under one choice of settings: one row of a table."""

    def __init__(self, name: str, trials: list[TrialSummary]) -> None:
        self.name, self.trials = name, trials
        self.scheme, self.x_ms = trials[0].scheme, trials[0].x_ms
        spares = {t.plan_seed: t.spare for t in trials if t.spare is not None}
        self.spare = fmean(spares.values()) if spares else None
        self.valid = [trial for trial in trials if trial.valid]
        self.timed = [trial for trial in self.valid if trial.outcomes]
        """The valid trials whose cut took some flow."""
        self.flows = [flow for trial in self.timed for flow in trial.outcomes]
        self.lost = sum(trial.lost for trial in self.valid)
        self.lost_at_repair = sum(trial.lost_at_repair for trial in self.valid)
        self.resolution_ms = max((t.resolution_ms or 0 for t in self.timed), default=0)
        self._medians: dict[Measure, Estimate | None] = {}

    @cached_property
    def by_plan(self) -> dict[int | None, "Sample"]:
        """The trials of each planner's seed."""
        groups = grouped(self.trials, lambda trial: trial.plan_seed)
        return {
            seed: Sample(self.name, trials) if len(groups) > 1 else self
            for seed, trials in groups.items()
        }

    @property
    def label(self) -> str:
        return self.name if self.x_ms is None else f"{self.name}, X = {self.x_ms:g}"

    @cached_property
    def by_span(self) -> dict[Ends | None, list[TrialSummary]]:
        return grouped(self.timed, lambda trial: trial.span)

    def values(self, measure: Measure) -> list[float]:
        return [value for trial in self.timed for value in values_of(trial, measure)]

    def median(self, measure: Measure) -> Estimate | None:
        if measure not in self._medians:
            self._medians[measure] = covering(
                pooled_median([values_of(trial, measure) for trial in self.timed]),
                [part.median(measure) for part in self.by_plan.values() if part is not self],
            )
        return self._medians[measure]

    def worst_seen(self, measure: Measure) -> float | None:
        return max(self.values(measure), default=None)

    def slowest_at(self, span: Ends | None) -> float:
        """A cut's slowest restoration: the median of that span's trials, under the worst plan."""
        plans = grouped(self.by_span[span], lambda trial: trial.plan_seed).values()
        return max(median(max(values_of(t, "restoration_ms")) for t in each) for each in plans)

    @cached_property
    def worst_case_ms(self) -> float | None:
        """The paper's RT. Unlike the worst value seen, it does not grow with more trials."""
        return max(map(self.slowest_at, self.by_span), default=None)


@dataclass(frozen=True)
class Series:
    """A scheme's samples that differ only in X."""

    name: str
    scheme: str
    samples: list[Sample]
    """In order of X."""

    def predictions(self) -> list[tuple[float, float]]:
        """The predicted and the actual gap of each flow that has a prediction."""
        flows = (flow for sample in self.samples for flow in sample.flows)
        return [(f.predicted_gap_ms, f.gap_ms) for f in flows if f.predicted_gap_ms is not None]

    def nearest(self, x_ms: float | None) -> Sample:
        return min(self.samples, key=lambda sample: abs((sample.x_ms or 0) - (x_ms or 0)))


@dataclass(frozen=True)
class Experiment:
    """The series that met the same plan, kind of cut and load: one section of a report."""

    title: str
    plan: Plan | None
    trials: list[TrialSummary]
    series: list[Series]

    @property
    def samples(self) -> list[Sample]:
        return [sample for series in self.series for sample in series.samples]

    @property
    def x_values(self) -> list[float | None]:
        return sorted({sample.x_ms for sample in self.samples}, key=_x_order)

    @property
    def usual(self) -> list[Sample]:
        """One sample of each series, at the X that most of them were run at. Ties go to 1 ms."""
        counts = Counter(sample.x_ms for sample in self.samples)
        x_ms = max(self.x_values, key=lambda x: (counts[x], x == 1))
        return [series.nearest(x_ms) for series in self.series]

    @property
    def origin(self) -> str:
        return "simulated" if self.trials[0].simulated else "measured"

    @property
    def basis(self) -> str:
        return basis_of(self.trials)


def basis_of(trials: Sequence[TrialSummary]) -> str:
    """What every table says of itself: what carried the packets, and how finely it was timed."""
    paths = " and ".join(sorted({trial.datapath for trial in trials}))
    text = "Simulated" if paths == "the simulator" else f"Measured on {paths}"
    if len(machines := {trial.machine for trial in trials if not trial.simulated}) > 1:
        text += f", on {len(machines)} machines"
    if coarsest := max((trial.resolution_ms or 0 for trial in trials), default=0):
        text += f". Resolution {coarsest:.3g} ms: a restoration includes up to one probe interval"
        text += ", on average" * any(t.settings.get("arrivals") == "poisson" for t in trials)
    if unprotected := max((trial.unprotected for trial in trials), default=0):
        text += f". Left out: {counted(unprotected, 'connection')} that no scheme can protect"
    if any(trial.length_note for trial in trials):
        text += ". Some span lengths are assumed, and the times rest on them"
    return text + "."


def conditions_of(trial: TrialSummary) -> Hashable:
    """All that schemes must have in common to be compared, apart from the plan."""
    shared = map(trial.settings.get, CONDITIONS)
    return trial.network, trial.traffic, trial.simulated, trial.cut_kind, *shared, *unusual(trial)


def title_of(
    first: TrialSummary, others: Sequence[TrialSummary], plan_name: str | None = None
) -> str:
    """Names a trial's conditions, with those that set it apart from the others."""
    namesakes = [t for t in others if (t.network, t.simulated) == (first.network, first.simulated)]
    parts = [printable(first.network, 60), *([plan_name] if plan_name else [])]
    parts += [first.traffic] * any(other.traffic != first.traffic for other in namesakes)
    always = [name for name in ("unit_mbps", "load") if first.settings.get(name)]
    implied = FOLLOW_LOAD if "load" in always else ()
    others_named = [name for name in CONDITIONS if name not in (*always, *implied)]
    parts += [_CUT_KINDS[first.cut_kind], *differences(first, namesakes, others_named)]
    parts += [setting(name, first.settings[name]) for name in always]
    parts += [setting(*pair) for pair in unusual(first)]
    return ", ".join(parts) + (" (simulated)" if first.simulated else "")


def experiments_of(trials: Iterable[TrialSummary], plans: Mapping[str, Plan]) -> list[Experiment]:
    """Measured ones first, and the larger before the smaller."""

    def conditions(trial: TrialSummary) -> Hashable:
        return trial.plan_point or trial.plan_id, conditions_of(trial)

    groups = list(grouped((trial for trial in trials if trial.cut), conditions).values())
    groups.sort(key=lambda group: (group[0].simulated, -len(group), str(conditions(group[0]))))
    firsts = [min(group, key=lambda trial: trial.plan_seed or 0) for group in groups]
    experiments = []
    for first, group in zip(firsts, groups, strict=True):
        plan, name = plans.get(first.plan_id), None
        if first.plan_point:
            name = f"{printable(first.plan_point, 20)} plan"
        elif any(t.network == first.network and t.plan_id != first.plan_id for t in firsts):
            name = f"{f'{plan.rule} ' if plan else ''}plan {first.plan_id[:6]}"
        experiments.append(Experiment(title_of(first, firsts, name), plan, group, series_of(group)))
    return experiments


def by_load(experiments: Sequence[Experiment]) -> list[tuple[str, list[Experiment]]]:
    """The experiments under a unit rate that differ only in load, lightest first, with a title."""
    groups, firsts = defaultdict(list), {}
    for experiment in sorted(experiments, key=lambda each: load_of(each.samples[0]) or 0):
        trial = experiment.trials[0]
        if trial.settings.get("unit_mbps"):
            rest = {name: v for name, v in trial.settings.items() if name not in FOLLOW_LOAD}
            first = replace(trial, settings=rest)
            key = first.plan_point or first.plan_id, conditions_of(first)
            groups[key].append(experiment)
            firsts[key] = first
    return [
        (
            title_of(first, [*firsts.values()], first.plan_point and f"{first.plan_point} plan"),
            group,
        )
        for first, group in zip(firsts.values(), groups.values(), strict=True)
    ]


def load_of(sample: Sample) -> float | None:
    load = sample.trials[0].settings.get("load")
    return load if isinstance(load, int | float) else None


def unusual(trial: TrialSummary) -> list[tuple[str, object]]:
    """Circumstances beyond the usual settings, such as another span that was already cut."""
    names = trial.settings.keys() - Settings.model_fields.keys()
    return [(name, trial.settings[name]) for name in sorted(names)]


def series_of(trials: Sequence[TrialSummary], *, by_settings: bool = True) -> list[Series]:
    recorded = {name for trial in trials for name in trial.settings}
    names = sorted(recorded - _WITHIN_SERIES) if by_settings else []
    groups = list(grouped(trials, lambda t: (t.scheme, *map(t.settings.get, names))).values())
    firsts = [group[0] for group in groups]
    series = []
    for first, group in zip(firsts, groups, strict=True):
        marks = differences(first, [t for t in firsts if t.scheme == first.scheme], names)
        name = printable(first.scheme, 40) + (f" ({', '.join(marks)})" if marks else "")
        by_x = grouped(group, lambda trial: trial.x_ms)
        samples = [Sample(name, by_x[x_ms]) for x_ms in sorted(by_x, key=_x_order)]
        series.append(Series(name, first.scheme, samples))
    return sorted(series, key=lambda s: (scheme_rank(s.scheme), len(s.name), s.name))


def scheme_rank(scheme: str) -> int:
    """The registry's order. A user's own scheme comes last."""
    return [*scheme_names(), scheme].index(scheme)


def differences(
    trial: TrialSummary, others: Sequence[TrialSummary], names: Iterable[str]
) -> list[str]:
    """The settings that tell a trial from the others, in words."""
    return [
        setting(name, trial.settings.get(name))
        for name in names
        if any(other.settings.get(name) != trial.settings.get(name) for other in others)
    ]


def _x_order(x_ms: float | None) -> float:
    return math.inf if x_ms is None else x_ms
