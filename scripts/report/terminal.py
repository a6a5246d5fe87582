"""Results side by side in a terminal."""

from collections.abc import Sequence

import rich.table
from rich.console import Console
from rich.text import Text

from codedpath.scripts.measure.result import Result
from codedpath.scripts.report.grouping import basis_of
from codedpath.scripts.report.study import Study
from codedpath.scripts.report.summary import TrialSummary, summarise
from codedpath.scripts.report.table import Col, Table
from codedpath.scripts.report.tables import scheme_table, time_column
from codedpath.scripts.report.tradeoff import answer, tradeoffs_of
from codedpath.scripts.report.wording import (
    count,
    counted,
    median_and_worst,
    ms,
    percent,
    printable,
)


def _each_flow(trial: TrialSummary, name: str) -> list[float]:
    return [value for flow in trial.outcomes if (value := getattr(flow, name)) is not None]


def _spread(title: str, name: str) -> Col[TrialSummary]:
    return time_column(f"{title}\nmedian/worst", lambda t: _each_flow(t, name), median_and_worst)


def _name(trial: TrialSummary) -> str:
    return printable(trial.scheme, 20) + ("" if trial.valid else " (invalid)")


_COLUMNS: list[Col[TrialSummary]] = [
    Col("Scheme", _name, words=True),
    Col("Spare", lambda trial: trial.spare, percent),
    Col("Lost", lambda trial: trial.lost + trial.shaped, count),
    _spread("Gap, ms", "gap_ms"),
    _spread("Predicted gap", "predicted_gap_ms"),
    _spread("Restoration", "restoration_ms"),
    Col("Delay\nin cut", lambda t: max(_each_flow(t, "delay_during_ms"), default=None), ms),
]


def comparison_table(results: Sequence[Result]) -> rich.table.Table:
    return result_table(results).terminal()


def result_table(results: Sequence[Result]) -> Table:
    """One row for each result. Times are over the affected flows."""
    trials = [summarise(result) for result in results]
    notes = [printable(f"{printable(t.scheme, 20)}: {note}") for t in trials for note in _notes(t)]
    return Table(_COLUMNS, trials, "\n".join([*notes, basis_of(trials)]))


def print_study(study: Study, console: Console) -> None:
    """A table for each kind of cut, with a row for each scheme, plan and setting; then answers."""
    for tradeoff in tradeoffs_of(study.experiments):
        console.print(Text(tradeoff.title, style="bold"))
        console.print(scheme_table(tradeoff, every_setting=True).terminal(), "", crop=False)
    for tradeoff in study.tradeoffs:
        console.print(Text(f"{tradeoff.title}:", style="bold"), Text(" ".join(answer(tradeoff))))


def _notes(trial: TrialSummary) -> list[str]:
    flows = trial.outcomes
    never = sum(not flow.recovered for flow in flows)
    notes = []
    if not trial.valid:
        causes = "; ".join(trial.invalid_because) or "no cause was recorded"
        notes.append(f"invalid run ({causes}). {trial.advice or ''}".strip())
    if trial.simulated:
        notes.append("simulated on a virtual clock, not measured.")
    if trial.cut and not flows:
        notes.append("no probed flow crosses the cut.")
    if 0 < never < len(flows):
        how = "were not back in time" if trial.not_within_ms else "never recovered"
        notes.append(f"{never} of {len(flows)} affected flows {how}.")
    if trial.reordered:
        notes.append(f"{counted(trial.reordered, 'packet')} came out of order.")
    if trial.wrong:
        notes.append(f"{counted(trial.wrong, 'packet')} came twice or damaged.")
    return notes
