"""Which trials a sweep or a comparison runs, and in what order."""

from collections import Counter
from itertools import groupby, product
from pathlib import Path

import pytest
from typer.testing import CliRunner

from codedpath.planning.planfile import load_plan
from codedpath.scripts.cli.main import app
from codedpath.scripts.measure.trial import flows_of
from codedpath.scripts.sweep import choices, presets
from codedpath.scripts.sweep.schedule import tasks_of
from codedpath.topo.errors import InputError
from tests.report.synthetic import ring_plan

PLAN_FILE = str(Path(__file__).parents[1] / "plans" / "cost239-strict.json")
PLAN = load_plan(PLAN_FILE)


class Listed(Exception):
    pass


@pytest.fixture
def tasks_for(monkeypatch, tmp_path):
    """The trials that a command line asks for. Every plan of a comparison is the stored one."""

    def listing(self, plans):
        raise Listed(tasks_of(self._sweep, plans))

    monkeypatch.setattr(presets.Runner, "run", listing)
    monkeypatch.setattr(presets.PlanStore, "_plan", lambda *_: PLAN)
    monkeypatch.setattr(presets, "require_lab", lambda: None)

    def parse(line, command="sweep"):
        words = [PLAN_FILE if word == "PLAN" else word for word in line.split()]
        words = [command, "-o", str(tmp_path / command), *words]
        with pytest.raises(Listed) as listed:
            CliRunner().invoke(app, words, catch_exceptions=False)
        return listed.value.args[0]

    return parse


def counts(tasks, *settings):
    """How many cuts each scheme has at each choice of these settings."""
    values = ((task.scheme, dict(task.settings) | dict(task.trial)) for task in tasks if task.cut)
    return Counter((scheme, *map(used.get, settings)) for scheme, used in values)


def test_the_default_is_every_span_by_every_point_by_three_trials(tasks_for):
    tasks = tasks_for("PLAN")
    assert len({task.file for task in tasks}) == len(tasks)
    assert list(counts(tasks, "x_ms").values()) == [26 * 3] * 13
    assert list(Counter(task.scheme for task in tasks if not task.cut).values()) == [3] * 7


def test_a_scheme_is_multiplied_only_by_what_can_affect_it(tasks_for):
    words = "--x-ms 1 5 --round-ms 2 5 10 --controller-at paris BERLIN --spans Paris-Zurich"
    assert counts(tasks_for(f"PLAN {words} --trials 1")) == {
        **{("cpp",): 3, ("spp1",): 2 * 2, ("spp2",): 2 * 2},
        **{("one-plus-one",): 1, ("fast-failover",): 1, ("none",): 1, ("ti-lfa",): 1},
    }


@pytest.mark.parametrize(
    "words", ["--bfd-ms 3 10 50", "--vary bfd_ms=50,3,10", "--vary BFD-MS=3 10 --vary bfd-ms=50"]
)
def test_bfds_interval_can_be_swept(tasks_for, words):
    tasks = tasks_for(f"PLAN --silent --schemes cpp spp1 --x-ms 1 --trials 1 {words}")
    expected = [("cpp", 0), ("spp1", 3), ("spp1", 10), ("spp1", 50)]
    assert counts(tasks, "bfd_ms") == dict.fromkeys(expected, 26)
    assert len([task for task in tasks if not task.cut]) == 4


@pytest.mark.parametrize("command", ["sweep", "compare"])
def test_settings_of_every_kind_can_be_varied_together(tasks_for, command):
    words = "--vary size=64,imix hitless=true,false --vary unit-mbps=none,2 --spans Paris-Zurich"
    tasks = tasks_for(f"{words} --schemes one-plus-one --quick PLAN", command)
    expected = product(["one-plus-one"], [64, "imix"], [False, True], [None, 2])
    assert counts(tasks, "size_bytes", "hitless", "unit_mbps") == dict.fromkeys(expected, 1)
    assert len({task.file for task in tasks}) == 16


