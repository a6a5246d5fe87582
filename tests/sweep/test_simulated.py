"""`sweep --simulate` and `compare --simulate`, from the command to the report."""

import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from codedpath.controller import schemes
from codedpath.controller.schemes import Cpp
from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.timing import latest_decode_ms
from codedpath.scripts.measure.result import load_result
from codedpath.scripts.measure.verdict import judge, judge_all
from codedpath.scripts.report.style import house_style
from codedpath.scripts.report.tradeoff_chart import tradeoff_chart
from codedpath.scripts.report.variation import variation_chart, variations_of
from codedpath.scripts.sweep.comparison import POINTS
from codedpath.topo.errors import InputError
from codedpath.topo.network import Network
from tests.report.synthetic import ring_plan, study_of
from tests.sweep.commands import COARSE, codedpath, trial_files
from tests.web.serving import simulated

RELEASED = Path(__file__).parents[1] / "released" / "data"
SPANS = (
    "source,target,km\nA,B,300\nB,C,200\nC,D,900\nD,E,250\nE,A,400\nA,C,450\nB,D,1000\nB,E,600\n"
)
ONE_CORE = ["--simulate", "--processes", "1", *COARSE]


@pytest.fixture
def plan_file(tmp_path):
    save_plan(ring_plan("ABC"), tmp_path / "plan.json")
    return tmp_path / "plan.json"


def test_two_processes_give_the_files_that_one_does(plan_file, tmp_path):
    for count in (1, 2):
        words = ["--simulate", "--quick", *COARSE, "--schemes", "cpp", "spp1"]
        codedpath("sweep", plan_file, "-o", tmp_path / str(count), *words, "--processes", count)
    assert len(trial_files(tmp_path / "1")) == 9
    assert trial_files(tmp_path / "1") == trial_files(tmp_path / "2")
    trials = pd.read_csv(tmp_path / "2" / "trials.csv")
    lost = trials.groupby("scheme").lost.sum()
    assert lost["cpp"] == 0 < lost["spp1"]
    assert trials.machine.str.startswith(os.uname().nodename).all()


def test_what_a_resumed_sweep_leaves_out_is_as_before(plan_file, tmp_path):
    first = ["--schemes", "spp1", "--silent", "--x-ms", 3, "--trials", 1, "--seed", 4]
    codedpath("sweep", plan_file, "-o", tmp_path / "out", *ONE_CORE, *first)
    codedpath("sweep", plan_file, "-o", tmp_path / "out", "--trials", 2, *ONE_CORE[:3], "--silent")
    [sample] = study_of(tmp_path / "out").experiments[0].samples
    assert (len(sample.trials), sample.x_ms, sample.trials[0].cut_kind) == (6, 3, "silent")
    assert all(flow.recovered for flow in sample.flows)
    with pytest.raises(InputError, match=r"x_ms was 3\.0, and is now 5\.0"):
        codedpath("sweep", plan_file, "-o", tmp_path / "out", "--x-ms", 5, "--simulate", "--silent")
    with pytest.raises(InputError, match="simulated was True"):
        codedpath("sweep", plan_file, "-o", tmp_path / "out", "--silent")


def test_the_released_sweep_resumes_and_gains_its_twins(tmp_path):
    folder = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    before = trial_files(folder)
    words = ["--schemes", "cpp", "spp1", "--x-ms", 1, "--trials", 1, "--rate", 100]
    printed = codedpath("sweep", RELEASED / "plan.json", "-o", folder, *words, "--processes", 1)
    assert "All 4 trials are already done" in printed
    assert trial_files(folder) == before
    [experiment] = study_of(folder).experiments
    for trial in experiment.trials:
        assert len(trial.twin) == len(trial.outcomes) > 0
        for lab, twin in zip(trial.outcomes, trial.twin, strict=True):
            assert abs(lab.restoration_ms - twin.restoration_ms) < 15


def test_a_scheme_in_one_new_file_is_swept_reported_and_served(plan_file, tmp_path, monkeypatch):
    (tmp_path / "swept_newcomer.py").write_text(
        "from codedpath.controller.schemes import OnePlusOne\n"
        "class Newcomer(OnePlusOne):\n"
        "    name, description, colour, rank = 'newcomer', 'a new scheme', '#123456', 1\n"
    )
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    words = [*ONE_CORE, "--spans", "A-B", "--x-ms", 1, "--trials", 1]
    codedpath("sweep", plan_file, "-o", tmp_path / "out", *words)
    [tradeoff] = study_of(tmp_path / "out").tradeoffs
    assert (tradeoff.samples[0].name, tradeoff.samples[0].lost) == ("newcomer", 0)
    assert tradeoff.samples[0] in tradeoff.restoring
    with house_style():
        [axes] = tradeoff_chart(tradeoff).axes
    assert {text.get_text(): text.get_color() for text in axes.texts}["newcomer"] == "#123456"
    with simulated(load_plan(plan_file)) as client:
        shown = client.state()["setup"]["schemes"][0]
    assert (shown["name"], shown["colour"]) == ("newcomer", "#123456")


