"""One scheme against another, and the paper's claims about restoration time."""

import math
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from codedpath.planning.paper import published
from codedpath.scripts.report.estimates import MIN_CLUSTERS, Estimate, covering, ratio_of_medians
from codedpath.scripts.report.grouping import Experiment, Measure, Sample, unusual, values_of
from codedpath.scripts.report.summary import TrialSummary
from codedpath.topo.network import Ends


@dataclass(frozen=True)
class Comparison:
    """`other` over `cpp`, on the spans at which both have a valid trial. Above 1, `cpp` wins."""

    other: Sample
    cpp: Sample
    _ratios: dict[Measure, Estimate | None] = field(default_factory=dict)

    @property
    def spans(self) -> list[Ends | None]:
        return sorted(self.other.by_span.keys() & self.cpp.by_span.keys(), key=str)

    def ratio(self, measure: Measure) -> Estimate | None:
        """The ratio of medians, over every affected flow."""
        if measure not in self._ratios:
            others, cpps = self.other.by_plan, self.cpp.by_plan
            parts = [Comparison(others[seed], cpps[seed]) for seed in others.keys() & cpps.keys()]
            each = [part._ratio(measure) for part in parts if len(parts) > 1]
            self._ratios[measure] = covering(self._ratio(measure), each)
        return self._ratios[measure]

    def _ratio(self, measure: Measure) -> Estimate | None:
        spans = self.spans
        paired = len(spans) >= MIN_CLUSTERS

        def clusters(sample: Sample) -> list[list[float]]:
            by_span = [[values_of(t, measure) for t in sample.by_span[span]] for span in spans]
            if paired:
                return [[value for trial in trials for value in trial] for trials in by_span]
            return [trial for trials in by_span for trial in trials]

        return ratio_of_medians(clusters(self.other), clusters(self.cpp), paired=paired)

    def worst_case_ratio(self) -> Estimate | None:
        """It has no interval, since the bootstrap does not hold for a maximum."""
        if not self.spans:
            return None
        above, below = (max(map(s.slowest_at, self.spans)) for s in (self.other, self.cpp))
        return ratio_of_medians([[above]], [[below]], paired=False)

    def resolved_worst_case_ratio(self) -> Estimate | None:
        """With the range that the probes leave open: either time may be an interval too long."""
        if (ratio := self.worst_case_ratio()) is None or not 0 < ratio.value < math.inf:
            return ratio
        above, below = (max(map(s.slowest_at, self.spans)) for s in (self.other, self.cpp))
        least_above, least_below = above - self.other.resolution_ms, below - self.cpp.resolution_ms
        high = above / least_below if least_below > 0 else math.inf
        return Estimate(ratio.value, (max(0, least_above) / below, high))

    def spans_won(self) -> int:
        """At how many spans `other` restores its slowest flow sooner."""
        return sum(self.other.slowest_at(span) < self.cpp.slowest_at(span) for span in self.spans)

    def wins(self) -> list[str]:
        """The measures on which `other` is better."""
        other, cpp = self.other, self.cpp
        wins = []
        if other.spare is not None and cpp.spare is not None and other.spare < cpp.spare:
            wins.append("spare capacity")
        ratios = {
            "gap": self.ratio("gap_ms"),
            "restoration": self.ratio("restoration_ms"),
            "delay during the cut": self.ratio("delay_during_ms"),
        }
        for name, ratio in ratios.items():
            if ratio and ratio.value < 1:
                sure = ratio.interval and ratio.interval[1] < 1
                wins.append(name if sure else f"{name} (uncertain)")
        if (worst := self.worst_case_ratio()) and worst.value < 1:
            wins.append("worst case")
        if self._lost(other) < self._lost(cpp):
            wins.append("packets lost")
        return wins

    def _lost(self, sample: Sample) -> float:
        return sum(fmean(trial.lost for trial in sample.by_span[span]) for span in self.spans)


@dataclass(frozen=True)
class Claim:
    """A ratio of worst cases, beside the same ratio in one of the paper's tables."""

    pair: Comparison
    published: float
    table: str

    @property
    def ours(self) -> Estimate | None:
        return self.pair.resolved_worst_case_ratio()

    @property
    def verdict(self) -> str:
        """Where ours lies. It is undecided if the probes' resolution leaves that open."""
        if ours := self.ours:
            low, high = ours.interval or (ours.value, ours.value)
            if not low <= self.published <= high:
                return "below" if high < self.published else "above"
        return "undecided"


def _published_ms(table: published.PaperTable, scheme: str, x_ms: float | None) -> float | None:
    """The paper's worst case. Its formulas are linear in X, so an X between two is interpolated."""
    row = table.rows.get(scheme.upper())
    if row and scheme == "cpp":
        return row.restoration_ms[0]
    if row and x_ms is not None and published.X_MS[0] <= x_ms <= published.X_MS[-1]:
        return float(np.interp(x_ms, published.X_MS, row.restoration_ms))
    return None


_FAR_MS, _FAR_SHARE = 3.0, 0.25
"""A gap is far from the model if it is off by both this much and this share of the prediction."""


def against_cpp(experiment: Experiment) -> list[Comparison]:
    """Each other scheme against each series of CPP, at the same settings or else the nearest."""
    pairs = [
        Comparison(sample, series.nearest(sample.settings))
        for series in experiment.series
        if series.samples[0].scheme == "cpp"
        for sample in experiment.samples
        if sample.scheme != "cpp"
    ]
    return [pair for pair in pairs if pair.spans]


def claims_of(experiment: Experiment) -> list[Claim]:
    """The paper's ratios that this experiment can test."""
    if (table := _papers_table(experiment.trials)) is None:
        return []
    claims = []
    for pair in against_cpp(experiment):
        above = _published_ms(table, pair.other.scheme, pair.other.x_ms)
        if above and (below := _published_ms(table, "cpp", None)):
            claims.append(Claim(pair, above / below, table.number))
    return claims


def _papers_table(trials: list[TrialSummary]) -> published.PaperTable | None:
    """The table for the trials' network and traffic, if the paper has one.

    The paper's SPP learns of a cut at once and no packet queues, so only such cuts have one. Its
    figures are of the worst span of all, so they are not set beside the worst of some.
    """
    trial = trials[0]
    if len({each.span for each in trials}) < trial.network_spans:
        return None
    if trial.cut_kind != "carrier" or unusual(trial) or trial.settings.get("unit_mbps"):
        return None
    wanted = (trial.network.casefold(), trial.traffic)
    return next((t for t in published.TABLES if (t.network, t.demands) == wanted), None)


class PublishedPoint(NamedTuple):
    """A scheme's spare capacity and calculated worst restoration in one of the paper's tables."""

    scheme: str
    table: str
    spare: float
    restoration_ms: float


def published_point(sample: Sample) -> PublishedPoint | None:
    if (table := _papers_table(sample.trials)) is None:
        return None
    if (time_ms := _published_ms(table, sample.scheme, sample.x_ms)) is None:
        return None
    spare = table.rows[sample.scheme.upper()].spare
    return PublishedPoint(sample.scheme, table.number, spare, time_ms)


def far_from_model(experiment: Experiment) -> dict[str, float]:
    """The series whose gap is far over its prediction at the median, and by how many ms.

    A switch that stalls while it changes its rules leaves a run valid, yet slows a baseline.
    """
    far = {}
    for series in experiment.series:
        if pairs := series.predictions():
            excess_ms = median(gap - model for model, gap in pairs)
            model_ms = median(model for model, _ in pairs)
            if excess_ms > max(_FAR_MS, _FAR_SHARE * model_ms):
                far[series.name] = excess_ms
    return far
