"""Routing round risks, against a search through every pair of paths."""

import itertools

import networkx as nx
import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.planning import risk_routing
from codedpath.planning.plan import Risk
from codedpath.planning.planfile import load_plan
from codedpath.planning.planner import make_plan
from codedpath.planning.routing import SafeBackups
from codedpath.topo.network import span_key, spans_of
from tests.planning.small import PLANS, Case, demands_of, needed_spare, network_of


def shared_risks(case, ends, one, other):
    return {
        risk.name
        for risk in case.risks
        if risk.node not in ends
        and all({span_key(*s) for s in risk.spans} & set(spans_of(path)) for path in (one, other))
    }


@pytest.mark.parametrize("tried", [0, risk_routing.MAX_PRIMARIES])
def test_as_few_risks_as_possible_are_given_up_and_then_the_primary_is_shortest(tried, monkeypatch):
    monkeypatch.setattr(risk_routing, "MAX_PRIMARIES", tried)
    exposed = rerouted = 0
    for seed in range(12):
        case = Case(seed, nodes=6, spans=8, connections=6, risky=True)
        network = case.network
        for c in case.connections:
            paths = list(nx.all_simple_paths(network.graph(), *c.ends))
            best = min(
                (len(shared_risks(case, c.ends, one, other)), network.km(one))
                for one, other in itertools.permutations(paths, 2)
                if set(spans_of(one)).isdisjoint(spans_of(other))
            )
            listed = {entry.risk for entry in case.exposed if entry.connection == c.id}
            assert listed == shared_risks(case, c.ends, c.primary, c.spp_backup)
            assert (len(listed), network.km(c.primary)) == pytest.approx(best)
            exposed += bool(listed)
            rerouted += best[1] > min(map(network.km, paths)) + 1e-6
    assert exposed > 3 and rerouted > 3


def test_a_connection_through_a_cut_node_is_listed_and_keeps_its_protection():
    bow_tie = network_of("AB1 BC1 AC1 CD1 DE1 CE1")
    plan = make_plan(bow_tie, demands_of("AE AB AC"), risks="nodes", warn=pytest.fail)
    assert [(entry.connection, entry.risk) for entry in plan.exposed] == [(0, "C")]
    assert "every path" in plan.exposed[0].reason
    assert sorted(plan.group_of) == [0, 1, 2]


def test_a_duct_moves_every_kind_of_backup():
    network = network_of("AB1 AC1 CB1 AD5 DB5")
    duct = Risk(name="duct", spans=[("a", "b"), ("C", "A")])
    plan = make_plan(network, demands_of("AB"), risks=[duct], warn=pytest.fail)
    (connection,) = plan.connections
    assert (
        connection.spp_backup
        == SafeBackups(plan).shortest(connection, connection.primary)
        == tuple("ADB")
    )
    assert plan.spare.cpp == plan.spare.spp == plan.spare.one_plus_one == 10


def test_the_stored_plan_survives_the_loss_of_any_node():
    plan = load_plan(PLANS / "cost239-nodes.json")
    assert plan.spare.spp == pytest.approx(needed_spare(plan, "spp1"))
    for node, kind in itertools.product(plan.network.node_index, ("cpp", "spp1", "one-plus-one")):
        ending = {c.id for c in plan.connections if node in c.ends}
        assert scheme_named(kind).unrecoverable(plan, (), [node]) == ending