def test_the_report_says_when_lengths_were_assumed(tmp_path):
    plan = ring_plan("ABC")
    spans = (plan.network.spans[0].model_copy(update={"assumed": True}), *plan.network.spans[1:])
    network = Network(name="ring", nodes=plan.network.nodes, spans=spans)
    save_plan(plan.model_copy(update={"network": network}), tmp_path / "plan.json")
    words = [*ONE_CORE, "--schemes", "cpp", "--quick"]
    printed = " ".join(
        codedpath("sweep", tmp_path / "plan.json", "-o", tmp_path / "o", *words).split()
    )
    assert network.length_note and network.length_note in printed
    assert "Some span lengths are assumed" in study_of(tmp_path / "o").tradeoffs[0].basis


def test_a_sweep_over_load_sets_the_wire_against_the_plan(plan_file, tmp_path):
    words = ["--schemes", "one-plus-one", "--quick", "--unit-mbps", 1, "--load", 0.3, 0.9]
    codedpath("sweep", plan_file, "-o", tmp_path / "out", "--simulate", "--processes", 1, *words)
    [variation] = variations_of(study_of(tmp_path / "out").experiments)
    with house_style():
        on_the_wire = variation_chart(variation).axes[2].lines[0]
    light, heavy = on_the_wire.get_ydata()
    assert list(on_the_wire.get_xdata()) == [0.3, 0.9]
    assert heavy == pytest.approx(3 * light, rel=0.2)
    codedpath("report", tmp_path / "out", "-o", tmp_path / "r.html")
    assert {"1-against-load.svg", "1-span-use.svg"} < {
        f.name for f in (tmp_path / "r-files").iterdir()
    }


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    (folder / "net.csv").write_text(SPANS)
    words = ["compare", folder / "net.csv", "-o", folder / "out", *ONE_CORE, "--quick"]
    printed = codedpath(*words, "--time-limit", 60, "--schemes", "cpp", "spp1", "p-cycle")
    return words, folder / "out", printed


def test_compare_cuts_every_span_under_each_schemes_plans(compared):
    _, folder, printed = compared
    [tradeoff] = (study := study_of(folder)).tradeoffs
    assert study.notes == []
    assert {name: [*map(tradeoff.plan_name, curve)] for name, curve in tradeoff.curves.items()} == {
        name: ["cheapest", "fastest"] for name in ("cpp", "spp1", "p-cycle")
    }
    assert {len({t.span for t in sample.trials}) for sample in tradeoff.samples} == {8}
    cheap, fast = (load_plan(folder / f"plans/{p}-seed0.json") for p in ("cheapest", "fastest"))
    assert latest_decode_ms(fast) < latest_decode_ms(cheap)
    cheapest, fastest = tradeoff.curves["cpp"]
    assert fastest.worst_case_ms < cheapest.worst_case_ms
    assert fastest.spare == fast.spare.cpp > cheapest.spare
    assert "cpp lost no packet." in " ".join(printed.split())
    assert "cpp lost no packet." in (folder / "report.html").read_text("utf-8")


def test_compare_adds_to_its_folder_and_redoes_nothing(compared, tmp_path, monkeypatch):
    monkeypatch.setattr("codedpath.scripts.report.page.save_report", lambda *_: None)
    words, first, _ = compared
    folder = shutil.copytree(first, tmp_path / "out")
    (folder / "trials" / "simulated-fastest-seed0-cpp-carrier-span000.json").unlink()
    words = [folder if word == first else word for word in words]
    more = ["--schemes", "cpp", "--plans", "fastest", "middle", "--spans", "A-B", "--time-limit", 2]
    assert "Simulating 2 trials" in codedpath(*words, *more)
    now = trial_files(folder)
    assert now.pop("simulated-middle-seed0-cpp-carrier-span000.json")
    assert now == trial_files(first)
    cheap, middle, fast = (load_plan(folder / f"plans/{point}-seed0.json") for point in POINTS)
    assert judge(fast, Cpp()).worst_ms < middle.restoration.max_ms
    assert middle.restoration.max_ms < max(verdict.worst_ms for verdict in judge_all(cheap))


