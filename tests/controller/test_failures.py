"""Frames through the simulated switches, beside what each scheme says will happen to them."""

import random
from collections import Counter
from itertools import combinations, pairwise

import networkx as nx
import pytest

from codedpath import InputError, make_plan
from codedpath.controller.labels import working_macs
from codedpath.controller.schemes import Outage, scheme_named, scheme_names
from codedpath.planning.plan import Risk
from codedpath.planning.tilfa import repair_paths
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.trial import LabSettings
from codedpath.scripts.simulation.clock import Clock, ns
from codedpath.scripts.simulation.switches import SimulatedNetwork
from codedpath.topo.emulation.dataplane.shaper import uses_spare
from codedpath.topo.emulation.stamp import SpanCut
from codedpath.topo.network import span_key
from tests.live.labs import stored

PLAN = stored("cost239-all")
INDEX = PLAN.network.node_index
NAMES = list(INDEX)
SPANS = [span.key for span in PLAN.network.spans]
SWITCHED = ["spp1", "spp2", "fast-failover", "p-cycle", "ti-lfa"]


class Switches:
    """A scheme's switches with no agents. A frame's payload is the time at which it was sent."""

    def __init__(self, name, plan=PLAN):
        self.scheme = scheme_named(name)
        deployment = deploy(plan, self.scheme, LabSettings(slow=1))
        self.program, self.lanes = deployment.program, deployment.wiring.lanes
        self.fail([])

    def fail(self, spans):
        """Start afresh, and cut these spans at 100 ms."""
        self.clock, self.arrivals, self.hops = Clock(), [], []
        self.network = SimulatedNetwork(self.program, self.clock, random.Random(0), None, self._out)
        self.network.tap = lambda a, b, frame: self.hops.append(((NAMES[a], NAMES[b]), frame))
        self.clock.at(ns(100), self._cut, spans)

    def _cut(self, spans):
        for a, b in spans:
            self.network.cut(INDEX[a], INDEX[b], SpanCut())

    def _out(self, switch, frame):
        self.arrivals.append((frame[:6], NAMES[switch], self.clock.now_ns / 1e6, frame))

    def send(self, lane, at_ms):
        frame = lane.mac + bytes(6) + b"\x88\xb5" + ns(at_ms).to_bytes(8)
        self.clock.at(ns(at_ms), self.network.forward, INDEX[lane.route[0]], 1, frame)

    def lost(self, at_ms=300):
        """Send one frame on each lane. Returns the connections that one did not cross."""
        self.arrivals.clear()
        self.hops.clear()
        for lane in self.lanes:
            self.send(lane, at_ms)
        self.clock.advance_to(ns(at_ms + 200))
        assert all(len(frame) == 22 for *_, frame in self.arrivals), "a label reached a host"
        arrived = {(mac, node) for mac, node, *_ in self.arrivals}
        return {lane.connection for lane in self.lanes if (lane.mac, lane.route[-1]) not in arrived}


def at_node(node):
    return [span for span in SPANS if node in span]


@pytest.mark.parametrize("name", SWITCHED)
def test_each_cut_is_survived_on_the_stated_route_within_the_reserved_capacity(name):
    switches, peak = Switches(name), Counter()
    working = working_macs(switches.lanes)
    for span in SPANS:
        switches.fail([span])
        if not switches.scheme.uses_controller:
            switches.network.stop_controller()
        assert switches.lost() == set()
        for lane in switches.lanes:
            connection, route = PLAN.connection_by_id[lane.connection], lane.route
            if connection.crosses(span):
                route = switches.scheme.recovery_route(PLAN, connection, route, span)
            taken = [hop for hop, frame in switches.hops if frame[:6] == lane.mac]
            assert taken == list(pairwise(route))
        assert Counter(hop for hop, _ in switches.hops) <= switches.scheme.reserved_units(PLAN)
        peak |= Counter(hop for hop, frame in switches.hops if uses_spare(frame, working[hop]))
    spare = switches.scheme.spare_units(PLAN)
    if name == "p-cycle":  # a cycle is whole even where no cut needs all of it
        assert peak and peak <= spare
    elif name != "fast-failover":  # it also turns frames back over idle working capacity
        assert peak == spare


@pytest.mark.parametrize("name", SWITCHED)
def test_double_cuts_and_failed_nodes_lose_what_the_scheme_says_and_nothing_loops(name):
    switches, ever_lost = Switches(name), set()
    for pair in combinations(SPANS, 2):
        switches.fail(pair)
        lost = switches.lost()
        assert lost == switches.scheme.unrecoverable(PLAN, pair), pair
        switches.hops.clear()
        switches.clock.advance_to(ns(600))
        assert switches.hops == []
        ever_lost |= lost
    assert ever_lost
    for node in NAMES:
        switches.fail(at_node(node))
        assert switches.lost() == switches.scheme.unrecoverable(PLAN, nodes=[node]), node


