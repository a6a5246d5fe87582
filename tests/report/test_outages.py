"""Restoration against flows, an outage's phases, both accountings, and what "never" needs."""

import io

import pandas as pd
import pytest
from rich.console import Console

from codedpath.controller.schemes import scheme_named
from codedpath.scripts.measure.capacity import symmetric_spare
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.result import Phases
from codedpath.scripts.report import tables
from codedpath.scripts.report.calibration import invalid_table
from codedpath.scripts.report.outage_charts import against_flows, phases_chart
from codedpath.scripts.report.publish import rebuilt
from codedpath.scripts.report.style import house_style
from codedpath.scripts.report.terminal import comparison_table
from codedpath.scripts.report.tradeoff import answer
from codedpath.scripts.simulation.simulator import Simulator
from tests.live.labs import stored
from tests.report.synthetic import made_result, ring_plan, saved, spoilt, study_of

PLAN, CUT = ring_plan(), Cut(ends=("A", "B"))


def with_flows(result, *changes):
    flows = tuple(result.affected[0].model_copy(update=change) for change in changes)
    return result.model_copy(update={"flows": flows})


def phased(*lengths_ms):
    phases = Phases(**dict(zip(Phases.model_fields, lengths_ms, strict=True)))
    return {"phases_ms": phases, "restoration_ms": sum(lengths_ms)}


def test_restoration_is_drawn_against_the_flows_of_plans_with_more_traffic(tmp_path):
    results = []
    for count in (6, 1, 3):
        plan = PLAN.model_copy(update={"connections": PLAN.connections[:count]})
        for rule_ms in (0, 1):
            flows = [{"restoration_ms": 10 + rule_ms * n} for n in range(1, 2 * count + 1)]
            results.append(with_flows(made_result(plan, "spp1", CUT, rule_ms=rule_ms), *flows))
    with house_style():
        figure = against_flows(study_of(saved(results, tmp_path)).experiments)
    assert [line.get_xydata().tolist() for line in figure.axes[0].lines] == [
        [[2, 10], [6, 10], [12, 10]],
        [[2, 12], [6, 16], [12, 22]],
    ]
    assert figure.legends[0].texts[1].get_text() == "spp1, time for a rule 1 ms"


def test_the_phases_are_those_of_the_slowest_flows_and_survive_the_csv_file(tmp_path):
    results = [made_result(PLAN, "spp1", CUT, seed=seed) for seed in (0, 1)]
    results[0] = with_flows(results[0], phased(1, 1, 1, 1, 1), phased(1, 2, 3, 4, 5))
    results[1] = with_flows(results[1], phased(3, 2, 1, 6, 7))
    study_of(saved([*results, made_result(PLAN, "cpp", CUT)], tmp_path)).save_tables(tmp_path)
    assert pd.read_csv(tmp_path / "flows.csv").installation_ms.dropna().tolist() == [1, 4, 6]
    [experiment] = study_of(tmp_path / "trials.csv").experiments
    with house_style():
        bars = phases_chart(experiment).axes[0].patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars] == [
        *((0, 2), (2, 2), (4, 2), (6, 5), (11, 6))
    ]
    (page := tmp_path / "p.md").write_text(
        "<!-- codedpath phases trials.csv -->\n<!-- end -->\n"
        "<!-- codedpath phases-chart trials.csv to=p.svg -->\n<!-- end -->\n"
        "<!-- codedpath flows-chart trials.csv to=f.svg -->\n<!-- end -->\n"
    )
    files = rebuilt(page)
    assert b"| spp1 | 2.00 | 2.00 | 2.00 | 5.00 | 6.00 |" in files[page]
    assert b"Computing" in files[tmp_path / "p.svg"]
    assert b"Flows that the cut took" in files[tmp_path / "f.svg"]


@pytest.mark.parametrize(
    ("scheme", "spare"), [("diversity", 1.109), ("ti-lfa", 1.26), ("cpp", None), ("none", None)]
)
def test_one_way_schemes_cost_more_where_both_directions_must_be_equal(scheme, spare):
    found = symmetric_spare(scheme_named(scheme), stored("cost239-all"))
    assert (found and round(found, 3)) == spare


def test_a_trial_records_both_accountings():
    plan = stored("cost239-all")
    result = Simulator(plan, "ti-lfa").measure(cut=("Paris", "Zurich"), rate_pps=100)
    assert (round(result.spare, 3), round(result.symmetric_spare, 3)) == (1.077, 1.26)


def test_both_accountings_are_shown_where_they_differ(tmp_path):
    result = made_result(PLAN, "cpp", CUT).model_copy(update={"symmetric_spare": 1.109})
    table = tables.scheme_table(study_of(saved([result], tmp_path)).tradeoffs[0])
    assert "| cpp | 80.0% | 110.9% |" in table.markdown()


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ({}, "not within 250"),
        ({"lost": 5, "not_within_ms": 90}, "not within 90"),
        ({"lost": 5}, "never"),
    ],
)
def test_never_needs_evidence(tmp_path, flow, words):
    result = with_flows(
        made_result(PLAN, "cpp", CUT), {"gap_ms": None, "restoration_ms": None} | flow
    )
    study = study_of(saved([result, spoilt(result)], tmp_path))
    console = Console(file=io.StringIO(), width=200)
    console.print(comparison_table([spoilt(result)]))
    shown = tables.scheme_table(study.tradeoffs[0]), invalid_table(study.trials)
    for text in (console.file.getvalue(), *(table.markdown() for table in shown)):
        assert words in text
        assert ("never" in text) == (words == "never")
    assert ("did not come back" in " ".join(answer(study.tradeoffs[0]))) == (words == "never")
