"""Refusing a workbook that would take minutes and gigabytes to open, before it is opened.

An empty element is four bytes unpacked and next to nothing packed, but openpyxl makes an object
of each. It holds a sheet one row at a time, and every other part whole.
"""

import re
from collections import Counter
from io import BytesIO
from zipfile import ZipFile

from codedpath.topo.readers.draft import (
    MAX_ROW_TAGS,
    MAX_SHEET_CELLS,
    MAX_SHEET_TAGS,
    MAX_STYLE_TAGS,
    MAX_WORKBOOK_BYTES,
    MAX_XML_TAGS,
    check_count,
)

_KINDS = {"sheets": "worksheets/", "texts": "sharedStrings"}
"""By a word in the part's name. Any other part counts with the styles."""
_LIMITS = {"sheets": MAX_SHEET_TAGS, "texts": MAX_XML_TAGS, "styles": MAX_STYLE_TAGS}
_NEVER_PARSED = re.compile(r"^xl/(?:media/|pivotCache/|externalLinks/|calcChain)|\.bin$")
_ROW = re.compile(rb"<(?:\w+:)?row\b")
_CELL_STARTS = (b"<c ", b"<c>", b"<c/")


def check_workbook_size(raw: bytes, origin: str) -> None:
    with ZipFile(BytesIO(raw)) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        check_count(size, MAX_WORKBOOK_BYTES, "bytes when unpacked", origin)
        tags: Counter[str] = Counter()
        for member in members:
            name = member.filename
            if _NEVER_PARSED.search(name):
                continue
            content = archive.read(member)
            kind = next((kind for kind, word in _KINDS.items() if word in name), "styles")
            tags[kind] += _tags(content, 0, len(content))
            check_count(tags[kind], _LIMITS[kind], f"XML tags in its {kind}", origin)
            if kind == "sheets":
                _check_sheet(content, origin)


def _check_sheet(content: bytes, origin: str) -> None:
    cells = sum(map(content.count, _CELL_STARTS))
    check_count(cells, MAX_SHEET_CELLS, "cells in a sheet", origin)
    start = 0
    for rows, row in enumerate(_ROW.finditer(content), 1):
        check_count(rows, MAX_SHEET_CELLS, "rows in a sheet", origin)
        if row.start() - start > MAX_ROW_TAGS:
            _check_row(content, start, row.start(), origin)
        start = row.start()
    _check_row(content, start, len(content), origin)


def _check_row(content: bytes, start: int, end: int, origin: str) -> None:
    check_count(_tags(content, start, end), MAX_ROW_TAGS, "XML tags in a row", origin)


def _tags(content: bytes, start: int, end: int) -> int:
    """Without the closing ones."""
    return content.count(b"<", start, end) - content.count(b"</", start, end)