@pytest.mark.parametrize("name", SWITCHED)
def test_gaps_are_as_predicted_for_spans_and_nodes_the_controllers_own_included(name):
    switches, step_ms, checked = Switches(name), 0.25, 0
    home = NAMES[switches.program.control.at]
    for down in ([PLAN.busiest_span()], SPANS[:1], at_node(home), at_node("Amsterdam")):
        switches.fail(down)
        keys, predicted = frozenset(span_key(*span) for span in down), {}
        for lane in switches.lanes:
            connection = PLAN.connection_by_id[lane.connection]
            if span := next((span for span in down if connection.crosses(span)), None):
                outage = Outage(
                    PLAN, switches.program, connection, lane.route, span, 0, 1, False, keys
                )
                if (gap_ms := switches.scheme.predict_gap_ms(outage)) is not None:
                    predicted[lane.mac] = gap_ms
                    for number in range(300):
                        switches.send(lane, 85.01 + number * step_ms)
        switches.clock.advance_to(ns(300))
        for mac, gap_ms in predicted.items():
            times = [at_ms for to, _, at_ms, _ in switches.arrivals if to == mac]
            assert max(b - a for a, b in pairwise(times)) == pytest.approx(gap_ms, abs=2 * step_ms)
            checked += 1
    assert checked > 10


def test_spp_returns_to_a_repaired_primary_while_a_node_of_its_backup_is_down():
    switches = Switches("spp1")
    connection = PLAN.connections[0]
    span, node = connection.primary[:2], connection.spp_backup[1]
    switches.fail([span])
    assert switches.lost() == set()
    switches._cut(at_node(node))
    assert connection.id in switches.lost(600)
    switches.network.repair(*map(INDEX.get, span))
    assert connection.id not in switches.lost(900)


@pytest.mark.parametrize("name", scheme_names())
def test_reserved_units_add_up_to_the_spare_capacity(name):
    scheme = scheme_named(name)
    km = sum(PLAN.network.km(hop) * n for hop, n in scheme.reserved_units(PLAN).items())
    shortest = dict(nx.all_pairs_dijkstra_path_length(PLAN.network.graph(), weight="km"))
    working_km = 2 * sum(shortest[c.ends[0]][c.ends[1]] for c in PLAN.connections)
    assert km / working_km - 1 == pytest.approx(scheme.spare(PLAN), abs=1e-4)


@pytest.mark.parametrize("name", ["diversity", "p-cycle"])
def test_a_plan_without_a_schemes_part_names_the_option(name):
    plan = stored("cost239-strict")
    assert name not in scheme_names(plan) and name in scheme_names(PLAN)
    with pytest.raises(InputError, match=f"--with {name}"):
        deploy(plan, scheme_named(name), LabSettings())


def test_ti_lfa_protects_the_span_or_with_risks_the_next_node():
    graph = nx.Graph()
    short = [("S", "F"), ("F", "D"), ("S", "N"), ("N", "F")]
    graph.add_edges_from(short, km=100)
    graph.add_edge("N", "D", km=500)
    plan = make_plan(graph, time_limit_s=1)
    number = next(c.id for c in plan.connections if set(c.ends) == {"S", "D"})
    assert repair_paths(plan)[number, ("S", "F")] == ("S", "N", "F", "D")
    risk = Risk(name="F", node="F", spans=(("S", "F"), ("F", "D"), ("N", "F")))
    paths = repair_paths(plan.with_parts({}, risks=(risk,)))
    assert paths[number, ("S", "F")] == ("S", "N", "D")
    assert paths[number, ("F", "D")] == ("F", "N", "D")


def test_ti_lfa_avoids_the_node_even_where_it_cannot_avoid_the_duct():
    graph = nx.Graph()
    for ends, km in {"SF": 100, "FD": 100, "SN": 100, "NF": 100, "ND": 500}.items():
        graph.add_edge(*ends, km=km)
    plan = make_plan(graph, time_limit_s=1)
    number = next(c.id for c in plan.connections if set(c.ends) == {"S", "D"})
    duct = Risk(name="duct", spans=(("S", "F"), ("S", "N")))
    node = Risk(name="F", node="F", spans=(("S", "F"), ("F", "D"), ("N", "F")))
    other_duct = Risk(name="other", spans=(("S", "F"), ("N", "F")))
    for risks in ((duct, node), (node, duct), (duct, other_duct)):
        paths = repair_paths(plan.with_parts({}, risks=risks))
        assert paths[number, ("S", "F")] == ("S", "N", "D")
