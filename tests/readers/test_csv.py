"""Span tables as people and spreadsheets write them."""

import unicodedata

import pytest

CLEAN = "source,target,km\nZürich,Bern,120.5\nBern,St Gallen,1200\nSt Gallen,Zürich,85\n"
SPANS = {"Bern-St Gallen": 1200, "Bern-Zürich": 120.5, "St Gallen-Zürich": 85}
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def reordered(text, order):
    rows = [line.split(",") for line in text.splitlines()]
    return "\n".join(",".join(row[i] for i in order) for row in rows)


SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("Zürich", unicodedata.normalize("NFD", "Zürich"), 1),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace("St Gallen", '"St Gallen"').replace(",", "  "),
    "padding": CLEAN.replace(",", " , "),
    "decimal comma": GERMAN,
    "quoted decimal comma": CLEAN.replace("120.5", '"120,5"'),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "thousands spaces": GERMAN.replace("1200", "1\u00a0200"),
    "excel separator line": "sep=;\n" + GERMAN,
    "header case": "SOURCE,Target,KM\n" + BODY,
    "name case": CLEAN.replace("Bern,St", "BERN,St"),
    "other titles": "From,To,Length (km)\n" + BODY,
    "german titles": "Von,Nach,Länge\n" + BODY,
    "column order": reordered(CLEAN, (2, 1, 0)),
    "no header": BODY,
    "no header, length first": reordered(BODY, (2, 0, 1)),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "title rows": "Swiss backbone, draft, 2024\n\n" + CLEAN,
    "title without header": "Swiss backbone\n" + BODY,
    "counts first": "3,3\n" + BODY,
    "two header rows": "Ends,,Fibre\n" + CLEAN,
    "row of units": "source,target,length\n,,km\n" + BODY,
    "units in cells": CLEAN.replace("120.5", "120.5 km").replace("85", "85000 m"),
    "total row": CLEAN + "Total,,1405.5\n",
    "comments": '# a 19" rack\n' + CLEAN + "# end\n",
    "header repeated": CLEAN.replace("\nBern", "\nsource,target,km\nBern"),
    "pandas index": "".join(f"{i or ''},{row}\n" for i, row in enumerate(CLEAN.splitlines())),
    "extra column": CLEAN.replace("\n", ",note\n"),
    "markdown table": CLEAN.replace(",", " | ").replace("km\n", "km\n---|---|---\n"),
    "markdown fence": f"```csv\n{CLEAN}```\n",
    "matrix": ",Bern,St Gallen,Zürich\nBern,0,1200,120.5\nSt Gallen,,-,85\nZürich,inf,,0\n",
    "matrix named on the right": (
        "Bern,St Gallen,Zürich,\n0,1200,120.5,Bern\n0,0,85,St Gallen\n0,0,0,Zürich\n"
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_network(files, form):
    read = files.network(SAME[form])
    assert read.spans == SPANS
    assert read.topology == files.network(CLEAN).topology
    assert read.warnings.endswith("links' 'note'.") if form == "extra column" else not read.warnings


def test_a_western_code_page_is_assumed_with_a_warning(files):
    read = files.network(CLEAN.encode("cp1252"))
    assert read.spans == SPANS
    assert "line 2: the text is not UTF-8. Assumed Windows-1252" in read.warnings


@pytest.mark.parametrize(
    ("city", "encoding"), [("Москва", "cp1251"), ("東京", "shift_jis"), ("北京", "gbk")]
)
def test_other_code_pages_must_be_named(files, city, encoding):
    content = f"source,target,km\nA,B,1\nA,{city},5\n".encode(encoding)
    assert "line 3: the text is not UTF-8" in files.refusal(content)
    assert files.network(content, encoding=encoding).spans == {"A-B": 1, f"A-{city}": 5}


def test_an_ambiguous_number_needs_the_decimal_mark(files):
    content = "source;target;km\nA;B;450\nB;C;1.200\n"
    assert files.refusal(content).startswith("net.csv, line 3: the length '1.200' could be 1.2 or")
    assert files.network(content, decimal=",").spans["B-C"] == 1200
    assert files.network(content, decimal=".").spans["B-C"] == 1.2


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,C,-5", "is negative"),
        ("B,C,far", "is no number"),
        ("B,C,NaN", "is no number"),
        ("B,C,inf", "is no number"),
        ("B,C,1e999", "is no number"),
        ("B,C,#DIV/0!", "is no number"),
        ("B,C,", "is missing"),
        ("B,C,5 furlongs", "unknown unit"),
        ("B,C,450000", "length_m"),
        ("B,,5", "does not name two nodes"),
        ("B,C,1,5", "4 cells, not 3"),
        ('"B,C,5\nC,D,6', "a quote opens"),
        ("B,C\0,5", "NUL"),
    ],
)
def test_a_bad_row_is_refused_by_line(files, row, cause):
    message = files.refusal(f"source,target,km\nA,B,4\n{row}\nA,D,3\n")
    assert message.startswith("net.csv, line 3: ")
    assert cause in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\ufeff \n\n", "empty"),
        ("source,target,km\n", "no link"),
        ("source,target,km\nA,A,5\n", "no link"),
        ("target,km\nA,100\nB,200\nC,5\n", "a column is missing"),
        ("target,km\n1,100\n2,200\n3,5\n", "a column is missing"),
        ("A,B\nB,C,5\nC,A,6\n", "line 1: this row has no number"),
        ("source,target,size\nA,B,100\n", "--length"),
        ("source,target,length,distance\nA,B,1,2\n", "Choose one with --length"),
        (b"PK\x03\x04rest", "Save the sheet as CSV"),
        ("<!DOCTYPE html><html></html>", "web page"),
    ],
)
def test_a_file_without_a_network_is_refused(files, content, cause):
    message = files.refusal(content)
    assert message.startswith("net.csv")
    assert cause in message


