"""What the plan says survives, against what the simulator delivers."""

import itertools
import random
from functools import cache

import pytest

from codedpath.controller.schemes import scheme_named, scheme_names
from codedpath.planning.survival import spans_down
from codedpath.planning.verifier import double_cuts
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from tests.planning.small import add_diversity
from tests.simulation.loads import finish, load, lost
from tests.simulation.networks import fixture

PLAN = fixture("cost239-all")
PAIRS = list(itertools.combinations(PLAN.network.span_index, 2))
SCHEMES = scheme_names(PLAN)
ROUND_MS = 5


def check_failure(simulator, spans=(), nodes=()):
    """Compare the flows that lose packets with the plan's word, and return them.

    The load starts once the failure has been dealt with, and every flow sends in every round.
    `finish` checks that no wrong packet arrives.
    """
    plan, scheme = simulator.plan, simulator.scheme
    for span in spans:
        simulator.cut(Cut(ends=span))
    for node in nodes:
        simulator.fail_node(node)
    simulator.advance_to(simulator.now_ms + 100)
    dead = {c.id for c in plan.connections if set(c.ends) & set(nodes)}
    streams = load(simulator, 0.015, 1000 / ROUND_MS, connections=set(plan.group_of) - dead)
    losers = {
        (number, end)
        for number, source in lost(finish(simulator, streams, 800))
        for end in plan.connection_by_id[number].ends
        if end != source
    }
    connections = {number for number, _ in losers}
    assert connections | dead == scheme.unrecoverable(plan, spans, nodes), (spans, nodes)
    if scheme.coded:
        undecodable = scheme.routes_for(plan).undecodable(spans_down(plan, spans, nodes))
        assert losers == {flow for flow in undecodable if flow[0] not in dead}
    for span in spans:
        simulator.repair(span)
    simulator.advance_to(simulator.now_ms + 100)
    # Ends hold these behind what they lost, and must not do so in the next trial.
    finish(simulator, load(simulator, 0.005, connections=connections))
    return losers


def simulator_of(plan, scheme):
    return Simulator(plan, scheme, LabSettings(round_ms=ROUND_MS))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("count", [10, pytest.param(325, marks=pytest.mark.long)])
def test_double_cuts_cost_what_the_plan_says(scheme, count):
    simulator = simulator_of(PLAN, scheme)
    pairs = random.Random(0).sample(PAIRS, count)
    assert sum(len(check_failure(simulator, pair)) for pair in pairs) > 0


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_failed_node_costs_what_the_plan_says(scheme):
    for node in ("Luxembourg", "Prague"):
        check_failure(simulator_of(PLAN, scheme), nodes=[node])


@cache
def node_plan():
    return add_diversity(fixture("cost239-nodes"), time_limit_s=2)


@pytest.mark.parametrize("scheme", ["cpp", "diversity", "spp1", "one-plus-one"])
def test_a_plan_against_nodes_loses_only_what_ends_at_the_failed_one(scheme):
    plan = node_plan()
    for node in plan.network.node_index:
        own = {c.id for c in plan.connections if node in c.ends}
        assert scheme_named(scheme).unrecoverable(plan, nodes=[node]) == own
    for node in ("Brussels", "Luxembourg", "Prague"):
        assert not check_failure(simulator_of(plan, scheme), nodes=[node])


def test_the_verifier_reports_the_same_double_cuts():
    cuts = list(double_cuts(PLAN))
    assert len(cuts) == 325
    for cut in cuts:
        assert set(cut.undecodable) == scheme_named("cpp").unrecoverable(PLAN, cut.spans)


def test_a_node_removes_the_blocks_of_its_other_ends():
    # The second cut splits Copenhagen-Milan, whose blocks Copenhagen has and London has not.
    pair = ("Copenhagen", "London"), ("Milan", "Paris")
    assert check_failure(simulator_of(PLAN, "cpp"), pair) == {(27, "London")}
