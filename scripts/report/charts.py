"""An experiment's statistical figures. Each is None if the results hold nothing for it."""

import math
from statistics import median
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from codedpath.scripts.report.grouping import Experiment, Measure, Sample
from codedpath.scripts.report.style import GREY, look_of
from codedpath.scripts.report.wording import printable

_LINES = ("-", "--", ":", "-.")
_AXIS_TITLES: dict[Measure, str] = {
    "gap_ms": "Gap, ms",
    "restoration_ms": "Restoration, ms",
    "delay_during_ms": "One-way delay during the cut, ms",
    "lost": "Packets lost by a flow",
}


def distributions(experiment: Experiment) -> Figure | None:
    """Cumulative distributions over the affected flows."""
    samples = [sample for sample in experiment.usual if sample.flows]
    if not samples:
        return None
    figure = Figure(figsize=(9, 6))
    panels = figure.subplots(2, 2, sharey=True).ravel()
    for axes, (measure, title) in zip(panels, _AXIS_TITLES.items(), strict=True):
        drawn = [np.sort([v for v in s.values(measure) if math.isfinite(v)]) for s in samples]
        right = 1.06 * max((values[-1] for values in drawn if len(values)), default=0) or 1
        for index, (sample, values) in enumerate(zip(samples, drawn, strict=True)):
            shares = np.arange(len(values) + 1) / len(sample.flows)
            # A curve lies under the earlier ones, and is wider than those that would hide it.
            covers = sum(_coincide(values, earlier, right) for earlier in drawn[:index])
            marked = [1 + int(len(values) * (index + 0.5) / len(samples))] if len(values) else []
            axes.step(
                [0, *values, right],
                [*shares, shares[-1]],
                where="post",
                markevery=marked,
                linewidth=1.5 + 2.2 * covers,
                zorder=3 - index / len(samples),
                **line_style(sample, sum(each.scheme == sample.scheme for each in samples[:index])),
            )
        axes.set(xlabel=title, xlim=(-0.03 * right, right), ylim=(-0.02, 1.03))
    panels[3].xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.supylabel("Affected flows at or under", fontsize=9.5)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, panels[0].lines, [noted(sample.label, [sample]) for sample in samples])
    return figure


def _coincide(one: Any, other: Any, scale: float) -> bool:
    if not (len(one) and len(other)):
        return False
    apart = np.quantile(one, [0.1, 0.5, 0.9]) - np.quantile(other, [0.1, 0.5, 0.9])
    return bool(np.abs(apart).max() < 0.006 * scale)


def against_prediction(experiment: Experiment) -> Figure | None:
    """Each affected flow's gap against the predicted one, at every value of the settings."""
    figure = Figure(figsize=(9, 4.4))
    axes, labels = figure.add_subplot(aspect="equal"), []
    for series in experiment.series:
        if pairs := series.predictions():
            style = line_style(series.samples[0])
            style.update(linestyle="", markersize=2.5)
            # Flows within a tenth of a millisecond would be drawn on one spot.
            spots = np.unique(np.round(pairs, 1), axis=0)
            axes.plot(*spots.T, alpha=0.6, rasterized=len(spots) > 3000, **style)
            excess_ms = median(gap - predicted for predicted, gap in pairs)
            labels.append(f"{noted(series.name, series.samples)}: {excess_ms:+z.1f} ms")
    if not labels:
        return None
    figure.legend(labels, title="Over the prediction, at the median", loc="outside right center")
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes.set(xlabel="Predicted gap, ms", ylabel=f"{experiment.origin.capitalize()} gap, ms")
    return figure


def line_style(sample: Sample, variant: int = 0) -> dict[str, Any]:
    """Series of one scheme share a colour, and differ in line and in the marker's filling."""
    look = look_of(sample.scheme)
    return {
        "color": look.colour,
        "marker": look.marker,
        "markersize": 5.5,
        "linestyle": _LINES[variant % len(_LINES)],
        "fillstyle": ("full", "none", "left", "right", "top")[variant % 5],
    }


def noted(label: str, samples: list[Sample]) -> str:
    """A flow that never recovered has no place on an axis, so the legend owns up to it."""
    flows = [flow for sample in samples for flow in sample.flows]
    never = sum(not flow.recovered for flow in flows)
    return printable(label, 64) + (f" ({never:,} of {len(flows):,} not restored)" if never else "")


def add_legend(figure: Figure, handles: Any, labels: list[str]) -> None:
    columns = max(1, min(3, 120 // (8 + max(map(len, labels), default=0))))
    figure.set_figheight(figure.get_figheight() + 0.2 * (len(labels) // columns))
    figure.legend(list(handles), labels, loc="outside lower center", ncols=columns)


def finite(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else math.nan
