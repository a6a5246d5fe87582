"""Users' apps as the controller: the example, its usual variants, and apps that go wrong."""

import subprocess

import networkx as nx
import pytest

from codedpath import InputError, JobError, make_plan
from codedpath.controller.loops import LoopDetector
from codedpath.controller.schemes import scheme_named
from codedpath.hosts.probes.streams import Events
from codedpath.scripts.lab import app_process, app_routes
from codedpath.scripts.lab.route_watch import Crossing, route_of
from codedpath.scripts.measure import open_cut
from codedpath.scripts.simulation.simulator import Simulator
from tests.controller.apps import EXAMPLE, ON_SWITCH, RELEASED_EXAMPLE, app_file
from tests.live.labs import lab_of, stored

FLOOD = (
    "switch.send_msg(parser.OFPFlowMod(switch, instructions=[parser.OFPInstructionActions("
    "ofp.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(ofp.OFPP_FLOOD)])]))"
)
BY_IPV4_WITH_FAULTS = """
import shortest_path_app
from ryu.app.wsgi import ControllerBase
from ryu.controller.handler import set_ev_cls
from ryu.exception import RyuException
from ryu.lib import hub
from ryu.topology import event
from ryu.topology.api import get_link
import ryu.app.ofctl.api

class ByAddress(shortest_path_app.ShortestPath):
    def add_flow(self, datapath, table, priority, match, instruction):
        if "eth_dst" in match:
            address = f"10.0.0.{int(match['eth_dst'][-2:], 16)}"
            match = datapath.ofproto_parser.OFPMatch(eth_type=0x800, ipv4_dst=address)
        super().add_flow(datapath, table, priority, match, instruction)

    @set_ev_cls(event.EventLinkDelete)
    def count(self, event):
        hub.spawn_after(0, self.later)
        raise KeyError(event.link.src.dpid)

    def later(self):
        assert get_link(self) and ryu.app.ofctl.api.get_datapath(self, 1)
        raise RyuException
"""
SERVICE_TWICE = """
from ryu.base import app_manager
from ryu.topology import switches

class Both(app_manager.RyuApp):
    OFP_VERSIONS = [4]
    _CONTEXTS = {"switches": switches.Switches}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        print("I started")

app_manager.require_app("ryu.topology.switches")
"""
SPANNING_TREE = """
from ryu.app import simple_switch_stp_13

class Quick(simple_switch_stp_13.SimpleSwitch13):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        times = {"bridge": {"fwd_delay": 1, "hello_time": 1}}
        self.stp.set_config(dict.fromkeys(range(1, 5), times))
"""


@pytest.fixture(scope="module")
def lab():
    """A to C is shortest through B, but has the fewest hops on its own long span."""
    graph = nx.cycle_graph("ABCD")
    nx.set_edge_attributes(graph, 400, "km")
    graph.add_edge("A", "C", km=1500)
    with lab_of(make_plan(graph, time_limit_s=1), app=str(EXAMPLE)) as lab:
        yield lab


def assert_recovers(lab):
    result = lab.measure(("A", "C"))
    assert {(flow.source, flow.target) for flow in result.affected} == {("A", "C"), ("C", "A")}
    assert all(flow.lost and flow.restoration_ms for flow in result.affected)
    assert result.timeline.flows_installed_ms >= result.settings.x_ms
    return result


@pytest.mark.live
def test_the_example_is_timed_on_its_own_routes_between_ordinary_hosts(lab):
    assert not any(connection.crosses(("A", "C")) for connection in lab.plan.connections)
    result = assert_recovers(lab)
    assert (result.scheme, result.remarks) == ("app:shortest_path_app.py", ())
    assert result.settings.rate_pps == 200 and not any(result.health.drops.values())
    neighbours = subprocess.check_output(lab.command("A", ["ip", "neighbour"]), text=True)
    assert "10.0.0.3 dev h0-eth0 lladdr 00:00:00:00:00:03" in neighbours
    assert "PERMANENT" not in neighbours


@pytest.mark.live
def test_an_app_that_routes_on_ipv4_has_its_services_and_its_exceptions_are_named(lab, tmp_path):
    lab.reconfigure(app_file(tmp_path, BY_IPV4_WITH_FAULTS))
    result = assert_recovers(lab)
    assert "os-ken" in result.versions
    assert sorted(result.remarks) == [
        "The app raised KeyError in count, at line 21 of mine.py, and carried on.",
        "The app raised os_ken.exception.OSKenException in later, at line 25 of mine.py, and "
        "carried on.",
    ]


