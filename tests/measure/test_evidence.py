"""A flow is called restored, interrupted or lost only on evidence."""

import json
import random
from pathlib import Path

import pytest

from codedpath import load_result
from codedpath.controller.schemes import Spp1
from codedpath.planning.restoration import predict_times
from codedpath.planning.timing import decode_ms, with_node_time
from codedpath.scripts.measure import flows
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.scripts.simulation.trial import simulate
from tests.controller.test_triangle import AB, triangle
from tests.measure.test_analysis import analysed, delayed
from tests.simulation.networks import fixture

QUIET = {"background_rate_pps": 0, "after_s": 0}


def test_a_flow_that_relapses_until_the_repair_is_not_restored():
    flow = analysed(delayed(lambda at: None if 0 <= at < 20 or 40 <= at < 100 else 2))
    assert (flow.restoration_ms, flow.interrupted, flow.lost_at_repair) == (None, True, 0)


def test_a_flow_that_relapses_for_a_while_is_restored_after_its_last_loss():
    flow = analysed(delayed(lambda at: None if 0 <= at < 30 or 60 <= at < 65 else 2))
    assert (flow.restoration_ms, flow.gap_ms) == (68, 30)


@pytest.mark.parametrize(("later_ms", "restoration_ms"), [(4, 0), (6, 9)])
def test_a_pause_within_the_resolution_is_no_interruption(later_ms, restoration_ms):
    flow = analysed(delayed(lambda at: 2 if at < 0 else 2 + later_ms))
    assert (flow.restoration_ms, flow.interrupted) == (restoration_ms, bool(restoration_ms))


def test_random_spacing_is_no_interruption():
    simulator = Simulator(triangle(), "one-plus-one", LabSettings(hitless=True))
    for seed in range(5):
        result = simulator.measure(AB, arrivals="poisson", seed=seed)
        assert [(f.interrupted, f.restoration_ms) for f in result.flows] == [(False, 0)] * 2


def test_the_window_holds_a_hitless_flow_on_limited_spans():
    settings = LabSettings(hitless=True, unit_mbps=0.5)
    result = Simulator(triangle(), "cpp", settings).measure(AB, load=0.5)
    assert [(flow.lost, flow.restoration_ms) for flow in result.flows] == [(0, 0)] * 2


def test_a_window_that_was_given_too_short_says_so_and_only_a_lost_cause_is_never():
    slow = Simulator(triangle(), "spp1", LabSettings(x_ms=50)).measure(AB, cut_s=0.03)
    assert [(flow.restoration_ms, flow.not_within_ms) for flow in slow.flows] == [(None, 30)] * 2
    lost = Simulator(triangle(), "spp1").measure([AB, ("A", "C")])
    assert [(flow.restoration_ms, flow.not_within_ms) for flow in lost.flows] == [(None, None)] * 2


def test_an_open_window_is_lengthened_for_a_flow_that_is_slower_than_predicted():
    class Hopeful(Spp1):
        def predict_gap_ms(self, outage):
            return 0.0

    result = Simulator(triangle(), Hopeful(), LabSettings(x_ms=100)).measure(AB, rate_pps=500)
    assert all(100 < flow.restoration_ms < 120 for flow in result.flows)


def test_probes_beyond_the_unit_rate_get_a_warning(caplog):
    flows._warn_once.cache_clear()
    simulator = Simulator(triangle(), "one-plus-one", LabSettings(unit_mbps=2))
    simulator.measure(AB, load=1)
    assert not caplog.text
    simulator.measure(AB)
    assert "offer 3.2 Mbit/s to a unit rate of 2" in caplog.text


def test_a_result_from_before_cuts_had_a_place_runs_again_as_it_did():
    path = Path(__file__).parents[1] / "released" / "second" / "simulated.json"
    assert "cut_at" not in json.loads(path.read_text())["settings"]
    old = load_result(path)
    again = simulate(old.plan, old.cut, old.scheme, old.settings)
    assert again.settings.cut_at == "whole"
    assert [flow.packets for flow in again.flows] == [flow.packets for flow in old.flows]


def test_the_flows_of_an_earlier_cut_keep_their_rate():
    simulator = Simulator(triangle(), "cpp")
    simulator.cut(Cut(ends=AB))
    result = simulator.measure(("A", "C"), rate_pps=500, **QUIET)
    assert [(flow.rate_pps, flow.affected) for flow in result.flows] == [(500, True)] * 2


@pytest.mark.parametrize("scheme", ["spp1", "spp2", "fast-failover", "ti-lfa", "p-cycle"])
def test_predictions_hold_for_random_places_and_times(scheme):
    plan, rng = fixture("cost239-all"), random.Random(scheme)
    for _ in range(2):
        times = {name: rng.uniform(0, 0.5) for name in ("rule_ms", "compute_ms", "node_ms")}
        simulator = Simulator(plan, scheme, LabSettings(**times))
        span = rng.choice([c.primary[:2] for c in plan.connections])
        result = simulator.measure(span, cut_at=rng.random(), silent=rng.random() < 0.5, **QUIET)
        for flow in result.affected:
            assert flow.gap_ms == pytest.approx(flow.predicted_gap_ms, abs=0.502)


def test_cpp_s_delay_exceeds_the_paper_s_formula_by_the_nodes_that_it_leaves_out():
    """The formula counts the nodes between the two ends. A sum waits for its slowest input's."""
    plan = fixture("cost239-all")
    timed, span = with_node_time(plan, 0.3), plan.busiest_span()
    busy = {"rate_pps": 500, "background_rate_pps": 500, "before_s": 0.012, "cut_s": 0.04}
    result = Simulator(plan, "cpp", LabSettings(node_ms=0.3)).measure(span, after_s=0, **busy)
    formula_ms = {(each.connection, each.end): each.cpp1_ms for each in predict_times(plan)}
    for flow in result.affected:
        decoded_ms = decode_ms(timed, flow.connection, flow.target)
        assert 0 <= decoded_ms - formula_ms[flow.connection, flow.target] < 6.001 * 0.3
        assert 0 <= flow.delay_during_ms - decoded_ms <= 0.5 + 0.3  # a round, and the slack
