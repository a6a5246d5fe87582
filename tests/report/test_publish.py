"""The lead chart and its sentences, the small CSV file, and the pages rebuilt from it."""

from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from codedpath.planning.planfile import load_plan
from codedpath.scripts.cli.main import app
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.report.grouping import experiments_of
from codedpath.scripts.report.style import house_style
from codedpath.scripts.report.tables import agreement_table, scheme_table
from codedpath.scripts.report.tidy import load_trials, save_trials
from codedpath.scripts.report.tradeoff import answer, tradeoffs_of
from codedpath.scripts.report.tradeoff_chart import tradeoff_chart
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.errors import InputError, JobError
from tests.report.synthetic import made_result, made_sweep, ring_plan, saved, spoilt, study_of

ROOT = Path(__file__).parents[2]
PLAN = ring_plan()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    results = made_sweep(PLAN, ["cpp", "spp1", "fast-failover", "one-plus-one", "none"], xs=[1])
    return study_of(saved(results, tmp_path_factory.mktemp("results")))


def later(trial, by_ms, **changes):
    flows = [f._replace(restoration_ms=f.restoration_ms + by_ms) for f in trial.outcomes]
    return replace(trial, outcomes=flows, **changes)


def publish(*words):
    return CliRunner().invoke(app, ["publish", *map(str, words)], catch_exceptions=False)


def test_the_answer_names_whoever_wins(study):
    assert answer(study.tradeoffs[0]) == [
        "cpp and one-plus-one lost no packet.",
        "The fastest is one-plus-one: 8.0 ms at worst, on 130.0% spare capacity, with 0 "
        "packets lost.",
        "The cheapest is spp1: 40.0 ms at worst, on 60.0% spare capacity, with 84 packets lost.",
        "The cheapest without loss is cpp: 20.0 ms at worst, on 80.0% spare capacity, with 0 "
        "packets lost.",
        "While a span is cut, packets take longest under cpp: up to 20.0 ms.",
        "Under none, some flows did not come back until the repair.",
    ]
    trials = [later(t, -35) if t.scheme == "spp1" else t for t in study.trials]
    [spp_wins] = tradeoffs_of(experiments_of(trials, {}))
    assert answer(spp_wins)[1].startswith("The fastest and the cheapest is spp1: 5.0 ms")


def test_the_chart_marks_loss_and_leaves_out_what_never_recovers(study):
    with house_style():
        [axes] = tradeoff_chart(study.tradeoffs[0]).axes
    marks = {tuple(m.get_xydata()[0]): m.get_mfc() for m in axes.lines if m.get_marker() != "None"}
    assert {at: face == "white" for at, face in marks.items()} == {
        **{(0.8, 20): False, (1.3, 8): False, (0.6, 40): True, (1.1, 14): True}
    }


def test_plans_make_a_curve_and_seeds_widen_its_intervals(study):
    trials = [
        later(t, seed + by_ms, plan_point=point, plan_seed=seed, spare=spare + seed / 100)
        for t in study.trials
        if t.scheme == "cpp"
        for point, by_ms, spare in (("cheapest", 0, 0.6), ("fastest", -5, 0.7))
        for seed in range(3)
    ]
    [tradeoff] = tradeoffs_of(experiments_of(trials, {}))
    assert scheme_table(tradeoff).markdown().splitlines()[2:] == [
        f"| cpp | {figures} | 20.0 | 0 | 21 of 21 |"
        for figures in (
            "cheapest | 60.0% to 62.0% | 21.0 [20.0, 22.0] | 20.00 to 22.00",
            "fastest | 70.0% to 72.0% | 16.0 [15.0, 17.0] | 15.00 to 17.00",
        )
    ]
    assert [sample.worst_case_ms for sample in tradeoff.samples] == [22, 17]
    assert "out of time" not in " ".join(answer(tradeoff))
    dear = [replace(t, spare=0.9) if t.plan_point == "cheapest" else t for t in trials]
    assert "out of time for cpp" in answer(tradeoffs_of(experiments_of(dear, {}))[0])[-1]


def test_the_papers_points_need_its_network_traffic_kind_of_cut_and_every_span(tmp_path):
    plan = load_plan(ROOT / "tests/plans/cost239-strict.json")
    fewer = plan.model_copy(update={"connections": plan.connections[1:]})
    spans = [span.ends for span in plan.network.spans]
    results = [
        made_result(each, "spp1", Cut(ends=span, silent=silent), rate_pps=20)
        for each, silent in ((plan, False), (plan, True), (fewer, False))
        for span in spans
    ]
    study = study_of(saved(results, tmp_path))
    points = {tradeoff.title: tradeoff.published for tradeoff in study.tradeoffs}
    assert points.pop("cost239, uniform, carrier drops") == [("spp1", "I", 0.708, 22.69)]
    assert list(points.values()) == [[], []]
    some = tradeoffs_of(experiments_of([t for t in study.trials if "Paris" in t.span], {}))
    assert [tradeoff.published for tradeoff in some] == [[], [], []]


def test_a_twin_is_set_against_its_own_trial_and_is_no_experiment(tmp_path):
    labs = [made_result(PLAN, "spp1", Cut(ends=("A", "B")), x_ms=x) for x in (1, 3)]
    flows = [
        flow.model_copy(update={"restoration_ms": flow.restoration_ms - 0.25})
        for flow in labs[1].affected
    ]
    twin = labs[1].model_copy(update={"simulated": True, "flows": tuple(flows)})
    saved(labs, tmp_path)
    saved([twin], tmp_path / "twins")
    [experiment] = study_of(tmp_path).experiments
    [row] = agreement_table(experiment.samples, lambda s: s.label).markdown().split("\n")[2:]
    assert row.startswith("| spp1, X = 3 ms | 2 | 42.00 | 41.75 | +0.25 | +0.25 |")


