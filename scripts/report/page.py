"""The report: one HTML file that needs no network and runs no script."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from pathlib import Path

from matplotlib.figure import Figure

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Result
from codedpath.scripts.report import calibration, charts, maps, tables
from codedpath.scripts.report.claims import claims_of, far_from_model
from codedpath.scripts.report.figures import delay_figure
from codedpath.scripts.report.gallery import Gallery
from codedpath.scripts.report.grouping import (
    Experiment,
    by_load,
    grouped,
    plan_point_of,
    title_of,
    values_of,
)
from codedpath.scripts.report.markup import Html, tag
from codedpath.scripts.report.method import method_section
from codedpath.scripts.report.outage_charts import against_flows, phases_chart
from codedpath.scripts.report.study import Study
from codedpath.scripts.report.style import house_style
from codedpath.scripts.report.table import Table
from codedpath.scripts.report.tradeoff import Tradeoff, answer
from codedpath.scripts.report.tradeoff_chart import tradeoff_chart
from codedpath.scripts.report.variation import variation_chart, variations_of
from codedpath.scripts.report.wording import counted, ms, registered, setting_title
from codedpath.topo.storage import make_folder, write_file

_TITLE = "Coded Path Protection: recovery from a cut"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MAX_DELAY_PANELS = 10


def files_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}-files")


def save_report(study: Study, page: Path, tell: Callable[[str], None] = lambda news: None) -> None:
    """Write the page, and its figures and CSV tables in `files_folder(page)`."""
    make_folder(files_folder(page))
    gallery = Gallery(files_folder(page))
    with house_style():
        tell("drawing the summary")
        lead = [
            part
            for number, tradeoff in enumerate(study.tradeoffs, 1)
            for part in _summary(tradeoff, number, gallery)
        ]
        lead += _notices(study) + _variations(study, gallery)
        details = _against_flows(study, gallery)
        for number, (title, experiments) in enumerate(by_load(study.experiments), 1):
            parts = _capacity(experiments, number, gallery)
            details += _folded(f"Capacity on the wire: {title}", *parts)
        for number, experiment in enumerate(study.experiments, 1):
            tell(f"drawing {experiment.title}")
            earlier = [each.plan for each in study.experiments[: number - 1]]
            parts = _experiment(experiment, number, gallery, mapped=experiment.plan not in earlier)
            details += _folded(experiment.title, *parts)
    live = [trial for trial in study.trials if not trial.simulated]
    details += _folded(
        "The lab's own error",
        *gallery.add(1, "errors", calibration.error_table(live)),
        *gallery.add(1, "noise", calibration.noise_table(live)),
    )
    invalid = gallery.add(1, "invalid", calibration.invalid_table(study.trials))
    details += _folded("Invalid runs", *invalid) + _folded("Words and method", *method_section())
    body = tag(
        "main", tag("h1", _TITLE), *lead, tag("h2", "Details"), _counts(study, gallery), *details
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", _TITLE),
        tag("style", Html(resources.files(__package__).joinpath("page.css").read_text("utf-8"))),
    )
    gallery.save()
    study.save_tables(files_folder(page))
    document = tag("html", head, tag("body", body), lang="en")
    write_file(page, f"<!doctype html>\n{document}\n".encode())


def _summary(tradeoff: Tradeoff, number: int, gallery: Gallery) -> list[Html]:
    """The answer, the chart that supports it, and its figures. Only the first chart is unfolded."""
    support = gallery.add(number, "capacity", tradeoff_chart(tradeoff))
    support += gallery.add(number, "schemes", tables.scheme_table(tradeoff))
    return [
        tag("h2", tradeoff.title),
        tag("p", " ".join(answer(tradeoff)), class_="answer"),
        *(support if number == 1 else _folded("Chart and figures", *support)),
    ]


def _variations(study: Study, gallery: Gallery) -> list[Html]:
    parts, seen = [], set()
    for number, variation in enumerate(variations_of(study.experiments), 1):
        name, (words, _) = variation.setting, setting_title(variation.setting)
        file = f"against-{name.replace('_', '-')}"
        chart = gallery.add(number, file, variation_chart(variation), variation.caption)
        if name in seen:
            parts += _folded(f"Against {words}: {variation.title}", *chart)
        else:
            parts += [tag("h2", f"Restoration and loss against {words}"), *chart]
        seen.add(name)
    return parts


def _against_flows(study: Study, gallery: Gallery) -> list[Html]:
    """One chart for the experiments that differ only in their traffic."""
    groups: dict[str, list[Experiment]] = defaultdict(list)
    firsts = [replace(each.trials[0], traffic="") for each in study.experiments]
    for first, experiment in zip(firsts, study.experiments, strict=True):
        groups[title_of(first, firsts, plan_point_of(first))].append(experiment)
    parts = []
    for number, (title, experiments) in enumerate(groups.items(), 1):
        chart = gallery.add(number, "flows", against_flows(experiments))
        parts += _folded(f"Restoration against affected flows: {title}", *chart)
    return parts


def _notices(study: Study) -> list[Html]:
    """What a reader must not miss, and so is never folded away."""
    trials = study.trials
    notes = list(study.notes)
    if invalid := sum(not trial.valid for trial in trials):
        notes.append(
            f"The lab did not keep up in {counted(invalid, 'run')}, left out of the statistics. "
            "See Invalid runs for what was lost in them, and for what to change."
        )
    if discarded := sum(trial.discarded for trial in trials):
        notes.append(f"--slow auto discarded {counted(discarded, 'spoiled attempt')}.")
    for scheme, group in grouped(trials, lambda trial: trial.scheme).items():
        wrong = sum(trial.wrong for trial in group)
        # Under the others, going back to a shorter path overtakes packets, as in any network.
        if (known := registered(scheme)) and known.lossless:
            wrong += sum(trial.reordered for trial in group)
        if wrong:
            notes.append(
                f"Under {scheme}, {counted(wrong, 'packet')} arrived twice, damaged, or out of an "
                "order that it promises."
            )
    for experiment in study.experiments:
        if experiment.origin == "measured" and (far := far_from_model(experiment)):
            listed = "; ".join(f"{name} by {ms(excess_ms)} ms" for name, excess_ms in far.items())
            notes.append(
                f"{experiment.title}: at the median, some gaps are far over their predictions: "
                f"{listed}. That may be the lab's software, whose share a larger --slow shrinks."
            )
    return [tag("p", note, class_="notice") for note in notes]


def _counts(study: Study, gallery: Gallery) -> Html:
    cuts = sum(trial.cut is not None for trial in study.trials)
    uncut, invalid = len(study.trials) - cuts, sum(not trial.valid for trial in study.trials)
    text = f"{counted(cuts, 'trial')} with a cut and {counted(uncut, 'calibration run')}"
    trials, flows = (gallery.link(name, name) for name in ("trials.csv", "flows.csv"))
    return tag("p", f"{text}; {invalid:,} invalid. As tables: ", trials, ", ", flows, id="counts")


def _experiment(experiment: Experiment, number: int, gallery: Gallery, mapped: bool) -> list[Html]:
    spans = {trial.span for trial in experiment.trials}
    idle = spans - {trial.span for trial in experiment.trials if trial.outcomes}
    trials = counted(len(experiment.trials), f"{experiment.origin} trial")
    scope = f"{trials}, cutting {counted(len(spans), 'span')}"
    if (seeds := len({trial.plan_seed for trial in experiment.trials})) > 1:
        scope += f", under the plans of {seeds} seeds. The first of them is described here"
    if plan := experiment.plan:
        scope += (
            f". The network has {counted(len(plan.network.nodes), 'node')} and "
            f"{counted(len(plan.network.spans), 'span')}; the plan has "
            f"{counted(len(plan.connections), 'connection')} in "
            f"{counted(len(plan.groups), 'group')} under the {plan.rule} rule"
            + (f", with {len(plan.unprotected):,} unprotected" if plan.unprotected else "")
        )
    scope += f". No probed flow crosses {len(idle)} of the spans cut." if idle else "."
    verdicts = Counter(claim.verdict for claim in claims_of(experiment))
    ours = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
    results, labels = _typical_results(experiment)
    delays = delay_figure(results, labels) if results else None
    agreement = tables.agreement_table(experiment.samples, lambda sample: sample.label)
    # Each part's title, its file's name, and its figure or table.
    contents: list[tuple[str, str, Figure | Table | None]] = [
        ("Gaps and delays", "gaps", tables.outcome_table(experiment, tables.GAPS)),
        ("The phases of an outage", "phases", phases_chart(experiment)),
        ("The phases in figures", "phases", tables.phases_table(experiment)),
        ("Distributions", "distributions", charts.distributions(experiment)),
        ("Delay around a cut", "delay", delays),
        (f"The paper's ratios of SPP to CPP: {ours}", "claims", tables.claims_table(experiment)),
        ("Each scheme over CPP: under 1 wins", "baselines", tables.baseline_table(experiment)),
        ("The lab against the simulator", "agreement", agreement),
        ("Gaps against their predictions", "predicted", charts.against_prediction(experiment)),
        ("The slowest flow at each span", "spans", tables.span_table(experiment)),
        ("The network", "map", maps.network_map(plan) if plan and mapped else None),
        ("The coding groups", "groups", maps.group_maps(plan) if plan and mapped else None),
        *(_other_groups(experiment, plan) if plan and mapped else ()),
        ("Settings, machines and versions", "settings", tables.settings_table(experiment)),
    ]
    parts = [tag("p", scope, " Span delays, X and the travel of control messages are modelled.")]
    parts += gallery.add(number, "outcomes", tables.outcome_table(experiment))
    for title, name, content in contents:
        parts += _folded(title, *gallery.add(number, name, content))
    return parts


def _other_groups(experiment: Experiment, plan: Plan) -> list[tuple[str, str, Figure | None]]:
    """The groups of the coded schemes that do not run the plan's own."""
    found, ran = [], {sample.scheme for sample in experiment.samples}
    for name in ("diversity", "hybrid"):
        if name in ran and (scheme := registered(name)) and scheme.supports(plan):
            figure = maps.group_maps(scheme.routes_for(plan).plan, one_way=True)
            found.append((f"The groups of {name}", f"groups-{name}", figure))
    return found


