"""Whole simulated trials under the schemes that no other folder's tests run."""

import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.scripts.measure.faults import NetworkChange
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from tests.live.labs import stored

PLAN = stored("cost239-all")
SPAN = ("Zurich", "Paris")


@pytest.mark.parametrize("kind", [{}, {"silent": True}, {"one_way": True}], ids=str)
@pytest.mark.parametrize("scheme", ["diversity", "p-cycle", "ti-lfa", "fast-failover", "spp1"])
def test_each_kind_of_cut_is_recovered_from_as_predicted(scheme, kind):
    simulator = Simulator(PLAN, scheme, LabSettings(bfd_ms=3))
    if not simulator.scheme.uses_controller:
        simulator.apply(NetworkChange(controller=False))
    result = simulator.measure(SPAN, **kind)
    assert result.affected and (result.lost == 0) == simulator.scheme.lossless
    for flow in result.affected:
        assert flow.gap_ms == pytest.approx(flow.predicted_gap_ms, abs=1)


@pytest.mark.parametrize("scheme", ["p-cycle", "ti-lfa", "fast-failover"])
def test_the_reserved_capacity_carries_a_full_load_across_a_cut(scheme):
    simulator = Simulator(PLAN, scheme, LabSettings(unit_mbps=1))
    result = simulator.measure(PLAN.busiest_span(), load=0.9, size_bytes=500, cut_s=0.5)
    assert all(flow.gap_ms is not None for flow in result.affected)
    assert result.measured_spare > 0 and not any(span.dropped for span in result.spans)


def test_spp_recovers_from_any_node_under_a_plan_for_nodes():
    plan = stored("cost239-nodes")
    transit = 0
    for node in plan.network.node_index:
        ending = {c.id for c in plan.connections if node in c.ends}
        assert scheme_named("spp1").unrecoverable(plan, nodes=[node]) == ending
        result = Simulator(plan, "spp1").measure(None, fail_node=node, rate_pps=100)
        for flow in result.affected:
            assert (flow.gap_ms is None) == (flow.connection in ending)
            transit += flow.connection not in ending
    assert transit
