"""The report: one HTML file that needs no network and runs no script."""

from collections import Counter
from collections.abc import Callable
from importlib import resources
from pathlib import Path

from codedpath.scripts.measure.result import Result
from codedpath.scripts.report import capacity, charts, maps, tables
from codedpath.scripts.report.calibration import calibration_section, invalid_section
from codedpath.scripts.report.claims import far_from_model
from codedpath.scripts.report.figures import delay_figure
from codedpath.scripts.report.gallery import Gallery
from codedpath.scripts.report.grouping import Experiment, basis_of, by_load, grouped, values_of
from codedpath.scripts.report.markup import Html, joined, tag
from codedpath.scripts.report.method import method_section
from codedpath.scripts.report.study import Study
from codedpath.scripts.report.style import house_style
from codedpath.scripts.report.tradeoff import Tradeoff, answer, tradeoff_table
from codedpath.scripts.report.tradeoff_chart import tradeoff_chart
from codedpath.scripts.report.wording import counted, ms, registered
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
    sections = []
    with house_style():
        tell("drawing the summary")
        summary = [
            part
            for number, tradeoff in enumerate(study.tradeoffs, 1)
            for part in _summary(tradeoff, number, gallery)
        ]
        for number, experiment in enumerate(study.experiments, 1):
            tell(f"drawing {experiment.title}")
            earlier = [each.plan for each in study.experiments[: number - 1]]
            parts = _experiment(experiment, number, gallery, mapped=experiment.plan not in earlier)
            sections.append((f"experiment-{number}", experiment.title, parts))
        for number, (title, experiments) in enumerate(by_load(study.experiments), 1):
            parts = _capacity(experiments, number, gallery)
            sections.insert(number - 1, (f"load-{number}", f"Capacity on the wire: {title}", parts))
    sections += [
        ("calibration", "Calibration", calibration_section(study.trials)),
        ("invalid", "Invalid runs", invalid_section(study.trials)),
        ("method", "Method", method_section()),
    ]
    body = tag(
        "main",
        tag("h1", _TITLE),
        tag("section", *summary, id="summary"),
        *_opening(study, gallery),
        tag("nav", tag("ul", *(tag("li", tag("a", t, href=f"#{id_}")) for id_, t, _ in sections))),
        *(tag("section", tag("h2", title), *parts, id=id_) for id_, title, parts in sections),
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
    study.tidy.save(files_folder(page))
    document = tag("html", head, tag("body", body), lang="en")
    write_file(page, f"<!doctype html>\n{document}\n".encode())


def _summary(tradeoff: Tradeoff, number: int, gallery: Gallery) -> list[Html]:
    """The answer, the one chart that supports it, and its figures."""
    caption = (
        "Spare capacity against worst restoration. Lower left is better. A line joins a scheme's "
        "plans. A scheme that leaves a flow unrestored, or plans no capacity, is not drawn."
    )
    if tradeoff.published:
        caption += " The paper's times are calculated, on span lengths that may differ from ours."
    return [
        tag("h2", tradeoff.title),
        tag("p", " ".join(answer(tradeoff)), class_="answer"),
        *gallery.add(f"{number}-capacity", tradeoff_chart(tradeoff), caption),
        tradeoff_table(tradeoff),
        tag("p", tradeoff.basis, class_="basis"),
    ]


def _opening(study: Study, gallery: Gallery) -> list[Html]:
    trials = study.trials
    cuts, invalid = sum(t.cut is not None for t in trials), sum(not t.valid for t in trials)
    notes = list(study.notes)
    if invalid:
        notes.append(
            f"The lab did not keep up in {counted(invalid, 'run')}, left out of the statistics. "
            "See Invalid runs for what was lost in them, and for what to change."
        )
    if discarded := sum(trial.discarded for trial in trials):
        notes.append(f"--slow auto discarded {counted(discarded, 'spoiled attempt')}.")
    for scheme, group in grouped(trials, lambda trial: trial.scheme).items():
        wrong = sum(trial.wrong for trial in group)
        if not ((known := registered(scheme)) and known.lossless):
            # Going back to a shorter path overtakes packets, as it does in any network.
            wrong -= sum(trial.reordered for trial in group)
        if wrong:
            notes.append(
                f"Under {scheme}, {counted(wrong, 'packet')} arrived twice, damaged, or out of an "
                "order that it promises."
            )
    return [
        tag(
            "p",
            f"{counted(cuts, 'trial')} with a cut and "
            f"{counted(len(trials) - cuts, 'calibration run')}; {invalid:,} invalid. As tables: ",
            joined(
                [
                    gallery.link("trials.csv", "trials.csv"),
                    ", ",
                    gallery.link("flows.csv", "flows.csv"),
                    ".",
                ]
            ),
            id="counts",
        ),
        *(tag("p", note, class_="notice") for note in notes),
    ]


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

    def based(made: Html | None) -> Html | None:
        return made and joined([made, tag("p", experiment.basis, class_="basis")])

    return [
        tag("p", scope, " Span delays, X and the travel of control messages are modelled."),
        *_model_notice(experiment),
        *_under(
            "Recovery by scheme",
            "Times are over the affected flows of valid trials, with 95% intervals in brackets.",
            based(tables.outcome_table(experiment)),
            *gallery.add(
                f"{number}-distributions",
                charts.distributions(experiment),
                "Distributions of gap, restoration, delay and loss. Further left is better. A "
                "curve that stops short of 100% has flows that never recovered.",
            ),
        ),
        *_under("Delay around a cut", None, *_delay(experiment, f"{number}-delay", gallery)),
        *_under(
            "Restoration against X",
            "Spare capacity and worst-case restoration in ms, in the form of the paper's tables. "
            "A scheme that waits for no controller, such as CPP, is independent of X by "
            "construction. That is no finding, so a sweep runs it at one X only.",
            based(tables.paper_table(experiment)),
            *gallery.add(
                f"{number}-against-x",
                charts.restoration_against_x(experiment),
                "Restoration against X. A level line with one marker is a scheme that X cannot "
                "affect, run once.",
            ),
        ),
        *_under(
            "The paper's claims",
            "The paper claims that CPP restores sooner than SPP1 and SPP2. Each ratio of worst "
            "cases is judged against the ratio in the paper's own tables at the same X. Its "
            "brackets hold what the probes' resolution leaves open, and it is undecided if they "
            "hold the paper's. The paper calculates its times, with a processing time at each node "
            "that we do not add, on span lengths that may differ from ours.",
            based(tables.claims_table(experiment)),
        ),
        *_under(
            "Where a baseline beats CPP",
            "A ratio under 1 is a win for the baseline.",
            based(tables.baseline_table(experiment)),
        ),
        *_under(
            "Lab against simulator",
            "Each measured trial was run again in the simulator, with the same plan, settings and "
            "seed. The difference is what real switches and processes add.",
            based(tables.agreement_table((s.label, s) for s in experiment.samples)),
        ),
        *_under(
            f"{experiment.origin.capitalize()} against predicted",
            None,
            *gallery.add(
                f"{number}-predicted",
                charts.against_prediction(experiment),
                "Each affected flow's gap against the model's, at every X. On the line they agree. "
                "The model has no processing time, and a flow is seen only at its probes.",
            ),
        ),
        *_under(
            "The network and its groups",
            None,
            *_maps(experiment, number, gallery) if mapped else (),
        ),
        tag("h3", "Details"),
        tag(
            "details",
            tag("summary", "The slowest flow's restoration at each span, ms"),
            based(tables.span_table(experiment)) or "",
        ),
        tag(
            "details",
            tag("summary", "Settings, machines and versions"),
            tables.settings_table(experiment),
            open="",
        ),
    ]


def _capacity(experiments: list[Experiment], number: int, gallery: Gallery) -> list[Html]:
    results, labels = _typical_results(heaviest := experiments[-1])
    use = (
        capacity.span_use_map(heaviest.plan, results, labels) if heaviest.plan and results else None
    )
    return [
        tag(
            "p",
            "Each span is limited to what the plan reserves. Spare capacity on the wire is km "
            "times the bytes carried for protection, headers included, over the same for the "
            "shortest primaries at the full unit rate. "
            "A scheme that reroutes uses its spare capacity only during a cut.",
        ),
        *gallery.add(
            f"{number}-load",
            capacity.load_chart(experiments),
            "Planned spare capacity against that on the wire. Bars span the trials.",
        ),
        capacity.load_table(experiments),
        tag("p", basis_of([t for each in experiments for t in each.trials]), class_="basis"),
        *gallery.add(
            f"{number}-span-use",
            use,
            "The use of each span's fuller direction. It is the mean over one trial, at the "
            "heaviest load, that cuts the busiest span.",
        ),
    ]


def _model_notice(experiment: Experiment) -> list[Html]:
    far = far_from_model(experiment)
    if not far or experiment.origin == "simulated":
        return []
    listed = "; ".join(f"{name} by {ms(excess_ms)} ms" for name, excess_ms in far.items())
    text = (
        f"At the median, some gaps are far over their predictions: {listed}. The comparisons "
        "below may owe as much to the lab's software as to the schemes. To tell which, run them "
        "again with a larger --slow factor, which shrinks the software's share."
    )
    return [tag("p", text, class_="notice")]


def _under(heading: str, lead: str | None, *parts: Html | None) -> list[Html]:
    """A heading with its parts, or nothing if the results gave none."""
    if not (present := [part for part in parts if part]):
        return []
    return [tag("h3", heading), *([tag("p", lead)] if lead else []), *present]


def _typical_results(experiment: Experiment) -> tuple[list[Result], list[str]]:
    """The span is chosen by its load and the trial by its rank, so that neither is a best case."""
    samples = experiment.usual
    recorded = [
        [trial for trial in sample.timed or sample.trials if trial.has_packets and trial.outcomes]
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
            results.append(here[len(here) // 2].source.load())
            labels.append(sample.label)
    return results, labels


def _delay(experiment: Experiment, name: str, gallery: Gallery) -> list[Html]:
    results, labels = _typical_results(experiment)
    return gallery.add(
        name,
        delay_figure(results, labels) if results else None,
        "One-way delay of each packet of the affected flows. The span is the busiest that the "
        "schemes have in common, and each panel is that scheme's median trial there.",
    )


def _maps(experiment: Experiment, number: int, gallery: Gallery) -> list[Html]:
    if (plan := experiment.plan) is None:
        return []
    some = len(plan.groups) > maps.MAX_GROUPS
    return gallery.add(
        f"{number}-map", maps.network_map(plan), "The network. Numbers are span lengths in km."
    ) + gallery.add(
        f"{number}-groups",
        maps.group_maps(plan),
        f"The {maps.MAX_GROUPS} largest coding groups." if some else "The coding groups.",
    )
