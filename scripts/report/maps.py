"""The network on a map, with its coding groups or each span's use."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from codedpath.controller.schemes import Scheme
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Result
from codedpath.scripts.measure.verdict import span_units
from codedpath.scripts.report.geography import Point, positions
from codedpath.scripts.report.style import BACKING, BLUE, GREY, INK, ORANGE, PALE, SKY, VERMILION
from codedpath.scripts.report.wording import counted, printable
from codedpath.topo.network import Ends, Route, Span, spans_of

MAX_GROUPS = 30
_MAX_NAMED_NODES = 60
_MAX_MEASURED_SPANS = 45
_TREE: dict[str, Any] = {"color": BLUE, "linewidth": 2.6}
_PRIMARY: dict[str, Any] = {"color": ORANGE, "linewidth": 1.5, "linestyle": (0, (2.5, 1))}


def network_map(plan: Plan) -> Figure:
    places = positions(plan.network)
    figure = Figure(figsize=(9, _map_height(places)))
    lengths = {s: f"{s.km:.0f}" if s.km >= 10 else f"{s.km:.2g}" for s in plan.network.spans}
    _draw_network(figure.add_subplot(), plan, places, lengths)
    return figure


def plan_map(plan: Plan, scheme: Scheme) -> Figure:
    """The units that a scheme takes on each span, and below that its largest groups."""
    places, units = positions(plan.network), span_units(plan, scheme)
    groups = _drawn_groups(scheme.routes_for(plan).plan, one_way=True)
    heights = [0.6 + _map_height(places), _grid(places, len(groups))[2] if groups else 0.01]
    figure = Figure(figsize=(9, sum(heights)))
    grid = figure.add_gridspec(2, height_ratios=heights)
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = above.add_subplot()
    labels = {span: f"{working}+{spare}" for span, (working, spare) in units.items()}
    labels |= {
        span: f"{labels[span]} of {span.capacity}" for span in units if span.capacity is not None
    }
    most = max(map(sum, units.values())) or 1
    for span, (working, spare) in units.items():
        is_over = span.capacity is not None and working + spare > span.capacity
        colours = (VERMILION, VERMILION) if is_over else (SKY, GREY)
        for count, colour in zip((working + spare, working), colours, strict=True):
            _lines(axes, places, [span.ends], color=colour, linewidth=9 * count / most)
    _draw_network(axes, plan, places, labels)
    name = printable(f"{plan.network.name} under {scheme.name}", 70)
    axes.set_title(f"{name}: working + spare units")
    key = [Line2D([], [], color=colour, linewidth=4) for colour in (GREY, SKY, VERMILION)]
    words = ["working", "spare", "more than the span can carry"]
    above.legend(key, words, loc="outside lower center", ncols=3)
    if groups:
        _draw_groups(below, plan, places, groups)
    return figure


def _map_height(places: Mapping[str, Point]) -> float:
    return 1 + min(4.6, 8 * _shape(places))


def _draw_network(
    axes: Axes, plan: Plan, places: Mapping[str, Point], labels: Mapping[Span, str]
) -> None:
    _base(axes, plan, places, GREY)
    _dots(axes, places.values(), 6)
    if len(labels) <= _MAX_MEASURED_SPANS:
        _label_spans(axes, labels, places)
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


def _label_spans(axes: Axes, labels: Mapping[Span, str], places: Mapping[str, Point]) -> None:
    """Each label goes as near its span's middle as the names and other labels allow."""
    taken = [(x + dx, y + 0.03) for x, y in places.values() for dx in (-0.04, 0, 0.04)]
    for span in sorted(labels, key=lambda span: span.km):
        (ax, ay), (bx, by) = (places[end] for end in span.ends)
        spots = [(ax + t * (bx - ax), ay + t * (by - ay)) for t in (0.5, 0.4, 0.6, 0.3, 0.7)]
        spot = max(spots, key=lambda at: min(0.06, *(math.dist(at, other) for other in taken)))
        taken.append(spot)
        axes.text(
            *spot, labels[span], ha="center", va="center", fontsize=7, color=GREY, bbox=BACKING
        )


def group_maps(plan: Plan, *, one_way: bool = False) -> Figure | None:
    """The largest groups, each with its tree and its connections' primaries."""
    if not (groups := _drawn_groups(plan, one_way=one_way)):
        return None
    places = positions(plan.network)
    figure = Figure(figsize=(9, _grid(places, len(groups))[2]))
    _draw_groups(figure, plan, places, groups)
    return figure


class _DrawnGroup(NamedTuple):
    title: str
    tree: Sequence[Ends]
    primaries: Sequence[Route]


def _drawn_groups(plan: Plan, *, one_way: bool = False) -> list[_DrawnGroup]:
    groups = []
    for number, group in enumerate(plan.groups):
        primaries = [c.primary for n in group.connections if (c := plan.connection_by_id.get(n))]
        title = f"Group {number}: {counted(len(primaries), 'connection')}"
        groups.append(_DrawnGroup(title, group.tree, primaries))
    for number, each in enumerate(plan.diversity or () if one_way else ()):
        title = f"One-way {number}, to {printable(each.to, 14)}"
        groups.append(_DrawnGroup(title, each.tree, [flow.primary for flow in each.flows]))
    largest = sorted(range(len(groups)), key=lambda index: -len(groups[index].primaries))
    return [groups[index] for index in sorted(largest[:MAX_GROUPS])]


def _grid(places: Mapping[str, Point], panels: int) -> tuple[int, int, float]:
    """Rows, columns, and the height of all in inches."""
    columns = min(panels, 4 if _shape(places) < 0.7 else 5)
    rows = math.ceil(panels / columns)
    return rows, columns, 0.4 + rows * (0.3 + min(2.2, 8.4 / columns * max(0.3, _shape(places))))


def _draw_groups(
    figure: FigureBase, plan: Plan, places: Mapping[str, Point], groups: Sequence[_DrawnGroup]
) -> None:
    rows, columns, _ = _grid(places, len(groups))
    for panel, (title, tree, primaries) in enumerate(groups, 1):
        axes = figure.add_subplot(rows, columns, panel)
        _base(axes, plan, places, PALE)
        _lines(axes, places, tree, **_TREE)
        _lines(axes, places, (span for path in primaries for span in spans_of(path)), **_PRIMARY)
        ends = [end for path in primaries for end in (*path[:1], *path[-1:])]
        _dots(axes, (places[end] for end in ends if end in places), 3.5)
        axes.set_title(title, fontsize=8, loc="center")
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
