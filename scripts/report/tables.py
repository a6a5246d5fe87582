"""An experiment's tables."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import median

from codedpath.scripts.report.claims import against_cpp, claims_of, published_ratio
from codedpath.scripts.report.estimates import Estimate
from codedpath.scripts.report.grouping import Experiment, Sample, grouped
from codedpath.scripts.report.markup import Html, table, tag, with_aside
from codedpath.scripts.report.summary import UNIFORM
from codedpath.scripts.report.wording import (
    NOTHING,
    counted,
    median_and_worst,
    ms,
    percent,
    setting_value,
    times,
)

_MODELLED = {"x_ms", "controller_at", "control_delay"}


def outcome_table(experiment: Experiment) -> Html:
    headers = [
        "Scheme",
        with_aside("X", "ms"),
        with_aside("Spare", "planned"),
        with_aside("Valid trials", "affected flows"),
        with_aside("Gap", "median, ms"),
        with_aside("Gap", "worst, ms"),
        with_aside("Restoration", "median, ms"),
        with_aside("Restoration", "worst, ms"),
        with_aside("Delay in the cut", "median / worst, ms"),
        with_aside("Lost", "at the cut"),
        with_aside("Lost", "at the repair"),
        with_aside("Out of order", "twice or damaged"),
    ]
    return table("outcomes", headers, map(_outcome_row, experiment.samples))


def _outcome_row(sample: Sample) -> list[str]:
    never = sum(not flow.recovered for flow in sample.flows)
    bystanders = sum(trial.bystanders_lost for trial in sample.valid)
    reordered = sum(trial.reordered for trial in sample.valid)
    others = sum(trial.wrong for trial in sample.valid) - reordered
    at_cut, at_repair = loss_cells(sample)
    return [
        sample.name,
        _x(sample.x_ms),
        percent(sample.spare),
        with_aside(f"{len(sample.valid):,} of {len(sample.trials):,}", f"{len(sample.flows):,}"),
        estimate_cell(sample.median("gap_ms"), ms),
        ms(sample.worst_seen("gap_ms")),
        estimate_cell(sample.median("restoration_ms"), ms),
        with_aside(
            ms(sample.worst_seen("restoration_ms")), counted(never, "flow") if never else None
        ),
        median_and_worst(sample.values("delay_during_ms")),
        with_aside(at_cut, f"{bystanders:,} on other flows" if bystanders else None),
        at_repair,
        with_aside(f"{reordered:,}", f"{others:,}") if sample.valid else NOTHING,
    ]


def loss_cells(sample: Sample) -> list[str]:
    """Packets lost at the cut, and at the repair."""
    counts = (sample.lost - sample.lost_at_repair, sample.lost_at_repair)
    return [f"{count:,}" if sample.valid else NOTHING for count in counts]


def paper_table(experiment: Experiment) -> Html:
    """Spare capacity, then worst-case restoration for each X, as in the paper's Tables I to IV."""
    rows = []
    for series in experiment.series:
        cells = {sample.x_ms: ms(sample.worst_case_ms) for sample in series.samples}
        spare = percent(series.samples[0].spare)
        rows.append([series.name, spare, *(cells.get(x, NOTHING) for x in experiment.x_values)])
    columns = ["RT, ms" if x is None else f"RT at X = {x:g} ms" for x in experiment.x_values]
    return table("paper", ["Scheme", "SCaP", *columns], rows)


def claims_table(experiment: Experiment) -> Html | None:
    rows = []
    for claim, pair in claims_of(experiment):
        worst, paper = pair.resolved_worst_case_ratio(), None
        if (trial := experiment.trials[0]).traffic == UNIFORM:
            paper = published_ratio(trial.network, pair)
        judge = replace(claim, low=paper[0], high=paper[0]) if paper else claim
        rows.append(
            [
                with_aside(pair.other.label, f"over {pair.cpp.name}"),
                str(len(pair.spans)),
                estimate_cell(worst, times),
                with_aside(times(paper[0]), f"Table {paper[1]}")
                if paper
                else with_aside(f"{times(claim.low)} to {times(claim.high)}", "Tables I to IV"),
                judge.verdict(worst) if worst else NOTHING,
                estimate_cell(pair.ratio("restoration_ms", slowest=True), times),
                estimate_cell(pair.ratio("restoration_ms"), times),
            ]
        )
    headers = [
        "Restoration of",
        "Spans",
        with_aside("Worst case", "ratio"),
        with_aside("The paper's ratio", "calculated"),
        "Ours is",
        with_aside("Each cut's slowest flow", "ratio of medians"),
        with_aside("All affected flows", "ratio of medians"),
    ]
    return table("claims", headers, rows, words=[4]) if rows else None


