"""An experiment's statistical figures. Each is None if the results hold nothing for it."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from codedpath.scripts.report.estimates import Estimate
from codedpath.scripts.report.grouping import Experiment, Measure, Sample
from codedpath.scripts.report.style import BACKING, GREY, look_of
from codedpath.scripts.report.tradeoff import tradeoffs_of
from codedpath.scripts.report.tradeoff_chart import tradeoff_chart
from codedpath.scripts.report.wording import printable, registered

_LINES = ("-", "--", ":", "-.")
_AXIS_TITLES: dict[Measure, str] = {
    "gap_ms": "Gap, ms",
    "restoration_ms": "Restoration, ms",
    "delay_during_ms": "One-way delay during the cut, ms",
    "lost": "Packets lost by a flow",
}
_MAX_PANELS = 12


def distributions(experiment: Experiment) -> Figure | None:
    """Cumulative distributions over the affected flows."""
    samples = [sample for sample in experiment.usual if sample.flows]
    if not samples:
        return None
    figure = Figure(figsize=(9, 6))
    panels = figure.subplots(2, 2, sharey=True).ravel()
    for axes, (measure, title) in zip(panels, _AXIS_TITLES.items(), strict=True):
        finite = [np.sort([v for v in s.values(measure) if math.isfinite(v)]) for s in samples]
        right = 1.06 * max((values[-1] for values in finite if len(values)), default=0) or 1
        for index, (sample, values) in enumerate(zip(samples, finite, strict=True)):
            shares = np.arange(len(values) + 1) / len(sample.flows)
            # A curve lies under the earlier ones, and is wider than those that would hide it.
            covers = sum(_coincide(values, earlier, right) for earlier in finite[:index])
            marked = [1 + int(len(values) * (index + 0.5) / len(samples))] if len(values) else []
            axes.step(
                [0, *values, right],
                [*shares, shares[-1]],
                where="post",
                markevery=marked,
                linewidth=1.5 + 2.2 * covers,
                zorder=3 - index / len(samples),
                **_style(experiment, sample),
            )
        axes.set(xlabel=title, xlim=(-0.03 * right, right), ylim=(-0.02, 1.03))
    panels[3].xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.supylabel("Affected flows at or under", fontsize=9.5)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, panels[0].lines, [_noted(sample.label, [sample]) for sample in samples])
    return figure


def _coincide(one: Any, other: Any, scale: float) -> bool:
    if not (len(one) and len(other)):
        return False
    apart = np.quantile(one, [0.1, 0.5, 0.9]) - np.quantile(other, [0.1, 0.5, 0.9])
    return bool(np.abs(apart).max() < 0.006 * scale)


def restoration_against_x(experiment: Experiment) -> Figure | None:
    xs = [x_ms for x_ms in experiment.x_values if x_ms is not None]
    if len(xs) < 2 or not any(sample.flows for sample in experiment.samples):
        return None
    figure = Figure(figsize=(9, 4))
    worst, typical = figure.subplots(1, 2, sharey=True)
    handles, labels = [], []
    for index, series in enumerate(experiment.series):
        samples = [s for s in series.samples if s.flows and s.x_ms is not None]
        if not samples:
            continue
        style, at = _style(experiment, samples[0]), [sample.x_ms for sample in samples]
        every = (0, 1)
        if len(samples) == 1 and (known := registered(series.scheme)) and not known.uses_controller:
            # Level lines may coincide, so each has its one marker at a place of its own.
            marked = xs[0] + (xs[-1] - xs[0]) * (index + 1) / (len(experiment.series) + 1)
            samples, at, every = samples * 3, [xs[0], marked, xs[-1]], (1, 3)
        style |= {"markevery": every, "zorder": 3 - index / len(experiment.series)}
        handles += worst.plot(at, [_finite(s.worst_case_ms) for s in samples], **style)
        medians = [sample.median("restoration_ms") for sample in samples]
        typical.errorbar(
            at, _values(medians), yerr=_bars(medians), capsize=3, errorevery=every, **style
        )
        labels.append(_noted(series.name, series.samples))
    for axes, title in ((worst, "Worst case"), (typical, "Median, with its 95% interval")):
        axes.set(title=title, xlabel="X, the time a switch takes to configure, ms")
        axes.set_xlim(left=0)
    worst.set(ylabel="Restoration, ms", ylim=(0, None))
    _legend(figure, handles, labels)
    return figure


def against_prediction(experiment: Experiment) -> Figure | None:
    """One panel for each series, with every X in it."""
    drawn = []
    for series in experiment.series:
        pairs = series.predictions()
        if any(math.isfinite(gap) for _, gap in pairs):
            drawn.append((series, np.array(pairs)))
    if not (drawn := drawn[:_MAX_PANELS]):
        return None
    columns = min(3, len(drawn))
    rows = math.ceil(len(drawn) / columns)
    figure = Figure(figsize=(max(4.5, 3 * columns), 0.4 + 2.9 * rows))
    for index, (series, points) in enumerate(drawn):
        axes = figure.add_subplot(rows, columns, index + 1)
        _prediction_panel(axes, series.scheme, points)
        axes.set_title(printable(series.name, 34))
    figure.supxlabel("Predicted gap (modelled), ms", fontsize=9.5)
    figure.supylabel(f"{experiment.origin.capitalize()} gap, ms", fontsize=9.5)
    return figure


def _prediction_panel(axes: Axes, scheme: str, points: Any) -> None:
    finite = points[np.isfinite(points[:, 1])]
    top, look = 1.08 * finite.max() or 1, look_of(scheme)
    axes.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    axes.plot(
        *finite.T,
        look.marker,
        color=look.colour,
        markersize=3.5,
        markeredgewidth=0,
        alpha=0.45 if len(finite) > 100 else 0.9,
        rasterized=len(finite) > 3000,
    )
    note = f"{np.median(finite[:, 1] - finite[:, 0]):+z.1f} ms at the median\n{len(finite):,} flows"
    if never := len(points) - len(finite):
        note += f", and {never:,} unrecovered"
    axes.text(0.04, 0.97, note, transform=axes.transAxes, va="top", fontsize=8.5, bbox=BACKING)
    axes.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top), aspect="equal")


def capacity_against_time(experiment: Experiment) -> Figure | None:
    return tradeoff_chart(tradeoffs_of([experiment])[0])


def _style(experiment: Experiment, sample: Sample) -> dict[str, Any]:
    """Series of one scheme share a colour, and differ in line and in the marker's filling."""
    siblings = [series for series in experiment.series if series.scheme == sample.scheme]
    variant = next(index for index, series in enumerate(siblings) if sample in series.samples)
    look = look_of(sample.scheme)
    return {
        "color": look.colour,
        "marker": look.marker,
        "markersize": 5.5,
        "linestyle": _LINES[variant % len(_LINES)],
        "fillstyle": ("full", "none", "left", "right", "top")[variant % 5],
    }


def _noted(label: str, samples: list[Sample]) -> str:
    """A flow that never recovered has no place on an axis, so the legend owns up to it."""
    flows = [flow for sample in samples for flow in sample.flows]
    never = sum(not flow.recovered for flow in flows)
    return printable(label, 64) + (f" ({never:,} of {len(flows):,} never)" if never else "")


def _legend(figure: Figure, handles: Any, labels: list[str]) -> None:
    columns = max(1, min(3, 120 // (8 + max(map(len, labels), default=0))))
    figure.set_figheight(figure.get_figheight() + 0.2 * (len(labels) // columns))
    figure.legend(list(handles), labels, loc="outside lower center", ncols=columns)


def _finite(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else math.nan


def _values(estimates: list[Estimate | None]) -> list[float]:
    return [_finite(estimate.value if estimate else None) for estimate in estimates]


def _bars(estimates: list[Estimate | None]) -> Any:
    ends = [e.interval if e and e.interval else (None, None) for e in estimates]
    return np.abs(
        np.array([[_finite(end) for end in pair] for pair in ends]).T - _values(estimates)
    )
