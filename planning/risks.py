"""Risks, from a table of risk,source,target or from the word `nodes`."""

import re
from collections import Counter
from pathlib import Path

from codedpath.planning.plan import Risk
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Network, span_key
from codedpath.topo.readers.decoding import read_text
from codedpath.topo.readers.draft import MAX_LINKS, Reading, Warn, check_count, python_warning
from codedpath.topo.readers.layout import SOURCE_TITLE, TARGET_TITLE
from codedpath.topo.readers.lengths import measures_length
from codedpath.topo.readers.names import clean_name, field_key, name_key, printable, quoted, some
from codedpath.topo.readers.table import HEAD_ROWS, TableRow, read_table
from codedpath.topo.readers.traffic import NodeFinder

MAX_RISKS = 5_000
_RISK_TITLE = re.compile(
    "(?:shared)?(?:risk|srlg|srg|duct|conduit)s?(?:link)?(?:group)?(?:name|id)?"
)
_SHAPE = "Write a header risk,source,target, and then a row for each span of each risk."


def load_risks(
    source: str | Path,
    network: Network,
    *,
    warn: Warn = python_warning,
    encoding: str | None = None,
) -> tuple[Risk, ...]:
    """Every node as a risk for "nodes", or else the risks in a file. Bad input raises `InputError`.

    >>> from codedpath import load_network
    >>> len(load_risks("nodes", load_network("nsfnet").network))
    14
    """
    if isinstance(source, str) and source.strip().lower() == "nodes":
        return node_risks(network)
    reading = Reading(printable(str(source)), warn, encoding)
    try:
        text = read_text(Path(source), reading)
    except InputError:
        if Path(source).exists():
            raise
        raise InputError(
            f"There is no file of risks {quoted(source)}. Give a CSV file, or nodes."
        ) from None
    rows = read_table(text, reading, MAX_LINKS).rows
    spans = _spans_by_risk(rows, network, reading)
    if not spans:
        raise reading.error(f"there are no risks. {_SHAPE}")
    check_count(len(spans), MAX_RISKS, "risks", reading.origin)
    letters = Counter(map(field_key, spans))
    if alike := [quoted(name) for name in spans if letters[field_key(name)] > 1]:
        reading.warn(f"these names are nearly the same, but are different risks: {some(alike)}.")
    if single := [quoted(name) for name, listed in spans.items() if len(listed) == 1]:
        reading.warn(
            f"a risk of one span adds nothing, as every single cut is planned for: {some(single)}."
        )
    return tuple(Risk(name=name, spans=tuple(listed)) for name, listed in spans.items())


def node_risks(network: Network) -> tuple[Risk, ...]:
    """One risk for each node that has spans."""
    spans: dict[str, list[Ends]] = {name: [] for name in network.node_index}
    for span in network.spans:
        for end in span.ends:
            spans[end].append(span.ends)
    return tuple(Risk(name=name, spans=tuple(own), node=name) for name, own in spans.items() if own)


def _spans_by_risk(
    rows: list[TableRow], network: Network, reading: Reading
) -> dict[str, list[Ends]]:
    find = NodeFinder({name: name for name in network.node_index}, reading)
    header, columns, rows = _layout(rows, network, reading)
    names: dict[str, str] = {}
    spans: dict[str, list[Ends]] = {}
    repeated, unnamed, name = [], [], ""
    for row in rows:
        title, a, b = (row.cell(column) for column in columns)
        if header and list(map(field_key, row.cells)) == header:
            continue
        if row.is_comment:
            if len(row.cells) > max(columns):
                reading.warn(f"skipped the row of {quoted(row.cells[0])} as a comment.", row.where)
            continue
        if not (a and b and (clean_name(title) or name)):
            raise reading.error(
                "this row lacks a risk, a source or a target. Add it, or start the row with # if "
                "it is a note.",
                row.where,
            )
        if len(row.cells) > max(len(header), 3):
            raise reading.error(
                f"this row has too many cells. Quote a name that holds the separator. {_SHAPE}",
                row.where,
            )
        if clean_name(title):
            name = names.setdefault(name_key(title), clean_name(title))
        else:
            unnamed.append(row.where)  # as a spreadsheet saves merged cells
        ends = find(a, row.where), find(b, row.where)
        if span_key(*ends) not in network.span_index:
            try:
                network.span_named(*ends)
            except InputError as error:
                raise reading.error("n" + str(error)[1:], row.where) from None
        span = network.spans[network.span_index[span_key(*ends)]].ends
        if span in spans.setdefault(name, []):
            repeated.append(row.where)
        else:
            spans[name].append(span)
    if unnamed:
        reading.warn(f"a row without a risk was given the one above it: {some(unnamed)}.")
    if repeated:
        reading.warn(f"dropped a span that its risk already has: {some(repeated)}.")
    return spans


def _layout(
    rows: list[TableRow], network: Network, reading: Reading
) -> tuple[list[str], list[int], list[TableRow]]:
    """The header's titles if there is one, the columns of risk, source and target, and the rows."""
    nodes = set(map(name_key, network.node_index))
    for index, row in enumerate(rows[:HEAD_ROWS]):
        titles = [field_key(cell) for cell in row.cells]
        named = [column for column, cell in enumerate(row.cells) if name_key(cell) in nodes]
        risk, source, target = (
            [column for column, title in enumerate(titles) if kind.fullmatch(title)]
            for kind in (_RISK_TITLE, SOURCE_TITLE, TARGET_TITLE)
        )
        # 'duct,A,B' is a header only if A and B are not nodes.
        if source and target and not {source[0], target[0]} <= set(named):
            others = [c for c, title in enumerate(titles) if title and c not in (*source, *target)]
            risk = risk or [column for column in others if not measures_length(titles[column])]
            if len(risk) != 1 or len(source) != 1 or len(target) != 1:
                raise reading.error(
                    f"cannot tell which column is the risk, the source and the target. {_SHAPE}",
                    row.where,
                )
            if unused := [quoted(row.cells[column]) for column in others if column not in risk]:
                reading.warn(f"a risk has no use for {some(unused)}.", row.where)
            return titles, [*risk, *source, *target], rows[index + 1 :]
        if named and not row.is_comment and len(row.cells) > 1:
            if len(row.cells) != 3:
                raise reading.error(f"this row does not have three cells. {_SHAPE}", row.where)
            # A row above that could be a span is one, however badly it is spelt.
            start = next(i for i, above in enumerate(rows) if len(above.cells) > 2)
            return [], [2, 0, 1] if named == [0, 1] else [0, 1, 2], rows[start:]
    raise reading.error(f"found no header, and no row that names a node. {_SHAPE}")
