"""The diversity and p-cycle planners, against brute force, and the verifier's checks of both."""

import itertools
import random
import time
from collections import Counter
from functools import cache

import networkx as nx
import pytest

from codedpath.planning.diversity.timing import decode_ms, gap_ms
from codedpath.planning.pcycle import search as pcycle_search
from codedpath.planning.pcycle.assignment import detours
from codedpath.planning.plan import Group, Plan
from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.routing import route_demands, shortest_working_km
from codedpath.planning.verifier import verify_plan
from codedpath.topo.errors import InputError
from codedpath.topo.network import Demand, spans_of
from codedpath.topo.readers.load import load_demands, load_network
from tests.planning.small import (
    PLANS,
    add_diversity,
    add_p_cycles,
    demands_of,
    needed_spare,
    network_of,
    random_network,
)


def flow_times_ms(plan):
    flows = [(group, flow.connection) for group in plan.diversity for flow in group.flows]
    return [(decode_ms(plan.network, *flow), gap_ms(plan.network, *flow)) for flow in flows]


def dedicated(network, demands):
    """A plan with each connection in a group of its own, which takes no search."""
    connections, unprotected = route_demands(network, demands)
    return Plan(
        rule="strict",
        method="test",
        network=network,
        connections=connections,
        groups=[
            Group(connections=[c.id], tree=spans_of(c.spp_backup))
            for c in connections
            if c.spp_backup
        ],
        unprotected=unprotected,
    )


def random_plan(seed, nodes=5, spans=8, connections=6):
    draw = random.Random(seed)
    network = random_network(draw, nodes, spans)
    pairs = draw.choices(list(itertools.combinations(network.node_index, 2)), k=connections)
    return dedicated(network, [Demand(ends=ends, units=n) for ends, n in Counter(pairs).items()])


def least_diversity_spare(plan, limit_ms):
    """Every way to split each node's flows, with every choice of primaries and tree paths."""
    network, graph = plan.network, plan.network.graph()

    def total_km(to, sources):
        @cache
        def paths(source):
            found = nx.all_simple_paths(graph, source, to)
            return [set(spans_of(p)) for p in found if network.delay_ms(p) <= limit_ms + 1e-9]

        def disjoint(group, taken):
            for path in paths(group[0]) if group else ():
                if not path & taken:
                    yield from disjoint(group[1:], taken | path)
            if not group:
                yield taken

        @cache
        def group_km(group):
            trees = (set().union(*ways) for ways in itertools.product(*map(paths, group)))
            used = (
                spans
                for tree in {frozenset(tree) for tree in trees}
                if nx.is_tree(nx.Graph(list(tree)))
                for spans in disjoint(group, tree)
            )
            return min((sum(map(network.km, spans)) for spans in used), default=float("inf"))

        def split(left):
            first, rest = left[:1], left[1:]
            return min(
                group_km((*first, *(rest[i] for i in chosen))) + (split(others) if others else 0)
                for size in range(min(len(left), graph.degree(to) - 1))
                for chosen in itertools.combinations(range(len(rest)), size)
                for others in [[s for i, s in enumerate(rest) if i not in chosen]]
            )

        return split(sorted(sources)) if sources else 0

    flows = [ends for c in plan.connections for ends in (c.ends, c.ends[::-1])]
    km = sum(total_km(to, [a for a, b in flows if b == to]) for to in graph)
    return km / 2 / shortest_working_km(network, plan.connections) - 1


@pytest.mark.parametrize("seed", range(6))
def test_diversity_finds_the_optimum_and_its_bound_is_below(seed):
    limit = "least" if seed % 2 else None
    plan = add_diversity(random_plan(seed), max_decode_ms=limit, seed=seed)
    verify_plan(plan)
    paths = [(f.primary, g.tree_path(f.primary[0])) for g in plan.diversity for f in g.flows]
    limit_ms = max(map(plan.network.delay_ms, itertools.chain(*paths))) if limit else float("inf")
    assert plan.spare.diversity == pytest.approx(least_diversity_spare(plan, limit_ms))
    assert plan.spare.diversity == pytest.approx(needed_spare(plan, "diversity"))
    assert 0.85 * plan.spare.diversity < plan.spare.diversity_lower_bound <= plan.spare.diversity
    if limit:
        assert least_diversity_spare(plan, limit_ms - 1e-3) == float("inf")


def test_an_impossible_decode_limit_names_the_least_that_works():
    plan = dedicated(network_of("AB200 BC200 AC200"), demands_of("AB"))
    with pytest.raises(InputError, match="least that works is 2 ms"):
        add_diversity(plan, max_decode_ms=1.9)
    assert sorted(flow_times_ms(add_diversity(plan, max_decode_ms=2)))[-1][0] <= 2