@pytest.mark.parametrize(
    ("title", "km"),
    [("length_m", 0.002), ("Distance (miles)", 3.218688), ("delay_ms", 400), ("weight", 2)],
)
def test_the_title_gives_the_unit(files, title, km):
    assert files.network(f"source,target,{title}\nA,B,2\n").spans == {"A-B": km}


def test_the_length_column_can_be_named(files):
    content = "source,target,km,Duct\nA,B,1,2\n"
    assert files.network(content, length="duct").spans == {"A-B": 2}
    assert "Did you mean 'duct'?" in files.refusal(content, length="dukt")


def test_parallel_and_reverse_links_become_the_shortest_span(files):
    read = files.network("source,target,km\nA,B,7\nb,A,5\nA,B,9\nB,C,2\nC,C,1\n")
    assert read.spans == {"A-B": 5, "B-C": 2}
    assert "line 3: links that are parallel or listed in both directions" in read.warnings
    assert "line 6: dropped 1 link from a node to itself" in read.warnings


def test_zero_and_absent_lengths_are_assumed_with_a_warning(files):
    zero = files.network("source,target,km\nA,B,0\nB,C,20\n")
    assert zero.spans == {"A-B": 1, "B-C": 20}
    assert "assumed 1 km for 1 span of zero length: A-B" in zero.warnings
    absent = files.network("source,target\nA,B\n")
    assert absent.spans == {"A-B": 100}
    assert "Assumed 100 km" in absent.warnings


def test_a_first_link_that_looks_like_a_header_is_kept(files):
    links = "Node1,Node2\nNode2,Node3\nNode3,Node1\n"
    assert list(files.network(links).spans) == ["Node1-Node2", "Node1-Node3", "Node2-Node3"]
    assert list(files.network("Node1,Node2\nA,B\n").spans) == ["A-B"]


def test_names_are_preferred_to_ids(files):
    content = "source_name,source_id,target_id,target_name,km\nA,1,2,B,3\n"
    assert files.network(content).spans == {"A-B": 3}


def test_names_that_look_like_values_stay_names(files):
    read = files.network("source,target,km\nNA,007,1\n7,Total,2\n7,007,3\n")
    assert read.spans == {"007-7": 3, "007-NA": 1, "7-Total": 2}


def test_names_are_made_safe_to_print(files):
    long = "x" * 80
    read = files.network(f"source,target,km\n\x1b[31mA\u202e,{long}1,1\nA,{long}2,2\n")
    first, *others = read.places
    assert first == "A"
    assert [len(name) for name in others] == [64, 64]
    assert "\x1b" not in read.warnings


def test_a_column_of_remarks_in_a_matrix_is_ignored(files):
    read = files.network(",A,B,C,Remarks\nA,0,1,2,checked\nB,0,0,3,\nC,0,0,0,new\n")
    assert read.spans == {"A-B": 1, "A-C": 2, "B-C": 3}
    assert "ignored the column 'Remarks'" in read.warnings


def test_a_network_in_parts_is_reported(files):
    read = files.network("source,target,km\nA,B,1\nB,C,1\nX,Y,1\n")
    assert "in 2 parts. Cut off from the rest: X, Y" in read.warnings
    assert list(files.demands(read.topology)[0]) == ["A-B", "A-C", "B-C", "X-Y"]


def test_a_name_spelt_two_ways_in_a_matrix_is_reported(files):
    read = files.network(",A,B,Cork\nA,0,1,2\nB,0,0,3\nCorc,2,3,0\n")
    assert "line 4: took the row 'Corc' and the column 'Cork' for two nodes" in read.warnings


def test_a_point_is_the_usual_mark_between_commas(files):
    read = files.network("A,B,450\nB,C,1.200\n")
    assert read.spans["B-C"] == 1.2
    assert "line 2: read the length '1.200' as 1.2" in read.warnings


def test_the_decimal_option_matters_only_where_a_number_is_in_doubt(files):
    """The option may be meant for the file of demands."""
    assert files.network(CLEAN, decimal=",").spans == SPANS
    assert "line 1: the length '2.5' does not fit" in files.refusal(
        "A,B,2.5\nB,C,1.200\n", decimal=","
    )
