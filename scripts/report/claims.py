"""One scheme against another, and the paper's claims about restoration time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from codedpath.planning.paper import published
from codedpath.scripts.report.estimates import MIN_CLUSTERS, Estimate, covering, ratio_of_medians
from codedpath.scripts.report.grouping import Experiment, Measure, Sample, unusual, values_of
from codedpath.scripts.report.summary import UNIFORM, TrialSummary
from codedpath.topo.network import Ends


@dataclass(frozen=True)
class Comparison:
    """`other` over `cpp`, on the spans at which both have a valid trial. Above 1, `cpp` wins."""

    other: Sample
    cpp: Sample

    @property
    def spans(self) -> list[Ends | None]:
        return sorted(self.other.by_span.keys() & self.cpp.by_span.keys(), key=str)

    def ratio(self, measure: Measure, *, slowest: bool = False) -> Estimate | None:
        """The ratio of medians: over every affected flow, or over each trial's slowest."""
        others, cpps = self.other.by_plan, self.cpp.by_plan
        parts = [Comparison(others[seed], cpps[seed]) for seed in others.keys() & cpps.keys()]
        each = [part._ratio(measure, slowest) for part in parts if len(parts) > 1]
        return covering(self._ratio(measure, slowest), each)

    def _ratio(self, measure: Measure, slowest: bool) -> Estimate | None:
        spans = self.spans
        paired = len(spans) >= MIN_CLUSTERS

        def clusters(sample: Sample) -> list[list[float]]:
            by_span = [[values_of(t, measure) for t in sample.by_span[span]] for span in spans]
            if slowest:
                by_span = [[[max(trial)] for trial in trials] for trials in by_span]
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
        cheaper = other.spare is not None and cpp.spare is not None and other.spare < cpp.spare
        wins = ["spare capacity"] * cheaper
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
    """What the paper says of CPP, with the least and greatest ratio that its own tables give."""

    words: str
    low: float
    high: float

    def verdict(self, ratio: Estimate) -> str:
        """Where a ratio lies. It is undecided if its interval crosses the least published one."""
        low, high = ratio.interval or (ratio.value, ratio.value)
        if high < self.low:
            return "below"
        if low < self.low:
            return "undecided"
        return "above" if low > self.high else "within"


def _published_ms(table: published.Table, scheme: str, x_ms: float | None) -> float | None:
    """The paper's worst case. Its formulas are linear in X, so an X between two is interpolated."""
    row = table.rows.get(scheme.upper())
    if row and scheme == "cpp":
        return row.restoration_ms[0]
    if row and x_ms is not None and published.X_MS[0] <= x_ms <= published.X_MS[-1]:
        return float(np.interp(x_ms, published.X_MS, row.restoration_ms))
    return None


def _published_ratio(table: published.Table, scheme: str, x_ms: float | None) -> float | None:
    above, below = _published_ms(table, scheme, x_ms), _published_ms(table, "cpp", x_ms)
    return above / below if above and below else None


def _claim(scheme: str, xs_ms: Sequence[float | None]) -> Claim | None:
    ratios = [r for t in published.TABLES for x in xs_ms if (r := _published_ratio(t, scheme, x))]
    return Claim(f"Faster than {scheme.upper()}", min(ratios), max(ratios)) if ratios else None


FASTER_THAN = {name: claim for name in ("spp1", "spp2") if (claim := _claim(name, published.X_MS))}
INDEPENDENT = Claim("Independent of X", 1, 1)
"""It holds by construction, since CPP changes no switch. So it is not tested."""

_FAR_MS, _FAR_SHARE = 3.0, 0.25
"""A gap is far from the model if it is off by both this much and this share of the prediction."""


def against_cpp(experiment: Experiment) -> list[Comparison]:
    """Each other scheme against each series of CPP, at the same X or else the nearest."""
    pairs = [
        Comparison(sample, series.nearest(sample.x_ms))
        for series in experiment.series
        if series.scheme == "cpp"
        for sample in experiment.samples
        if sample.scheme != "cpp"
    ]
    return [pair for pair in pairs if pair.spans]


def claims_of(experiment: Experiment) -> list[tuple[Claim, Comparison]]:
    """The claims that this experiment can test, each with the paper's ratios at the same X.

    The paper's SPP learns of a cut at once and no packet queues, so only such cuts test them.
    """
    return [
        (claim, pair)
        for pair in against_cpp(experiment)
        if pair.other.scheme in FASTER_THAN and _is_the_papers_cut(experiment.trials[0])
        if (claim := _claim(pair.other.scheme, [pair.other.x_ms]))
    ]


def _is_the_papers_cut(trial: TrialSummary) -> bool:
    return (
        trial.cut_kind == "carrier" and not unusual(trial) and not trial.settings.get("unit_mbps")
    )


def _uniform_table(network: str) -> published.Table | None:
    wanted = (network.casefold(), UNIFORM)
    return next((t for t in published.TABLES if (t.network, t.demands) == wanted), None)


def published_ratio(network: str, pair: Comparison) -> tuple[float, str] | None:
    """The same ratio in the paper's table for uniform traffic, and that table's number."""
    table = _uniform_table(network)
    ratio = table and _published_ratio(table, pair.other.scheme, pair.other.x_ms)
    return (ratio, table.number) if table and ratio else None


class PublishedPoint(NamedTuple):
    """A scheme's spare capacity and calculated worst restoration in one of the paper's tables."""

    scheme: str
    table: str
    spare: float
    restoration_ms: float


def published_point(sample: Sample) -> PublishedPoint | None:
    """The paper's figures for a sample, if it has its network, traffic, kind of cut and X.

    They are of the worst span of all, so they are not set beside the worst of some.
    """
    trial = sample.trials[0]
    table = _uniform_table(trial.network)
    if not table or trial.traffic != UNIFORM or not _is_the_papers_cut(trial):
        return None
    if len({each.span for each in sample.trials}) < trial.network_spans:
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
        if pairs := [(model, gap) for model, gap in series.predictions() if math.isfinite(gap)]:
            excess_ms = median(gap - model for model, gap in pairs)
            model_ms = median(model for model, _ in pairs)
            if excess_ms > max(_FAR_MS, _FAR_SHARE * model_ms):
                far[series.name] = excess_ms
    return far
