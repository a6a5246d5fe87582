"""Tables as other planning tools write them, and workbooks that are too large to open."""

import io
from zipfile import ZIP_DEFLATED, ZipFile

import pytest

from tests.readers.test_more_formats import workbook

SPANS = {"A-B": 80, "A-C": 60, "B-C": 95}
EAST_WEST = [
    ("Node A", "Node Z", "Distance (km)", "Fibre", "Distance (km)", "Fibre"),
    ("A", "B", 80, "SSMF", "", ""),
    ("B", "C", 95, "SSMF", 97, "SSMF"),
    ("C", "A", "", "SSMF", 60, ""),
]


def test_of_an_east_and_a_west_figure_the_first_counts(files):
    read = files.network("".join(",".join(map(str, row)) + "\n" for row in EAST_WEST))
    assert read.spans == SPANS
    assert "the first counts: 'B-C' has '95', not '97'." in read.warnings


def test_a_workbook_in_gnpy_s_layout(files):
    content = workbook(
        Nodes=[("A title",), ("Region", "City", "Latitude", "Longitude")]
        + [("North", name, 50 + n, 8.5) for n, name in enumerate("ABCD")],
        Links=[("A title",), (None, None, "east", None, "west"), *EAST_WEST, ("C", "D")],
        Service=[
            ("route id", "Source", "Destination", "System: spacing", "path bandwidth"),
            (0, "A", "B", 50, 300),
        ],
    )
    read = files.network(content, "net.xlsx")
    assert read.spans == SPANS | {"C-D": pytest.approx(111.2, abs=0.1)}
    assert read.places["B"] == (8.5, 51)
    assert files.demands(read.topology, content, "net.xlsx:Service", unit=100)[0] == {"A-B": 3}


@pytest.mark.parametrize("prefix", ["spans/0/", "link_", "net.edges."])
def test_titles_may_share_a_prefix(files, prefix):
    header = ",".join(prefix + title for title in ("id", "start", "end", "fibreLength"))
    assert files.network(f"{header}\n1,A,B,80\n2,B,C,95\n3,C,A,60\n").spans == SPANS


def test_kathara_s_file_is_refused_by_name(files):
    assert "Kathar\u00e1" in files.refusal("r1[0]=A\nr1[1]=C\nr2[0]=A\n", "lab.conf")


@pytest.mark.parametrize(
    ("part", "before", "element", "count", "limit"),
    [
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>", 210_000, "in its styles"),
        ("xl/worksheets/sheet1.xml", b"</row>", b"<c/>", 300_000, "in a row"),
        ("xl/worksheets/sheet1.xml", b"</row>", b"<c/>", 2_100_000, "cells in a sheet"),
        ("xl/worksheets/sheet1.xml", b"</sheetData>", b"<row/>", 6_100_000, "in its sheets"),
    ],
)
def test_a_small_workbook_of_empty_elements_is_refused_unopened(
    files, monkeypatch, part, before, element, count, limit
):
    packed = io.BytesIO()
    with (
        ZipFile(io.BytesIO(workbook(Links=EAST_WEST))) as old,
        ZipFile(packed, "w", ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            filler = element * count if name == part else b""
            new.writestr(name, old.read(name).replace(before, filler + before, 1))
    monkeypatch.setattr("openpyxl.load_workbook", lambda *_, **__: pytest.fail("it was opened"))
    assert limit in files.refusal(packed.getvalue(), "big.xlsx")
