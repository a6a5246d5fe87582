"""Results side by side in a terminal."""

from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from codedpath.scripts.measure.result import Result
from codedpath.scripts.report.grouping import Sample, basis_of
from codedpath.scripts.report.outcome import outcomes
from codedpath.scripts.report.sources import ResultFile
from codedpath.scripts.report.study import Study
from codedpath.scripts.report.summary import summarise
from codedpath.scripts.report.tables import loss_cells
from codedpath.scripts.report.tradeoff import answer
from codedpath.scripts.report.wording import (
    NOTHING,
    counted,
    median_and_worst,
    ms,
    percent,
    printable,
)

_FIGURES = (
    "Valid\ntrials",
    "Lost at\ncut/repair",
    "Restoration\nmedian/worst",
    "Delay in cut\nmedian/worst",
)


def comparison_table(results: Sequence[Result]) -> Table:
    """One row for each result, within 80 columns. Times are over the affected flows."""
    table = _table(
        "Spare",
        "Lost",
        "Gap, ms\nmedian/worst",
        "Predicted gap\nmedian/worst",
        "Restoration\nmedian/worst",
        "Delay\nin cut",
    )
    notes = []
    for result in results:
        flows = outcomes(result)
        name = printable(result.scheme, 20)
        table.add_row(
            Text(name if result.valid else f"{name}\n(invalid)"),
            percent(result.spare),
            f"{result.lost:,}",
            median_and_worst([flow.gap_ms for flow in flows]),
            median_and_worst([p for f in flows if (p := f.predicted_gap_ms) is not None]),
            median_and_worst([flow.restoration_ms for flow in flows]),
            ms(max((d for f in flows if (d := f.delay_during_ms) is not None), default=None)),
            style=None if result.valid else "yellow",
        )
        notes += [printable(f"{name}: {note}") for note in _notes(result)]
    if results:
        notes.append(basis_of([summarise(result, ResultFile(Path())) for result in results]))
    table.caption = Text("\n".join(notes))
    return table


def print_study(study: Study, console: Console) -> None:
    """A table for each experiment, with a row for each scheme and X, and then the answer."""
    for experiment in study.experiments:
        table = _table("X,\nms", "Spare", *_FIGURES)
        table.title, table.caption = (
            Text(experiment.title, style="bold"),
            Text(f"Times are in ms. {experiment.basis}"),
        )
        for sample in experiment.samples:
            table.add_row(
                Text(sample.name),
                NOTHING if sample.x_ms is None else f"{sample.x_ms:g}",
                percent(sample.spare),
                *_figures(sample),
            )
        console.print(table, "")
    _print_answers(study, console)


def print_tradeoffs(study: Study, console: Console) -> None:
    """A table for each kind of cut, with a row for each scheme and plan, and then the answer."""
    for tradeoff in study.tradeoffs:
        table = _table("Plan", "Spare", *_FIGURES)
        table.title, table.caption = (
            Text(tradeoff.title, style="bold"),
            Text(f"Times are in ms. {tradeoff.basis}"),
        )
        for sample in tradeoff.samples:
            plan = Text(tradeoff.plan_name(sample))
            table.add_row(Text(sample.name), plan, percent(sample.spare), *_figures(sample))
        console.print(table, "")
    _print_answers(study, console)


def _figures(sample: Sample) -> list[str]:
    return [
        f"{len(sample.valid)}/{len(sample.trials)}",
        " / ".join(loss_cells(sample)),
        median_and_worst(sample.values("restoration_ms")),
        median_and_worst(sample.values("delay_during_ms")),
    ]


def _print_answers(study: Study, console: Console) -> None:
    for tradeoff in study.tradeoffs:
        console.print(Text(f"{tradeoff.title}:", style="bold"), Text(" ".join(answer(tradeoff))))


def _table(*headers: str) -> Table:
    """A table with a column of schemes, then columns of numbers that are never cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.title_justify = table.caption_justify = "left"
    table.add_column("Scheme", overflow="fold")
    for header in headers:
        table.add_column(header, justify="right", overflow="fold")
    return table


def _notes(result: Result) -> list[str]:
    flows = outcomes(result)
    never = sum(not flow.recovered for flow in flows)
    notes = []
    if not result.valid:
        causes = "; ".join(result.invalid_because) or "no cause was recorded"
        notes.append(f"invalid run ({causes}). {result.advice or ''}".strip())
    if result.simulated:
        notes.append("simulated on a virtual clock, not measured.")
    if result.cut and not flows:
        notes.append("no probed flow crosses the cut.")
    if 0 < never < len(flows):
        notes.append(f"{never} of {len(flows)} affected flows never recovered.")
    if overtaken := sum(flow.reordered for flow in result.flows):
        notes.append(f"{counted(overtaken, 'packet')} came out of order.")
    if result.wrong > overtaken:
        notes.append(f"{counted(result.wrong - overtaken, 'packet')} came twice or damaged.")
    return notes