def test_least_leaves_the_shortest_primary_where_its_backup_is_slow():
    trap = dedicated(network_of("AB100 BC100 CD100 AC300 BD300 AE500 ED500"), demands_of("AD"))
    assert flow_times_ms(add_diversity(trap, max_decode_ms="least")) == [(2, 0), (2, 0)]


def test_a_seed_gives_one_plan_and_bridges_stay_unprotected():
    base = dedicated(network_of("AB1 BC2 CD3 DA4 AC5 BD6 DE7"), demands_of("AB2 AC BD AE"))
    plans = [add_p_cycles(add_diversity(base, seed=3)) for _ in range(2)]
    assert plans[0].model_dump() == plans[1].model_dump()
    verify_plan(plan := plans[0])
    assert {number for number, _ in plan.diversity_of} == {0, 1, 2, 3}
    assert (4, ("A", "D")) in detours(plan) and (4, ("D", "E")) not in detours(plan)
    assert plan.spare.diversity == pytest.approx(needed_spare(plan, "diversity"))


def test_a_network_without_cycles_gets_empty_parts(tmp_path):
    plan = add_p_cycles(add_diversity(dedicated(network_of("AB1 BC2"), demands_of("AC"))))
    save_plan(plan, tmp_path / "plan.json")
    plan = load_plan(tmp_path / "plan.json")
    assert (plan.diversity, plan.p_cycles) == ((), ())
    assert (plan.spare.diversity, plan.spare.p_cycle) == (0, 0)


@pytest.mark.parametrize("add", [add_diversity, add_p_cycles])
def test_with_no_time_there_is_still_a_valid_plan(add):
    plan = add(random_plan(1, 12, 24, 40), time_limit_s=1e-6)
    verify_plan(plan)
    assert plan.diversity or plan.p_cycles


@pytest.mark.parametrize("add", [add_diversity, add_p_cycles])
def test_ctrl_c_keeps_the_best_so_far(add):
    def interrupt(_news):
        raise KeyboardInterrupt

    warnings = []
    verify_plan(add(random_plan(0), progress=interrupt, warn=warnings.append))
    assert len(warnings) == 1 and "Interrupted" in warnings[0]
    with pytest.raises(KeyboardInterrupt):
        add(random_plan(0), progress=interrupt, interruptible=False)


