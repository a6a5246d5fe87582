"""Under a unit rate: the spare capacity on the wire against the plan's, and each span's use."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Result
from codedpath.scripts.report.geography import positions
from codedpath.scripts.report.grouping import Experiment, Sample, load_of
from codedpath.scripts.report.markup import Html, table, with_aside
from codedpath.scripts.report.style import GREY, INK, PALE, VERMILION, look_of
from codedpath.scripts.report.tables import loss_cells
from codedpath.scripts.report.wording import NOTHING, ms, percent, printable


def _curves(experiments: Sequence[Experiment]) -> dict[str, list[Sample]]:
    curves = defaultdict(list)
    for sample in (sample for experiment in experiments for sample in experiment.usual):
        curves[sample.name].append(sample)
    return curves


def _measured(sample: Sample) -> list[float]:
    return [trial.measured_spare for trial in sample.valid if trial.measured_spare is not None]


def load_table(experiments: Sequence[Experiment]) -> Html:
    rows = []
    for sample in (sample for curve in _curves(experiments).values() for sample in curve):
        spares = _measured(sample)
        added = [t.added_delay_ms for t in sample.valid if t.added_delay_ms is not None]
        rows.append(
            [
                sample.name,
                NOTHING if (load := load_of(sample)) is None else f"{load:.0%}",
                percent(sample.spare),
                f"{percent(median(spares))} / {percent(max(spares))}" if spares else NOTHING,
                ms(median(added) if added else None, 2),
                " / ".join(loss_cells(sample)),
                f"{sum(trial.span_drops for trial in sample.valid):,}",
                f"{sum(trial.shaped for trial in sample.valid):,}",
                f"{len(sample.valid):,} of {len(sample.trials):,}",
            ]
        )
    headers = [
        "Scheme",
        "Load",
        with_aside("Spare", "planned"),
        with_aside("Spare on the wire", "median / highest"),
        with_aside("Delay over the fibre's", "before the cut, ms"),
        with_aside("Lost", "at cut / repair"),
        with_aside("Dropped", "by full spans"),
        with_aside("Dropped", "over the unit rate"),
        "Valid trials",
    ]
    return table("load", headers, rows)


def load_chart(experiments: Sequence[Experiment]) -> Figure | None:
    """A panel for each scheme, so that none hides another."""
    curves = {
        name: drawn
        for name, samples in _curves(experiments).items()
        if (drawn := [sample for sample in samples if load_of(sample) and _measured(sample)])
    }
    if not curves:
        return None
    columns = min(len(curves), 4)
    rows = math.ceil(len(curves) / columns)
    figure = Figure(figsize=(9, 0.9 + 2.6 * rows))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (name, samples) in zip(panels, curves.items(), strict=False):
        colour, marker = look_of(samples[0].scheme)
        loads = [load_of(sample) or 0 for sample in samples]
        low, middle, high = np.array([np.quantile(_measured(s), [0, 0.5, 1]) for s in samples]).T
        axes.errorbar(loads, middle, [middle - low, high - middle], color=colour, marker=marker)
        if samples[0].spare is not None:
            axes.plot([0, max(1, *loads)], [samples[0].spare] * 2, "--", color=GREY)
        axes.set_title(printable(name, 24))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes in panels[len(curves) :]:
        axes.set_axis_off()
    panels[0].set_ylim(bottom=0)
    figure.supxlabel("Each flow's load, as a share of the unit rate", fontsize=9.5)
    figure.supylabel("Spare capacity", fontsize=9.5)
    key = [Line2D([], [], color=INK, marker="o"), Line2D([], [], color=GREY, linestyle="--")]
    words = [f"on the wire ({experiments[0].origin})", "planned"]
    figure.legend(key, words, loc="outside upper right", ncols=2)
    return figure


def span_use_map(plan: Plan, results: Sequence[Result], labels: Sequence[str]) -> Figure:
    """Each span, coloured by what its fuller direction carried as a share of its limit."""
    places, columns = positions(plan.network), min(len(results), 3)
    rows = math.ceil(len(results) / columns)
    figure = Figure(figsize=(9, 1 + rows * min(4.5, 7.5 / columns)))
    scale = ScalarMappable(Normalize(0, 1), "viridis_r")
    for index, (result, label) in enumerate(zip(results, labels, strict=True), 1):
        axes = figure.add_subplot(rows, columns, index)
        for span in plan.network.spans:
            uses = [use for use in result.spans if {use.source, use.target} == {*span.ends}]
            shares = [use.carried_mbps / use.limit_mbps for use in uses if use.limit_mbps]
            line = [places[end] for end in span.ends]
            colour = scale.to_rgba(np.array([max(shares)]))[0] if shares else PALE
            width = 3 if shares else 1
            axes.add_collection(LineCollection([line], colors=[colour], linewidths=width))
            if result.cut and {*result.cut.ends} == {*span.ends}:
                axes.plot(*np.mean(line, axis=0), "X", color=INK, mec="white", markersize=11)
            elif any(use.dropped for use in uses):
                axes.plot(*np.mean(line, axis=0), "v", color=VERMILION, mec="white", markersize=9)
        axes.plot(*zip(*places.values(), strict=True), "o", color=INK, markersize=4)
        axes.set(aspect="equal", title=printable(label, 34))
        axes.set_axis_off()
    figure.colorbar(
        scale, ax=figure.axes, label="Carried, of the limit", format=PercentFormatter(1), shrink=0.8
    )
    marks = {"the cut": ("X", INK), "frames dropped": ("v", VERMILION)}
    key = [Line2D([], [], linestyle="", marker=m, color=c) for m, c in marks.values()]
    key.append(Line2D([], [], color=PALE))
    figure.legend(key, [*marks, "nothing reserved"], loc="outside lower center", ncols=3)
    return figure
