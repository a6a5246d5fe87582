"""The lead chart: spare capacity against worst restoration, marked by loss."""

from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from codedpath.scripts.report.grouping import Sample
from codedpath.scripts.report.style import GREY, INK, look_of
from codedpath.scripts.report.tradeoff import Tradeoff
from codedpath.scripts.report.wording import printable

Place = tuple[float, float]

_AXES_POINTS = np.array([590, 285])
"""About the size of the axes, which is all that placing the labels needs."""
_LETTER_POINTS, _LINE_POINTS = 6.2, 12


def tradeoff_chart(tradeoff: Tradeoff) -> Figure | None:
    drawn = [sample for sample in tradeoff.restoring if sample.spare is not None]
    if not drawn:
        return None
    figure = Figure(figsize=(9, 5.2))
    axes = figure.add_subplot()
    labels: list[tuple[str, str, list[Place]]] = []
    for name, samples in tradeoff.curves.items():
        if curve := [sample for sample in samples if sample in drawn]:
            _draw_curve(axes, curve)
            labels.append((printable(name, 40), _colour(curve), [*map(_place, curve)]))
    for point in tradeoff.published:
        place, colour = (point.spare, point.restoration_ms), look_of(point.scheme).colour
        axes.plot(*place, "+", color=colour, markersize=11, markeredgewidth=1.6)
        labels.append((f"paper's {point.scheme.upper()}", GREY, [place]))
    right, top = 1.13 * np.max([p for *_, places in labels for p in places], axis=0) + 1e-3
    origin = "simulated" if tradeoff.trials[0].simulated else "measured"
    axes.set(xlim=(0, right), xlabel="Spare capacity (planned)")
    axes.set(ylim=(0, top), ylabel=f"Worst restoration ({origin}), ms")
    axes.set_title(tradeoff.title, fontweight="bold")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _label(axes, labels, _AXES_POINTS / (right, top))
    key: dict[str, dict[str, Any]] = {
        "loses no packet": {"marker": "o", "color": INK},
        "loses packets": {"marker": "o", "color": INK, "markerfacecolor": "white"},
    }
    if tradeoff.published:
        key["calculated in the paper"] = {"marker": "+", "color": GREY, "markersize": 10}
    handles = [Line2D([], [], linestyle="", **style) for style in key.values()]
    figure.legend(handles, list(key), loc="outside lower center", ncols=3, handletextpad=0.1)
    return figure


def _place(sample: Sample) -> Place:
    return sample.spare or 0, sample.worst_case_ms or 0


def _colour(curve: list[Sample]) -> str:
    return look_of(curve[0].scheme).colour


def _draw_curve(axes: Axes, curve: list[Sample]) -> None:
    """Each plan is a marker. Small dots show the single seeds behind it."""
    colour, marker = look_of(curve[0].scheme)
    axes.plot(*zip(*map(_place, curve), strict=True), color=colour, linewidth=1.6)
    for sample in curve:
        face = "white" if sample.lost else colour
        axes.plot(*_place(sample), marker, color=colour, mfc=face, ms=9, mew=1.8, zorder=3)
        for each in sample.by_plan.values():
            if each is not sample and each.timed:
                axes.plot(*_place(each), ".", color=colour, markersize=4, zorder=4)


def _label(axes: Axes, labels: list[tuple[str, str, list[Place]]], scale: Any) -> None:
    """Put each name beside one of its own markers, wherever it has the most room."""
    taken = np.array(
        [
            spot * scale
            for *_, places in labels
            for ends in pairwise([*places, places[-1]])
            for spot in np.linspace(*ends, 25)
        ]
    )
    sides = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)]
    for text, colour, places in sorted(labels, key=lambda label: len(label[2])):
        half = np.array([_LETTER_POINTS * len(text), _LINE_POINTS]) / 2
        options = []
        for place, side in product(reversed(places), sides):
            shift = np.array(side) * (half + (5 if all(side) else 9))
            centre = place * scale + shift
            room = (np.abs(taken - centre) - half).max(axis=1).min()
            inside = np.all((half <= centre) & (centre <= _AXES_POINTS - half))
            options.append(((bool(inside), round(min(room, 8.5), 1)), place, shift, centre))
        _, place, shift, centre = max(options, key=lambda option: option[0])
        style: dict[str, Any] = {"ha": "center", "va": "center", "color": colour}
        weight = "normal" if colour == GREY else "bold"
        axes.annotate(text, place, tuple(shift), textcoords="offset points", weight=weight, **style)
        corners = product(np.linspace(-1, 1, 12), (-1, 1))
        taken = np.vstack([taken, *(centre + half * corner for corner in corners)])
