"""Several cuts, failed nodes and lossy spans in a live lab, beside the simulator and the plan."""

import itertools
import random

import networkx as nx
import pytest

from codedpath import load_result, make_plan
from codedpath.scripts.benchmarks.butterfly import butterfly
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.network import Demand
from tests.live.labs import OPTIONS, assert_perfect, codedpath, lab_of, status_of, stored

pytestmark = pytest.mark.live

BRIEF = {"rate_pps": 200, "before_s": 0.05, "cut_s": 0.15, "after_s": 0.1}
BUSY = BRIEF | {"background_rate_pps": 200}


@pytest.fixture(scope="module")
def lab():
    with lab_of(butterfly()) as running:
        yield running


def losers(result):
    return {flow.connection for flow in result.flows if flow.lost and not flow.end_failed}


def fail_each(plan, nodes):
    with lab_of(plan) as lab:
        for node in nodes:
            result = lab.measure(fail_node=node, **BRIEF | {"rate_pps": 50})
            assert (losers(result), result.wrong) == (set(), 0), node
            assert any(flow.lost for flow in result.flows if flow.end_failed)
        lab.reconfigure("spp1")
        for node in nodes:
            lab.check()
            result = lab.measure(fail_node=node, **BRIEF | {"rate_pps": 50, "cut_s": 0.5})
            passing = [flow for flow in result.affected if not flow.end_failed]
            assert all(flow.restoration_ms is not None for flow in passing), node


def test_a_plan_for_node_failures_survives_its_busiest_node():
    plan = stored("cost239-nodes")
    passed = [node for connection in plan.connections for node in connection.primary[1:-1]]
    fail_each(plan, [max(set(passed), key=passed.count)])


@pytest.mark.long
def test_a_plan_for_node_failures_survives_every_node():
    plan = stored("cost239-nodes")
    fail_each(plan, list(plan.network.node_index))


@pytest.mark.long
def test_a_plan_for_ducts_survives_every_duct(tmp_path):
    network = stored("cost239-strict").network
    ducts = {
        node: [span.ends for span in network.spans if node in span.ends][:2]
        for node in list(network.node_index)[::2]
    }
    path = tmp_path / "ducts.csv"
    rows = [f"{name},{a},{b}" for name, spans in ducts.items() for a, b in spans]
    path.write_text("\n".join(["risk,source,target", *rows]))
    plan = make_plan("cost239", risks=path, time_limit_s=20)
    assert not plan.exposed
    with lab_of(plan) as lab:
        for spans in ducts.values():
            assert_perfect(lab.measure(spans, **BRIEF | {"rate_pps": 50}))
        lab.reconfigure("spp1")
        for spans in ducts.values():
            lab.check()
            result = lab.measure(spans, **BRIEF | {"rate_pps": 50, "cut_s": 0.5})
            assert all(flow.restoration_ms is not None for flow in result.affected), spans


@pytest.mark.long
def test_a_sample_of_double_cuts_loses_the_connections_that_the_plan_says():
    plan = stored("cost239-strict")
    pairs = list(itertools.combinations([span.ends for span in plan.network.spans], 2))
    with lab_of(plan, slow=5) as lab:
        for pair in random.Random(1).sample(pairs, 8):
            result = lab.measure(pair, **BUSY)  # every member sends in every round
            assert (losers(result), result.wrong) == (lab.scheme.unrecoverable(plan, pair), 0)


