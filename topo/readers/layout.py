"""Find the pairs of nodes in a table: a list with or without a header, or a matrix."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from codedpath.topo.readers.draft import (
    MAX_DEMANDS,
    MAX_NODES,
    DraftLink,
    Reading,
    check_count,
)
from codedpath.topo.readers.lengths import KM_PER_UNIT
from codedpath.topo.readers.names import (
    field_key,
    name_key,
    quoted,
    some,
    title_words,
)
from codedpath.topo.readers.quantities import RATE, is_number, is_quantity
from codedpath.topo.readers.table import HEAD_ROWS, InputTable, TableRow

_NODE = "(?:node|site|city|end|name|id)*"
SOURCE_TITLE = re.compile(rf"{_NODE}(?:source|src|from|origin|start|von|quelle|a|u|1){_NODE}")
TARGET_TITLE = re.compile(
    rf"{_NODE}(?:target|tgt|dst|dest|destination|to|sink|nach|ziel|b|z|v|2){_NODE}|end"
)
_PREFIX = re.compile(r".{1,99}[/._:]")
_TOTAL = re.compile("(?:grand|sub)?totals?|sum|summe|gesamt")
_UNIT = re.compile(rf"[(\[]?(?:in )?({'|'.join(KM_PER_UNIT)}|{RATE}|units|-|)[)\]]?")
_NOTHING = re.compile(r"0+(?:[.,]0*)?(?:[eE][+-]?0+)?|[-\u2013\u2014xX]?")


class Layout(NamedTuple):
    """The pairs of nodes in a table, each with its other cells."""

    pairs: list[DraftLink]
    columns: list[str]
    """The titles of the other cells. The title of a column without one is ''."""
    where: str
    corner: str | None = None
    """The top left cell of a matrix. None for a list."""
    untitled: tuple[int, ...] = ()
    """The columns of a list that have cells but no title, from 0."""


def find_pairs(
    table: InputTable,
    reading: Reading,
    is_value: Callable[[str], bool],
    nodes: Collection[str] = (),
) -> Layout:
    """`is_value` knows the title of the column wanted. `nodes` are `name_key`s, if known."""
    rows = table.rows
    for index, row in enumerate(rows[:HEAD_ROWS]):
        below = rows[index + 1 :]
        if _is_matrix(row, below, nodes):
            return _matrix(row, below, reading, nodes)
        if row.cells[0] == "#" and below and len(row.cells) == len(below[0].cells) + 1:
            row = row._replace(cells=row.cells[1:])  # a header written as a comment
        row = _without_prefix(row, reading, is_value)
        if not any(map(is_number, row.cells)) and (ends := _end_columns(row, below, is_value)):
            if below and not _has_pair(below[0]) and _named_ends(below[0], is_value):
                continue  # the upper row of a header of two
            if _is_first_link(row, ends, below) and not any(map(is_value, row.cells)):
                break
            above = list(filter(_has_pair, rows[:index]))
            if not above or _named_ends(row, is_value):
                if len(above) > 1:
                    reading.warn(f"skipped {len(above)} rows above the header.", above[0].where)
                return _listed(row, ends, below, reading, is_value)
    turned = _last_column_first(rows[: MAX_NODES + 2 * HEAD_ROWS])
    for index, row in enumerate(turned[:HEAD_ROWS]):
        if len(row.cells) > 3 and _is_matrix(row, turned[index + 1 :], ()):
            return _matrix(row, _last_column_first(rows)[index + 1 :], reading, nodes)
    rows = [row for row in rows if not _skip_comment(row, reading)]
    _refuse_bare_matrix(rows, reading)
    _refuse_node_table(rows, reading)
    return _headless(_without_counts(rows, reading), reading, is_value, nodes)


def _refuse_bare_matrix(rows: list[TableRow], reading: Reading) -> None:
    """A square of numbers does not say which row is which node, and three rows may be a list."""
    size = len(rows[-1].cells) if rows else 0
    square = [row.cells for row in rows[-size:]]
    if size < 3 or len(square) < size or any(len(cells) != size for cells in square):
        return
    if len(rows) > size and len(rows[-size - 1].cells) == size:
        return
    if not all(is_quantity(cells[0]) or _NOTHING.fullmatch(cells[0]) for cells in square):
        return
    diagonal = {cells[index] for index, cells in enumerate(square)}
    if len(diagonal) == 1 and (
        _NOTHING.fullmatch(square[0][0]) or square == [list(c) for c in zip(*square, strict=True)]
    ):
        as_list = ", or a list of 3 pairs. For a list, add a header such as source,target,km"
        raise reading.error(
            f"this could be a matrix of {size} nodes without names{as_list if size == 3 else ''}. "
            "For a matrix, name the nodes along its top and down its first column.",
            rows[-size].where,
        )


def _refuse_node_table(rows: list[TableRow], reading: Reading) -> None:
    """Inet and many simulators list 'id x y' for each node, and then the links."""
    counts = rows[0].cells if rows and len(rows[0].cells) == 2 else []
    rows = rows[next((i for i, row in enumerate(rows) if len(row.cells) > 2), len(rows)) :]
    ids: set[str] = set()
    for row in rows:
        is_link = row.cells[0] in ids or len(row.cells) < 3
        if is_link or not all(map(is_number, row.cells[-2:])):
            break
        ids.add(row.cells[0])
    nodes, links = rows[: len(ids)], rows[len(ids) :]
    links = [row for row in links if len(row.cells) > 1]
    if len(nodes) < 3 or not links or not all(ids.issuperset(row.cells[:2]) for row in links):
        return
    is_counted = counts == [str(len(nodes)), str(len(links))]
    if is_counted or sum(row.cells[1] in ids for row in nodes) * 2 < len(nodes):
        raise reading.error(
            f"this could be a table of {len(nodes)} nodes and then {len(links)} links, as Inet "
            f"writes, or one list of {len(nodes) + len(links)} links. Keep only the links, which "
            f"start at {links[0].where}, under a header such as source,target,km.",
            nodes[0].where,
        )


def _without_counts(rows: list[TableRow], reading: Reading) -> list[TableRow]:
    """Simulators' files often start with their counts of nodes and links."""
    start = next((i for i, row in enumerate(rows) if len(row.cells) > 1), len(rows))
    if start + 2 >= len(rows) or not re.fullmatch(r"\d{1,9} \d{1,9}", " ".join(rows[start].cells)):
        return rows
    first, rest = rows[start], rows[start + 1 :]
    (a, b), names = first.cells, {name for row in rest for name in row.cells[:2]}
    if len(rest) not in (int(b), 2 * int(b)) or int(a) < len(names):
        return rows
    if len(rest[0].cells) == 2:
        if a != b and {a, b} <= names and all({a, b} != set(row.cells) for row in rest):
            raise reading.error(
                f"this line could count {a} nodes and {b} links, or be a link from {a} to {b}. "
                "Remove the counts, or add the header source,target above the link.",
                first.where,
            )
        reading.warn(f"took this line for the counts of {a} nodes and {b} links.", first.where)
    return rows[:start] + rest


