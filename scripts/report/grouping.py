"""Which trials may be pooled, and which may be compared.

A *sample* is the trials that differ only in span, seed and machine, and in what a lab chooses for
itself. In a comparison it also takes in the plans that differ only in the planner's seed.
A *series* is a scheme's samples that differ only in numbers, such as X. An *experiment* is the
series that met the same conditions, and so can stand side by side.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean, median
from typing import Literal, TypeVar

from codedpath.controller.schemes import scheme_names
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.settings import ROUND_MS, Settings, Trial
from codedpath.scripts.report.estimates import Estimate, covering, pooled_median
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.wording import counted, is_number, printable, setting, value_order
from codedpath.topo.network import Ends

Measure = Literal["gap_ms", "restoration_ms", "lost", "delay_during_ms"]

CONDITIONS = (
    *("rate_pps", "background_rate_pps", "size_bytes", "arrivals", "load", "unit_mbps"),
    *("slow", "datapath"),
)
"""The settings that all the schemes of an experiment share."""
FOLLOW_LOAD = ("load", "rate_pps", "background_rate_pps")
DEFAULTS = Settings().model_dump()
_USUAL = DEFAULTS | {"round_ms": ROUND_MS, "cut_at": Trial().cut_at}
_POOLED = {"seed", "agent_processes", "before_s", "cut_s", "after_s"}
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

    def __init__(self, name: str, trials: list[TrialSummary], varied: Sequence[str] = ()) -> None:
        self.name, self.trials = name, trials
        self.scheme, self.settings = trials[0].scheme, trials[0].settings
        self.x_ms = self.number("x_ms")
        self.varied = varied
        """The settings that tell it from the others of its series."""
        spares = {t.plan_seed: t.spare for t in trials if t.spare is not None}
        self.spare = fmean(spares.values()) if spares else None
        self.valid = [trial for trial in trials if trial.valid]
        self.timed = [trial for trial in self.valid if trial.outcomes]
        """The valid trials whose cut took some flow."""
        self.flows = [flow for trial in self.timed for flow in trial.outcomes]
        self.lost = sum(trial.lost for trial in self.valid)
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
        return ", ".join([self.name, *(setting(n, self.settings.get(n)) for n in self.varied)])

    def number(self, setting: str) -> float | None:
        value = self.settings.get(setting)
        return value if is_number(value) else None

    @property
    def not_within_ms(self) -> float | None:
        """Set if every flow that was not restored may only have been later than this."""
        open_ended = [t for t in self.timed if not all(flow.recovered for flow in t.outcomes)]
        return min((trial.not_within_ms or 0 for trial in open_ended), default=0) or None

    @property
    def phases_ms(self) -> dict[str, float]:
        """The mean over the trials' slowest flows. Unlike medians, means add up."""
        known = [trial.phases_ms for trial in self.timed if trial.phases_ms]
        return {name: fmean(each[name] for each in known) for name in known[0]} if known else {}

    def total(self, name: str) -> int | None:
        """The sum of one of the valid trials' counts."""
        return sum(getattr(trial, name) for trial in self.valid) if self.valid else None

    def typical(self, name: str) -> float | None:
        """The median of one of the valid trials' figures."""
        known = [value for trial in self.valid if (value := getattr(trial, name)) is not None]
        return median(known) if known else None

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
    """A scheme's samples, in the order of the settings in which they differ."""

    name: str
    samples: list[Sample]

    def predictions(self) -> list[tuple[float, float]]:
        """The predicted and the actual gap of each flow that has both."""
        flows = (flow for sample in self.samples for flow in sample.flows if flow.recovered)
        return [(f.predicted_gap_ms, f.gap_ms) for f in flows if f.predicted_gap_ms is not None]

    def nearest(self, settings: Mapping[str, object]) -> Sample:
        """The sample that has the most of these settings."""
        names = varied_settings(self.samples)
        return max(
            self.samples, key=lambda s: sum(s.settings.get(n) == settings.get(n) for n in names)
        )

    def against(self, name: str, usual: Sample) -> list[Sample]:
        """One sample for each value of a setting, and otherwise as like `usual` as there is."""
        by_value = defaultdict(list)
        for sample in self.samples:
            by_value[sample.settings.get(name)].append(sample)
        return [
            Series(self.name, by_value[value]).nearest(usual.settings)
            for value in sorted(by_value, key=value_order)
        ]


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

    @cached_property
    def usual(self) -> list[Sample]:
        """One sample of each series: at the defaults, or else at the lowest values tried."""
        return [series.nearest(_USUAL) for series in self.series]

    def series_of(self, sample: Sample) -> Series:
        return next(series for series in self.series if sample in series.samples)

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
    timed = [trial for trial in trials if trial.outcomes] or trials
    if factors := sorted({trial.slow_factor or 1 for trial in timed if not trial.simulated}):
        span = " to ".join(f"{factor:g}" for factor in sorted({factors[0], factors[-1]}))
        text += ", in real time" if span == "1" else f", {span} times slower than real time"
    if discarded := sum(trial.discarded for trial in trials):
        text += f". Discarded, as the lab fell behind: {counted(discarded, 'attempt')}"
    if coarsest := max((trial.resolution_ms or 0 for trial in trials), default=0):
        text += f". Resolution {coarsest:.3g} ms: a restoration includes up to one probe interval"
        if any(trial.settings.get("arrivals") == "poisson" for trial in trials):
            text += ", on average"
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
    if any(other.traffic != first.traffic for other in namesakes):
        parts.append(first.traffic)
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

    def order(group: list[TrialSummary]) -> tuple[object, ...]:
        values = [value_order(group[0].settings.get(name)) for name in CONDITIONS]
        return group[0].simulated, -len(group), values, str(conditions(group[0]))

    groups = sorted(grouped((t for t in trials if t.cut), conditions).values(), key=order)
    firsts = [min(group, key=lambda trial: trial.plan_seed or 0) for group in groups]
    experiments = []
    for first, group in zip(firsts, groups, strict=True):
        plan, name = plans.get(first.plan_id), plan_point_of(first)
        if not name and len({t.plan_id for t in firsts if t.network == first.network}) > 1:
            name = f"{f'{plan.rule} ' if plan else ''}plan {first.plan_id[:6]}"
        experiments.append(Experiment(title_of(first, firsts, name), plan, group, _series(group)))
    return experiments


