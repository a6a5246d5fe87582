"""Tables and figures in a Markdown file, rebuilt from the CSV files of their trials.

    <!-- codedpath schemes data/cost239.csv cut=carrier -->
    This is replaced.
    <!-- end -->

A marker names what to show, its files, and any filters. Paths start from the Markdown file.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from codedpath.scripts.report import capacity, tables
from codedpath.scripts.report.grouping import Experiment, basis_of, by_load, experiments_of
from codedpath.scripts.report.markup import Html, markdown_table, markdown_text
from codedpath.scripts.report.style import house_style, rendered
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.tradeoff import answer, tradeoff_table, tradeoffs_of
from codedpath.scripts.report.tradeoff_chart import tradeoff_chart
from codedpath.scripts.report.trialfile import load_trials
from codedpath.scripts.report.wording import setting_value
from codedpath.topo.errors import InputError, suggestion

_OPENING = re.compile(r"^<!-- codedpath (.*?) -->", re.MULTILINE)
_BLOCK = re.compile(
    rf"{_OPENING.pattern}(?:(?!^<!-- codedpath )[\s\S])*?^<!-- end -->", re.MULTILINE
)

TitledTable = tuple[str, Html | None, str]
"""A title, the table if the trials give one, and its method."""


def _schemes(experiments: list[Experiment]) -> Iterator[TitledTable]:
    return ((t.title, tradeoff_table(t), t.basis) for t in tradeoffs_of(experiments))


def _agreement(experiments: list[Experiment]) -> Iterator[TitledTable]:
    for each in tradeoffs_of(experiments):
        labelled = ((each.label(sample), sample) for sample in each.samples)
        yield each.title, tables.agreement_table(labelled), basis_of(each.trials)


def _load(experiments: list[Experiment]) -> Iterator[TitledTable]:
    for title, group in by_load(experiments):
        yield title, capacity.load_table(group), basis_of([t for e in group for t in e.trials])


def _each(make: Callable[[Experiment], Html | None]) -> Callable[..., Iterator[TitledTable]]:
    return lambda experiments: ((e.title, make(e), e.basis) for e in experiments)


_TABLES: dict[str, Callable[[list[Experiment]], Iterator[TitledTable]]] = {
    "schemes": _schemes,
    "agreement": _agreement,
    "load": _load,
    "claims": _each(tables.claims_table),
    "outcomes": _each(tables.outcome_table),
    "against-x": _each(tables.paper_table),
}
_KINDS = [*_TABLES, "answer", "chart"]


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
        if not (made := [(t, html, b) for t, html, b in _TABLES[kind](experiments) if html]):
            raise InputError("These trials have nothing for that table.")
        return "\n\n".join(
            f"**{markdown_text(title)}**\n\n" * (len(made) > 1)
            + f"{markdown_table(html)}\n\n{markdown_text(basis)}"
            for title, html, basis in made
        )
    tradeoff, *others = tradeoffs_of(experiments)
    if others:
        raise InputError(f"It matches both {tradeoff.title} and {others[0].title}. Add a filter.")
    if kind == "answer":
        return markdown_text(" ".join(answer(tradeoff)))
    if Path(image).suffix not in (".svg", ".png") or ".." in Path(image).parts or image[0] == "/":
        raise InputError("Say where the chart goes, in or under the page's folder: to=FILE.svg.")
    with house_style():
        if (figure := tradeoff_chart(tradeoff)) is None:
            raise InputError("These trials have nothing to draw.")
        files[folder / image] = rendered(figure, Path(image).suffix[1:])
    return f"![Spare capacity against restoration]({image})\n\n{markdown_text(tradeoff.basis)}"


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
