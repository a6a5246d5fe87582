"""Lanes, addresses and timetables."""

import pickle
import subprocess
import sys
from ast import literal_eval

import pytest

from codedpath.hosts.configuration.records import CodingSettings
from codedpath.hosts.configuration.timetable import BUDGET_MS, timetable
from codedpath.hosts.configuration.trees import Tree
from codedpath.hosts.configuration.wiring import frames_per_second
from codedpath.planning.timing import decode_ms
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.network import span_key, spans_of
from tests.simulation.loads import finish, load
from tests.simulation.networks import fixture, one_group, wired

NAMES = ["cost239-strict", "cost239-extended", "nsfnet-strict", "nsfnet-extended"]


@pytest.mark.parametrize(
    ("protection", "kinds"),
    [
        ("none", {"primary"}),
        ("duplicate", {"primary", "backup"}),
        ("coded", {"primary", "tree"}),
        ("diversity", {"primary", "tree"}),
    ],
)
def test_every_lane_has_one_sender_and_one_receiver(protection, kinds):
    plan = fixture("cost239-all" if protection == "diversity" else "cost239-extended")
    wiring = wired(plan, protection)
    senders, receivers = set(), set()
    for node, config in wiring.nodes.items():
        assert pickle.loads(pickle.dumps(config)) == config
        links = [link for group in config.groups for link in group.links]
        senders |= {(mac, node) for end in config.ends for mac in end.send_macs}
        senders |= {(link.send_mac, node) for link in links if link.send_mac}
        receivers |= {(mac, node) for end in config.ends for mac in end.receive_macs}
        receivers |= {(link.receive_mac, node) for link in links if link.receive_mac}
    assert senders == {(lane.mac, lane.route[0]) for lane in wiring.lanes}
    assert receivers == {(lane.mac, lane.route[-1]) for lane in wiring.lanes}
    assert len({lane.mac for lane in wiring.lanes}) == len(wiring.lanes)
    assert {lane.kind for lane in wiring.lanes} == kinds
    ends = [wiring.end(c.id, end) for c in plan.connections for end in c.ends]
    assert [end.address for end in ends[:4]] == [f"10.64.0.{n}" for n in (1, 2, 5, 6)]
    assert len({end.address for end in ends}) == 110


def test_a_node_that_the_tree_merely_passes_has_no_agent_s_share():
    plan = one_group(["AM", "MN", "NB"], ["AB"], lambda _: 100)
    wiring = wired(plan)
    routes = {"".join(lane.route) for lane in wiring.lanes if lane.kind == "tree"}
    assert routes == {"AMNB", "BNMA"}
    assert wiring.nodes["M"].groups == ()


@pytest.mark.parametrize(("round_ms", "budget_ms"), [(20, BUDGET_MS), (0.5, 0.3), (0.05, 0.03)])
@pytest.mark.parametrize("name", NAMES)
def test_timetables_keep_within_the_budget_and_trees_keep_their_spans(name, round_ms, budget_ms):
    plan = fixture(name)
    for number, group in enumerate(plan.groups):
        tree = Tree(plan, number)
        used = {span for link in tree.links for span in spans_of(link)}
        assert used <= {span_key(*span) for span in group.tree}
        times = timetable(tree, plan.network, CodingSettings(round_ms=round_ms))
        for connection in tree.connections:
            for end in connection.ends:
                added_ms = times.arrivals_ns[end] / 1e6 - decode_ms(plan, connection.id, end)
                assert added_ms <= budget_ms + 1e-5


def test_slow_stretches_every_timer_and_leaves_network_time_alone():
    plan = fixture("cost239-extended")
    fast, slow = (wired(plan, hitless=True, slow=factor) for factor in (1, 10))
    for connection in plan.connections:
        end = connection.id, connection.ends[0]
        assert slow.end(*end).recovery_ns == pytest.approx(10e6 * slow.hitless_delay_ms(*end))
        # Only the margin for the machine's lag, 20 ms of real time, is not the network's.
        assert slow.hitless_delay_ms(*end) - 2 == pytest.approx(fast.hitless_delay_ms(*end) - 20)
    assert slow.nodes["Paris"].source_mac != fast.nodes["Paris"].source_mac


@pytest.mark.parametrize("scheme", ["none", "one-plus-one", "cpp", "diversity"])
def test_the_estimate_of_a_load_s_frames_is_near_the_count(scheme):
    simulator, crossings = Simulator(fixture("cost239-all"), scheme, LabSettings(round_ms=1)), []
    simulator.fabric.tap = lambda *_: crossings.append(1)
    streams = load(simulator, 0.1, 100)
    finish(simulator, streams)
    estimate = frames_per_second(simulator.wiring, dict.fromkeys(streams, 100))
    assert estimate.sent / 10 == pytest.approx(simulator.counters()["frames_out"], rel=0.15)
    assert estimate.span_crossings / 10 == pytest.approx(len(crossings), rel=0.15)


def test_the_core_needs_only_libraries_for_arithmetic():
    code = (
        "import sys; before = set(sys.modules); import codedpath.hosts.protocol.core;"
        "print({n.split('.')[0] for n in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert {name for name in literal_eval(done.stdout) if name[0] != "_"} <= {
        "codedpath",
        "cython_runtime",
        "librt",
        "numpy",
        "zlib_ng",
    }