def test_a_comparison_is_shuffled_within_each_lab_and_has_a_noise_floor(tasks_for):
    tasks = tasks_for("PLAN --schemes cpp spp1 one-plus-one", "compare")
    assert len({task.file for task in tasks}) == len(tasks) == 7 * 2 * (26 + 1)
    labs = [list(each) for _, each in groupby(tasks, lambda task: task.plan_point)]
    assert len(labs) == 3
    for lab in labs:
        blocks = [list(each) for _, each in groupby(lab, lambda task: task.cut and task.cut.ends)]
        assert len(blocks) == 26 + 1
        assert {len({task.trial.seed for task in block}) for block in blocks} == {1}
        assert {block[0].scheme for block in blocks} == {task.scheme for task in lab}
        assert {t.scheme for t in lab if not t.cut} == {task.scheme for task in lab}
        spans = [block[0].cut.ends for block in blocks if block[0].cut]
        assert spans != [span.ends for span in PLAN.network.spans]


def test_a_comparisons_trial_keeps_its_name_and_seed_whatever_runs_beside_it(tasks_for):
    words = "--schemes spp1 --plans fastest --cuts silent --spans Paris-Zurich --vary bfd-ms=5,9"
    few = tasks_for(f"PLAN {words}", "compare")
    many = tasks_for("PLAN --schemes cpp spp1 --vary bfd-ms=3,5,9 --trials 2", "compare")
    by_file = {task.file: task for task in many}
    assert len(by_file) == len(many)
    assert [by_file[task.file] for task in few if task.cut] == [task for task in few if task.cut]
    assert {task.settings.bfd_ms for task in many if task.cut and task.cut.drops_carrier} == {0}


@pytest.mark.parametrize(
    "line",
    [
        "PLAN --schemes cpp,spp1 --x-ms 0.5,5 --spans London-Paris,Zurich-Milan",
        "PLAN --schemes=SPP1 cpp cpp --x-ms 5, .5 --spans milan:zurich paris-london",
        "--x-ms 5 --x-ms=0.5 --spans London Paris Milan Zurich --schemes cpp --schemes spp1 PLAN",
    ],
)
def test_lists_can_be_typed_in_any_way(tasks_for, line):
    tasks = tasks_for("PLAN --schemes cpp spp1 --x-ms 0.5 5 --spans London-Paris Zurich-Milan")
    assert list(counts(tasks, "x_ms").values()) == [2 * 3] * 3
    assert tasks_for(line) == tasks


