import math
import random

import networkx as nx
import pytest

from codedpath.planning.cpp import exchange, insertion_guesses
from codedpath.planning.cpp.annealing import Annealer
from codedpath.planning.cpp.exchange import Exchanger
from codedpath.planning.cpp.insertion import EMPTY, Inserter
from codedpath.planning.cpp.insertion_guesses import CLASH_KM
from codedpath.planning.problem import bits
from tests.planning.small import Case
from tests.planning.test_optimality import alone, check

CROSSING_KM = 500


def first_fit(case):
    pairs = [column.pairs[0] for column in alone(case.problem)]
    columns = Annealer(case.problem, 0).first_fit(pairs, math.inf)
    return list(map(Inserter(case.problem).bundle_of, columns))


def lengths_km(case, bundles, temperature_km, steps):
    """The total at the start and after each step. Every step's groups are verified."""
    exchanger = Exchanger(case.problem, CROSSING_KM, random.Random(0))
    inserter, found = Inserter(case.problem), [sum(bundle.km for bundle in bundles)]
    for _ in range(steps):
        bundles = exchanger.exchanged(bundles, temperature_km)
        check(case, [column for bundle in bundles for column in inserter.columns_of(bundle)])
        found.append(sum(bundle.km for bundle in bundles))
    return found


@pytest.mark.parametrize("seed", range(24))
def test_exchanges_keep_every_rule_and_add_length_only_when_hot(seed, monkeypatch):
    monkeypatch.setattr(exchange, "MAX_BUNDLES", 12 + seed)
    case = Case(seed, nodes=8 + seed % 5, spans=17, connections=40, risky=seed >= 12)
    singles = list(map(Inserter(case.problem).bundle_of, alone(case.problem)))
    cold = [round(km, 5) for km in lengths_km(case, singles, 0, 12)]
    assert cold == sorted(cold, reverse=True)
    assert cold[-1] < cold[0]
    hot = lengths_km(case, first_fit(case), 5000, 6)
    assert hot != sorted(hot, reverse=True)


def test_exchanges_improve_plans_that_no_single_move_does():
    improved = 0
    for seed in range(0, 60, 6):
        case = Case(seed, nodes=12, spans=22, connections=60)
        bundles = first_fit(case)
        while move_one(Inserter(case.problem), bundles):
            pass
        lengths = lengths_km(case, [bundle for bundle in bundles if bundle.members], 0, 30)
        improved += lengths[-1] < lengths[0] - 1
    assert improved >= 8


def move_one(inserter, bundles):
    for home, bundle in enumerate(bundles):
        for member in bundle.members:
            left = inserter.keeping(bundle, [m for m in bundle.members if m is not member])
            for position, other in enumerate(bundles):
                grown = inserter.inserted(other, member.pair, bundle.km - left.km - 1e-3)
                if grown and position != home:
                    bundles[home], bundles[position] = left, grown
                    return True
    return False


@pytest.mark.parametrize("seed", range(6))
def test_guesses_are_shortest_paths_to_the_forest_plus_crossings(seed, monkeypatch):
    monkeypatch.setattr(insertion_guesses, "HOPS", 12)
    case = Case(seed, nodes=12, spans=20, connections=30)
    problem, bundles = case.problem, first_fit(case)
    guesser = insertion_guesses.InsertionGuesser(problem, CROSSING_KM)
    guesses = guesser.added_km(range(len(problem.pairs)), [*bundles, EMPTY])
    assert list(guesses[:, -1]) == [problem.km(pair.backup) for pair in problem.pairs]
    for position, bundle in enumerate(bundles):
        graph = nx.empty_graph(problem.nodes)
        for span, (a, b, km) in enumerate(problem.spans):
            if not (problem.strict and bundle.avoided >> span & 1):
                graph.add_edge(a, b, weight=km, span=span)
        reach = nx.multi_source_dijkstra_path_length(graph, set(bits(bundle.nodes)))
        for row, pair in enumerate(problem.pairs):
            km = math.inf if pair.primary & bundle.avoided else 0
            km += CROSSING_KM * (pair.primary & bundle.forest).bit_count()
            for end in {pair.a, pair.b} - set(bits(bundle.nodes)):
                ways = [
                    edge["weight"] + reach.get(other, math.inf)
                    for other, edge in graph[end].items()
                    if not pair.primary >> edge["span"] & 1
                ]
                km += min(ways, default=math.inf)
            assert min(guesses[row, position], CLASH_KM) == pytest.approx(min(km, CLASH_KM), 1e-5)
