"""The tables whose rows are samples, or pairs of them. A new column is one line here."""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, TypeVar

from codedpath.scripts.report.claims import Claim, Comparison, against_cpp, claims_of
from codedpath.scripts.report.estimates import Estimate
from codedpath.scripts.report.grouping import Experiment, Sample, basis_of, grouped
from codedpath.scripts.report.outcome import FlowOutcome
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.table import Col, Table
from codedpath.scripts.report.tradeoff import Tradeoff
from codedpath.scripts.report.wording import (
    PHASES,
    count,
    ms,
    percent,
    registered,
    setting,
    setting_heading,
    setting_value,
    times,
    value_order,
)
from codedpath.topo.network import Ends

Timed = TypeVar("Timed", Sample, TrialSummary)


def _with_interval(write: Callable[[float], str]) -> Callable[[Estimate], str]:
    def written(estimate: Estimate) -> str:
        if estimate.interval is None or math.isinf(estimate.interval[0]):
            return write(estimate.value)
        return f"{write(estimate.value)}\n[{', '.join(map(write, estimate.interval))}]"

    return written


def _over_plans(sample: Sample, figure: str) -> float | tuple[float, float] | None:
    """A figure, or its range if the planner's seeds give several."""
    values: set[float] = {getattr(each, figure) for each in sample.by_plan.values()} - {None}
    return (min(values), max(values)) if len(values) > 1 else max(values, default=None)


def _range(write: Callable[[float], str]) -> Callable[[float | tuple[float, float]], str]:
    def written(value: float | tuple[float, float]) -> str:
        return " to ".join(map(write, value)) if isinstance(value, tuple) else write(value)

    return written


def _total(title: str, name: str) -> Col[Sample]:
    return Col(title, lambda sample: sample.total(name), count, optional=True)


def _held_ms(sample: Sample) -> float | None:
    """What hitless delivery pays for its restoration, cut or no cut."""
    return sample.typical("added_delay_ms") if sample.settings.get("hitless") else None


def time_column(
    title: str, value: Callable[[Timed], Any], write: Callable[[Any], str]
) -> Col[Timed]:
    """It says "never" only where there is evidence of that."""

    def shown(row: Timed) -> object:
        figure = value(row)
        if figure is not None and row.not_within_ms and "never" in (text := write(figure)):
            return text.replace("never", f"not within {row.not_within_ms:,.0f}")
        return figure

    return Col(title, shown, write)


def _fine(value: float) -> str:
    return ms(value, 2)


_MS, _RATIO = _with_interval(ms), _with_interval(times)
SCHEME = Col[Sample]("Scheme", lambda sample: sample.name, words=True)
SPARE = Col[Sample]("Spare\nplanned", lambda s: _over_plans(s, "spare"), _range(percent))
_LOST = Col[Sample]("Lost\nat the cut", lambda sample: sample.total("lost_at_cut"), count)
_VALID = Col[Sample]("Valid trials", lambda s: f"{len(s.valid):,} of {len(s.trials):,}")

FIGURES: list[Col[Sample]] = [
    SPARE,
    Col("Spare\nequal both ways", lambda s: s.typical("symmetric_spare"), percent, optional=True),
    time_column("Restoration\nmedian, ms", lambda s: s.median("restoration_ms"), _MS),
    time_column("Worst case\nms", lambda s: _over_plans(s, "worst_case_ms"), _range(_fine)),
    Col("Held, with no cut\nmedian, ms", _held_ms, ms, optional=True),
    time_column("Delay in the cut\nworst, ms", lambda s: s.worst_seen("delay_during_ms"), ms),
    _LOST,
    _total("Lost\nat the repair", "lost_at_repair"),
    _total("Out of order", "reordered"),
    _total("Twice or damaged", "wrong"),
    _VALID,
]
"""What the terminal, the report's first table and the `schemes` marker show of a scheme."""

GAPS: list[Col[Sample]] = [
    Col("Affected flows", lambda s: len(s.flows), count),
    Col("Not restored", lambda s: sum(not f.recovered for f in s.flows), count, optional=True),
    time_column("Gap\nmedian, ms", lambda s: s.median("gap_ms"), _MS),
    time_column("Gap\nlongest, ms", lambda s: s.worst_seen("gap_ms"), ms),
    time_column("Restoration\nlongest, ms", lambda s: s.worst_seen("restoration_ms"), ms),
    time_column("Delay in the cut\nmedian, ms", lambda s: s.median("delay_during_ms"), _MS),
    _total("Lost\non other flows", "bystanders_lost"),
]


