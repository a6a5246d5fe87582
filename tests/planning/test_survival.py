"""What the plan says survives, against what the simulator delivers."""

import itertools
import random

import pytest

from codedpath.planning.survival import lost_flows
from codedpath.planning.verifier import double_cuts
from codedpath.scripts.measure.trial import Cut
from codedpath.scripts.simulation.simulator import Simulator
from tests.simulation.loads import finish, load, lost
from tests.simulation.networks import fixture

PLAN = fixture("cost239-all")
PAIRS = list(itertools.combinations(PLAN.network.span_index, 2))
KINDS = {
    "cpp": "cpp",
    "diversity": "diversity",
    "spp1": "spp",
    "one-plus-one": "1+1",
    "p-cycle": "p-cycle",
    "none": "none",
}


def losers(simulator, spans=(), nodes=()):
    """The flows that still lose packets once the failure has been dealt with.

    Every flow sends in every round. `finish` checks that no wrong packet arrives.
    """
    for span in spans:
        simulator.cut(Cut(ends=span))
    for node in nodes:
        simulator.fail_node(node)
    simulator.advance_to(simulator.now_ms + 100)
    alive = {c.id for c in PLAN.connections if not set(c.ends) & set(nodes)}
    found = lost(finish(simulator, load(simulator, 0.015, connections=alive), 800))
    for span in spans:
        simulator.repair(span)
    simulator.advance_to(simulator.now_ms + 100)
    # Ends hold these behind what they lost, and must not do so in the next trial.
    finish(simulator, load(simulator, 0.005, connections={number for number, _ in found}))
    return {
        (number, end)
        for number, source in found
        for end in PLAN.connection_by_id[number].ends
        if end != source
    }


def check_pairs(scheme, pairs):
    simulator, outcomes = Simulator(PLAN, scheme), set()
    for pair in pairs:
        found = losers(simulator, pair)
        assert found == lost_flows(PLAN, KINDS[scheme], pair), pair
        outcomes.add(bool(found))
    assert True in outcomes


@pytest.mark.parametrize("scheme", KINDS)
def test_a_sample_of_double_cuts_costs_what_the_plan_says(scheme):
    check_pairs(scheme, random.Random(0).sample(PAIRS, 12))


@pytest.mark.long
@pytest.mark.parametrize("scheme", KINDS)
def test_all_325_double_cuts_cost_what_the_plan_says(scheme):
    assert len(PAIRS) == 325
    check_pairs(scheme, PAIRS)


@pytest.mark.parametrize("scheme", KINDS)
@pytest.mark.parametrize("node", ["Luxembourg", "Prague"])
def test_a_failed_node_costs_what_the_plan_says(scheme, node):
    own = {(c.id, end) for c in PLAN.connections if node in c.ends for end in c.ends}
    expected = lost_flows(PLAN, KINDS[scheme], nodes=[node])
    assert own <= expected
    assert losers(Simulator(PLAN, scheme), nodes=[node]) == expected - own


def test_the_verifier_reports_the_same_double_cuts():
    for cut in double_cuts(PLAN):
        assert set(cut.undecodable) == {number for number, _ in lost_flows(PLAN, "cpp", cut.spans)}