def _is_first_link(row: TableRow, ends: tuple[int, int], below: list[TableRow]) -> bool:
    """'Node1,Node2' is a header, unless other rows show that these are nodes."""
    names = {name_key(row.cell(end)) for end in ends if row.cell(end)[-1:].isdigit()}
    others = (other for other in below if other.cells != row.cells)
    return bool(names) and any(name_key(o.cell(end)) in names for o in others for end in ends)


def _has_pair(row: TableRow) -> bool:
    return len(row.cells) > 2 and not row.is_comment and any(map(is_quantity, row.cells))


def _named_ends(row: TableRow, is_value: Callable[[str], bool]) -> tuple[int, int] | None:
    titles = [field_key(cell) for cell in row.cells]
    sources = [index for index, title in enumerate(titles) if SOURCE_TITLE.fullmatch(title)]
    targets = [index for index, title in enumerate(titles) if TARGET_TITLE.fullmatch(title)]
    if not sources or not targets:
        return None
    # 'A,B' is a header only beside a column such as 'km'. Alone, it is a link.
    if len(titles[sources[0]]) == 1 and not any(map(is_value, row.cells)):
        return None
    # Beside source_id and target_id, source_name goes with target_name.
    named = [[index for index in side if "name" in titles[index]] for side in (sources, targets)]
    if all(named):
        return named[0][0], named[1][0]
    return sources[0], targets[0]


def _without_prefix(row: TableRow, reading: Reading, is_value: Callable[[str], bool]) -> TableRow:
    """A header such as spans/0/start,spans/0/end, without what stands before each title."""
    if _named_ends(row, is_value) or any(map(is_quantity, row.cells)):
        return row
    prefixes = (found[0] for cell in row.cells[:HEAD_ROWS] if (found := _PREFIX.match(cell)))
    for prefix in dict.fromkeys(prefixes):
        named = field_key(reading.length or "")
        cells = [c if field_key(c) == named else c.removeprefix(prefix) for c in row.cells]
        ends = _named_ends(row._replace(cells=cells), is_value)
        # Site_A,Site_B is a link, and not the titles A and B.
        if ends and all(len(cells[end]) > 1 and cells[end] != row.cells[end] for end in ends):
            return row._replace(cells=cells)
    return row


def _end_columns(
    row: TableRow, below: list[TableRow], is_value: Callable[[str], bool]
) -> tuple[int, int] | None:
    if ends := _named_ends(row, is_value):
        return ends
    values = [index for index, title in enumerate(row.cells) if is_value(title)]
    others = [i for i, title in enumerate(row.cells) if field_key(title) and i not in values]
    has_figures = any(is_quantity(other.cell(index)) for other in below[:2] for index in values)
    return (others[0], others[1]) if len(others) == 2 and has_figures else None