def test_one_limit_holds_every_scheme_under_the_settings_given(tmp_path, monkeypatch):
    monkeypatch.setattr("codedpath.scripts.report.page.save_report", lambda *_: None)
    (tmp_path / "net.csv").write_text(SPANS)
    words = ["--schemes", "cpp", "spp1", "spp2", "p-cycle", "--plans", 21, "--cuts", "carrier"]
    words += ["--x-ms", 3, "--time-limit", 60, "--simulate", "--processes", 1, "--rate", 1000]
    words += ["--round-ms", 1, "--background-rate", 0]
    said = codedpath("compare", tmp_path / "net.csv", "-o", tmp_path / "out", *words)
    goal = load_plan(tmp_path / "out" / "plans" / "21ms-seed0.json").restoration
    assert (goal.max_ms, goal.x_ms, goal.round_ms) == (21, 3, 1)
    [tradeoff] = study_of(tmp_path / "out").tradeoffs
    late = [sample.name for sample in tradeoff.samples if sample.worst_case_ms > 21 + 1]
    assert (len(tradeoff.samples), late) == (4, ["spp2"])
    assert re.findall(r"(\S+) cannot restore within 21 ms", said) == late


def test_a_unit_rate_given_after_planning_sets_the_round(tmp_path, monkeypatch):
    monkeypatch.setattr("codedpath.scripts.report.page.save_report", lambda *_: None)
    (tmp_path / "net.csv").write_text("source,target,km\nA,B,90\nB,C,80\nC,A,70\n")
    words = ["compare", tmp_path / "net.csv", "-o", tmp_path / "out", "--schemes", "cpp"]
    words += ["--quick", "--plans", "cheapest", "--spans", "A-B", "--time-limit", 1]
    codedpath(*words, "--plan-only")
    codedpath(*words, "--simulate", "--unit-mbps", 1, "--load", 0.5)
    [trial] = (tmp_path / "out" / "trials").iterdir()
    assert load_result(trial).settings.round_ms == pytest.approx(12, abs=0.5)


def test_restoration_grows_with_a_swept_bfd_interval(plan_file, tmp_path):
    words = ["--schemes", "spp1", "--silent", "--x-ms", 1, "--trials", 1, "--spans", "A-B"]
    codedpath("sweep", plan_file, "-o", tmp_path / "out", *ONE_CORE, *words, "--bfd-ms", 10, 3, 50)
    results = [*map(load_result, (tmp_path / "out" / "trials").iterdir())]
    assert sorted(result.settings.bfd_ms for result in results) == [3, 10, 50]
    for result in results:
        interval_ms = result.settings.bfd_ms
        assert 2 * interval_ms < result.affected[0].restoration_ms < 3 * interval_ms + 15


def test_plan_takes_its_network_from_behind_a_list(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,km\nA,B,90\nB,C,80\nC,A,70\n")
    codedpath("plan", "--with", "diversity", tmp_path / "net.csv", "-o", tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").diversity


def test_compare_never_mixes_the_trials_of_two_plans(compared, tmp_path):
    words, first, _ = compared
    folder = shutil.copytree(first, tmp_path / "out")
    shutil.copy(folder / "plans/cheapest-seed0.json", folder / "plans/fastest-seed0.json")
    with pytest.raises(InputError, match="not the plan that its trials used"):
        codedpath(*(folder if word == first else word for word in words))


def test_compare_takes_a_plans_network_and_leaves_out_what_nothing_protects(tmp_path, monkeypatch):
    monkeypatch.setattr("codedpath.scripts.report.page.save_report", lambda *_: None)
    (tmp_path / "net.csv").write_text("source,target,km\nA,B,90\nB,C,80\nC,A,70\nC,Spur,60\n")
    codedpath("plan", tmp_path / "net.csv", "-o", tmp_path / "plan.json", "--time-limit", 1)
    words = [*ONE_CORE, "--schemes", "cpp", "--plans", 5, "--time-limit", 1]
    codedpath("compare", tmp_path / "plan.json", "-o", tmp_path / "out", *words)
    for tradeoff in (tradeoffs := study_of(tmp_path / "out").tradeoffs):
        assert [(sample.lost, len(sample.flows)) for sample in tradeoff.restoring] == [(0, 6)]
        assert "Left out: 3 connections that no scheme can protect" in tradeoff.basis
    assert [tradeoff.trials[0].cut_kind for tradeoff in tradeoffs] == ["carrier", "silent"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--rate 100", "rate_pps was 500.0, and is now 100.0"),
        ("--rule extended", "rule was strict"),
        ("--demands gravity:5", "another network or traffic"),
        ("--plans quickest", "Did you mean"),
        ("--cuts loud", "no kind of cut"),
        ("--seeds 0.5", "whole numbers"),
    ],
)
def test_compare_refuses_what_it_cannot_add(compared, more, message):
    words, folder, _ = compared
    before = (folder / "compare.json").read_bytes()
    with pytest.raises(InputError, match=message):
        codedpath(*words, *more.split())
    assert (folder / "compare.json").read_bytes() == before
