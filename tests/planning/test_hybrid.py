"""The hybrid planner against brute force, and the verifier's check of its part."""

import functools
import itertools
import json
import math
import random

import networkx as nx
import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.planning.diversity.search import add_diversity
from codedpath.planning.hybrid import program
from codedpath.planning.hybrid.part import HybridPart, as_hybrid
from codedpath.planning.hybrid.search import add_hybrid
from codedpath.planning.part import SearchOptions
from codedpath.planning.plan import Plan, RestorationGoal
from codedpath.planning.planfile import load_plan
from codedpath.planning.planner import make_plan
from codedpath.planning.routing import shortest_working_km
from codedpath.planning.verifier import verify_plan
from codedpath.scripts.measure.verdict import judge
from codedpath.topo.errors import InputError
from codedpath.topo.network import MS_PER_KM, spans_of
from tests.planning.small import PLANS, Case, demands_of, network_of
from tests.planning.test_covering import solved
from tests.planning.test_optimality import alone
from tests.planning.test_rivals import dedicated, random_plan

HYBRID = scheme_named("hybrid")
ENOUGH = SearchOptions(time_limit_s=600)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(program, "_IDLE_DIVES", 0.3)
    monkeypatch.setattr("codedpath.planning.cpp.parallel_annealing.WALKERS", 64)
    monkeypatch.setattr("codedpath.planning.diversity.destination._IDLE_ROUNDS", 1)


def least_spare(plan, limit_km):
    """Every split of the flows into groups of either kind, with every tree and primary."""
    network, graph = plan.network, plan.network.graph()
    ends = [c.ends for c in plan.connections]
    paths = [[set(spans_of(p)) for p in nx.all_simple_paths(graph, *pair)] for pair in ends]
    km = functools.cache(lambda spans: sum(map(network.km, spans)))
    cheapest = {}

    def note(flows, length):
        cheapest[flows] = min(length, cheapest.get(flows, math.inf))

    def members(first, taken):
        yield {}
        for n in range(first, len(ends)):
            for path in paths[n]:
                if not path & taken:
                    for others in members(n + 1, taken | path):
                        yield {n: km(frozenset(path)), **others}

    for size in range(1, len(graph)):
        for spans in itertools.combinations(network.span_index, size):
            tree = graph.edge_subgraph(spans)
            if not nx.is_tree(tree):
                continue
            far = dict(nx.all_pairs_dijkstra_path_length(tree, weight="km"))
            for group in filter(None, members(0, set(spans))):
                nodes = {end for n in group for end in ends[n]}
                if not nodes <= far.keys():
                    continue
                length = km(spans) + sum(group.values())
                ready = [(end, group[n]) for n in group for end in ends[n]]
                if all(own + far[end][node] <= limit_km for end, own in ready for node in nodes):
                    note(frozenset((n, end) for n in group for end in ends[n]), length)
                for to in set.intersection(*(set(ends[n]) for n in group)):
                    if max(*group.values(), *(far[to][node] for node in nodes)) <= limit_km:
                        note(frozenset((n, to) for n in group), length / 2)

    @functools.cache
    def least(left):
        options = (flows for flows in cheapest if left and min(left) in flows and flows <= left)
        return min(
            (cheapest[f] + least(left - f) for f in options), default=math.inf if left else 0
        )

    flows = frozenset((n, end) for n, pair in enumerate(ends) for end in pair)
    return least(flows) / shortest_working_km(network, plan.connections) - 1


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_optimum_on_any_primaries_and_its_bound_is_just_below(seed):
    base, limit_ms = random_plan(seed, 5, 8, 5), None
    if seed % 4:
        fastest = add_hybrid(base, SearchOptions(time_limit_s=0, max_decode_ms="least"))
        limit_ms = HybridPart().slowest_ms(fastest) * (0.8 + 0.2 * (seed % 4))
    plan = add_hybrid(base, SearchOptions(time_limit_s=600, max_decode_ms=limit_ms, seed=seed))
    verify_plan(plan)
    least = least_spare(base, (limit_ms or math.inf) / MS_PER_KM + 1e-6)
    assert plan.spare.hybrid == pytest.approx(least) == HYBRID.spare(plan)
    assert 0.85 * least < plan.spare.hybrid_lower_bound <= least + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_it_keeps_risks_and_each_limit_and_is_never_dearer_than_either_kind(seed, monkeypatch):
    if seed > 3:  # as on a large network
        monkeypatch.setattr(program, "MAX_ROWS", 0)
        monkeypatch.setattr("codedpath.planning.hybrid.two_way.MAX_SPANS", 0)
    draw, case = random.Random(seed), Case(seed, nodes=7, spans=11, connections=12, risky=True)
    base = case.plan_of(alone(case.problem))
    round_trips = {
        c.id: base.network.delay_ms(c.primary + c.spp_backup[-2::-1]) for c in base.connections
    }
    connections = [
        c.model_copy(update={"max_ms": draw.choice((None, round_trips[c.id] + 0.6))})
        for c in base.connections
    ]
    base = base.with_parts({}, connections=connections, restoration=RestorationGoal())
    plan = add_hybrid(add_diversity(base, ENOUGH), ENOUGH)
    verify_plan(plan)
    verdicts = [judge(plan, scheme_named(name)) for name in ("hybrid", "diversity", "cpp")]
    assert not any(verdict.late for verdict in verdicts)
    assert verdicts[0].spare == pytest.approx(plan.spare.hybrid)
    assert verdicts[0].spare <= verdicts[1].spare + 1e-9 < verdicts[2].spare


