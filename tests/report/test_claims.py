"""From packet records with a known truth to the report's medians, ratios and verdicts."""

import math
from dataclasses import replace

import pytest

from codedpath.planning.paper import published
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.report.claims import against_cpp, claims_of, far_from_model
from codedpath.scripts.report.estimates import Estimate
from codedpath.scripts.report.grouping import experiments_of
from tests.report.synthetic import made_result, made_sweep, ring_plan, saved, spoilt, study_of

PLAN = ring_plan()


def experiment_of(results, folder):
    [experiment] = study_of(saved(results, folder)).experiments
    return experiment


def taking(ms, scheme="cpp", span=("A", "B"), seed=0, **values):
    """A trial whose two affected flows are restored after the given times."""
    result = made_result(PLAN, scheme, Cut(ends=span), seed=seed, **values)
    flows = [
        flow.model_copy(update={"gap_ms": at, "restoration_ms": at})
        for flow, at in zip(result.affected, ms, strict=True)
    ]
    return result.model_copy(update={"flows": tuple(flows)})


def claims_on(network, traffic, results, folder):
    trials = [replace(t, network_spans=1) for t in experiment_of(results, folder).trials]
    [experiment] = experiments_of(
        [replace(t, network=network, traffic=traffic) for t in trials], {}
    )
    return claims_of(experiment)


def test_the_claims_come_out_as_the_records_were_made(tmp_path):
    claims = claims_on("cost239", "uniform", made_sweep(PLAN), tmp_path)
    assert {claim.pair.other.label: (claim.ours.value, claim.verdict) for claim in claims} == {
        "spp1, X = 1 ms": (2, "above"),
        "spp1, X = 10 ms": (2.45, "above"),
        "spp2, X = 1 ms": (4, "above"),
        "spp2, X = 10 ms": (7.6, "above"),
    }


@pytest.mark.parametrize("table", published.TABLES[::2], ids=lambda table: table.number)
def test_the_papers_own_figures_give_its_ratios(tmp_path, table):
    results = [
        taking([ms, 1], scheme.lower(), x_ms=x_ms)
        for scheme, row in table.rows.items()
        for x_ms, ms in zip(published.X_MS, row.restoration_ms, strict=True)
    ]
    claims = claims_on(table.network, "uniform", results, tmp_path)
    assert [(c.ours.value, c.table) for c in claims] == [
        (c.published, table.number) for c in claims
    ]
    assert len(claims) == 8


def test_a_claim_is_judged_at_its_own_x_and_coarse_probes_leave_it_open(tmp_path):
    results = [taking([20, 1])] + [taking([26, 1], "spp1", x_ms=x_ms) for x_ms in (1, 10, 20)]
    claims = claims_on("cost239", "uniform", results, tmp_path)
    assert [claim.verdict for claim in claims] == ["undecided", "below"]
    assert claims[0].ours == Estimate(26 / 20, (21 / 20, 26 / 15))


@pytest.mark.parametrize(
    ("network", "traffic"), [("ring", "uniform"), ("cost239", "9 connections")]
)
def test_the_paper_claims_nothing_of_what_it_never_used(tmp_path, network, traffic):
    assert claims_on(network, traffic, made_sweep(PLAN, xs=[1]), tmp_path) == []


def test_a_baseline_that_wins_is_shown_to_win(tmp_path):
    results = made_sweep(PLAN, ["cpp", "spp1", "one-plus-one", "none"], xs=[1])
    pairs = against_cpp(experiment_of(results, tmp_path))
    assert {pair.other.scheme: (pair.wins(), pair.spans_won()) for pair in pairs} == {
        "spp1": (["spare capacity", "delay during the cut"], 0),
        "one-plus-one": (["gap", "restoration", "delay during the cut", "worst case"], 6),
        "none": (["spare capacity"], 0),
    }


def test_invalid_trials_and_idle_spans_are_counted_but_not_timed(tmp_path):
    idle = made_result(PLAN, "cpp", Cut(ends=("G", "A")))
    results = [taking([10, 12]), spoilt(taking([500, 600], seed=1)), idle]
    [sample] = experiment_of(results, tmp_path).samples
    assert (len(sample.trials), len(sample.valid), len(sample.timed)) == (3, 2, 1)
    assert (sample.median("gap_ms"), sample.worst_seen("gap_ms")) == (Estimate(11), 12)


def test_a_flow_that_never_recovers_ranks_as_the_slowest(tmp_path):
    [sample] = experiment_of([taking([10, None]), taking([20, 30], seed=1)], tmp_path).samples
    assert sample.median("restoration_ms").value == 25
    assert sample.worst_seen("restoration_ms") == math.inf


def test_the_worst_case_is_the_worst_spans_median_trial(tmp_path):
    results = [taking([1, ms], seed=ms) for ms in (10, 11, 90)]
    results += [taking([ms, 2], span=("C", "B"), seed=ms) for ms in (20, 21)]
    results += [taking([22, 2], span=("B", "C"))]
    [sample] = experiment_of(results, tmp_path).samples
    assert (sample.worst_case_ms, sample.worst_seen("restoration_ms")) == (21, 90)


def test_a_span_that_one_side_lacks_counts_for_neither(tmp_path):
    far = ("B", "C")
    results = [taking([10, 10]), spoilt(taking([90, 90], span=far))]
    results += [taking([20, 20], "spp1"), taking([90, 90], "spp1", far)]
    [pair] = against_cpp(experiment_of(results, tmp_path))
    assert pair.ratio("restoration_ms") == pair.worst_case_ratio() == Estimate(2)


def test_a_scheme_with_no_valid_trial_is_compared_with_nothing(tmp_path):
    experiment = experiment_of([spoilt(taking([10, 10])), taking([20, 20], "spp1")], tmp_path)
    assert against_cpp(experiment) == claims_of(experiment) == []


def test_a_baseline_that_the_lab_slowed_is_pointed_out(tmp_path):
    # The predictions are 19 ms for cpp and 39 ms for spp1.
    results = [taking([21, 23]), taking([60, 70], "spp1"), taking([None, None], "spp2")]
    assert far_from_model(experiment_of(results, tmp_path)) == {"spp1": 26}