@pytest.mark.live
def test_the_released_example_is_given_its_neighbours(lab, monkeypatch):
    monkeypatch.setattr(app_routes, "LAST_CHANCE_S", 0)
    lab.reconfigure(f"app:{RELEASED_EXAMPLE}")
    (remark,) = assert_recovers(lab).remarks
    assert "mn --arp" in remark


@pytest.mark.live
def test_a_spanning_tree_runs_on_stock_ryu_and_leaves_no_port_blocked(lab, tmp_path):
    assert app_process.stock_ryu(), "run scripts/setup-ryu.sh"
    lab.reconfigure(app_file(tmp_path, SPANNING_TREE))
    lab.check()
    assert lab.provenance()[1]["ryu"] == "stock"
    assert (len(lab.scheme.routes), len(lab.scheme.spans_used)) == (12, 3)
    lab.reconfigure("spp1")
    lab.check()


@pytest.mark.live
@pytest.mark.parametrize(
    ("source", "message"),
    [
        (ON_SWITCH.format(FLOOD), "floods the lab.*round in circles"),
        (SERVICE_TWICE, "(?s)nothing on 12 of 12 flows.*I started"),
        (ON_SWITCH.format("import time; time.sleep(99)"), r"(?s)now at.*mine.py\", line 13 in on_"),
        ("import nothing_at_all", r"(?s)crashed.*mine.py\", line 1.*ModuleNotFoundError"),
        ("answer = 42", "defines no subclass of RyuApp"),
    ],
    ids=["storm", "silent", "stuck", "import", "no-app"],
)
def test_a_bad_app_ends_in_a_message(lab, tmp_path, monkeypatch, source, message):
    if "sleep" in source and lab.deployment.settings.ryu_manager:
        pytest.skip("a green thread that sleeps has no stack to show")
    if "I started" in source or "sleep" in source:
        monkeypatch.setattr(app_routes, "PATIENCE_S", 3)
        monkeypatch.setattr(app_routes, "TRYING_S", {"arp": 0})
    with pytest.raises(JobError, match=message):
        lab.reconfigure(app_file(tmp_path, source))
        for _ in range(10):
            lab.check()


@pytest.mark.live
def test_a_built_in_scheme_runs_after_an_app(lab):
    lab.reconfigure("cpp")
    result = lab.measure(("A", "B"), rate_pps=200)
    assert result.affected and (result.lost, result.wrong) == (0, 0)


def test_an_app_that_cannot_run_is_refused_before_anything_starts(tmp_path):
    with pytest.raises(InputError, match="Cannot read the app"):
        scheme_named(f"app:{tmp_path}/missing.py")
    (tmp_path / "old.py").write_text("print 'hello'")
    with pytest.raises(InputError, match=r"not Python 3.*line 1"):
        scheme_named(f"app:{tmp_path}/old.py")
    for scheme in (f"app:{EXAMPLE}", "remote"):
        with pytest.raises(InputError, match="needs a live lab"):
            Simulator(stored("cost239-strict"), scheme)


def test_a_flooded_copy_that_a_switch_dropped_is_not_taken_for_the_route():
    copies = [
        Crossing(("D", "C"), 0, 2, b""),
        Crossing(("D", "A"), 0, 2, b""),
        Crossing(("A", "C"), 3, 10, b""),
        Crossing(("A", "B"), 3, 5, b""),
        Crossing(("B", "C"), 11, 13, b""),
    ]
    assert route_of("D", "C", 12, copies) == ("D", "A", "C")
    assert route_of("D", "C", 3, copies) == ("D", "C")
    assert route_of("B", "A", 12, copies) is None


def test_only_a_frame_that_keeps_passing_one_port_is_a_loop():
    detector = LoopDetector()
    assert detector.looping_port([("s0-eth2", b"a")] * 50) is None
    for port in ("s0-eth2", "s1-eth3", "s2-eth4"):
        assert detector.looping_port([(port, b"a"), ("s0-eth2", port)]) is None
    assert detector.looping_port([("s0-eth2", b"a")]) == "s0-eth2"


@pytest.mark.parametrize(
    ("lost", "held"),
    [((), True), (range(10, 80), True), ((95,), False), (range(50, 100), False)],
    ids=["no loss", "back", "loses again", "down again"],
)
def test_a_cut_ends_only_once_a_flow_has_stayed_back(lost, held):
    arrived = [number for number in range(100) if number not in lost]
    events = Events(list(range(100)), arrived, [number + 1 for number in arrived])
    assert open_cut.has_held(events, set(arrived), cut_ns=10, hold_ns=15, now_ns=100) == held
    assert not open_cut.has_held(events, set(arrived), cut_ns=90, hold_ns=15, now_ns=100)