@pytest.mark.parametrize(
    "line",
    [
        "--schemes cpp cost239 --cuts carrier silent",
        "--cuts carrier silent --schemes cpp cost239",
        "--cuts=carrier silent COST239 --schemes cpp",
    ],
)
def test_a_list_does_not_swallow_the_network(tasks_for, line):
    assert counts(tasks_for(line, "compare")) == {("cpp",): 3 * 2 * 26}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--schemes cpp spp3", "no scheme 'spp3'"),
        ("--schemes ,", "no value"),
        ("--x-ms 1 fast", "x_ms"),
        ("--x-ms 1 -5", "x_ms"),
        ("--x-ms nan", "x_ms"),
        ("--round-ms 0", "round_ms"),
        ("--controller-at Pariss", "Did you mean 'Paris'"),
        ("--spans London-Milan", "no span"),
        ("--spans London Milan", "No span joins"),
        ("--rate 0", "rate_pps"),
        ("--cut-s -1", "cut_s"),
        ("--load 0.5", "--unit-mbps"),
        ("--unit-mbps 1 --load 0.5 0", "load"),
        ("--schemes p-cycle", "--with p-cycle"),
        ("--simulate --slow 2", "--slow needs a live lab"),
        ("--scheduler tcp://127.0.0.1:1 --processes 2", "Leave out --processes"),
        ("--vary bfd", "SETTING=V1,V2"),
        ("--vary bdf-ms=1,2", "Did you mean 'bfd-ms'"),
        ("--vary rate=", "no value"),
        ("--vary rate=1,2 --rate 3", "--rate is given twice"),
        ("--vary seed=1,2", "Give --trials"),
        ("--simulate --vary slow=1,2", "--slow needs a live lab"),
        ("--simulate --schemes remote", "tcp:127.0.0.1:6653 needs a live lab"),
        ("--controller remote --scheduler tcp://127.0.0.1:1", "Leave out --scheduler"),
        ("--controller remote --unit-mbps 1", "Leave out --unit-mbps"),
        ("--trials 0", "trials"),
        ("--trials 99999999", "limit"),
    ],
)
def test_a_bad_choice_is_named_before_anything_is_written(tasks_for, tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        tasks_for(f"PLAN {words}")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("words", "rate_pps"),
    [
        ("--controller remote,port=1", 200),
        ("--schemes remote,port=1 --controller tcp:127.0.0.1:1 --rate 900", 900),
        ("--controller remote,port=1 --slow 5", 2000),
    ],
)
@pytest.mark.parametrize("command", ["sweep", "compare"])
def test_beside_a_users_controller_all_are_probed_alike(tasks_for, command, words, rate_pps):
    tasks = tasks_for(f"PLAN --schemes cpp --spans Paris-Zurich {words}", command)
    assert counts(tasks, "rate_pps").keys() == {("cpp", rate_pps), ("tcp:127.0.0.1:1", rate_pps)}
    assert {task.settings.controller for task in tasks} == {None}


def test_a_cut_off_centre_is_placed_from_the_node_named_first(tasks_for):
    for span in (("Paris", "Zurich"), ("Zurich", "Paris")):
        tasks = tasks_for(f"PLAN --schemes cpp --simulate --cut-at 0.1 --spans {'-'.join(span)}")
        assert {(task.cut.ends, task.trial.cut_at) for task in tasks} == {(span, 0.1)}


def test_names_may_hold_commas_and_hyphens():
    network = ring_plan(["Washington, DC", "Palo-Alto", "C"]).network
    given = choices.settings({}, ["controller-at=washington, dc", "c"], network)
    assert given == {"controller_at": ("C", "Washington, DC")}
    spans = choices.spans(["Palo-Alto-Washington, DC", "c-palo-alto"], network)
    assert spans == [("Palo-Alto", "Washington, DC"), ("C", "Palo-Alto")]


def test_the_points_at_a_span_share_a_seed_and_run_in_a_mixed_order(tasks_for):
    tasks = [task for task in tasks_for("PLAN") if task.cut]
    blocks = [list(block) for _, block in groupby(tasks, lambda task: (task.cut, task.trial.seed))]
    assert [len(block) for block in blocks] == [13] * 78
    assert len({block[0].trial.seed for block in blocks}) == 78
    assert len({block[0].scheme for block in blocks}) == 7


def test_more_trials_only_add_tasks_and_another_seed_changes_them(tasks_for):
    few, more = (tasks_for(f"PLAN --trials {count}") for count in (2, 3))
    assert more[: len(few)] == few
    other = tasks_for("PLAN --trials 2 --seed 1")
    assert {task.trial.seed for task in other}.isdisjoint(task.trial.seed for task in few)


def test_a_quick_sweep_has_every_scheme_and_the_busiest_span(tasks_for):
    tasks = tasks_for("PLAN --quick")
    assert len(tasks) == 16 * 9 + 7
    assert PLAN.busiest_span() in {task.cut.ends for task in tasks if task.cut}


def test_calibration_bears_the_load_of_the_busiest_cut(tasks_for):
    loads = {False: [], True: []}
    for task in tasks_for("PLAN --schemes cpp --trials 1"):
        loads[not task.cut].append(sum(f.rate_pps for f in flows_of(PLAN, task.trial, task.cut)))
    assert loads[True] == [pytest.approx(max(loads[False]), abs=1)]
