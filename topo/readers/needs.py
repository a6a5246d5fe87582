"""What each row of demands asks for beside its traffic: its `protection` and its `max_ms`."""

import re
from collections.abc import Sequence
from typing import get_args

from codedpath.topo.network import Protection
from codedpath.topo.readers.draft import Draft, DraftLink, Needs, columns_of, titles_of
from codedpath.topo.readers.names import field_key, quoted, some
from codedpath.topo.readers.quantities import Cell, read_column

# These match a whole `field_key`.
_PROTECTION = re.compile("protection(?:class)?")
_MAX_MS = re.compile("max(?:imum)?(?:restoration)?(?:time)?(?:in)?ms")
_MS_PER_UNIT = {"": 1, "ms": 1, "s": 1000}
_CLASSES: dict[str, Protection] = {name: name for name in get_args(Protection)}


def states_needs(title: str) -> bool:
    return any(kind.fullmatch(field_key(title)) for kind in (_PROTECTION, _MAX_MS))


def read_needs(draft: Draft, rows: Sequence[DraftLink]) -> list[Needs]:
    """One for each row. An empty cell asks for nothing special."""
    reading = draft.reading
    classes: dict[int, Protection] = {}
    for index, cell in _cells(draft, rows, _PROTECTION).items():
        if (word := str(cell.value).strip().casefold()) not in _CLASSES:
            raise reading.error(
                f"the protection {quoted(cell.value)} is unknown. Write none, any or lossless.",
                cell.where,
            )
        classes[index] = _CLASSES[word]
    cells = _cells(draft, rows, _MAX_MS)
    quantities = read_column(cells.values(), "max_ms", reading, draft.usual_mark)
    limits_ms = {}
    for (index, cell), (number, unit) in zip(cells.items(), quantities, strict=True):
        if not 0 < number < 1e100 or unit not in _MS_PER_UNIT:
            fault = "is no time above zero. Write it in ms, or leave the cell empty"
        elif classes.get(index) == "none":
            fault = "cannot be kept with protection none. Empty one of the two cells"
        else:
            limits_ms[index] = number * _MS_PER_UNIT[unit]
            continue
        raise reading.error(f"the max_ms {quoted(cell.value)} {fault}.", cell.where)
    return [Needs(classes.get(index, "any"), limits_ms.get(index)) for index in range(len(rows))]


def _cells(draft: Draft, rows: Sequence[DraftLink], kind: re.Pattern[str]) -> dict[int, Cell]:
    """The filled cells of the one column of this kind, by row."""
    titles = {key: title for key, title in titles_of(rows).items() if kind.fullmatch(key)}
    if len(titles) > 1:
        raise draft.reading.error(
            f"the columns {some(map(quoted, titles.values()))} mean the same. Keep one."
        )
    return {
        index: Cell(value, rows[index].where)
        for key in titles
        for index, value in columns_of(rows)[key].items()
        if str(value).strip() not in ("", "-")
    }