def agreement_table(samples: Iterable[tuple[str, Sample]]) -> Html | None:
    """Each measured flow beside the same flow of the simulated twin of its trial."""
    rows = []
    for label, sample in samples:
        trials = [trial for trial in sample.timed if trial.twin]
        pairs = [pair for t in trials for pair in zip(t.outcomes, t.twin, strict=False)]
        both = [(lab, twin) for lab, twin in pairs if lab.recovered and twin.recovered]
        if not pairs:
            continue
        errors = [lab.restoration_ms - twin.restoration_ms for lab, twin in both]
        disputed = sum(lab.recovered != twin.recovered for lab, twin in pairs)
        rows.append(
            [
                label,
                with_aside(f"{len(pairs):,}", f"{disputed:,} recover in one only" * (disputed > 0)),
                *(ms(median(pair[side].restoration_ms for pair in pairs), 2) for side in (0, 1)),
                f"{median(errors):+z.2f}" if errors else NOTHING,
                f"{max(errors, key=abs):+z.2f}" if errors else NOTHING,
                " / ".join(f"{sum(pair[side].lost for pair in pairs):,}" for side in (0, 1)),
            ]
        )
    headers = [
        "Scheme",
        "Flows",
        *(with_aside(side, "median restoration, ms") for side in ("Lab", "Simulator")),
        *(with_aside("Lab less simulator", f"{which}, ms") for which in ("median", "largest")),
        with_aside("Lost", "lab / simulator"),
    ]
    return table("agreement", headers, rows) if rows else None


def baseline_table(experiment: Experiment) -> Html | None:
    rows = [
        [
            with_aside(pair.other.label, f"over {pair.cpp.label}"),
            estimate_cell(pair.ratio("gap_ms"), times),
            estimate_cell(pair.ratio("restoration_ms"), times),
            estimate_cell(pair.ratio("delay_during_ms"), times),
            estimate_cell(pair.worst_case_ratio(), times),
            f"{pair.spans_won()} of {len(pair.spans)}",
            tag("strong", ", ".join(wins)) if (wins := pair.wins()) else "nothing",
        ]
        for pair in against_cpp(experiment)
    ]
    headers = [
        "Baseline",
        with_aside("Gap", "ratio of medians"),
        with_aside("Restoration", "ratio of medians"),
        with_aside("Delay in the cut", "ratio of medians"),
        with_aside("Worst case", "ratio"),
        with_aside("Spans won", "by the slowest flow"),
        "Beats CPP on",
    ]
    return table("baselines", headers, rows, words=[6]) if rows else None


def span_table(experiment: Experiment) -> Html:
    """Every span that was cut, whether or not a primary crosses it."""
    samples, rows = experiment.usual, []
    by_span = grouped(experiment.trials, lambda trial: trial.span or ("", ""))
    for span, trials in sorted(by_span.items()):
        cells = [ms(s.slowest_at(span)) if span in s.by_span else NOTHING for s in samples]
        flows = max(len(trial.outcomes) for trial in trials)
        valid = f"{sum(trial.valid for trial in trials)} of {len(trials)}"
        rows.append(["\N{EN DASH}".join(span), str(flows), valid, *cells])
    headers = ["Span", "Affected flows", "Valid trials", *(sample.label for sample in samples)]
    return table("spans", headers, rows)


def settings_table(experiment: Experiment) -> Html:
    trials, rows = experiment.trials, []
    for name in sorted({name for trial in trials for name in trial.settings} - {"seed"}):
        used = sorted(
            {t.settings.get(name) for t in trials},
            key=lambda v: (v if isinstance(v, float | int) else 0, str(v)),
        )
        values = [*map(setting_value, used)]
        shown = f"{values[0]} to {values[-1]}" if len(values) > 8 else ", ".join(values)
        rows.append([name + " (modelled)" * (name in _MODELLED), shown])
    if any(trial.settings.get("slow") == "auto" for trial in trials):
        factors = sorted({trial.slow_factor or 1 for trial in trials})
        rows.append(["slow, as auto chose it", ", ".join(map(setting_value, factors))])
    for title, groups in (
        ("machine", grouped(trials, lambda trial: trial.machine)),
        ("versions", grouped(trials, lambda trial: trial.versions)),
    ):
        rows += [[title, f"{key} ({counted(len(groups[key]), 'trial')})"] for key in sorted(groups)]
    return table("settings", ["Setting", "Values"], rows, words=[1])


def _x(x_ms: float | None) -> str:
    return NOTHING if x_ms is None else f"{x_ms:g}"


def estimate_cell(estimate: Estimate | None, write: Callable[[float], str]) -> str:
    if estimate is None:
        return NOTHING
    certain = estimate.interval is None or math.isinf(estimate.interval[0])
    return with_aside(write(estimate.value), None if certain else _interval(estimate, write))


def _interval(estimate: Estimate, write: Callable[[float], str]) -> str:
    return f"[{', '.join(map(write, estimate.interval or ()))}]"