@pytest.mark.parametrize(
    ("faults", "lost"),
    [
        ({"cut": [("A1", "A2"), ("B1", "B2")]}, {0, 1}),
        ({"cut": ("A1", "A2"), "flaps": 2, "then_cut": ("B1", "B2"), "after_s": 0.3}, set()),
        ({"cut": ("A1", "A2"), "stall": "West", "stall_ms": 60}, set()),
        ({"cut": ("A1", "A2"), "restart": "A2"}, {0}),
        ({"cut": ("A1", "A2"), "lossy_span": ("West", "East"), "loss": 0.5}, {0}),
        ({"cut": ("A1", "A2"), "fail_node": "West"}, {0}),
    ],
    ids=str,
)
def test_each_fault_costs_the_same_connections_as_in_the_simulator(lab, faults, lost):
    lab.reconfigure("cpp")
    live = lab.measure(**BUSY | faults)
    simulated = Simulator(lab.plan, "cpp", LabSettings(round_ms=5)).measure(**BUSY | faults)
    assert losers(live) == losers(simulated) == lost
    assert live.wrong == 0
    assert live.faults == simulated.faults
    assert not lab.damage().spans(lab.plan.network)


def test_one_seed_draws_the_same_probes_in_the_lab_and_the_simulator(lab):
    lab.reconfigure("cpp")
    trial = BRIEF | {"cut": ("A1", "A2"), "arrivals": "poisson", "size_bytes": "imix", "seed": 7}
    live = lab.measure(**trial)
    simulated = Simulator(lab.plan, "cpp", LabSettings(round_ms=5)).measure(**trial)
    counts = [flow.sent for flow in live.flows]
    assert counts == [flow.sent for flow in simulated.flows]
    assert len(set(counts)) > 2
    assert (live.lost, live.wrong) == (0, 0)


def test_run_takes_several_cuts(plan_file, tmp_path):
    path, cuts = tmp_path / "result.json", ["--cut", "a1", "a2", "--cut", "B1", "B2"]
    said = codedpath("run", plan_file, *cuts, "--rate", 200, "-o", path, *OPTIONS).stdout
    result = load_result(path)
    assert "A1-A2 and B1-B2 cut" in said
    assert [cut.ends for cut in result.faults.cuts] == [("A1", "A2"), ("B1", "B2")]
    assert {flow.connection for flow in result.affected} == {0, 1}


def test_a_lab_that_is_up_fails_nodes_and_says_what_is_unrecoverable(name, plan_file):
    def do(*words, **options):
        return codedpath(*words, "--lab", name, **options).stdout

    do("up", plan_file, *OPTIONS)
    do("cut", "A1", "A2")
    assert status_of(name)["unrecoverable"] == []
    do("fail", "west")
    assert "Unrecoverable now, by the plan: A1-A2." in do("status")
    do("restore", "West")
    do("controller", "stop")
    status = status_of(name)
    assert [span["ends"] for span in status["spans"] if span["state"] == "cut"] == [["A1", "A2"]]
    assert (status["unrecoverable"], status["controller_pid"]) == ([], None)
    do("controller", "start")
    script = "switch s6 stop\nlinks\nswitch s6 start\npingall\n"
    said = do("mininet", input=script)
    assert "Unrecoverable now: A1-A2" in said
    assert said.count("(DOWN DOWN)") == 6  # West's host and four spans, and the cut
    assert "(6/6 received)" in said


def test_packets_that_the_primary_overtakes_at_the_repair_are_delivered():
    triangle = nx.Graph()
    triangle.add_weighted_edges_from([("A", "B", 200), ("A", "C", 2000), ("C", "B", 2000)], "km")
    plan = make_plan(triangle, [Demand(ends=("A", "B"))], time_limit_s=2)
    with lab_of(plan, "fast-failover") as lab:
        result = lab.measure(("A", "B"), rate_pps=1000, before_s=0.05, cut_s=0.3, after_s=0.3)
    for flow in result.flows:
        arrived = flow.packets.first_arrivals()
        last_lost_us = max(at for n, at in enumerate(flow.packets.sent_us) if n not in arrived)
        assert last_lost_us < 1000 * result.timeline.repair_ms - 25_000
        assert (flow.lost_at_repair, flow.lost_at_cut) == (0, flow.lost)
        assert flow.reordered >= 10  # the backup is 19 ms longer
