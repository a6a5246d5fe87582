"""Plans, results and studies in a notebook, from the report's own tables and figures."""

import io
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Result
from codedpath.scripts.report.figures import delay_figure
from codedpath.scripts.report.maps import plan_map
from codedpath.scripts.report.markup import Html, tag
from codedpath.scripts.report.page import save_report
from codedpath.scripts.report.study import Study
from codedpath.scripts.report.style import house_style, rendered
from codedpath.scripts.report.summary import summarise
from codedpath.scripts.report.table import Col, Table, csv_lines
from codedpath.scripts.report.tables import scheme_table
from codedpath.scripts.report.terminal import result_table
from codedpath.scripts.report.tidy import FLOW_COLUMNS, flow_rows, unguarded
from codedpath.scripts.report.tradeoff import answer, tradeoffs_of
from codedpath.scripts.report.tradeoff_chart import tradeoff_chart
from codedpath.scripts.report.variation import variation_chart, variations_of
from codedpath.scripts.report.wording import percent
from codedpath.topo.errors import InputError

_NAMES = ("network", "scheme", "cut_a", "cut_b", "controller_at", "source", "target")
"""The columns that hold a user's text, even if it reads like a number."""


def html(thing: Plan | Result | Study) -> Html:
    parts = [tag("p", tag("b", repr(thing)[1:-1]))]
    if isinstance(thing, Plan):
        parts += _with_caption(_plan_table(thing))
    elif isinstance(thing, Result):
        parts += _with_caption(result_table([thing]))
    else:
        parts += [tag("p", note) for note in thing.notes]
        for tradeoff in tradeoffs_of(thing.experiments):
            parts += [tag("p", tag("b", tradeoff.title), ": ", " ".join(answer(tradeoff)))]
            parts += _with_caption(scheme_table(tradeoff, every_setting=True))
    return tag("div", *parts)


def _with_caption(table: Table) -> list[Html]:
    lines = table.caption.splitlines()
    return [table.html("codedpath"), *(tag("p", tag("small", line)) for line in lines)]


def _plan_table(plan: Plan) -> Table:
    columns: list[Col[Scheme]] = [
        Col("Scheme", lambda scheme: scheme.name, words=True),
        Col("What it is", lambda scheme: scheme.description, words=True),
        Col("Spare capacity", lambda scheme: scheme.spare(plan), percent),
    ]
    schemes = [scheme for scheme in map(scheme_named, scheme_names(plan)) if scheme.part]
    return Table(columns, schemes, plan.network.length_note or "")


def plot(*results: Result) -> Figure:
    """Each packet's delay around the cut, and the lost ones, with a panel for each result.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> cut = plan.busiest_span()
    >>> figure = plot(*(Simulator(plan, name).measure(cut) for name in ["cpp", "spp1"]))
    >>> len(figure.axes)
    2
    """
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("plot takes one or more results. A plan or a study has its own plot().")
    with house_style():
        return _shown(delay_figure(results))


def plot_plan(plan: Plan, name: str | Scheme) -> Figure:
    with house_style():
        return _shown(plan_map(plan, scheme_named(name)))


def plot_study(study: Study, against: str | None, index: int) -> Figure:
    charts: Sequence[Any] = [partial(tradeoff_chart, each) for each in study.tradeoffs]
    if against is not None:
        variations = variations_of(study.experiments)
        charts = [partial(variation_chart, each) for each in variations if each.setting == against]
        if not charts:
            varied = ", ".join(sorted({each.setting for each in variations})) or "none"
            raise InputError(f"These trials do not vary {against!r}. They vary: {varied}.")
    if not 0 <= index < len(charts):
        raise InputError(f"There are {len(charts)} such charts, and the first has the index 0.")
    with house_style():
        if figure := charts[index]():
            return _shown(figure)
    raise InputError("No scheme restored its flows in a valid trial, so there is nothing to plot.")


def write_report(study: Study, page: Path) -> None:
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, and {page} is not. Name a FILE.html.")
    save_report(study, page)


def _shown(figure: Figure) -> Figure:
    """A notebook draws a figure by itself only after pyplot has been used."""
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: Figure) -> bytes:
    with house_style():
        return rendered(figure, "png")


def flows_frame(result: Result) -> Any:
    return data_frame(csv_lines([FLOW_COLUMNS, *flow_rows(result, summarise(result))]))


def data_frame(csv: bytes) -> Any:
    """One of the report's CSV files as a `pandas.DataFrame`."""
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise InputError("to_pandas() needs pandas: pip install 'codedpath[pandas]'.") from None
    return pandas.read_csv(
        io.BytesIO(csv),
        converters=dict.fromkeys(_NAMES, lambda cell: unguarded(cell) or None),
        keep_default_na=False,
        na_values=[""],
    )