def families(
    experiments: Iterable[Experiment], differing: Sequence[str]
) -> list[tuple[str, list[Experiment]]]:
    """The experiments that differ only in these settings, with a title, the lightest load first."""
    groups, firsts = defaultdict(list), {}
    for experiment in sorted(experiments, key=lambda each: each.usual[0].number("load") or 0):
        trial = experiment.trials[0]
        rest = {name: value for name, value in trial.settings.items() if name not in differing}
        first = replace(trial, settings=rest)
        key = first.plan_point or first.plan_id, conditions_of(first)
        groups[key].append(experiment)
        firsts[key] = first
    titles = (title_of(t, [*firsts.values()], plan_point_of(t)) for t in firsts.values())
    return list(zip(titles, groups.values(), strict=True))


def by_load(experiments: Sequence[Experiment]) -> list[tuple[str, list[Experiment]]]:
    """The experiments under a unit rate that differ only in load."""
    limited = (each for each in experiments if each.trials[0].settings.get("unit_mbps"))
    return families(limited, FOLLOW_LOAD)


def plan_point_of(trial: TrialSummary) -> str | None:
    return trial.plan_point and f"{printable(trial.plan_point, 20)} plan"


def unusual(trial: TrialSummary) -> list[tuple[str, object]]:
    """Circumstances beyond the usual settings, such as another span that was already cut."""
    names = trial.settings.keys() - Settings.model_fields.keys()
    return [(name, trial.settings[name]) for name in sorted(names)]


def varied_settings(samples: Sequence[Sample] | Sequence[TrialSummary]) -> list[str]:
    names = {name for sample in samples for name in sample.settings} - _POOLED
    return [n for n in sorted(names) if len({sample.settings.get(n) for sample in samples}) > 1]


def _series(trials: Sequence[TrialSummary]) -> list[Series]:
    series = []
    by_scheme = grouped(trials, lambda trial: trial.scheme)
    for scheme in sorted(by_scheme, key=lambda scheme: (scheme_rank(scheme), scheme)):
        own = by_scheme[scheme]
        varied = varied_settings(own)
        numbers = [name for name in varied if any(is_number(t.settings.get(name)) for t in own)]
        others = [name for name in varied if name not in numbers]
        for group in _split(own, others):
            marks = ", ".join(setting(name, group[0].settings.get(name)) for name in others)
            name = printable(scheme, 40) + (f" ({marks})" if marks else "")
            series.append(Series(name, [Sample(name, t, numbers) for t in _split(group, numbers)]))
    return series


def _split(trials: Sequence[TrialSummary], names: Sequence[str]) -> list[list[TrialSummary]]:
    """The trials by their values of these settings, in order."""
    groups = grouped(trials, lambda t: tuple(value_order(t.settings.get(name)) for name in names))
    return [groups[key] for key in sorted(groups)]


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
