"""Users' apps as the controller: the example, and apps that go wrong in the usual ways."""

from pathlib import Path

import networkx as nx
import pytest

from codedpath import InputError, JobError, make_plan
from codedpath.controller.loops import LoopDetector
from codedpath.controller.schemes import scheme_named
from codedpath.scripts.lab import app_routes
from codedpath.scripts.simulation.simulator import Simulator
from tests.live.labs import lab_of, stored

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "shortest_path_app.py"
APP = """
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, set_ev_cls

class Controller(app_manager.RyuApp):
    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, event):
        switch = event.msg.datapath
        ofp, parser = switch.ofproto, switch.ofproto_parser
        {}
"""
FLOOD = (
    "switch.send_msg(parser.OFPFlowMod(switch, instructions=[parser.OFPInstructionActions("
    "ofp.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(ofp.OFPP_FLOOD)])]))"
)


@pytest.fixture(scope="module")
def lab():
    """A to C is shortest through B, but has the fewest hops on its own long span."""
    graph = nx.cycle_graph("ABCD")
    nx.set_edge_attributes(graph, 400, "km")
    graph.add_edge("A", "C", km=1500)
    with lab_of(make_plan(graph, time_limit_s=1), app=str(EXAMPLE)) as lab:
        yield lab


@pytest.mark.live
def test_the_example_is_timed_on_its_own_routes(lab):
    assert not any(connection.crosses(("A", "C")) for connection in lab.plan.connections)
    result = lab.measure(("A", "C"), rate_pps=200, before_s=0.1, cut_s=0.5, after_s=0.1)
    assert result.scheme == "app:shortest_path_app.py"
    assert {(flow.source, flow.target) for flow in result.affected} == {("A", "C"), ("C", "A")}
    assert all(flow.gap_ms is not None and flow.lost < 60 for flow in result.affected)
    assert result.wrong == 0 and not any(result.health.drops.values())
    assert result.timeline.flows_installed_ms >= result.settings.x_ms


@pytest.mark.live
@pytest.mark.parametrize(
    ("source", "message"),
    [
        (APP.format(FLOOD), "round in circles"),
        (APP.format("{}['key']"), r"(?s)crashed.*mine.py\", line 11, in on_switch.*KeyError"),
        (APP.format("print('I met a switch')"), "(?s)nothing on 12 of 12 flows.*I met a switch"),
        (APP.format("import time; time.sleep(99)"), r"(?s)now at.*mine.py\", line 11 in on_switch"),
        ("import ryu.nothing", r"(?s)crashed.*mine.py\", line 1.*ModuleNotFoundError"),
        (APP.format("pass") + "    OFP_VERSIONS = [1]", "does not speak OpenFlow 1.3"),
        ("answer = 42", "defines no subclass of RyuApp"),
    ],
    ids=["storm", "crash", "silent", "stuck", "import", "version", "no-app"],
)
def test_a_bad_app_ends_in_a_message(lab, tmp_path, monkeypatch, source, message):
    if "sleep" in source and lab.deployment.settings.ryu_manager:
        pytest.skip("a green thread that sleeps has no stack to show")
    if "met a switch" in source or "sleep" in source:
        monkeypatch.setattr(app_routes, "PATIENCE_S", 0.5)
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(JobError, match=message):
        lab.reconfigure(f"app:{tmp_path}/mine.py")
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
    with pytest.raises(InputError, match="needs a live lab"):
        Simulator(stored("cost239-strict"), f"app:{EXAMPLE}")


def test_only_a_frame_that_keeps_passing_one_port_is_a_loop():
    detector = LoopDetector()
    assert detector.looping_port([("s0-eth2", b"a")] * 50) is None
    for port in ("s0-eth2", "s1-eth3", "s2-eth4"):
        assert detector.looping_port([(port, b"a"), ("s0-eth2", port)]) is None
    assert detector.looping_port([("s0-eth2", b"a")]) == "s0-eth2"
