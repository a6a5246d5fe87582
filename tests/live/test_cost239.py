"""The whole of COST 239, live, at 200 packets/s across the cut and 10 on every other flow."""

import os
import re
import signal
import subprocess

import pytest

from codedpath import JobError
from codedpath.scripts.measure.faults import NetworkChange
from tests.live.labs import SHORT, assert_perfect, lab_of, stored, until

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def strict():
    with lab_of(stored("cost239-strict")) as lab:
        yield lab


@pytest.fixture
def lab(strict):
    strict.reconfigure("cpp")
    strict.check()
    return strict


def flow_tables(lab):
    """Every switch's rules, and how long the youngest has stood."""
    rules, ages = [], []
    for switch in sorted(lab.home.folder.glob("s*.mgmt")):
        command = ["ovs-ofctl", "-OOpenFlow13", "dump-flows", f"unix:{switch}"]
        listing = subprocess.check_output(command, text=True)
        rules.append(sorted(re.findall(r"priority=.*", listing)))
        ages += map(float, re.findall(r"duration=([\d.]+)s", listing))
    return rules, min(ages)


def test_the_whole_plan_is_live(lab):
    status = lab.status()
    assert (len(status.agents), len(status.spans), len(status.connections)) == (11, 26, 55)
    rules, _ = flow_tables(lab)
    assert len(rules) == 11
    assert sum(map(len, rules)) == len(lab.deployment.program.rules)


@pytest.mark.parametrize("kind", [{}, {"silent": True}, {"one_way": True}], ids=str)
def test_cpp_loses_nothing_across_cut_and_repair(lab, kind):
    result = lab.measure(lab.plan.busiest_span(), **kind, **SHORT)
    assert_perfect(result)
    assert len(result.flows) == 110
    assert {flow.sent for flow in result.affected} == {220}
    assert all(flow.gap_ms is not None for flow in result.affected)
    # Half a second of each affected flow can only have come through the tree.
    assert result.agents["decoded_packets"] >= 99 * len(result.affected)
    assert (result.timeline.port_status_ms is None) == bool(kind)


@pytest.mark.parametrize("span", [0, 9, 20])
def test_cpp_loses_nothing_on_other_spans(lab, span):
    assert_perfect(lab.measure(lab.plan.network.spans[span].ends, seed=span, **SHORT))


def test_cpp_needs_neither_controller_nor_new_flows(lab):
    before, age_s = flow_tables(lab)
    os.kill(lab.status().controller_pid, signal.SIGKILL)
    until(lambda: lab.status().controller_pid is None, "the controller's death")
    result = lab.measure(lab.plan.busiest_span(), silent=True, **SHORT)
    after, later_age_s = flow_tables(lab)
    assert_perfect(result)
    assert result.agents["decoded_packets"] > 0
    assert after == before
    assert later_age_s > age_s + 1


@pytest.mark.parametrize("scheme", ["spp1", "spp2", "fast-failover"])
def test_switching_schemes_recover_every_flow_with_loss(lab, scheme):
    lab.reconfigure(scheme)
    lab.check()
    result = lab.measure(lab.plan.busiest_span(), **SHORT | {"cut_s": 1})
    assert result.affected
    assert all(flow.restoration_ms is not None for flow in result.affected)
    assert 0 < result.lost == sum(flow.lost for flow in result.affected)
    assert not any(flow.corrupted or flow.duplicated for flow in result.flows)
    assert (result.timeline.flows_installed_ms is None) == (scheme == "fast-failover")
    lab.check()
    assert sum(map(len, flow_tables(lab)[0])) == len(lab.deployment.program.rules)


def test_one_plus_one_loses_nothing(lab):
    lab.reconfigure("one-plus-one")  # with no `check`: a trial waits for the new rules itself
    assert_perfect(lab.measure(lab.plan.busiest_span(), **SHORT))


def test_none_does_not_recover(lab):
    lab.reconfigure("none")
    lab.check()
    result = lab.measure(lab.plan.busiest_span(), **SHORT)
    assert result.affected
    assert all(flow.gap_ms is None and flow.lost >= 99 for flow in result.affected)
    assert not any(flow.lost for flow in result.flows if not flow.affected)


def test_spp_without_its_controller_is_no_measurement(lab):
    lab.reconfigure("spp1")
    os.kill(lab.status().controller_pid, signal.SIGKILL)
    until(lambda: lab.status().controller_pid is None, "the controller's death")
    with pytest.raises(JobError, match="The controller has died"):
        lab.measure(lab.plan.busiest_span(), **SHORT)


def test_the_extended_rule_loses_nothing_where_a_cut_also_splits_the_tree():
    plan = stored("cost239-extended")

    def exposed(span):
        return sum(
            plan.connection_by_id[member].crosses(span)
            for group in plan.groups
            if set(span) in map(set, group.tree)
            for member in group.connections
        )

    spans = sorted((span.ends for span in plan.network.spans), key=exposed)[-2:]
    assert all(map(exposed, spans))
    with lab_of(plan) as lab:
        for span in spans:
            result = lab.measure(span, **SHORT)
            assert_perfect(result)
            assert result.agents["extra_frames"] > 0


@pytest.mark.long
@pytest.mark.parametrize("rule", ["strict", "extended"])
def test_every_span_and_kind_of_cut_loses_nothing(rule):
    with lab_of(stored(f"cost239-{rule}")) as lab:
        lab.apply(NetworkChange(controller=False))
        for seed, span in enumerate(lab.plan.network.spans):
            for kind in ({}, {"silent": True}, {"one_way": True}):
                assert_perfect(lab.measure(span.ends, seed=seed, **kind, **SHORT))