def _listed(
    header: TableRow,
    ends: tuple[int, int],
    rows: list[TableRow],
    reading: Reading,
    is_value: Callable[[str], bool],
) -> Layout:
    written = list(header.cells)
    heading = [field_key(cell) for cell in written]
    if rows and (units := _units(rows[0], ends)) is not None:
        rows = rows[1:]
        for index, unit in units.items():
            if index < len(written) and field_key(unit) not in ["", *title_words(written[index])]:
                written[index] += f" ({unit})"
    titles = [field_key(title) for title in written]
    places: dict[str, list[int]] = defaultdict(list)
    for index, title in enumerate(titles):
        if title and index not in ends:
            places[title].append(index)
    columns = {written[indexes[0]]: indexes for indexes in places.values()}
    kept = []
    for row in rows:
        names = row.cell(ends[0]), row.cell(ends[1])
        is_header = field_key(names[0]) == heading[ends[0]] and heading == [
            field_key(cell) for cell in row.cells
        ]
        if is_header or _skip_comment(row, reading) or _is_total(row, names):
            continue
        _check_row(row, names, len(titles), reading)
        kept.append(row)
    pairs = []
    for row in kept:
        cells = {title: next(filter(None, map(row.cell, at)), "") for title, at in columns.items()}
        # GNPy lets both directions' cells be empty, where a single empty one would be a slip.
        stated = {title: cell for title, cell in cells.items() if cell or len(columns[title]) == 1}
        pairs.append(DraftLink(row.cell(ends[0]), row.cell(ends[1]), stated, row.where))
    for title, indexes in columns.items():
        if len(indexes) > 1 and is_value(title):
            _warn_of_other_figures(title, indexes, kept, ends, reading)
    untitled = [i for i, title in enumerate(titles) if not title and any(r.cell(i) for r in kept)]
    if not titles[0] and all(row.cells[0].isdigit() for row in kept):
        untitled = untitled[1:]  # the row numbers that pandas writes
    return Layout(pairs, list(columns), header.where, untitled=tuple(untitled))


def _warn_of_other_figures(
    title: str, indexes: list[int], rows: list[TableRow], ends: tuple[int, int], reading: Reading
) -> None:
    """A title may stand twice, as for the east and the west fibre of a span."""
    differences = []
    for row in rows:
        taken, *others = dict.fromkeys(filter(None, map(row.cell, indexes))) or [""]
        if others:
            pair = "-".join(map(row.cell, ends))
            differences.append(f"{quoted(pair)} has {quoted(taken)}, not {quoted(others[0])}")
    if differences:
        reading.warn(
            f"{len(indexes)} columns are called {quoted(title)}, and the first counts: "
            f"{some(differences)}."
        )


def _units(row: TableRow, ends: tuple[int, int]) -> dict[int, str] | None:
    """The units by column, if this row holds nothing else."""
    matches = [_UNIT.fullmatch(cell.casefold()) for cell in row.cells]
    if not all(matches) or any(field_key(row.cell(end)) for end in ends):
        return None
    return {index: match[1] for index, match in enumerate(matches) if match}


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
        titles = [first.cell(value) if field_key(first.cell(value)) else "value"]
        return _unnamed(rows[1:], (a, b, value), titles, first.where, reading)
    if width == 2:
        has_values = len(mostly) == 1 or (is_header and any(map(is_value, first.cells)))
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
            pairs.append(DraftLink(source, target, dict.fromkeys(titles, value), row.where))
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
    return [r._replace(cells=[r.cell(last), *r.cells[:last], *r.cells[last + 1 :]]) for r in rows]


def _matrix(
    header: TableRow, rows: list[TableRow], reading: Reading, nodes: Collection[str]
) -> Layout:
    def is_total(label: str) -> bool:
        return name_key(label) not in nodes and _TOTAL.fullmatch(field_key(label)) is not None

    rows = [row for row in rows if not (row.is_comment or is_total(row.cells[0]))]
    check_count(max(len(rows), len(header.cells) - 2), MAX_NODES, "nodes", reading.origin)
    known = {name_key(row.cells[0]) for row in rows}.union(nodes)
    corner, *top = header.cells
    # The first row and column of a symmetric matrix without names look just like names.
    if (
        not nodes
        and all(map(is_number, top))
        and set(top) not in ({str(i + first) for i in range(len(top))} for first in (0, 1))
        and all(row.cell(index) == corner for index, row in enumerate(rows, 1))
    ):
        raise reading.error(
            f"this could be a matrix of {len(top) + 1} nodes without names, or of {len(top)} nodes "
            f"called {some(top)}. Add the names, or if these are the names write km in the corner.",
            header.where,
        )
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
                pairs.append(DraftLink(row.cells[0], targets[index], {"": value}, where))
        check_count(len(pairs), MAX_DEMANDS, "entries", reading.origin)
    # A capital M or S stands for matrix or source, and not for metres or seconds.
    return Layout(pairs, [""], header.where, "" if corner in ("M", "S") else corner)
