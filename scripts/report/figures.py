"""One-way delay against time around a cut, packet by packet."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from codedpath.scripts.measure.result import FlowResult, Result
from codedpath.scripts.report.outcome import outcomes
from codedpath.scripts.report.style import GREY, INK, house_style, look_of, rendered
from codedpath.scripts.report.wording import counted, ms, printable, registered
from codedpath.topo.storage import write_file

_MAX_VECTOR_MARKS = 4000
_MARGIN_MS = 150
"""The least that is shown before the cut and after the repair."""


def save_delay_picture(results: Sequence[Result], path: Path) -> None:
    """Write a PNG with one panel for each result."""
    with house_style():
        write_file(path, rendered(delay_figure(results), "png"))


def delay_figure(results: Sequence[Result], labels: Sequence[str] = ()) -> Figure:
    """Every packet of every affected flow, at the time it was sent. The panels share their axes."""
    figure = Figure(figsize=(9, 0.9 + 1.95 * len(results)))
    panels = figure.subplots(len(results), sharex=True, sharey=True, squeeze=False)[:, 0]
    start_ms, end_ms = _window(results)
    arrivals = [_arrivals(result, start_ms, end_ms) for result in results]
    top_ms = 1.18 * max((delay for points in arrivals for _, delay in points), default=1) or 1
    for index, (axes, result) in enumerate(zip(panels, results, strict=True)):
        axes.plot(
            [sent for sent, _ in arrivals[index]],
            [delay for _, delay in arrivals[index]],
            ".",
            color=look_of(result.scheme).colour,
            markersize=4,
            markeredgewidth=0,
            rasterized=len(arrivals[index]) > _MAX_VECTOR_MARKS,
        )
        _mark_losses(axes, result, top_ms)
        _mark_cut(axes, result, top_ms)
        axes.set_title(_title(result, labels[index] if labels else None), fontweight="bold")
        axes.set_title(_verdict(result), loc="right", fontsize=9.5)
        axes.set(xlim=(start_ms, end_ms), ylim=(-0.26 * top_ms, top_ms))
    ticks = [tick for tick in panels[0].get_yticks() if 0 <= tick <= top_ms]
    panels[0].set_yticks([*ticks, -0.14 * top_ms], [*(f"{tick:g}" for tick in ticks), "lost"])
    panels[-1].set_xlabel("Time at which the packet was sent, ms after the cut")
    figure.supylabel("One-way delay, ms", fontsize=9.5)
    figure.legend(
        [Line2D([], [], ls="", marker=".", color=GREY), Line2D([], [], ls="", marker="x", c=INK)],
        [_subject(results), "a lost packet"],
        loc="outside lower center",
        ncols=2,
        handletextpad=0.1,
    )
    return figure


def _shown(result: Result) -> Sequence[FlowResult]:
    return result.affected or result.flows


def _window(results: Sequence[Result]) -> tuple[float, float]:
    sent_us = [at for r in results for flow in _shown(r) for at in flow.packets.sent_us]
    repairs = [r.timeline.repair_ms for r in results]
    last_repair_ms = max(math.inf if at is None else at for at in repairs)
    margin_ms = max(_MARGIN_MS, last_repair_ms / 5)
    start_ms = max(min(sent_us, default=-1000) / 1000, -margin_ms)
    end_ms = min(max(sent_us, default=1000) / 1000, last_repair_ms + margin_ms)
    return min(start_ms, -1), max(end_ms, 1)


def _arrivals(result: Result, start_ms: float, end_ms: float) -> list[tuple[float, float]]:
    """When each delivered packet was sent, and how long it took."""
    return [
        (sent_ms, at_us / 1000 - sent_ms)
        for flow in _shown(result)
        for number, at_us in flow.packets.first_arrivals().items()
        if start_ms <= (sent_ms := flow.packets.sent_us[number] / 1000) <= end_ms
    ]


def _mark_losses(axes: Axes, result: Result, top_ms: float) -> None:
    """Lost packets go in a band under the axis, each flow at its own height."""
    flows = _shown(result)
    times, heights = [], []
    for row, flow in enumerate(flows):
        arrived = set(flow.packets.arrived)
        lost = [at / 1000 for n, at in enumerate(flow.packets.sent_us) if n not in arrived]
        times += lost
        heights += [-top_ms * (0.06 + 0.16 * (row + 0.5) / len(flows))] * len(lost)
    axes.axhline(0, color=GREY, linewidth=0.8)
    many = len(times) > _MAX_VECTOR_MARKS
    axes.plot(times, heights, "x", color=INK, markersize=3, markeredgewidth=0.7, rasterized=many)


def _mark_cut(axes: Axes, result: Result, top_ms: float) -> None:
    if result.cut is None:
        return
    repair_ms = result.timeline.repair_ms
    if repair_ms is not None:
        axes.axvspan(0, repair_ms, color=INK, alpha=0.045, linewidth=0)
    for at_ms, word, side in ((0, "cut", "right"), (repair_ms, "repair", "left")):
        if at_ms is not None:
            axes.axvline(at_ms, color=INK, linewidth=0.9, linestyle="--")
            shift = (4 if side == "left" else -4, -1)
            axes.annotate(
                word, (at_ms, top_ms), shift, textcoords="offset points", ha=side, va="top"
            )


def _title(result: Result, label: str | None) -> str:
    known = registered(result.scheme)
    name = label or (f"{result.scheme}: {known.description}" if known else result.scheme)
    title = printable(name, 46) + (" (simulated)" if result.simulated else "")
    return title if result.valid else f"{title} (invalid run)"


def _verdict(result: Result) -> str:
    lost = f"{counted(sum(flow.lost for flow in _shown(result)), 'packet')} lost"
    gaps = [flow.gap_ms for flow in outcomes(result)]
    if never := sum(map(math.isinf, gaps)):
        return f"{lost}, {counted(never, 'flow')} not restored"
    return f"{lost}, worst gap {ms(max(gaps))} ms" if gaps else lost


def _subject(results: Sequence[Result]) -> str:
    first = results[0]
    if first.cut is None or not first.affected or any(r.cut != first.cut for r in results):
        return "a delivered packet"
    a, b = (printable(end, 24) for end in first.cut.ends)
    return f"a delivered packet of the {counted(len(first.affected), 'flow')} across {a}\u2013{b}"
