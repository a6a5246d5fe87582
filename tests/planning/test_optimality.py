"""The solvers against brute force, on seeded random networks, under both rules and both limits."""

import contextlib
import dataclasses
import itertools
import math
import random
import time

import numpy as np
import pytest

from codedpath import make_plan
from codedpath.planning.cpp import turn_bound
from codedpath.planning.cpp.annealing import Annealer
from codedpath.planning.cpp.columns import generate_columns
from codedpath.planning.cpp.exact import ExactPricer
from codedpath.planning.cpp.parallel_annealing import RandomPricer
from codedpath.planning.cpp.tree_list import list_trees
from codedpath.planning.numbering import Numbering
from codedpath.planning.paper.conversion import form_groups
from codedpath.planning.paper.cycles import drop_longest_spans, trees_of
from codedpath.planning.paper.procedure import partitions, solve_part
from codedpath.planning.paper.wavelength import assign_wavelengths
from codedpath.planning.plan import Connection
from codedpath.planning.problem import total_km
from codedpath.planning.progress import FoundGroups, ProvenBound
from codedpath.planning.spp.program import SimpleSpp
from codedpath.planning.spp.rerouting import shared_km
from codedpath.planning.spp.search import search_backups
from codedpath.planning.timing import decode_ms, tree_path
from codedpath.planning.verifier import verify_plan
from codedpath.topo.errors import InputError
from codedpath.topo.network import spans_of
from tests.planning.small import Case, network_of


class Recorder(list):
    send = list.append

    def latest(self):
        return None


def far_off():
    return time.monotonic() + 600


def check(case, columns):
    """The groups survive every single cut, and keep the case's limits."""
    plan = case.plan_of(columns)
    verify_plan(plan)
    assert total_km(columns) == pytest.approx(
        sum(plan.network.km(span) for group in plan.groups for span in group.tree)
    )
    for c in plan.connections:
        path_km = plan.network.km(tree_path(plan.groups[plan.group_of[c.id]], *c.ends))
        assert path_km <= (case.limits["max_path_km"] or math.inf) + 1e-6
        for end in c.ends:
            assert decode_ms(plan, c.id, end) <= (case.limits["max_decode_ms"] or math.inf) + 1e-6


def alone(problem):
    return [problem.alone(i) for i, pair in enumerate(problem.pairs) for _ in range(pair.units)]


@pytest.mark.parametrize("seed", range(72))
def test_column_generation_proves_the_optimum_and_no_bound_exceeds_it(seed):
    case, news = Case(seed, connections=9, risky=seed >= 48), Recorder()
    generate_columns(case.problem, alone(case.problem), far_off(), seed, news)
    plans = [alone(case.problem), *(item.columns for item in news if isinstance(item, FoundGroups))]
    bounds = [item.km for item in news if isinstance(item, ProvenBound)]
    optimum = case.optimum_km()
    for columns in plans:
        check(case, columns)
    assert total_km(plans[-1]) == pytest.approx(optimum)
    assert optimum * (1 - 1e-5) <= max(bounds) <= optimum + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_exact_pricing_over_several_words_finds_the_best_of_all_groups(seed):
    case = Case(seed, nodes=7, spans=10, connections=0)
    problem, draw = case.problem, random.Random(seed)
    trees = list_trees(problem)
    assert len(trees.words) == 2
    prices = np.array([draw.uniform(-0.2, 1) * problem.km(p.backup) for p in problem.pairs]).clip(0)
    worth = {group: prices[list(group)].sum() for group in case.cheapest_tree_km}
    best = max(worth[group] / km for group, km in case.cheapest_tree_km.items())
    pricer = ExactPricer(problem, trees)
    ratio, columns = pricer.best_ratio(prices, 1, 5, far_off())
    assert ratio == pytest.approx(best) and best > 1
    assert prices[list(columns[0].pairs)].sum() / columns[0].km == pytest.approx(best)
    assert pricer.best_ratio(prices, 1, 5, 0)[0] == math.inf

    near = pricer.within(prices / best, 200, 10**6, far_off())
    for group, km in case.cheapest_tree_km.items():
        if km - worth[group] / best < 199:
            assert any(group <= set(c.pairs) and c.km <= km + 1e-6 for c in near)

    for column in RandomPricer(problem, seed).search(prices, alone(problem), 10, 50):
        assert column.km >= case.cheapest_tree_km[frozenset(column.pairs)] - 1e-6


