"""Tables and figures in a Markdown file, rebuilt from the CSV files of their trials.

    <!-- codedpath schemes data/cost239.csv cut=carrier -->
    This is replaced.
    <!-- end -->

A marker names what to show, its files, and any filters. Paths start from the Markdown file.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from codedpath.scripts.report import tables
from codedpath.scripts.report.grouping import Experiment, basis_of, by_load, experiments_of
from codedpath.scripts.report.markup import markdown_text
from codedpath.scripts.report.outage_charts import against_flows, phases_chart
from codedpath.scripts.report.style import house_style, rendered
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.table import Table
from codedpath.scripts.report.tidy import load_trials
from codedpath.scripts.report.tradeoff import Tradeoff, answer, tradeoffs_of
from codedpath.scripts.report.tradeoff_chart import tradeoff_chart
from codedpath.scripts.report.variation import Variation, variation_chart, variations_of
from codedpath.scripts.report.wording import setting_value
from codedpath.topo.errors import InputError, suggestion

_OPENING = re.compile(r"^<!-- codedpath (.*?) -->", re.MULTILINE)
_BLOCK = re.compile(
    rf"{_OPENING.pattern}(?:(?!^<!-- codedpath )[\s\S])*?^<!-- end -->", re.MULTILINE
)

Titled = TypeVar("Titled", Experiment, Tradeoff, Variation)
_Tables = list[tuple[str, Table]]

_TABLES: dict[str, Callable[[list[Experiment]], _Tables]] = {
    "schemes": lambda all_: [(t.title, tables.scheme_table(t)) for t in tradeoffs_of(all_)],
    "brief": lambda all_: [(t.title, tables.brief_table(t)) for t in tradeoffs_of(all_)],
    "agreement": lambda all_: [
        (t.title, tables.agreement_table(t.samples, t.label)) for t in tradeoffs_of(all_)
    ],
    "load": lambda all_: [(title, tables.load_table(group)) for title, group in by_load(all_)],
    "claims": lambda all_: [(each.title, tables.claims_table(each)) for each in all_],
    "outcomes": lambda all_: [(each.title, tables.outcome_table(each)) for each in all_],
    "gaps": lambda all_: [(each.title, tables.outcome_table(each, tables.GAPS)) for each in all_],
    "phases": lambda all_: [(each.title, tables.phases_table(each)) for each in all_],
    "worst-cases": lambda all_: [(each.title, tables.worst_case_table(each)) for each in all_],
}
_TABLES["against-x"] = _TABLES["worst-cases"]
_CHARTS = {
    "chart": "Spare capacity against restoration",
    "flows-chart": "Restoration against the number of affected flows",
    "phases-chart": "The phases of an outage",
    "setting-chart": "Restoration and loss against a setting",
}
_KINDS = [*_TABLES, "answer", *_CHARTS]


def rebuilt(page: Path) -> dict[Path, bytes]:
    """The new content of the page and of each of its figures. Nothing is written."""
    try:
        text = page.read_bytes().decode()
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {page} ({error}). Name a Markdown file.") from None
    if not (markers := len(_OPENING.findall(text))):
        raise InputError(f"{page} has no line such as <!-- codedpath schemes FILE.csv -->.")
    if markers != len(_BLOCK.findall(text)):
        raise InputError(f"A codedpath marker in {page} has no line <!-- end --> after it.")
    files: dict[Path, bytes] = {}

    def fill(block: re.Match[str]) -> str:
        try:
            content = _content(block[1].split(), page.parent, files)
        except InputError as error:
            raise InputError(f"{page}, marker `{block[1]}`: {error}") from None
        return f"<!-- codedpath {block[1]} -->\n\n{content}\n\n<!-- end -->"

    return {page: _BLOCK.sub(fill, text).encode()} | files


def _content(words: list[str], folder: Path, files: dict[Path, bytes]) -> str:
    kind, *rest = words or [""]
    if kind not in _KINDS:
        raise InputError(f"There is no {kind!r} to show. {suggestion(kind, _KINDS)}")
    filters = dict(word.split("=", 1) for word in rest if "=" in word)
    image = filters.pop("to", "")
    trials = [t for word in rest if "=" not in word for t in load_trials(folder / word)]
    chosen = {
        trial.identity: trial
        for trial in trials
        if all(_value(trial, name) in wanted.split(",") for name, wanted in filters.items())
    }
    if not (experiments := experiments_of(chosen.values(), {})):
        raise InputError("No trial with a cut matches it.")
    if kind in _TABLES:
        if not (made := [(title, table) for title, table in _TABLES[kind](experiments) if table]):
            raise InputError("These trials have nothing for that table.")
        parts = []
        for title, table in made:
            if len(made) > 1:
                parts.append(f"**{markdown_text(title)}**")
            parts += [table.markdown(), markdown_text(table.caption)]
        return "\n\n".join(parts)
    if kind == "answer":
        return markdown_text(" ".join(answer(_only(tradeoffs_of(experiments)))))
    if Path(image).suffix not in (".svg", ".png") or ".." in Path(image).parts or image[0] == "/":
        raise InputError("Say where the chart goes, in or under the page's folder: to=FILE.svg.")
    with house_style():
        if (figure := _chart(kind, experiments)) is None:
            raise InputError("These trials have nothing to draw.")
        files[folder / image] = rendered(figure, Path(image).suffix[1:])
    basis = basis_of([*chosen.values()])
    if kind == "chart":
        basis = _only(tradeoffs_of(experiments)).basis
    return f"![{_CHARTS[kind]}]({image})\n\n{markdown_text(basis)}"


def _chart(kind: str, experiments: list[Experiment]) -> Figure | None:
    if kind == "chart":
        return tradeoff_chart(_only(tradeoffs_of(experiments)))
    if kind == "setting-chart":
        variations = variations_of(experiments)
        return variation_chart(_only(variations)) if variations else None
    if kind == "phases-chart":
        return phases_chart(_only(experiments))
    return against_flows(experiments)


def _only(matches: Sequence[Titled]) -> Titled:
    first, *others = matches
    if others:
        raise InputError(f"It matches both {first.title} and {others[0].title}. Add a filter.")
    return first


def _value(trial: TrialSummary, name: str) -> str:
    facts = {
        "cut": trial.cut_kind,
        "scheme": trial.scheme,
        "network": trial.network,
        "plan": trial.plan_point,
        "plan_seed": trial.plan_seed,
        "origin": "simulated" if trial.simulated else "measured",
    }
    return setting_value((trial.settings | facts).get(name))