@pytest.mark.parametrize("hitless", [False, True])
def test_a_hitless_restoration_stands_beside_the_delay_that_bought_it(tmp_path, hitless):
    result = Simulator(ring_plan("ABC"), "one-plus-one", hitless=hitless).measure(("A", "B"))
    (tradeoff,) = tradeoffs_of(study_of(saved([result], tmp_path)).experiments)
    titles, _, cells = (
        line.split(" | ") for line in scheme_table(tradeoff).markdown().splitlines()
    )
    held = dict(zip(titles, cells, strict=True)).get("Held, with no cut (median, ms)")
    # The backup is one span longer than the primary, and the margin is 1 ms.
    assert held == (f"{result.affected[0].path_delay_ms + 1:.1f}" if hitless else None)


def test_trials_come_back_whole_from_their_file(tmp_path):
    names = ["=1+1", "@SUM(A1)", '-2,"x"\nÅ', "7"]
    plan = ring_plan(names, network="=net")
    results = [made_result(plan, "+mine", None), *made_sweep(plan, ["cpp", "none"], xs=[0.5])]
    results += [spoilt(made_result(plan, "spp1", Cut(ends=names[1::-1], one_way=True)))]
    trials = study_of(saved(results, tmp_path / "in")).trials
    trials = [replace(t, twin=tuple(f._replace(**NOT_KEPT) for f in t.outcomes)) for t in trials]
    save_trials(trials, tmp_path / "t.csv")
    loaded = {trial.identity: trial for trial in load_trials(tmp_path / "t.csv")}
    assert len(loaded) == len(trials) == 10
    for trial in trials:
        back = loaded[trial.identity]
        dropped = ("source", "advice", "health", "bystander_gaps_ms")
        same = {name: getattr(back, name) for name in (*dropped, "longest_bystander_pause_ms")}
        settings = {name: value for name, value in trial.settings.items() if value is not None}
        assert back == replace(trial, settings=settings, **same)
    assert ",=" not in (tmp_path / "t.csv").read_text("utf-8")


NOT_KEPT = {"predicted_gap_ms": None, "delay_during_ms": None}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("flows_lost", "other", "no column 'flows_lost'"),
        (",carrier,", ",snip,", "line 2.*snip"),
        ("20 20,", "20,", "line 2"),
        ("20 20,", "20 soon,", "line 2.*number"),
        (",cpp,", ",cpp,,", "line 2.*more or fewer"),
    ],
)
def test_a_damaged_file_is_refused_by_its_line(study, tmp_path, old, new, message):
    save_trials(study.trials, path := tmp_path / "t.csv")
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_trials(path)


def test_a_page_is_rebuilt_between_its_markers(study, tmp_path):
    save_trials(study.trials, tmp_path / "data/t.csv")
    (page := tmp_path / "page.md").write_text(
        "Before\n<!-- codedpath schemes data/t.csv scheme=cpp,spp1 x_ms=1 -->\nold\n<!-- end -->\n"
        "Between\n<!-- codedpath chart data/t.csv to=images/c.svg -->\n<!-- end -->\nAfter\n"
    )
    with pytest.raises(JobError, match="out of date"):
        publish(page, "--check")
    assert "old" in page.read_text()
    publish(page)
    text = page.read_text()
    assert "| spp1 | 60.0% | 40.0 [40.0, 40.0] | 40.00 | 5.0 | 84 | 7 of 7 |" in text
    assert all(kept in text for kept in ("Before\n", "\nBetween\n", "\nAfter\n", "(images/c.svg)"))
    assert not any(gone in text for gone in ("old", "one-plus-one"))
    assert "Measured on the userspace datapath, in real time. Resolution 5 ms" in text
    assert "one-plus-one" in (tmp_path / "images/c.svg").read_text("utf-8")
    assert publish(page, "--check").exit_code == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("No marker", "has no line such as"),
        (
            "<!-- codedpath schemes t.csv -->\nmine\n<!-- codedpath answer t.csv -->\n<!-- end -->",
            "end",
        ),
        ("<!-- codedpath scheme t.csv -->\n<!-- end -->", "Did you mean 'schemes'"),
        ("<!-- codedpath schemes t.csv cut=silent -->\n<!-- end -->", "No trial"),
        ("<!-- codedpath schemes gone.csv -->\n<!-- end -->", "Cannot read"),
        ("<!-- codedpath chart t.csv to=../c.svg -->\n<!-- end -->", "to=FILE.svg"),
    ],
)
def test_a_bad_marker_changes_nothing(study, tmp_path, text, message):
    save_trials(study.trials, tmp_path / "t.csv")
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises(InputError, match=message):
        publish(page)
    assert page.read_text() == text


def test_the_projects_own_tables_are_those_of_its_data():
    pages = [ROOT / "README.md", ROOT / "docs/results.md"]
    if not (marked := [page for page in pages if "\n<!-- codedpath " in page.read_text("utf-8")]):
        pytest.skip("no page has markers")
    assert publish(*marked, "--check").exit_code == 0