def test_with_no_time_or_ctrl_c_it_takes_the_better_of_the_plans_own_parts():
    def interrupt(_line):
        raise KeyboardInterrupt

    base, warnings = load_plan(PLANS / "cost239-all.json"), []
    plan = add_hybrid(base, SearchOptions(0, progress=interrupt, warn=warnings.append))
    verify_plan(plan)
    assert plan.spare.hybrid == pytest.approx(base.spare.cpp) and "Interrupted" in warnings[0]
    limited = add_hybrid(base, SearchOptions(0, max_decode_ms=13))
    assert limited.spare.hybrid <= base.spare.diversity + 1e-9
    assert HybridPart().slowest_ms(limited) <= 13


def test_bridges_stay_unprotected_and_the_lp_file_has_a_row_for_each_flow(tmp_path):
    base = dedicated(network_of("AB1 BC2 CD3 DA4 AC5 BD6 DE7"), demands_of("AB2 AC BD AE"))
    plan = add_hybrid(base, SearchOptions(time_limit_s=600, write_lp=tmp_path / "h.lp"))
    verify_plan(plan)
    working_km = shortest_working_km(plan.network, plan.connections)
    assert solved(tmp_path / "h.lp") + 11 == pytest.approx((1 + plan.spare.hybrid) * working_km)
    assert (tmp_path / "h.lp").read_text().count("\\ row_") == 6
    nothing = make_plan(network_of("AB1 BC2"), demands_of("AC"), with_schemes=["hybrid"])
    assert (nothing.hybrid.groups, nothing.hybrid.diversity, nothing.spare.hybrid) == ((), (), 0)


def test_the_stored_plan_of_cost239_meets_its_targets():
    plan = load_plan(PLANS / "cost239-hybrid.json")
    assert HYBRID.spare(plan) == pytest.approx(plan.spare.hybrid) and plan.spare.hybrid <= 0.75
    assert plan.hybrid.groups and plan.hybrid.diversity and HybridPart().slowest_ms(plan) <= 12
    assert as_hybrid(plan).connections != plan.connections, "some primaries are longer"


@pytest.mark.long
def test_cost239_needs_at_most_75_percent_within_13_ms():
    options = {"with_schemes": ["hybrid"], "max_restoration_ms": 12.5, "time_limit_s": 120}
    verdict = judge(make_plan("cost239", "uniform", **options), HYBRID)
    assert verdict.spare <= 0.75 and verdict.worst_ms <= 12.5 + 1e-9


def square(
    primaries=((0, "AC"), (1, "BC")), tree="AB BD DC", one_way=("CD CB BD", "DC DB BC"), **more
):
    """A and B share a two-way tree to C. The flows between C and D each have a tree by way of B."""

    def spans(text):
        return [list(word) for word in text.split()]

    base = dedicated(network_of("AB200 BC200 CD200 DA800 AC300 BD400"), demands_of("AC BC CD"))
    members = [{"connection": number, "primary": list(path)} for number, path in primaries]
    diversity = [
        {
            "to": text[1],
            "flows": [{"connection": 2, "primary": list(text[:2])}],
            "tree": spans(text)[1:],
        }
        for text in one_way
    ]
    hybrid = {"groups": [{"connections": members, "tree": spans(tree)}], "diversity": diversity}
    return Plan.model_validate(base.model_dump() | {"hybrid": hybrid} | more)


BROKEN = {
    "connection 1 to B is in the one-way hybrid groups 0 times": {"primaries": [(0, "AC")]},
    "connection 2 to C is in the one-way hybrid groups 0 times": {"one_way": ["CD CB BD"]},
    "connection 0 is in the hybrid groups 2 times": {"primaries": [(0, "AC"), (0, "AC")]},
    "has connection 7, which is not a protected one": {"primaries": [(7, "AC")]},
    "or a two-way group has it": {"primaries": [(2, "CD")], "tree": "CB BD"},
    "primary of connection 0 does not run from A to C": {"primaries": [(0, "CA"), (1, "BC")]},
    "in hybrid group 0, connection 0 cannot be decoded when B-C": {
        "primaries": [(0, "ABC"), (1, "BC")],
        "tree": "AD BD DC",
    },
    "tree of hybrid group 0 does not reach A": {"tree": "BD DC"},
    "in one-way hybrid group 0, the tree and the primary": {"one_way": ["CD CD", "DC DB BC"]},
}


@pytest.mark.parametrize("fault", BROKEN)
def test_each_kind_of_broken_part_is_refused(fault):
    verify_plan(square())
    with pytest.raises(InputError, match=fault):
        verify_plan(square(**BROKEN[fault]))


def test_a_risk_that_only_the_hybrid_part_fails_is_refused():
    duct = {"name": "duct", "spans": [["A", "C"], ["B", "D"]]}
    verify_plan(square(risks=[duct], hybrid=None))
    with pytest.raises(InputError, match="hybrid does not save connection 0 from the risk 'duct'"):
        verify_plan(square(risks=[duct]))


def test_the_field_is_written_only_if_asked_for():
    assert "hybrid" not in json.dumps(random_plan(0).model_dump())