def _setting(name: str) -> Col[Sample]:
    return Col(setting_heading(name, "\n"), lambda s: s.settings.get(name), setting_value)


def scheme_table(tradeoff: Tradeoff, *, every_setting: bool = False) -> Table:
    """A row for each scheme and plan: at the usual settings, or at each that was tried."""
    samples = tradeoff.every_sample if every_setting else tradeoff.samples
    varied = {name for sample in samples for name in sample.varied if every_setting}
    plan = Col("Plan", tradeoff.plan_name, words=True, optional=True)
    caption = f"{tradeoff.basis} {tradeoff.papers_figures}".strip()
    if every_setting:
        caption = basis_of([trial for sample in samples for trial in sample.trials])
    columns = [SCHEME, plan, *map(_setting, sorted(varied)), *FIGURES]
    return Table(columns, samples, caption)


def brief_table(tradeoff: Tradeoff) -> Table:
    columns: list[Col[Sample]] = [
        Col("Scheme", tradeoff.label, words=True),
        Col("What it is", lambda s: getattr(registered(s.scheme), "description", None), words=True),
        SPARE,
        time_column("Worst restoration\nms", lambda sample: sample.worst_case_ms, ms),
        Col("Packets lost", lambda sample: sample.total("lost"), count),
    ]
    return Table(columns, tradeoff.samples, basis_of(tradeoff.trials))


def outcome_table(experiment: Experiment, figures: Sequence[Col[Sample]] = ()) -> Table:
    varied = sorted({name for sample in experiment.samples for name in sample.varied})
    columns = [SCHEME, *map(_setting, varied), *(figures or FIGURES)]
    return Table(columns, experiment.samples, experiment.basis)


def load_table(experiments: Sequence[Experiment]) -> Table:
    """Under a unit rate: the spare capacity on the wire against the plan's."""
    samples = [sample for experiment in experiments for sample in experiment.usual]
    names = [sample.name for sample in samples]
    samples.sort(key=lambda sample: names.index(sample.name))
    columns: list[Col[Sample]] = [
        SCHEME,
        Col("Load", lambda sample: sample.settings.get("load"), "{:.0%}".format),
        _setting("round_ms"),
        SPARE,
        Col("Spare on the wire\nmedian", lambda s: s.typical("measured_spare"), percent),
        Col("Delay over the fibre's\nuncut, ms", lambda s: s.typical("added_delay_ms"), _fine),
        time_column("Restoration\nworst case, ms", lambda sample: sample.worst_case_ms, ms),
        _LOST,
        _total("Lost\nat the repair", "lost_at_repair"),
        _total("Dropped\nby full spans", "span_drops"),
        _total("Dropped\nover the unit rate", "shaped"),
        _VALID,
    ]
    return Table(columns, samples, basis_of([t for each in experiments for t in each.trials]))


def worst_case_table(experiment: Experiment) -> Table:
    """Worst cases, with a column for each X as in the paper, or for another varied setting."""
    varied = {name for sample in experiment.samples for name in sample.varied}
    name = "x_ms" if "x_ms" in varied else min(varied, default="x_ms")

    def at(value: object) -> Col[Sample]:
        def worst_case(usual: Sample) -> float | None:
            curve = experiment.series_of(usual).against(name, usual)
            return next((s.worst_case_ms for s in curve if s.settings.get(name) == value), None)

        return time_column(f"Worst case, ms\n{setting(name, value)}", worst_case, ms)

    values = sorted({s.settings.get(name) for s in experiment.samples} - {None}, key=value_order)
    return Table([SCHEME, SPARE, *map(at, values)], experiment.usual, experiment.basis)


def phases_table(experiment: Experiment) -> Table:
    def column(name: str) -> Col[Sample]:
        return Col(f"{PHASES[name]}\nms", lambda sample: sample.phases_ms[name], _fine)

    columns = [Col[Sample]("Scheme", lambda s: s.label, words=True), *map(column, PHASES)]
    caption = f"The mean over each trial's slowest flow. {experiment.basis}"
    return Table(columns, [sample for sample in experiment.samples if sample.phases_ms], caption)


def claims_table(experiment: Experiment) -> Table:
    columns: list[Col[Claim]] = [
        Col("Over cpp", lambda claim: claim.pair.other.label, words=True),
        Col("Spans", lambda claim: len(claim.pair.spans)),
        Col("Our ratio\nworst cases", lambda claim: claim.ours, _RATIO),
        Col("The paper's ratio\ncalculated", lambda claim: claim.published, times),
        Col("Its table", lambda claim: claim.table, words=True),
        Col("Ours is", lambda claim: claim.verdict, words=True),
    ]
    return Table(columns, claims_of(experiment), experiment.basis)