@pytest.mark.parametrize("seed", range(24))
def test_annealed_plans_survive_every_cut(seed):
    case = Case(seed, nodes=8 + seed % 5, spans=17, connections=40, risky=seed >= 12)
    annealer = Annealer(case.problem, seed)
    first = annealer.first_fit([column.pairs[0] for column in alone(case.problem)], far_off())
    best, last = annealer.anneal(first, 0.05)
    for columns in (first, best, last):
        check(case, columns)
    assert total_km(best) <= total_km(first) + 1e-6 < total_km(alone(case.problem))


def test_annealing_few_groups_while_hot_loses_no_connection():
    for seed in range(12):
        case = Case(seed, connections=4)
        annealer = Annealer(case.problem, seed)
        for columns in annealer.anneal(alone(case.problem), 0.03, (-2, -1)):
            check(case, columns)
        assert (annealer._table == annealer._guesser.table(annealer._bundles)).all()


@pytest.mark.parametrize("seed", range(24))
def test_spp_is_optimal_and_then_shortest(seed):
    case = Case(seed, nodes=5, spans=8, connections=5, risky=seed >= 12)
    steps = list(search_backups(case.problem, far_off(), seed))
    optimum_km, length_km = case.spp_optimum()
    for step in steps:
        backups = case.numbering.backups(step.paths)
        assert case.spp_km([backups[c.id] for c in case.connections]) == pytest.approx(step.km)
        assert step.bound_km <= optimum_km + 1e-5
    assert steps[-1].km == pytest.approx(optimum_km) == steps[-1].bound_km
    assert sum(map(case.network.km, backups.values())) == pytest.approx(length_km)
    assert optimum_km <= case.optimum_km() + 1e-5, "so an SPP bound is a CPP bound"


def test_the_turn_bound_is_never_above_the_optimum_and_often_above_spps(monkeypatch):
    monkeypatch.setattr(turn_bound, "MAX_STEPS", 200)
    above_spp = 0
    for seed in range(0, 24, 2):
        case = Case(seed, nodes=6, spans=9, connections=9, risky=seed % 4 == 0)
        bound_km = turn_bound.turn_bound_km(case.problem, far_off())
        assert 0 < bound_km <= case.optimum_km()
        *_, spp = search_backups(case.problem, far_off(), seed, shorten=False)
        above_spp += bound_km > spp.km
    assert above_spp >= 3
    assert turn_bound.turn_bound_km(Case(1).problem, far_off()) == 0, "the extended rule"


def set_partitions(items):
    if not items:
        yield []
        return
    for rest in set_partitions(items[1:]):
        yield [[items[0]], *rest]
        for i in range(len(rest)):
            yield [*rest[:i], [items[0], *rest[i]], *rest[i + 1 :]]


