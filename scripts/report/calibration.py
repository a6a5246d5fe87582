"""How far the lab itself can be trusted: its delay error, its noise floor and its spoilt runs."""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from codedpath.scripts.measure.result import Health
from codedpath.scripts.report.grouping import differences, grouped, scheme_rank
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.table import Col, Table
from codedpath.scripts.report.tables import time_column
from codedpath.scripts.report.wording import count, counted, ms, value_order

MAX_LISTED = 200


class _Runs(NamedTuple):
    lab: str
    valid: list[TrialSummary]
    trials: list[TrialSummary]


_fine = partial(ms, digits=2)
_WHOSE: list[Col[_Runs]] = [
    Col("Lab", lambda runs: runs.lab, words=True),
    Col("Scheme", lambda runs: runs.trials[0].scheme, words=True),
    Col("Valid runs", lambda runs: f"{len(runs.valid):,} of {len(runs.trials):,}"),
]


def _by_lab(trials: Sequence[TrialSummary]) -> list[_Runs]:
    """Each scheme's runs by network, plan, machine and slow factor, which all change the error."""
    groups = grouped(
        trials,
        lambda t: (
            (t.network, t.plan_id, t.machine, value_order(t.settings.get("slow"))),
            (scheme_rank(t.scheme), t.scheme),
        ),
    )
    firsts, rows = [group[0] for group in groups.values()], []
    for ((network, plan_id, machine, _), _), group in sorted(groups.items()):
        marks = differences(group[0], firsts, ["slow"])
        if any(t.network == network and t.plan_id != plan_id for t in firsts):
            marks.append(f"plan {plan_id[:6]}")
        lab = f"{', '.join([network, *marks])}\n{machine}"
        rows.append(_Runs(lab, [trial for trial in group if trial.valid], group))
    return rows


def error_table(live: Sequence[TrialSummary]) -> Table:
    def column(
        title: str,
        figure: Callable[[Health], float | None],
        over_trials: Callable[[list[float]], float] = median,
    ) -> Col[_Runs]:
        def value(runs: _Runs) -> float | None:
            figures = [figure(trial.health) for trial in runs.valid if trial.health]
            known = [each for each in figures if each is not None]
            return over_trials(known) if known else None

        return Col(title, value, _fine)

    columns = [
        *_WHOSE,
        column("Delay error\nmedian", lambda health: health.delay_error.median_ms),
        column("Delay error\n99th percentile", lambda health: health.delay_error.p99_ms),
        column("Delay error\nlargest", lambda health: health.delay_error.max_ms, max),
        column("Delay line late\nmedian", lambda h: getattr(h.delay_line, "median_ms", None)),
        column("Delay line late\n99th percentile", lambda h: getattr(h.delay_line, "p99_ms", None)),
        column("Agents late\n99th percentile", lambda health: health.agents.p99_ms),
    ]
    caption = (
        "Each valid trial compares the delay of probes that its cut spared with that of the fibre "
        "alone, and records how late the lab's own processes ran. Each figure is the median over "
        "trials, in ms, apart from the largest error."
    )
    return Table(columns, _by_lab([trial for trial in live if trial.health]), caption)


def noise_table(live: Sequence[TrialSummary]) -> Table:
    def gap(title: str, share: float) -> Col[_Runs]:
        def value(runs: _Runs) -> float | None:
            gaps = [gap for trial in runs.valid for gap in trial.bystander_gaps_ms]
            return float(np.quantile(gaps, share)) if gaps else None

        return Col(f"Gap, ms\n{title}", value, _fine)

    def longest_pause(runs: _Runs) -> float | None:
        pauses = (trial.longest_bystander_pause_ms for trial in runs.valid)
        return max((pause for pause in pauses if pause is not None), default=None)

    columns: list[Col[_Runs]] = [
        *_WHOSE,
        gap("median", 0.5),
        gap("95th percentile", 0.95),
        gap("worst", 1),
        Col("Longest pause, ms", longest_pause, _fine),
        Col("Lost", lambda runs: sum(trial.bystanders_lost for trial in runs.valid), count),
    ]
    uncut = [trial for trial in live if trial.cut is None]
    which = "runs with no cut" if uncut else "the flows that the cut did not touch"
    caption = f"The noise floor: the gap of {which}. A difference of this size means nothing."
    return Table(columns, _by_lab([t for t in uncut or live if t.bystander_gaps_ms]), caption)


def invalid_table(trials: Sequence[TrialSummary]) -> Table:
    def why(trial: TrialSummary) -> str:
        causes = "; ".join(trial.invalid_because) or "no cause was recorded"
        return f"{causes}\n{trial.advice or ''}"

    def slowest(trial: TrialSummary) -> float | None:
        return max((flow.restoration_ms for flow in trial.outcomes), default=None)

    columns: list[Col[TrialSummary]] = [
        Col("Scheme", lambda t: f"{t.scheme}\n{t.source.path.name}", words=True),
        Col("Cut", lambda t: f"{'-'.join(t.span or ['no cut'])}\n{t.network}", words=True),
        Col("Lost", lambda trial: trial.lost, count),
        Col("Twice or damaged", lambda trial: trial.wrong, count, optional=True),
        time_column("Restoration, ms\nworst", slowest, ms),
        Col("Why, and what to do", why, words=True),
    ]
    invalid = sorted((t for t in trials if not t.valid), key=lambda t: str(t.source.path))
    caption = (
        f"The lab judged {len(invalid):,} of {counted(len(trials), 'run')} invalid, from its own "
        "lateness and drops and not from the outcome. No statistic on this page uses them."
    )
    if len(invalid) > MAX_LISTED:
        caption += f" The first {MAX_LISTED} are listed; trials.csv has all."
    return Table(columns, invalid[:MAX_LISTED], caption)