def baseline_table(experiment: Experiment) -> Table:
    columns: list[Col[Comparison]] = [
        Col("Scheme", lambda pair: f"{pair.other.label}\nover {pair.cpp.label}", words=True),
        Col("Gap\nratio of medians", lambda p: p.ratio("gap_ms"), _RATIO),
        Col("Restoration\nratio of medians", lambda p: p.ratio("restoration_ms"), _RATIO),
        Col("Delay in the cut\nratio of medians", lambda p: p.ratio("delay_during_ms"), _RATIO),
        Col("Worst case\nratio", lambda pair: pair.worst_case_ratio(), _RATIO),
        Col("Spans won\nby the slowest flow", lambda p: f"{p.spans_won()} of {len(p.spans)}"),
        Col("Beats CPP on", lambda pair: ", ".join(pair.wins()) or "nothing", words=True),
    ]
    return Table(columns, against_cpp(experiment), experiment.basis)


def agreement_table(samples: Sequence[Sample], label: Callable[[Sample], str]) -> Table:
    """Each measured flow beside the same flow of the simulated twin of its trial."""
    pairs: dict[Sample, list[tuple[FlowOutcome, FlowOutcome]]] = {
        sample: [pair for t in sample.timed for pair in zip(t.outcomes, t.twin, strict=False)]
        for sample in samples
    }

    def restoration(sample: Sample, side: int) -> float:
        return median(pair[side].restoration_ms for pair in pairs[sample])

    def errors(sample: Sample) -> list[float]:
        both = [(lab, twin) for lab, twin in pairs[sample] if lab.recovered and twin.recovered]
        return [lab.restoration_ms - twin.restoration_ms for lab, twin in both]

    def disputed(sample: Sample) -> int:
        return sum(lab.recovered != twin.recovered for lab, twin in pairs[sample])

    signed, less = "{:+z.2f}".format, "Lab less simulator\n"
    columns: list[Col[Sample]] = [
        Col("Scheme", label, words=True),
        Col("Flows", lambda s: len(pairs[s]), count),
        Col("Restored in one only", disputed, count, optional=True),
        Col("Lab\nmedian restoration, ms", lambda s: restoration(s, 0), _fine),
        Col("Simulator\nmedian restoration, ms", lambda s: restoration(s, 1), _fine),
        Col(f"{less}median, ms", lambda s: median(errors(s)) if errors(s) else None, signed),
        Col(f"{less}largest, ms", lambda s: max(errors(s), key=abs, default=None), signed),
        Col("Lost\nlab", lambda s: sum(lab.lost for lab, _ in pairs[s]), count),
        Col("Lost\nsimulator", lambda s: sum(twin.lost for _, twin in pairs[s]), count),
    ]
    trials = [trial for sample in samples for trial in sample.trials]
    return Table(columns, [sample for sample in samples if pairs[sample]], basis_of(trials))


def span_table(experiment: Experiment) -> Table:
    """The slowest flow's restoration at every span that was cut, even if no primary crosses it."""
    trials = grouped(experiment.trials, lambda trial: trial.span or ("", ""))

    def slowest(sample: Sample) -> Col[Ends]:
        by_span = {span: sample.slowest_at(span) for span in sample.by_span}
        return Col(f"{sample.label}\nms", by_span.get, ms)

    columns: list[Col[Ends]] = [
        Col("Span", "\N{EN DASH}".join, words=True),
        Col("Affected flows", lambda span: max(len(t.outcomes) for t in trials[span])),
        Col("Valid trials", lambda s: f"{sum(t.valid for t in trials[s])} of {len(trials[s])}"),
        *map(slowest, experiment.usual),
    ]
    return Table(columns, sorted(trials), experiment.basis)


def settings_table(experiment: Experiment) -> Table:
    trials, rows = experiment.trials, []
    for name in sorted({name for trial in trials for name in trial.settings} - {"seed"}):
        used = sorted({trial.settings.get(name) for trial in trials}, key=value_order)
        values = [*map(setting_value, used)]
        shown = f"{values[0]} to {values[-1]}" if len(values) > 8 else ", ".join(values)
        rows.append((setting_heading(name), shown))
    rows += sorted({("Machine", trial.machine) for trial in trials})
    rows += sorted({("Versions", trial.versions) for trial in trials})
    columns: list[Col[tuple[str, str]]] = [
        Col("Setting", lambda row: row[0], words=True),
        Col("Values", lambda row: row[1], words=True),
    ]
    return Table(columns, rows)
