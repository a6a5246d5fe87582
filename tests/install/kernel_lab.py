"""A small lab on the kernel datapath. `scripts/test.sh --kernel` runs it."""

import os
import subprocess

import networkx as nx
import pytest

from codedpath import make_plan
from tests.live.labs import assert_perfect, lab_of

pytestmark = pytest.mark.live

BRIEF = {"rate_pps": 200, "before_s": 0.05, "cut_s": 0.2, "after_s": 0.05}
IN_THE_CUT = 39
"""The fewest probes that a flow sends while its span is cut."""


@pytest.fixture(scope="module")
def lab():
    ring = nx.cycle_graph("ABCD")
    nx.set_edge_attributes(ring, 400, "km")
    with lab_of(make_plan(ring, time_limit_s=2, warn=print), datapath="kernel") as lab:
        yield lab


def measure(lab, scheme, **kind):
    lab.reconfigure(scheme)
    lab.check()
    result = lab.measure(("A", "B"), **kind, **BRIEF)
    assert result.affected
    return result


def inside(pid, *command, **options):
    command = ["nsenter", f"--net=/proc/{pid}/ns/net", *command]
    return subprocess.check_output(command, text=True, **options)


def test_it_runs_on_the_kernels_switches_and_netem(lab):
    places = lab.runtime.places()
    assert inside(places.switches_pid, "ovs-dpctl", "show").count("-eth") == 12
    assert inside(places.fibres_pid, "tc", "qdisc").count("qdisc netem") == 8


@pytest.mark.parametrize("kind", [{}, {"silent": True}, {"one_way": True}], ids=str)
def test_cpp_loses_nothing(lab, kind):
    result = measure(lab, "cpp", **kind)
    assert_perfect(result)
    assert result.agents["decoded_packets"] >= IN_THE_CUT * len(result.affected)
    assert (result.timeline.port_status_ms is None) == bool(kind)
    assert all(flow.delay_before_ms >= flow.path_delay_ms for flow in result.affected)
    assert result.settings.datapath == "kernel" and result.health.delay_line is None


@pytest.mark.parametrize("scheme", ["spp1", "fast-failover"])
def test_switching_recovers_with_loss_and_sets_no_bridge_up_again(lab, scheme):
    def set_ups():
        folder = {"OVS_RUNDIR": f"/run/codedpath/{lab.status().lab}"}
        command = ["ovs-appctl", "coverage/read-counter", "bridge_reconfigure"]
        return int(subprocess.check_output(command, env=os.environ | folder))

    lab.reconfigure(scheme)
    lab.check()
    before = set_ups()
    result = lab.measure(("A", "B"), **BRIEF)
    assert set_ups() == before
    assert 0 < result.lost == sum(flow.lost for flow in result.affected)
    assert all(flow.restoration_ms is not None for flow in result.affected)


def test_none_does_not_recover(lab):
    for flow in measure(lab, "none").affected:
        assert flow.gap_ms is None and flow.lost >= IN_THE_CUT


@pytest.mark.parametrize("scheme", ["cpp", "spp1"])
def test_limited_spans_carry_the_plans_load(lab, scheme):
    lab.reconfigure(scheme, unit_mbps=0.5, bfd_ms=50)
    lab.check()
    result = lab.measure(("A", "B"), load=0.8, size_bytes=1000, before_s=0.1, cut_s=0.3, after_s=0)
    limiters = inside(lab.runtime.places().switches_pid, "tc", "qdisc").count("qdisc tbf")
    assert limiters == len(result.spans) == 8
    assert not any(span.dropped for span in result.spans) and result.measured_spare > 0
    assert bool(result.lost) == (scheme == "spp1")
