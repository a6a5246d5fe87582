"""What makes an outage long: the number of flows that a cut takes, and the outage's phases."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from codedpath.scripts.report.charts import add_legend, finite, line_style, noted
from codedpath.scripts.report.grouping import Experiment, Sample, values_of
from codedpath.scripts.report.style import BLUE, GREEN, ORANGE, SKY, VERMILION
from codedpath.scripts.report.wording import PHASES, printable
from codedpath.topo.network import Ends

_PHASE_COLOURS = (VERMILION, ORANGE, GREEN, BLUE, SKY)


def against_flows(experiments: Sequence[Experiment]) -> Figure | None:
    """Each cut's slowest restoration against its affected flows, under one traffic or several."""
    by_label: dict[str, list[Sample]] = defaultdict(list)
    for experiment in experiments:
        for sample in experiment.samples:
            if sample.timed:
                by_label[sample.label].append(sample)
    curves = {label: _by_span(samples) for label, samples in by_label.items()}
    counts = {flows for spans in curves.values() for line in spans.values() for flows in line}
    if len(counts) < 2:
        return None
    figure = Figure(figsize=(9, 3.8))
    axes, handles, schemes = figure.add_subplot(), [], list[str]()
    for label, (first, *_) in by_label.items():
        style = line_style(first, schemes.count(first.scheme))
        schemes.append(first.scheme)
        for line in curves[label].values():
            [handle] = axes.plot([*line], [*map(finite, line.values())], **style)
        handles.append(handle)
    axes.set(xlabel="Flows that the cut took", ylabel="The slowest one's restoration, ms")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if max(counts) > 30 * min(counts):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(ScalarFormatter())
    add_legend(figure, handles, [noted(label, samples) for label, samples in by_label.items()])
    return figure


def phases_chart(experiment: Experiment) -> Figure | None:
    """A bar for each scheme that detects a cut: its slowest flow's outage, from left to right."""
    samples = [sample for sample in experiment.samples if sample.phases_ms]
    if not samples:
        return None
    figure = Figure(figsize=(9, 1.3 + 0.3 * len(samples)))
    axes, starts = figure.add_subplot(), np.zeros(len(samples))
    for (name, title), colour in zip(PHASES.items(), _PHASE_COLOURS, strict=True):
        lengths = [sample.phases_ms[name] for sample in samples]
        axes.barh(range(len(samples)), lengths, left=starts, color=colour, label=title)
        starts += lengths
    axes.set_yticks(range(len(samples)), [printable(sample.label, 60) for sample in samples])
    axes.set(xlabel="Time after the cut, ms", xlim=(0, 1.03 * starts.max() or 1))
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    figure.legend(loc="outside lower center", ncols=len(PHASES), columnspacing=1, handlelength=1)
    return figure


def _by_span(samples: Sequence[Sample]) -> dict[Ends | None, dict[int, float]]:
    """For each span and number of flows, in order: the median of the trials' slowest flows."""
    slowest: dict[Ends | None, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for trial in (trial for sample in samples for trial in sample.timed):
        slowest[trial.span][len(trial.outcomes)].append(max(values_of(trial, "restoration_ms")))
    return {
        span: {flows: median(times[flows]) for flows in sorted(times)}
        for span, times in slowest.items()
    }