@pytest.mark.parametrize("seed", range(12))
def test_the_papers_two_programs_are_optimal(seed):
    case = Case(seed, nodes=6, spans=10, connections=7)
    problem = case.problem
    pairs = [problem.pairs[column.pairs[0]] for column in alone(problem)]
    x, y = [pair.primary for pair in pairs], [pair.backup for pair in pairs]

    def least(may_share):
        return min(
            sum(problem.km(np.bitwise_or.reduce([y[i] for i in layer]).item()) for layer in layers)
            for layers in set_partitions(list(range(len(y))))
            if all(may_share(*ij) for layer in layers for ij in itertools.combinations(layer, 2))
        )

    wavelengths = assign_wavelengths(problem, pairs, y, far_off())
    groups = form_groups(problem, pairs, y, far_off())
    assert wavelengths.optimal and groups.optimal
    assert wavelengths.km == pytest.approx(least(lambda i, j: not (x[i] & x[j] and y[i] & y[j])))
    assert groups.km == pytest.approx(
        least(lambda i, j: not (x[i] & x[j] or (problem.strict and (x[i] & y[j] or x[j] & y[i]))))
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_papers_plans_survive_every_cut(seed):
    case = Case(seed, nodes=7, spans=12, connections=15)
    parts = partitions(case.problem, 8, seed)
    assert sorted(map(len, parts)) == [7, 8]
    solved = [solve_part(case.problem, pairs, far_off(), None) for pairs in parts]
    assert all(part.optimal for part in solved)
    check(case, [column for part in solved for column in part.columns])


def test_unions_with_cycles_become_valid_trees():
    cyclic = broken = 0
    for seed in range(1, 40, 2):
        case = Case(seed, nodes=8, spans=16, connections=0)
        problem, groups = case.problem, []
        for c in case.connections:
            primary = set(spans_of(c.primary))
            group = next((g for g in groups if not g[0] & primary), None)
            if group is None:
                groups.append(group := (set(), []))
            group[0].update(primary)
            group[1].append((c.id, problem.pairs[c.id].backup))
        for _, members in groups:
            union = np.bitwise_or.reduce([backup for _, backup in members]).item()
            cyclic += union.bit_count() >= problem.nodes_on(union).bit_count()
        check(case, trees_of(problem, [members for _, members in groups]))
        dropped = drop_longest_spans(problem, [members for _, members in groups])
        for tree, keeps_rule in dropped[:4]:
            others = [problem.alone(i) for i in range(len(problem.pairs)) if i not in tree.pairs]
            with contextlib.nullcontext() if keeps_rule else pytest.raises(InputError):
                verify_plan(case.plan_of([tree, *others]))
            broken += not keeps_rule
    assert cyclic >= 20 and broken >= 5


def test_the_other_reading_drops_the_longest_span_of_a_cycle():
    # The backups A-C-B and A-D-B close a cycle. Without C-B, both connections go by way of D.
    network = network_of("AB1 AC3 CB9 AD4 DB5 AE1 EB1")
    routes = [("AB", "ACB"), ("AEB", "ADB")]
    connections = [
        Connection(id=number, ends=("A", "B"), primary=tuple(primary), spp_backup=tuple(backup))
        for number, (primary, backup) in enumerate(routes)
    ]
    problem = Numbering(network, connections, "extended").problem
    members = [(index, pair.backup) for index, pair in enumerate(problem.pairs)]
    ((tree, keeps_rule),) = drop_longest_spans(problem, [members])
    assert (tree.pairs, tree.km, keeps_rule) == ((0, 1), 4 + 5, True)


@pytest.mark.parametrize("units", [3, 10])
def test_more_traffic_gets_good_backups_before_the_exact_program_starts(units, monkeypatch):
    plan = make_plan("sndlib/di-yuan", "uniform", time_limit_s=0.01, warn=lambda _: None)
    once = Numbering(plan.network, plan.connections, "strict").problem
    problem = dataclasses.replace(once, pairs=tuple(p._replace(units=units) for p in once.pairs))
    monkeypatch.setattr(SimpleSpp, "least_capacity", lambda *_: pytest.fail("not rounded"))
    rerouted, _, rounded = itertools.islice(search_backups(problem, far_off(), 0), 3)
    assert rounded.km < 0.9 * rerouted.km


def test_heavy_traffic_is_rounded_from_the_spp_relaxation():
    problem = Case(0, nodes=6, spans=9, connections=3000).problem
    paths, bound_km = SimpleSpp(problem).rounded(far_off())
    assert [len(of_pair) for of_pair in paths] == [pair.units for pair in problem.pairs]
    assert bound_km - 1e-6 <= shared_km(problem, paths) <= 1.005 * bound_km
