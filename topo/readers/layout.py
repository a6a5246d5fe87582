"""Finding the pairs in a table: a list with or without a header, or a matrix."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from codedpath.topo.network import Network
from codedpath.topo.readers.draft import (
    MAX_DEMANDS,
    MAX_LINKS,
    MAX_NODES,
    Draft,
    Reading,
    check_count,
)
from codedpath.topo.readers.lengths import measures_length
from codedpath.topo.readers.names import (
    clean_name,
    field_key,
    name_key,
    quoted,
    some,
    usual_spellings,
)
from codedpath.topo.readers.quantities import is_number, is_quantity
from codedpath.topo.readers.table import HEAD_ROWS, InputTable, TableRow, read_table

_NODE = "(?:node|site|city|end|name|id)*"
SOURCE_TITLE = re.compile(rf"{_NODE}(?:source|src|from|origin|start|von|quelle|a|u|1){_NODE}")
TARGET_TITLE = re.compile(
    rf"{_NODE}(?:target|tgt|dst|dest|destination|to|sink|nach|ziel|b|z|v|2){_NODE}|end"
)
_TOTAL = re.compile("(?:grand|sub)?totals?|sum|summe|gesamt")
_UNIT = re.compile(r"[(\[]?(?:in )?(km|m|mi|miles|ms|[kmgt]b(?:it)?[p/]s|units|-|)[)\]]?")
_NOTHING = re.compile(r"0+(?:[.,]0*)?(?:[eE][+-]?0+)?|[-\u2013\u2014xX]?")


class TablePair(NamedTuple):
    source: str
    target: str
    values: dict[str, str]
    """By the `field_key` of the column. A value that no header names has the key ''."""
    where: str


class Layout(NamedTuple):
    pairs: list[TablePair]
    columns: list[str]
    """The keys of the values."""
    where: str
    is_matrix: bool = False


def find_pairs(
    table: InputTable,
    reading: Reading,
    is_value: Callable[[str], bool],
    nodes: Collection[str] = (),
) -> Layout:
    """`is_value` knows the column that is wanted. `nodes` are `name_key`s, if known already."""
    rows = table.rows
    for index, row in enumerate(rows[:HEAD_ROWS]):
        if _is_matrix(row, rows[index + 1 :], nodes):
            return _matrix(row, rows[index + 1 :], reading, nodes)
        titles = [field_key(cell) for cell in row.cells]
        if not any(map(is_number, row.cells)) and (ends := _end_columns(titles, is_value)):
            below = rows[index + 1 :]
            if below and _named_ends([field_key(cell) for cell in below[0].cells], is_value):
                continue  # the upper row of a header of two
            if _is_first_link(row, ends, below) and not any(map(is_value, titles)):
                break
            if not any(map(_has_pair, rows[:index])) or _named_ends(titles, is_value):
                return _listed(row, titles, ends, below, reading)
    turned = _last_column_first(rows[: MAX_NODES + 2 * HEAD_ROWS])
    for index, row in enumerate(turned[:HEAD_ROWS]):
        if len(row.cells) > 3 and _is_matrix(row, turned[index + 1 :], ()):
            return _matrix(row, _last_column_first(rows)[index + 1 :], reading, nodes)
    rows = [row for row in rows if not _skip_comment(row, reading)]
    return _headless(rows, reading, is_value, nodes)


def _is_first_link(row: TableRow, ends: tuple[int, int], below: list[TableRow]) -> bool:
    """'Node1,Node2' is a header, unless other rows show that these are nodes."""
    names = {name_key(row.cell(end)) for end in ends if row.cell(end)[-1:].isdigit()}
    others = (other for other in below if other.cells != row.cells)
    return bool(names) and any(name_key(o.cell(end)) in names for o in others for end in ends)


def _has_pair(row: TableRow) -> bool:
    return len(row.cells) > 2 and not row.is_comment and any(map(is_quantity, row.cells))


def _named_ends(titles: list[str], is_value: Callable[[str], bool]) -> tuple[int, int] | None:
    sources = [index for index, title in enumerate(titles) if SOURCE_TITLE.fullmatch(title)]
    targets = [index for index, title in enumerate(titles) if TARGET_TITLE.fullmatch(title)]
    if not sources or not targets:
        return None
    # 'A,B' is a header only beside a column such as 'km'. Alone, it is a link.
    if len(titles[sources[0]]) == 1 and not any(map(is_value, titles)):
        return None
    # Beside source_id and target_id, source_name goes with target_name.
    named = [[index for index in side if "name" in titles[index]] for side in (sources, targets)]
    if all(named):
        return named[0][0], named[1][0]
    return sources[0], targets[0]


def _end_columns(titles: list[str], is_value: Callable[[str], bool]) -> tuple[int, int] | None:
    if ends := _named_ends(titles, is_value):
        return ends
    others = [index for index, title in enumerate(titles) if title and not is_value(title)]
    if len(others) == 2 and any(map(is_value, titles)):
        return others[0], others[1]
    return None


def _listed(
    header: TableRow,
    titles: list[str],
    ends: tuple[int, int],
    rows: list[TableRow],
    reading: Reading,
) -> Layout:
    heading = list(titles)
    if rows and (units := _units(rows[0], ends)) is not None:
        rows = rows[1:]
        titles = [
            title if title.endswith(units.get(index, "")) else title + units[index]
            for index, title in enumerate(titles)
        ]
    for index, title in enumerate(titles):
        if title and title in titles[:index] and index not in ends:
            raise reading.error(
                f"two columns are called {quoted(header.cells[index])}. Rename one.", header.where
            )
    columns = {title: index for index, title in enumerate(titles) if title and index not in ends}
    pairs = []
    for row in rows:
        names = row.cell(ends[0]), row.cell(ends[1])
        is_header = field_key(names[0]) == heading[ends[0]] and heading == [
            field_key(cell) for cell in row.cells
        ]
        if is_header or _skip_comment(row, reading) or _is_total(row, names):
            continue
        _check_row(row, names, len(titles), reading)
        values = {title: row.cell(index) for title, index in columns.items()}
        pairs.append(TablePair(*names, values, row.where))
    return Layout(pairs, list(columns), header.where)


def _units(row: TableRow, ends: tuple[int, int]) -> dict[int, str] | None:
    """The units by column, if this row holds nothing else."""
    matches = [_UNIT.fullmatch(cell.lower()) for cell in row.cells]
    if not all(matches) or any(field_key(row.cell(end)) for end in ends):
        return None
    return {index: field_key(match[1]) for index, match in enumerate(matches) if match}


def _headless(
    rows: list[TableRow], reading: Reading, is_value: Callable[[str], bool], nodes: Collection[str]
) -> Layout:
    width = 3 if any(map(_has_pair, rows[:HEAD_ROWS])) else 2
    start = next((i for i, row in enumerate(rows[:HEAD_ROWS]) if len(row.cells) >= width), None)
    if start is None or len(rows[-1].cells) > 3 or len(rows[start].cells) > 3:
        raise reading.error(
            "found no table of pairs. Start with a header such as source,target,km for spans or "
            "source,target,units for demands, or name the nodes along both sides of a matrix.",
            rows[start or 0].where if rows else "",
        )
    titles_above, rows = rows[:start], rows[start:]
    numbers = [sum(is_quantity(row.cell(column)) for row in rows) for column in range(3)]
    mostly = [column for column in range(3) if numbers[column] * 2 >= len(rows)]
    value = mostly[0] if len(mostly) == 1 and width == 3 else 2
    a, b = (column for column in range(3) if column != value)
    first = rows[0]
    used = {name_key(row.cell(end)) for row in rows[1:] for end in (a, b)}.union(nodes)
    for row in titles_above:
        # Simulators' files often start with their counts of nodes and links.
        is_count = row.cells[0].isdigit() and row.cells[-1] == str(len(rows))
        if len(row.cells) == 2 and not is_count and not used.isdisjoint(map(name_key, row.cells)):
            raise reading.error(
                "this row has no number. Add it, or start the row with # if it is a note.",
                row.where,
            )
    is_header = used.isdisjoint(map(name_key, first.cells))
    if width == 3 and is_header and not is_quantity(first.cell(value)):
        reading.warn(
            f"took this line for a header, with the two ends in columns {a + 1} and {b + 1}.",
            first.where,
        )
        titles = [field_key(first.cell(value)) or "value"]
        return _unnamed(rows[1:], (a, b, value), titles, first.where, reading)
    if width == 2:
        has_values = len(mostly) == 1 or (
            is_header and any(is_value(field_key(c)) for c in first.cells)
        )
        if has_values or (not nodes and len(rows) < 3):
            raise reading.error(
                "a column is missing. Use source,target,km or source,target,units.",
                first.where,
            )
    return _unnamed(rows, (a, b, value), [""] * (width - 2), first.where, reading)


def _unnamed(
    rows: list[TableRow],
    order: tuple[int, int, int],
    titles: list[str],
    where: str,
    reading: Reading,
) -> Layout:
    pairs = []
    for row in rows:
        source, target, value = map(row.cell, order)
        if not _is_total(row, (source, target)):
            _check_row(row, (source, target), 2 + len(titles), reading)
            pairs.append(TablePair(source, target, dict.fromkeys(titles, value), row.where))
    return Layout(pairs, titles, where)


def _check_row(row: TableRow, names: tuple[str, str], width: int, reading: Reading) -> None:
    if any("\n" in name and len(re.findall(r"[,;\t|]", name)) > 1 for name in names):
        raise reading.error("a quote opens here and runs over other rows. Close it.", row.where)
    if not all(map(name_key, names)):
        raise reading.error(
            "this row does not name two nodes. Complete it, or start it with # if it is a note.",
            row.where,
        )
    if len(row.cells) > width and not row.cells[width].startswith("#"):
        raise reading.error(
            f"this row has {len(row.cells)} cells, not {width}. "
            "Put quotes around a name or number that holds the separator.",
            row.where,
        )


def _skip_comment(row: TableRow, reading: Reading) -> bool:
    if row.is_comment and len(row.cells) > 2 and is_number(row.cells[-1]):
        reading.warn(f"skipped the row of {quoted(row.cells[0])} as a comment.", row.where)
    return row.is_comment


def _is_total(row: TableRow, names: tuple[str, str]) -> bool:
    if all(map(field_key, names)):
        return False
    words = [cell for cell in row.cells if field_key(cell) and not is_quantity(cell)]
    return len(words) == 1 and _TOTAL.fullmatch(field_key(words[0])) is not None


def _is_matrix(header: TableRow, rows: Sequence[TableRow], nodes: Collection[str]) -> bool:
    """A matrix has node names along its top, after a corner cell that is not one."""
    corner, *top = header.cells
    down = {name_key(row.cells[0]) for row in rows[: len(top) + HEAD_ROWS]}.union(nodes)
    top = [cell for cell in top if cell and not _TOTAL.fullmatch(field_key(cell))]
    if header.is_comment or is_number(corner) or (corner and name_key(corner) in down):
        return False
    return len(top) >= 2 and sum(name_key(cell) in down for cell in top) * 2 > len(top)


def _last_column_first(rows: list[TableRow]) -> list[TableRow]:
    last = max((len(row.cells) for row in rows[:HEAD_ROWS]), default=1) - 1
    return [TableRow([r.cell(last), *r.cells[:last], *r.cells[last + 1 :]], r.line) for r in rows]


def _matrix(
    header: TableRow, rows: list[TableRow], reading: Reading, nodes: Collection[str]
) -> Layout:
    def is_total(label: str) -> bool:
        return name_key(label) not in nodes and _TOTAL.fullmatch(field_key(label)) is not None

    rows = [row for row in rows if not (row.is_comment or is_total(row.cells[0]))]
    check_count(max(len(rows), len(header.cells) - 2), MAX_NODES, "nodes", reading.origin)
    known = {name_key(row.cells[0]) for row in rows}.union(nodes)
    targets = {i: label for i, label in enumerate(header.cells) if i and not is_total(label)}
    for index, label in list(targets.items()):
        cells = (row.cell(index) for row in rows)
        if label and name_key(label) not in known and not any(map(is_quantity, cells)):
            reading.warn(f"ignored the column {quoted(label)}, which has no numbers.", header.where)
            del targets[index]
    along = {name_key(label) for label in targets.values()}
    for row, label in zip(rows, targets.values(), strict=False):
        if not nodes and name_key(label) not in known and name_key(row.cells[0]) not in along:
            reading.warn(
                f"took the row {quoted(row.cells[0])} and the column {quoted(label)} for two "
                "nodes. If they are one, spell them alike.",
                row.where,
            )
    pairs = []
    for row in rows:
        _check_row(row, (row.cells[0], row.cells[0]), len(header.cells), reading)
        for index, value in enumerate(row.cells):
            if index in targets and not _NOTHING.fullmatch(value):
                where = f"{row.where}, column {quoted(targets[index])}"
                if not targets[index]:
                    raise reading.error("this column has no node's name. Add it.", where)
                pairs.append(TablePair(row.cells[0], targets[index], {"": value}, where))
        check_count(len(pairs), MAX_DEMANDS, "entries", reading.origin)
    return Layout(pairs, [""], header.where, is_matrix=True)


_COUNT = re.compile("(?:numberof|num|n)?(?:units?|connections?|count|lightpaths|wavelengths)")
_RATE = "(?:in)?[kmgt]?b(?:its?)?p?s"
_VOLUME = re.compile(rf"(?:volume|traffic|bandwidth|bw|rate|load)(?:{_RATE})?|(?:demand)?{_RATE}")
_EITHER = re.compile("demands?(?:value|units)?|value|amount|weight")
_NO_SPAN = ("inf", "infinity", "\u221e")


def read_span_table(text: str, reading: Reading) -> Draft:
    def is_length(title: str) -> bool:
        return measures_length(title) or (bool(title) and title == field_key(reading.length or ""))

    table = read_table(text, reading, MAX_LINKS)
    layout = find_pairs(table, reading, is_length)
    if any(layout.columns) and not reading.length and not any(map(is_length, layout.columns)):
        raise reading.error(
            f"no column holds lengths (found: {some(layout.columns)}). "
            "Call that column km, or name it with --length.",
            layout.where,
        )
    pairs = layout.pairs
    if layout.is_matrix:
        pairs = [pair for pair in pairs if pair.values[""].lower() not in _NO_SPAN]
    check_count(len(pairs), MAX_LINKS, "links", reading.origin)
    draft = Draft(reading, usual_mark=_usual_mark(table))
    spellings = usual_spellings(name for pair in pairs for name in pair[:2])
    for source, target, values, where in pairs:
        for name in (source, target):
            if (usual := spellings[name_key(name)]) not in draft.nodes:
                # The label as written lets `assemble` report a name that had to be changed.
                draft.add_node(usual, {"label": name} if clean_name(name) == usual else {}, where)
        attributes = {title or "km": value for title, value in values.items()}
        draft.add_link(source, target, attributes, where)
    return draft


def read_demand_table(text: str, reading: Reading, network: Network) -> Draft:
    kinds = (_COUNT, _VOLUME, _EITHER)
    table = read_table(text, reading, MAX_DEMANDS)
    layout = find_pairs(
        table,
        reading,
        lambda title: any(kind.fullmatch(title) for kind in kinds),
        {name_key(name) for name in network.node_index},
    )
    matches = ([title for title in layout.columns if kind.fullmatch(title)] for kind in kinds)
    titles = next(filter(None, matches), layout.columns)
    if len(titles) > 1 or any(title != "weight" and measures_length(title) for title in titles):
        raise reading.error(
            f"cannot tell which column holds the demands (found: {some(titles)}). "
            "Call it units for connections, or volume for traffic.",
            layout.where,
        )
    draft = Draft(reading, usual_mark=_usual_mark(table), counts="unstated")
    if not titles:
        reading.warn("there is no column of units. Assumed one connection a row.", layout.where)
    elif _COUNT.fullmatch(titles[0]):
        draft.counts = "connections"
    elif _VOLUME.fullmatch(titles[0]):
        draft.counts = "volumes"
    elif titles[0] and not _EITHER.fullmatch(titles[0]):
        reading.warn(f"read the column {titles[0]!r} as the demands.", layout.where)
    for source, target, values, where in layout.pairs:
        draft.add_traffic(source, target, values[titles[0]] if titles else 1, where)
    return draft


def _usual_mark(table: InputTable) -> str | None:
    """Semicolons and tabs are what spreadsheets write where the decimal mark may be a comma."""
    return "." if table.separator in ", " else None