@pytest.mark.parametrize(("name", "spare"), [("cost239", 0.5395), ("nsfnet", 0.8591)])
def test_p_cycles_are_proven_optimal_on_the_built_in_networks(name, spare):
    plan = add_p_cycles(load_plan(PLANS / f"{name}-strict.json"))
    verify_plan(plan)
    assert needed_spare(plan, "p-cycle") == pytest.approx(spare, abs=1e-4)
    assert plan.spare.p_cycle == plan.spare.p_cycle_lower_bound == pytest.approx(spare, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_generated_cycles_come_near_the_listed_optimum(seed, monkeypatch):
    base = random_plan(seed, 12, 22, 60)
    listed = add_p_cycles(base)
    monkeypatch.setattr(pcycle_search, "MAX_LISTED_CYCLES", 10)
    generated = add_p_cycles(base, seed=seed)
    verify_plan(generated)
    assert generated.spare.p_cycle_lower_bound is None
    assert listed.spare.p_cycle - 1e-9 <= generated.spare.p_cycle < 1.04 * listed.spare.p_cycle


@pytest.mark.parametrize("seed", range(5))
def test_each_unit_has_a_detour_and_no_cut_overloads_a_cycle(seed):
    plan = add_p_cycles(random_plan(seed, 8, 14, 30))
    found, load = detours(plan), Counter()
    assert set(found) == {(c.id, s) for c in plan.connections for s in spans_of(c.primary)}
    for (_, span), (cycle, path) in found.items():
        assert (path[0], path[-1]) == span
        assert set(spans_of(path)) <= set(plan.p_cycles[cycle].spans) - {span}
        load.update((span, cycle, hop) for hop in spans_of(path))
    assert all(units <= plan.p_cycles[cycle].copies for (_, cycle, _), units in load.items())


def test_the_fixture_needs_what_it_claims():
    plan = load_plan(PLANS / "cost239-all.json")
    assert needed_spare(plan, "diversity") == pytest.approx(plan.spare.diversity)
    assert plan.spare.diversity <= 0.855 and plan.spare.p_cycle <= 0.541


@pytest.mark.long
def test_diversity_meets_its_target_on_cost239():
    plan = add_diversity(load_plan(PLANS / "cost239-strict.json"), time_limit_s=120)
    verify_plan(plan)
    assert needed_spare(plan, "diversity") <= 0.855
    assert max(flow_times_ms(plan))[0] <= 12.6


@pytest.mark.long
@pytest.mark.parametrize("add", [add_diversity, add_p_cycles])
def test_germany50_is_planned_within_the_time_limit(add):
    topology = load_network("sndlib/germany50")
    base = dedicated(topology.network, load_demands(topology, warn=lambda _: None))
    start = time.monotonic()
    verify_plan(add(base, time_limit_s=30))
    assert time.monotonic() - start < 31


def square(to_c=None, tree="AB BD DC", cycles=(("ABCD", 1), ("ACD", 1)), **fields):
    """A and B send to C. Their tree meets at B and comes in by D."""

    def group(to, primaries, spans):
        flows = [{"connection": n, "primary": list(path)} for n, path in primaries]
        return {"to": to, "flows": flows, "tree": [list(span) for span in spans.split()]}

    base = dedicated(network_of("AB200 BC200 CD200 DA800 AC300 BD400"), demands_of("AC BC"))
    diversity = [
        group("C", [(0, "AC"), (1, "BC")] if to_c is None else to_c, tree),
        group("A", [(0, "CA")], "CB BA"),
        group("B", [(1, "CB")], "CD DB"),
    ]
    p_cycles = [{"nodes": list(nodes), "copies": copies} for nodes, copies in cycles]
    data = base.model_dump() | {"diversity": diversity, "p_cycles": p_cycles} | fields
    return Plan.model_validate(data)


def test_decode_waits_for_the_farthest_source():
    verify_plan(plan := square())
    group = plan.diversity[0]
    assert [decode_ms(plan.network, group, n) for n in (0, 1)] == [4, 4]
    assert [gap_ms(plan.network, group, n) for n in (0, 1)] == [2.5, 3]


BROKEN = {
    "connection 1 to C is in the diversity groups 0 times": {"to_c": [(0, "AC")]},
    "connection 0 to C is in the diversity groups 2 times": {"to_c": [(0, "AC"), (0, "AC")]},
    "no protected connection has that flow": {"to_c": [(0, "AC"), (1, "BC"), (5, "DC")]},
    "primary of connection 0 does not run from A to C": {"to_c": [(0, "CA"), (1, "BC")]},
    "connection 0 and the primary of connection 1 both cross B-C": {
        "to_c": [(0, "ABC"), (1, "BC")],
        "tree": "AD BD DC",
    },
    "the tree and the primary of connection 1 both cross B-C": {"tree": "AB BC"},
    "does not lead from A to C": {"tree": "BD DC"},
    "group 0 does not lead from A": {"tree": "AB BD DA"},
    "does not lead one way to C": {"tree": "AB BD CD"},
    "nearer to C second": {"tree": "AB AD BD DC"},
    "has D-X, which is not a span": {"tree": "AB BD DX XC"},
    "leave 1 of the units on B-C unprotected": {"cycles": [("ACD", 9)]},
    "leave 1 of the units on A-C unprotected": {"cycles": [("BCD", 1)]},
    "p-cycle 0 does not run through three": {"cycles": [("AC", 1), ("ABCD", 1)]},
    "p-cycle 1 does not run through": {"cycles": [("ABCD", 1), ("ABCABD", 1)]},
    "p-cycle 0 crosses C-X": {"cycles": [("ABCX", 1)]},
}


@pytest.mark.parametrize("fault", BROKEN)
def test_each_kind_of_broken_part_is_refused(fault):
    with pytest.raises(InputError, match=fault):
        verify_plan(square(**BROKEN[fault]))


def test_a_chord_gets_two_units_from_a_cycle_and_its_own_span_one():
    network = network_of("AB2 BC2 CD2 DA2 AC1")
    ring = {"p_cycles": [{"nodes": list("ABCD"), "copies": 1}]}
    verify_plan(Plan.model_validate(dedicated(network, demands_of("AC2 AB")).model_dump() | ring))
    for demands in ("AC3", "AB2"):
        with pytest.raises(InputError, match="leave 1 of the units"):
            data = dedicated(network, demands_of(demands)).model_dump()
            verify_plan(Plan.model_validate(data | ring))


def test_parts_that_were_not_asked_for_are_not_written():
    data = random_plan(0).model_dump()
    assert not {"diversity", "p_cycles", "risks", "exposed"} & set(data)
    assert not [name for name in data["spare"] if name.startswith(("diversity", "p_cycle"))]
