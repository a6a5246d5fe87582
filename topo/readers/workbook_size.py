"""Refusing a workbook that would take minutes and gigabytes to open, before it is opened.

An empty element is four bytes unpacked and next to nothing packed, but openpyxl makes an object
of each. It holds a sheet one row at a time, and every other part whole.
"""

import re
from io import BytesIO
from zipfile import ZipFile

from codedpath.topo.readers.draft import (
    MAX_ROW_TAGS,
    MAX_SHEET_CELLS,
    MAX_SHEET_TAGS,
    MAX_WORKBOOK_BYTES,
    MAX_XML_TAGS,
    check_count,
)

_ROW = re.compile(rb"<(?:\w+:)?row\b")
_CELL_STARTS = (b"<c ", b"<c>", b"<c/")


def check_workbook_size(raw: bytes, origin: str) -> None:
    with ZipFile(BytesIO(raw)) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        check_count(size, MAX_WORKBOOK_BYTES, "bytes when unpacked", origin)
        in_sheets = elsewhere = 0
        for member in members:
            content = archive.read(member)
            if "worksheets/" in member.filename:
                in_sheets += _tags(content, 0, len(content))
                check_count(in_sheets, MAX_SHEET_TAGS, "XML tags in its sheets", origin)
                _check_sheet(content, origin)
            else:
                elsewhere += _tags(content, 0, len(content))
                check_count(elsewhere, MAX_XML_TAGS, "XML tags in its styles and texts", origin)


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