def _capacity(experiments: list[Experiment], number: int, gallery: Gallery) -> list[Html]:
    results, labels = _typical_results(heaviest := experiments[-1])
    text = (
        "Each span is limited to what the plan reserves. Spare capacity on the wire is km times "
        "the bytes carried for protection, headers included, over that of the shortest primaries "
        "at the full unit rate. A scheme that reroutes uses its spare capacity only during a cut."
    )
    parts = [tag("p", text), *gallery.add(number, "load", tables.load_table(experiments))]
    if heaviest.plan and results:
        parts += gallery.add(number, "span-use", maps.span_use_map(heaviest.plan, results, labels))
    return parts


def _folded(title: str, *parts: Html) -> list[Html]:
    """Parts that open at a click, or nothing if the results gave none."""
    return [tag("details", tag("summary", title), *parts)] if parts else []


def _typical_results(experiment: Experiment) -> tuple[list[Result], list[str]]:
    """The span is chosen by its load and the trial by its rank, so that neither is a best case."""
    samples = experiment.usual
    recorded = [
        [t for t in sample.timed or sample.trials if t.outcomes and t.from_result]
        for sample in samples
    ]
    flows = {trial.span: len(trial.outcomes) for trials in recorded for trial in trials}
    if not flows:
        return [], []
    schemes = Counter(span for trials in recorded for span in {trial.span for trial in trials})
    span = max(sorted(flows, key=str), key=lambda span: (schemes[span], flows[span]))
    results: list[Result] = []
    labels = []
    for sample, trials in zip(samples, recorded, strict=True):
        here = [trial for trial in trials if trial.span == span]
        if here and len(results) < _MAX_DELAY_PANELS:
            here.sort(key=lambda trial: max(values_of(trial, "restoration_ms")))
            result = here[len(here) // 2].source.load()
            if any(flow.packets.sent_us for flow in result.affected):
                results.append(result)
                labels.append(sample.label)
    return results, labels
