"""Restoration and loss against any setting that the trials vary."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from codedpath.scripts.report.charts import add_legend, finite, line_style, noted
from codedpath.scripts.report.grouping import (
    CONDITIONS,
    Experiment,
    Sample,
    Series,
    families,
    varied_settings,
)
from codedpath.scripts.report.wording import (
    is_number,
    printable,
    setting,
    setting_heading,
    setting_value,
    value_order,
)

_LEADING = ("load", "unit_mbps", "slow")
"""Other settings follow from these, as the probes' rate does from the load."""

_PANELS: dict[str, Callable[[Sample], float | None]] = {
    "Worst restoration, ms": lambda sample: sample.worst_case_ms,
    "Packets lost in a trial, mean": lambda s: s.lost / len(s.valid) if s.valid else None,
}
_ON_THE_WIRE = "Spare on the wire (dashed: planned)"


@dataclass(frozen=True)
class Variation:
    """Each scheme's samples at the values of one setting, with the others as usual."""

    title: str
    setting: str
    curves: list[list[Sample]]

    @property
    def caption(self) -> str:
        text = f"{self.title}. Markers stand where trials ran."
        if any(len(curve) == 1 for curve in self.curves):
            text += " A dotted line carries across a scheme that ran at one value only."
        return text


def variations_of(experiments: Sequence[Experiment]) -> list[Variation]:
    """One for each setting that differs among a scheme's samples, on one plan and kind of cut."""
    return [each for family in families(experiments, CONDITIONS) for each in _variations(*family)]


def _variations(title: str, family: list[Experiment]) -> list[Variation]:
    by_scheme: dict[str, Series] = {}
    usual: dict[str, Sample] = {}
    for experiment in family:
        for sample in experiment.samples:
            by_scheme.setdefault(sample.scheme, Series(sample.scheme, [])).samples.append(sample)
        for sample in experiment.usual:
            usual.setdefault(sample.scheme, sample)
    varied = {name for series in by_scheme.values() for name in varied_settings(series.samples)}
    variations: list[Variation] = []
    drawn: list[set[Sample]] = []
    for name in sorted(varied, key=lambda name: (name not in _LEADING, name)):
        curves = [series.against(name, usual[scheme]) for scheme, series in by_scheme.items()]
        moving = {sample for curve in curves if len(curve) > 1 for sample in curve}
        if not any(moving <= earlier for earlier in drawn):
            drawn.append(moving)
            held = {
                setting(other, curve[0].settings.get(other))
                for curve in curves
                for other in varied_settings(by_scheme[curve[0].scheme].samples)
                if len(curve) > 1 and other not in varied_settings(curve)
            }
            variations.append(Variation(", ".join([title, *sorted(held)]), name, curves))
    return variations


def variation_chart(variation: Variation) -> Figure:
    name, curves = variation.setting, variation.curves
    tried = {sample.settings.get(name) for curve in curves if len(curve) > 1 for sample in curve}
    values = sorted(tried, key=value_order)
    places = {value: float(index) for index, value in enumerate(values)}
    if all(map(is_number, values)):
        places = {value: value for value in values if is_number(value)}
    panels = dict(_PANELS)
    if any(sample.typical("measured_spare") for curve in curves for sample in curve):
        panels[_ON_THE_WIRE] = lambda sample: sample.typical("measured_spare")
    figure = Figure(figsize=(9, 3.4))
    for axes, (title, figure_of) in zip(
        figure.subplots(1, len(panels)), panels.items(), strict=True
    ):
        for curve in curves:
            at = [finite(places.get(sample.settings.get(name))) for sample in curve]
            axes.plot(at, [finite(figure_of(sample)) for sample in curve], **line_style(curve[0]))
        handles = list(axes.lines)
        for curve in curves:
            if title == _ON_THE_WIRE:
                _level(axes, curve[0], curve[0].spare, "--")
                axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            elif len(curve) == 1:
                _level(axes, curve[0], figure_of(curve[0]), ":")
        if len(values) <= 8:
            labels = [printable(setting_value(value), 14) for value in values]
            axes.set_xticks([*places.values()], labels)
        axes.set_ylim(bottom=-0.04 * axes.get_ylim()[1])
        axes.set(title=title, xlabel=setting_heading(name))
    add_legend(figure, handles, [noted(curve[0].scheme, curve) for curve in curves])
    return figure


def _level(axes: Axes, sample: Sample, value: float | None, line: str) -> None:
    axes.axhline(finite(value), color=line_style(sample)["color"], linestyle=line, linewidth=1.2)
