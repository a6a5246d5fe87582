"""The network on a map, with its coding groups or each span's use."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Result
from codedpath.scripts.report.geography import Point, positions
from codedpath.scripts.report.style import BACKING, BLUE, GREY, INK, ORANGE, PALE, VERMILION
from codedpath.scripts.report.wording import counted, printable
from codedpath.topo.network import Ends, Network, spans_of

MAX_GROUPS = 30
_MAX_NAMED_NODES = 60
_MAX_MEASURED_SPANS = 45
_TREE: dict[str, Any] = {"color": BLUE, "linewidth": 2.6}
_PRIMARY: dict[str, Any] = {"color": ORANGE, "linewidth": 1.5, "linestyle": (0, (2.5, 1))}


def network_map(plan: Plan) -> Figure:
    network, places = plan.network, positions(plan.network)
    figure = Figure(figsize=(9, 1 + min(4.6, 8 * _shape(places))))
    axes = figure.add_subplot()
    _base(axes, plan, places, GREY)
    _dots(axes, places.values(), 6)
    if len(network.spans) <= _MAX_MEASURED_SPANS:
        _label_spans(axes, network, places)
    if len(places) <= _MAX_NAMED_NODES:
        for name, place in places.items():
            axes.annotate(
                printable(name, 24),
                place,
                (0, 6),
                textcoords="offset points",
                ha="center",
                bbox=BACKING,
            )
    return figure


def _label_spans(axes: Axes, network: Network, places: Mapping[str, Point]) -> None:
    """Each length goes as near its span's middle as the names and other lengths allow."""
    taken = [(x + dx, y + 0.03) for x, y in places.values() for dx in (-0.04, 0, 0.04)]
    for span in sorted(network.spans, key=lambda span: span.km):
        (ax, ay), (bx, by) = (places[end] for end in span.ends)
        spots = [(ax + t * (bx - ax), ay + t * (by - ay)) for t in (0.5, 0.4, 0.6, 0.3, 0.7)]
        spot = max(spots, key=lambda at: min(0.06, *(math.dist(at, other) for other in taken)))
        taken.append(spot)
        km = f"{span.km:.0f}" if span.km >= 10 else f"{span.km:.2g}"
        axes.text(*spot, km, ha="center", va="center", fontsize=7, color=GREY, bbox=BACKING)


def group_maps(plan: Plan) -> Figure | None:
    """The largest groups, each with its tree and its connections' primaries."""
    largest = sorted(enumerate(plan.groups), key=lambda each: -len(each[1].connections))
    if not (groups := sorted(largest[:MAX_GROUPS], key=lambda each: each[0])):
        return None
    places = positions(plan.network)
    columns = min(len(groups), 4 if _shape(places) < 0.7 else 5)
    rows = math.ceil(len(groups) / columns)
    row_height = 0.3 + min(2.2, 8.4 / columns * max(0.3, _shape(places)))
    figure = Figure(figsize=(9, 0.4 + rows * row_height))
    for panel, (number, group) in enumerate(groups, 1):
        axes = figure.add_subplot(rows, columns, panel)
        members = [c for c in plan.connections if c.id in group.connections]
        _base(axes, plan, places, PALE)
        _lines(axes, places, group.tree, **_TREE)
        _lines(axes, places, (span for c in members for span in spans_of(c.primary)), **_PRIMARY)
        _dots(axes, (places[end] for c in members for end in c.ends if end in places), 3.5)
        axes.set_title(
            f"Group {number}: {counted(len(members), 'connection')}", fontsize=8, loc="center"
        )
    figure.legend(
        [
            Line2D([], [], **_TREE),
            Line2D([], [], **_PRIMARY),
            Line2D([], [], ls="", marker="o", ms=4, c=INK),
        ],
        ["the group's tree", "a primary", "a connection's end"],
        loc="outside lower center",
        ncols=3,
    )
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
            _lines(axes, places, [span.ends], colors=[colour], linewidths=3 if shares else 1)
            if result.cut and {*result.cut.ends} == {*span.ends}:
                axes.plot(*np.mean(line, axis=0), "X", color=INK, mec="white", markersize=11)
            elif any(use.dropped for use in uses):
                axes.plot(*np.mean(line, axis=0), "v", color=VERMILION, mec="white", markersize=9)
        _dots(axes, places.values(), 4)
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


def _shape(places: Mapping[str, Point]) -> float:
    """Height over width."""
    width, height = (max((place[axis] for place in places.values()), default=0) for axis in (0, 1))
    return (height + 0.1) / (width + 0.1)


def _base(axes: Axes, plan: Plan, places: Mapping[str, Point], colour: str) -> None:
    _lines(axes, places, (span.ends for span in plan.network.spans), color=colour, linewidth=0.8)
    axes.update_datalim([(-0.02, -0.02), (0.02, 0.02), *places.values()])
    axes.autoscale_view()
    axes.set(aspect="equal", xticks=[], yticks=[])
    axes.set_axis_off()


def _lines(axes: Axes, places: Mapping[str, Point], spans: Iterable[Ends], **style: Any) -> None:
    # A result's copy of its plan is not verified, so it may name a node that the network lacks.
    segments = [(places[a], places[b]) for a, b in spans if a in places and b in places]
    axes.add_collection(LineCollection(segments, **style))


def _dots(axes: Axes, places: Iterable[Point], size: float) -> None:
    points = list(places)
    axes.plot([x for x, _ in points], [y for _, y in points], "o", color=INK, markersize=size)
