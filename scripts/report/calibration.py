"""How far the lab itself can be trusted: its delay error, its noise floor and its spoilt runs."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from codedpath.scripts.report.grouping import differences, grouped, series_of
from codedpath.scripts.report.markup import Html, table, tag, with_aside
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.wording import NOTHING, counted, ms

MAX_LISTED = 200


def calibration_section(trials: Sequence[TrialSummary]) -> list[Html]:
    live = [trial for trial in trials if not trial.simulated]
    if not live:
        return [tag("p", "These results are simulated on a virtual clock: no lab was involved.")]
    parts = [tag("h3", "Delay error")]
    if checked := [trial for trial in live if trial.health and trial.valid]:
        parts += [
            tag(
                "p",
                "Each valid trial compares the delay of probes that its cut spared with that "
                "of the fibre alone, and records how late the lab's own processes ran. Each figure "
                "is the median over trials, in ms, apart from the largest error.",
            ),
            _error_table(checked),
        ]
    else:
        parts.append(tag("p", "No valid result here records the lab's delay error."))
    parts.append(tag("h3", "Noise floor"))
    if uncut := [trial for trial in live if trial.cut is None]:
        parts.append(
            tag(
                "p",
                "The gap of a run with no cut, measured in the same way. A gap or a difference "
                "of this size means nothing. The longest pause is over all of every valid run.",
            )
        )
        return [*parts, _floor_table(uncut, "noise")]
    parts.append(
        tag(
            "p",
            "No calibration run is among these results; a sweep makes them. In their place, this "
            "is the gap of the flows that the cut did not touch, which also bear its load.",
        )
    )
    return [*parts, _floor_table(live, "bystanders")]


def _labs(trials: Sequence[TrialSummary]) -> list[tuple[Html, list[TrialSummary]]]:
    """Trials by network, machine and slow factor, since each of these changes the error."""
    groups = grouped(
        trials, lambda t: (t.network, t.plan_id, t.machine, str(t.settings.get("slow")))
    )
    firsts = [group[0] for group in groups.values()]
    labs = []
    for (network, plan_id, machine, _), group in sorted(groups.items()):
        marks = differences(group[0], firsts, ["slow"])
        if any(t.network == network and t.plan_id != plan_id for t in firsts):
            marks.append(f"plan {plan_id[:6]}")
        labs.append((with_aside(", ".join([network, *marks]), machine), group))
    return labs


def _error_table(trials: Sequence[TrialSummary]) -> Html:
    rows = []
    for lab, group in _labs(trials):
        for index, series in enumerate(series_of(group, by_settings=False)):
            healths = [t.health for s in series.samples for t in s.trials if t.health]
            lines = [health.delay_line for health in healths if health.delay_line]
            typical = [
                [health.delay_error.median_ms for health in healths],
                [health.delay_error.p99_ms for health in healths],
                [line.median_ms for line in lines],
                [line.p99_ms for line in lines],
                [health.agents.p99_ms for health in healths],
            ]
            cells = [ms(median(values), 2) if values else "not measured" for values in typical]
            cells.insert(2, ms(max(health.delay_error.max_ms for health in healths), 2))
            rows.append(["" if index else lab, series.name, f"{len(healths):,}", *cells])
    headers = [
        "Lab",
        "Scheme",
        "Trials",
        *(with_aside("Delay error", which) for which in ("median", "99th percentile", "largest")),
        *(with_aside("Delay line late", which) for which in ("median", "99th percentile")),
        with_aside("Agents late", "99th percentile"),
    ]
    return table("errors", headers, rows, words=[1])


def _floor_table(trials: Sequence[TrialSummary], name: str) -> Html:
    rows = []
    for lab, group in _labs(trials):
        for index, series in enumerate(series_of(group)):
            runs = [trial for sample in series.samples for trial in sample.trials]
            valid = [trial for trial in runs if trial.valid]
            gaps = [gap for trial in valid for gap in trial.bystander_gaps_ms]
            pauses = [p for t in valid if (p := t.longest_bystander_pause_ms) is not None]
            levels = np.quantile(gaps, [0.5, 0.95, 1]).tolist() if gaps else [None] * 3
            rows.append(
                [
                    "" if index else lab,
                    series.name,
                    with_aside(f"{len(valid):,} of {len(runs):,}", counted(len(gaps), "flow")),
                    *(ms(level, 2) for level in levels),
                    ms(max(pauses, default=None), 2),
                    f"{sum(trial.bystanders_lost for trial in valid):,}" if valid else NOTHING,
                ]
            )
    headers = [
        "Lab",
        "Scheme",
        "Valid runs",
        *(with_aside("Gap, ms", which) for which in ("median", "95th percentile", "worst")),
        "Longest pause, ms",
        "Lost",
    ]
    return table(name, headers, rows, words=[1])


def invalid_section(trials: Sequence[TrialSummary]) -> list[Html]:
    invalid = sorted((t for t in trials if not t.valid), key=lambda t: str(t.source.path))
    if not invalid:
        return [tag("p", "No run is marked invalid.")]
    rows = [
        [
            with_aside(trial.scheme, trial.source.path.name),
            with_aside("\N{EN DASH}".join(trial.span or ["no cut"]), trial.network),
            f"{trial.lost:,}",
            f"{trial.wrong:,}",
            ms(max((flow.restoration_ms for flow in trial.outcomes), default=None)),
            with_aside("; ".join(trial.invalid_because) or "no cause was recorded", trial.advice),
        ]
        for trial in invalid[:MAX_LISTED]
    ]
    headers = [
        "Scheme",
        "Cut",
        "Lost",
        "Wrong",
        with_aside("Restoration, ms", "worst"),
        "Why, and what to do",
    ]
    more = f" The first {MAX_LISTED} are listed; trials.csv has all." * (len(invalid) > MAX_LISTED)
    return [
        tag(
            "p",
            f"The lab judged {len(invalid):,} of {counted(len(trials), 'run')} invalid, from its "
            "own lateness and drops and not from the outcome. They were not run again, and no "
            f"statistic on this page uses them.{more}",
        ),
        table("invalid", headers, rows, words=[1, 5]),
    ]
