"""Which trials a sweep runs, in what order and for how long."""

from collections import Counter
from itertools import groupby
from pathlib import Path

import pytest
from typer.testing import CliRunner

from codedpath.planning.planfile import load_plan
from codedpath.scripts.cli import sweep as command
from codedpath.scripts.cli.main import app
from codedpath.scripts.measure.trial import flows_of
from codedpath.scripts.sweep import choices
from codedpath.scripts.sweep.design import jobs_of
from codedpath.scripts.sweep.lengths import calibration_trial, slowest_recovery_ms, trial_for
from codedpath.topo.errors import InputError
from tests.report.synthetic import ring_plan

PLAN_FILE = str(Path(__file__).parents[1] / "plans" / "cost239-strict.json")
PLAN = load_plan(PLAN_FILE)


@pytest.fixture
def design_of(monkeypatch):
    """The design that a command line asks for."""
    designs = []
    monkeypatch.setattr(
        command, "_sweep_into", lambda folder, plan, design, *_: designs.append(design)
    )

    def parse(line):
        words = [PLAN_FILE if word == "PLAN" else word for word in line.split()]
        done = CliRunner().invoke(app, ["sweep", "-o", "unused", *words], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return designs.pop()

    return parse


def test_the_default_is_every_span_by_every_point_by_three_trials(design_of):
    jobs = jobs_of(design_of("PLAN"))
    assert len({job.name for job in jobs}) == len(jobs)
    counts = Counter((job.point, job.cut) for job in jobs if job.cut)
    assert (len(counts), set(counts.values())) == (26 * 13, {3})
    assert list(Counter(job.point.scheme for job in jobs if not job.cut).values()) == [3] * 7


def test_a_scheme_is_multiplied_only_by_what_can_affect_it(design_of):
    points = design_of("PLAN --x-ms 1 5 --round-ms 2 5 10 --controller-at paris BERLIN").points
    assert Counter(point.scheme for point in points) == {
        **{"cpp": 3, "spp1": 2 * 2, "spp2": 2 * 2},
        **{"one-plus-one": 1, "fast-failover": 1, "none": 1, "ti-lfa": 1},
    }


@pytest.mark.parametrize(
    "line",
    [
        "PLAN --schemes cpp,spp1 --x-ms 0.5,5 --spans London-Paris,Zurich-Milan",
        "PLAN --schemes=SPP1 cpp cpp --x-ms 5, .5 --spans milan:zurich paris-london",
        "--x-ms 5 --x-ms=0.5 --spans London Paris Milan Zurich --schemes cpp --schemes spp1 PLAN",
    ],
)
def test_lists_can_be_typed_in_any_way(design_of, line):
    design = design_of("PLAN --schemes cpp spp1 --x-ms 0.5 5 --spans London-Paris Zurich-Milan")
    assert (len(design.points), len(design.spans)) == (3, 2)
    assert design_of(line) == design


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--schemes cpp spp3", "no scheme 'spp3'"),
        ("--schemes ,", "no value"),
        ("--x-ms 1 fast", "takes numbers"),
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
        ("--trials 99999999", "limit"),
    ],
)
def test_a_bad_choice_is_named(design_of, words, message):
    with pytest.raises(InputError, match=message):
        jobs_of(design_of(f"PLAN {words}"))


def test_names_may_hold_commas_and_hyphens():
    network = ring_plan(["Washington, DC", "Palo-Alto", "C"]).network
    assert choices.nodes("--at", ["washington, dc", "c"], network) == ["Washington, DC", "C"]
    spans = choices.spans("--spans", ["Palo-Alto-Washington, DC", "c-palo-alto"], network)
    assert spans == [("Palo-Alto", "Washington, DC"), ("C", "Palo-Alto")]


def test_the_points_at_a_span_share_a_seed_and_run_in_a_mixed_order(design_of):
    jobs = [job for job in jobs_of(design_of("PLAN")) if job.cut]
    blocks = [list(block) for _, block in groupby(jobs, lambda job: (job.cut, job.seed))]
    assert [len(block) for block in blocks] == [13] * 78
    assert len({block[0].seed for block in blocks}) == 78
    assert len({block[0].point.scheme for block in blocks}) == 7


def test_more_trials_only_add_jobs_and_another_seed_changes_them(design_of):
    few, more = (jobs_of(design_of(f"PLAN --trials {count}")) for count in (2, 3))
    assert more[: len(few)] == few
    other = jobs_of(design_of("PLAN --trials 2 --seed 1"))
    assert {job.seed for job in other}.isdisjoint(job.seed for job in few)


def test_a_quick_sweep_has_every_scheme_and_the_busiest_span(design_of):
    design = design_of("PLAN --quick")
    assert len(jobs_of(design)) == 16 * 9 + 7
    assert PLAN.busiest_span() in design.spans


def test_trials_outlast_the_slowest_prediction(design_of):
    slowest = []
    for words, bfd_ms in [("--x-ms 1", None), ("--x-ms 1 100", None), ("--x-ms 1 --silent", 100)]:
        design = design_of(f"PLAN --schemes cpp spp2 {words}")
        slowest.append(slowest_recovery_ms(PLAN, design, bfd_ms))
        assert trial_for(PLAN, design, bfd_ms).cut_s * 1000 > 1.5 * slowest[-1]
    assert slowest[1] > slowest[0] + 3 * 99  # a backup has at least three switches
    assert slowest[2] > 250


def test_an_extended_plan_gets_time_to_mend_a_split_tree(design_of):
    design = design_of("PLAN --schemes cpp --x-ms 1")
    extended = PLAN.model_copy(update={"rule": "extended"})
    assert slowest_recovery_ms(extended, design, None) == 3 * slowest_recovery_ms(
        PLAN, design, None
    )


def test_a_length_that_the_user_gives_is_kept(design_of):
    trial = trial_for(PLAN, design_of("PLAN --schemes none --cut-s 2 --after-s 0 --rate 2"), None)
    assert (trial.cut_s, trial.after_s) == (2, 0)
    assert trial.before_s > 1  # two packets


def test_calibration_bears_the_load_of_the_busiest_cut(design_of):
    design = design_of("PLAN --schemes cpp --x-ms 1")
    trial = trial_for(PLAN, design, None)
    busiest = flows_of(PLAN, trial, design.cut(PLAN.busiest_span()))
    calm = flows_of(PLAN, calibration_trial(PLAN, design, trial), None)
    assert sum(f.rate_pps for f in calm) == pytest.approx(sum(f.rate_pps for f in busiest), abs=1)
