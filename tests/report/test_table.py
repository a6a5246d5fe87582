"""One table in four forms, and the charts against a varied setting."""

import io

import pandas as pd
import pytest
from rich.console import Console

from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.report import tables
from codedpath.scripts.report.page import save_report
from codedpath.scripts.report.publish import rebuilt
from codedpath.scripts.report.style import house_style
from codedpath.scripts.report.table import Col, Table
from codedpath.scripts.report.terminal import print_study
from codedpath.scripts.report.variation import variation_chart, variations_of
from tests.report.synthetic import made_result, ring_plan, saved, study_of

PLAN, CUT = ring_plan(), Cut(ends=("A", "B"))


def study_at(folder, *points):
    return study_of(saved([made_result(PLAN, name, CUT, **at) for name, at in points], folder))


def test_a_new_column_is_one_edit(tmp_path, monkeypatch):
    column = Col("Flows\nin sevenths", lambda sample: len(sample.flows) / 7, "{:.4f}".format)
    monkeypatch.setattr(tables, "FIGURES", [*tables.FIGURES, column])
    study_at(tmp_path, ("cpp", {})).save_tables(tmp_path)
    study, console = study_of(tmp_path / "trials.csv"), Console(file=io.StringIO())
    print_study(study, console)
    save_report(study, tmp_path / "r.html")
    (page := tmp_path / "p.md").write_text("<!-- codedpath schemes trials.csv -->\n<!-- end -->")
    html, markdown = (tmp_path / "r.html").read_text("utf-8"), rebuilt(page)[page].decode()
    for text in (console.file.getvalue(), html, markdown):
        assert "sevenths" in text
        assert "0.2857" in text
    as_csv = pd.read_csv(tmp_path / "r-files/1-schemes.csv")
    assert as_csv["Flows (in sevenths)"].tolist() == [pytest.approx(2 / 7)]


def test_a_users_text_stays_text_in_every_form():
    table = Table([Col("Name", str, words=True)], ["=<b>|[red]\x1b"])
    console = Console(file=io.StringIO(), width=5)
    console.print(table.terminal(), crop=False)
    assert "=<b>|[red] " in console.file.getvalue()
    assert "<b>" not in table.html("names")
    assert table.markdown().endswith(r"| =\<b\>\|[red]  |")
    assert table.csv().splitlines()[1].startswith(b"'=")


def test_any_setting_is_plotted_in_the_order_of_its_numbers(tmp_path):
    points = [("spp1", {"bfd_ms": bfd, "x_ms": x}) for bfd in (10, 3, 50) for x in (5, 1)]
    study = study_at(tmp_path, *points, ("cpp", {}))
    rows = tables.outcome_table(study.experiments[0]).markdown().splitlines()
    assert rows[0].startswith("| Scheme | BFD interval (ms) | X (ms) |")
    assert [row.split(" | ")[1] for row in rows[3::2]] == ["3", "10", "50"]
    bfd, x = variations_of(study.experiments)
    assert bfd.title.endswith("X = 1 ms")
    assert x.title.endswith("BFD interval 3 ms")
    with house_style():
        restoration, loss = variation_chart(bfd).axes
    assert restoration.get_xlabel() == "BFD interval, ms"
    assert restoration.lines[1].get_xydata().tolist() == [[3, 40], [10, 40], [50, 40]]
    assert loss.lines[1].get_ydata().tolist() == [14, 14, 14]
    assert [sample.label for sample in study.tradeoffs[0].samples] == [
        *("cpp", "spp1, BFD interval 3 ms, X = 1 ms")
    ]


@pytest.mark.parametrize("kind", ["against-x", "worst-cases"])
def test_worst_cases_have_a_column_for_each_value(tmp_path, kind):
    study_at(tmp_path, ("cpp", {}), ("spp1", {}), ("spp1", {"x_ms": 10})).save_tables(tmp_path)
    (page := tmp_path / "p.md").write_text(f"<!-- codedpath {kind} trials.csv -->\n<!-- end -->")
    text = rebuilt(page)[page].decode()
    assert "| Worst case, ms (X = 1 ms) | Worst case, ms (X = 10 ms) |" in text
    assert "| cpp | 80.0% | 20.0 | \N{EN DASH} |\n| spp1 | 60.0% | 40.0 | 49.0 |" in text


def test_markers_stand_only_where_trials_ran(tmp_path):
    study = study_at(tmp_path, ("cpp", {}), ("spp1", {}), ("spp1", {"x_ms": 10}))
    with house_style():
        lines = variation_chart(*variations_of(study.experiments)).axes[0].lines
    marked = [line.get_xydata().tolist() for line in lines if line.get_marker() != "None"]
    assert marked == [[[1, 20]], [[1, 40], [10, 49]]]


def test_a_setting_that_is_a_name_is_said_in_words(tmp_path):
    study = study_at(tmp_path, *(("spp1", {"controller_at": node}) for node in "DB"))
    assert list(study.tradeoffs[0].curves) == ["spp1 (controller at B)", "spp1 (controller at D)"]
    with house_style():
        axes = variation_chart(*variations_of(study.experiments)).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["B", "D"]


def test_a_setting_that_only_follows_another_has_no_chart(tmp_path):
    points = [("cpp", {"unit_mbps": rate, "round_ms": 12 / rate}) for rate in (10, 2)]
    [variation] = variations_of(study_at(tmp_path, *points).experiments)
    assert [sample.settings[variation.setting] for sample in variation.curves[0]] == [2, 10]
