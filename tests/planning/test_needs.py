"""Limits, classes, capacities and extended plans are kept, on random networks and by hand."""

import itertools
import math
import random
import re

import networkx as nx
import pytest

from codedpath.controller.schemes import scheme_named, scheme_names
from codedpath.planning import builder
from codedpath.planning.extension import growth
from codedpath.planning.plan import RestorationGoal
from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.planner import make_plan
from codedpath.scripts.measure.verdict import judge, judge_all, predicted_restoration_ms, span_units
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.errors import InputError
from codedpath.topo.network import Demand, Network, spans_of
from tests.planning.small import PLANS, demands_of, network_of, random_network, random_risks
from tests.planning.test_commands import run

SHARED = ("spp1", "spp2", "fast-failover")


@pytest.fixture
def plan_of(monkeypatch):
    """`make_plan` without the worker processes. Every other search here ends by itself."""
    monkeypatch.setattr(builder, "search_jointly", lambda *_: None)
    monkeypatch.setattr("codedpath.planning.cpp.regroup._IDLE_STEPS", 25)
    monkeypatch.setattr("codedpath.planning.hybrid.program._IDLE_DIVES", 0.2)
    monkeypatch.setattr("codedpath.planning.cpp.parallel_annealing.WALKERS", 64)
    monkeypatch.setattr("codedpath.planning.diversity.search._MOST_PASSES", 1)
    monkeypatch.setattr("codedpath.planning.diversity.destination._IDLE_ROUNDS", 1)

    def planned(network, demands, **options):
        return make_plan(network, demands, time_limit_s=600, warn=lambda _: None, **options)

    return planned


def random_demands(draw, network, count, classes=("any",), limits=(None,)):
    pairs = list(itertools.permutations(network.node_index, 2))
    return [
        Demand(
            ends=ends,
            units=draw.choice((1, 1, 2)),
            protection=draw.choice(classes),
            max_ms=draw.choice(limits),
        )
        for ends in draw.choices(pairs, k=count)
    ]


def with_capacities(network, capacities):
    spans = [
        span.model_copy(update={"capacity": capacities.get(span.key)}) for span in network.spans
    ]
    return Network(name=network.name, nodes=network.nodes, spans=spans)


def backups_of(plan, connection):
    graph = plan.network.graph()
    graph.remove_edges_from(spans_of(connection.primary))
    return list(map(tuple, nx.all_simple_paths(graph, *connection.ends)))


def assert_figures_are_true(plan):
    for figure, scheme in (("cpp", "cpp"), ("spp", "spp1"), ("one_plus_one", "one-plus-one")):
        assert getattr(plan.spare, figure) == pytest.approx(scheme_named(scheme).spare(plan))


@pytest.mark.parametrize("seed", range(6))
def test_shared_backups_are_the_cheapest_that_keep_each_schemes_least_worst_case(seed, plan_of):
    draw = random.Random(seed)
    network = random_network(draw, 5, 8)
    demands = [d.model_copy(update={"units": 1}) for d in random_demands(draw, network, 3)]
    plan = plan_of(network, demands, max_restoration_ms="least", x_ms=draw.choice((0, 1, 3)))
    for name in SHARED:
        scheme, found = scheme_named(name), []
        for backups in itertools.product(*(backups_of(plan, c) for c in plan.connections)):
            connections = [
                c.model_copy(update={"spp_backup": backup})
                for c, backup in zip(plan.connections, backups, strict=True)
            ]
            verdict = judge(plan.with_parts({}, connections=connections, backups=None), scheme)
            found.append((round(verdict.worst_ms, 6), verdict.spare))
        verdict = judge(plan, scheme)
        assert (verdict.worst_ms, verdict.spare) == pytest.approx(min(found), abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_each_connection_keeps_its_class_and_its_limit_wherever_a_scheme_can(
    seed, plan_of, tmp_path
):
    draw = random.Random(seed)
    network = random_network(draw, 7, 12)
    classes, limits = ("none", "any", "any", "lossless"), (None, None, 4, 6, 9)
    demands = [
        Demand(ends=network.spans[0].ends),
        *random_demands(draw, network, 9, classes, limits),
    ]
    options = {
        "risks": random_risks(draw, network) if seed % 2 else (),
        "with_schemes": ["p-cycle", "diversity", "hybrid"],
    }
    fastest = [d.model_copy(update={"max_ms": 1e-3}) for d in demands]
    least = {v.scheme: v.restoration_ms for v in judge_all(plan_of(network, fastest, **options))}
    common_ms = draw.choice((None, 10, 14))
    # Extending is what groups the connections here.
    first = plan_of(
        network,
        demands[:1],
        max_restoration_ms=common_ms,
        rule=("strict", "extended")[seed // 4],
        **options,
    )
    save_plan(plan_of(network, demands[1:], extend=first), tmp_path / "plan.json")
    plan = load_plan(tmp_path / "plan.json")
    assert len(plan.groups) < len(plan.group_of)
    assert_figures_are_true(plan)
    for verdict in judge_all(plan):
        scheme, best_ms = scheme_named(verdict.scheme), least[verdict.scheme]
        for c in plan.connections:
            if c.protection == "none":
                assert c.id in scheme.unrecoverable(plan, spans_of(c.primary)[:1])
                continue
            allowed_ms = max(common_ms or math.inf, *best_ms.values())
            allowed_ms = max(best_ms[c.id], min(allowed_ms, c.max_ms or math.inf))
            assert verdict.restoration_ms[c.id] <= allowed_ms + 1e-6, (verdict.scheme, c)
            assert (c.id in verdict.lossy) == (c.protection == "lossless" and not scheme.lossless)
            asked_ms = min(common_ms or math.inf, c.max_ms or math.inf)
            assert (c.id in verdict.late) == (verdict.restoration_ms[c.id] > asked_ms + 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_fits_capacities_that_other_primaries_are_known_to_fit(seed, plan_of):
    draw = random.Random(seed)
    network = random_network(draw, 7, 13)
    demands = random_demands(draw, network, 10, ("none", "any", "any", "any"))
    other_lengths = [
        span.model_copy(update={"km": draw.uniform(50, 500)}) for span in network.spans
    ]
    other = plan_of(Network(name="other", nodes=network.nodes, spans=other_lengths), demands)
    taken = span_units(other, scheme_named("one-plus-one"))
    network = with_capacities(network, {span.key: sum(units) for span, units in taken.items()})
    assert judge(plan_of(network, demands), scheme_named("cpp")).short
    coded = ("diversity", "hybrid") if seed < 4 else ()
    plan = plan_of(network, demands, fit=True, with_schemes=coded)
    assert_figures_are_true(plan)
    for name in ("cpp", *coded, *SHARED):
        assert judge(plan, scheme_named(name)).short == {}, name


def test_each_scheme_takes_a_longer_way_to_fit(plan_of):
    network = network_of("AB1 AC1 CB1 AD2 DB2 AE3 EB3")
    options = {"fit": True, "with_schemes": ["p-cycle", "diversity", "hybrid"]}
    plan = plan_of(with_capacities(network, {("A", "C"): 0}), demands_of("AB"), **options)
    assert plan.connections[0].primary == ("A", "B")
    spare = {v.scheme: v.spare for v in judge_all(plan) if v.meets_needs}
    assert spare == dict.fromkeys(("cpp", "diversity", "hybrid", "one-plus-one", *SHARED), 4) | {
        "p-cycle": 5
    }
    assert judge(plan, scheme_named("ti-lfa")).short == {("A", "C"): 1}
    plan = plan_of(with_capacities(network, {("A", "B"): 0}), demands_of("AB"), **options)
    assert (plan.connections[0].primary, plan.spare.cpp) == (("A", "C", "B"), 5)


@pytest.mark.parametrize("seed", range(6))
def test_extending_moves_nothing_and_trees_only_grow(seed, plan_of):
    draw = random.Random(seed)
    network = random_network(draw, 7, 13)
    options = {
        "rule": ("strict", "extended")[seed % 2],
        "with_schemes": ["diversity", "p-cycle", "hybrid"],
    }
    risks = random_risks(draw, network) if seed > 3 else ()
    plan = plan_of(network, random_demands(draw, network, 2), risks=risks, **options)
    for _ in range(2):
        added = random_demands(draw, network, 5, ("none", "any", "any"))
        earlier, plan = plan, plan_of(network, added, extend=plan)
        kept = plan.connections[: len(earlier.connections)]
        assert [(c.id, c.primary) for c in kept] == [(c.id, c.primary) for c in earlier.connections]
        assert len(plan.connections) == len(kept) + sum(demand.units for demand in added)
        assert set(earlier.diversity) <= set(plan.diversity) and plan.p_cycles
        assert set(earlier.hybrid.groups) <= set(plan.hybrid.groups)
        assert set(earlier.hybrid.diversity) <= set(plan.hybrid.diversity)
        assert (plan.rule, plan.risks) == (earlier.rule, earlier.risks)
        grown = {each.group: each.spans for each in growth(earlier, plan)}
        for index, group in enumerate(earlier.groups):
            assert set(group.connections) <= set(plan.groups[index].connections)
            assert set(plan.groups[index].tree) == {*group.tree, *grown.get(index, ())}
        assert_figures_are_true(plan)
    assert plan.spare.cpp < plan.spare.one_plus_one


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_worst_case_is_that_of_the_predictions(seed, plan_of):
    draw = random.Random(seed)
    network = random_network(draw, 7, 11)
    settings = {"x_ms": draw.uniform(0, 3), "round_ms": 1, "control_delay": seed != 1}
    queues = {"compute_ms": draw.uniform(0, 1), "rule_ms": draw.uniform(0, 1)} if seed > 1 else {}
    demands = random_demands(draw, network, 8)
    options = {"max_restoration_ms": 30, "with_schemes": ["p-cycle", "diversity"]}
    plan = plan_of(network, demands, **options, **settings, **queues)
    for scheme in map(scheme_named, scheme_names(plan)):
        quick = scheme.worst_restoration_ms(plan, plan.restoration)
        predicted = predicted_restoration_ms(plan, scheme, plan.restoration)
        if queues and scheme.uses_controller:
            assert all(predicted[number] <= ms + 1e-6 for number, ms in quick.items())
            assert judge(plan, scheme).restoration_ms == predicted != pytest.approx(quick)
        else:
            assert quick == pytest.approx(predicted), scheme.name


def test_the_simulator_comes_close_to_the_worst_case_and_keeps_it(plan_of):
    network = network_of("AB400 BC300 CD500 DA600 AC900 BD700")
    options = {"max_restoration_ms": "least", "with_schemes": ["p-cycle", "diversity"]}
    plan = plan_of(network, demands_of("AC"), **options)
    assert plan.connections[0].primary == ("A", "B", "C")
    for verdict in judge_all(plan):
        results = (
            Simulator(plan, verdict.scheme).measure(span, cut_at=place, rate_pps=5000)
            for span in spans_of("ABC")
            for place in (0, 0.5, 1)
        )
        worst_ms = max(flow.restoration_ms for result in results for flow in result.affected)
        # A restoration includes the wait for a probe, and only up to a whole round.
        assert -0.7 < worst_ms - verdict.worst_ms < 0.21, verdict.scheme


def test_p_cycles_pay_for_a_limit(plan_of):
    # One ring round the square protects all. Under the limit each span needs a triangle.
    network = network_of("AB200 BC200 CD200 DA200 AC210")
    options = {"demands": demands_of("AB BC CD DA"), "with_schemes": ["p-cycle"]}
    for limit, spare, worst_ms in ((4, 1, 4), ("least", 1220 / 800, 3.05), (3.9, 1220 / 800, 3.05)):
        verdict = judge(
            plan_of(network, max_restoration_ms=limit, **options), scheme_named("p-cycle")
        )
        assert (verdict.spare, verdict.worst_ms) == pytest.approx((spare, worst_ms))


def test_the_joint_search_keeps_limits_that_differ():
    draw = random.Random(0)
    pairs = itertools.combinations(load_plan(PLANS / "cost239-strict.json").network.node_index, 2)
    demands = [Demand(ends=ends, max_ms=draw.choice((None, 18, 20))) for ends in pairs]
    plan = make_plan("cost239", demands, time_limit_s=4, warn=lambda _: None)
    assert judge(plan, scheme_named("cpp")).meets_needs


@pytest.mark.long
def test_spp1_at_its_least_worst_case_on_cost_239():
    plan = make_plan("cost239", max_restoration_ms="least", time_limit_s=30)
    assert judge(plan, scheme_named("spp1")).spare < 0.55


@pytest.fixture
def files(tmp_path, monkeypatch, plan_of):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spans.csv").write_text(
        "source,target,km,capacity\nA,B,200,1\nB,C,400,3\nA,C,600,3\nC,D,200,3\nD,A,600,3\n"
    )
    (tmp_path / "demands.csv").write_text(
        "source,target,protection,max_ms\nA,B,lossless,7\nC,D,any,\nB,C,none,\n"
    )
    (tmp_path / "more.csv").write_text("source,target\nA,C\n")
    return "plan", "spans.csv", "--demands", "demands.csv", "-o", "plan.json"


def test_the_command_marks_each_scheme_and_names_the_cheapest(files):
    shown = run(*files, "--fit", "--x-ms", 2).stdout
    assert re.search(r"\ncpp .* 7.50 ms  met\n", shown)
    assert re.search(r"\nspp1 .* NOT met: 1 connection too slow, 1 connection not lossless", shown)
    assert "X = 2 ms" in shown and "The cheapest scheme that meets every need is" in shown
    assert load_plan("plan.json").restoration == RestorationGoal(x_ms=2, controller_at="B")
    assert run("verify", "plan.json").stdout.startswith(shown.removesuffix("Wrote plan.json\n"))
    grown = run("plan", "--extend", "plan.json", "--demands", "more.csv", "-o", "new.json").stdout
    assert "Added 1 connection" in grown and re.search(r"Group \d (is new, for|takes) 3", grown)
    assert load_plan("new.json").connections[3].primary == ("A", "C")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--max-restoration-ms", 1], r"one-plus-one, .* 2 \(C-D\) needs a limit of 6 ms, not 1"),
        (["--max-restoration-ms", 0], "--max-restoration-ms must be a number above zero"),
        (["--controller-at", "Z"], "no node 'Z'"),
        (["--x-ms", -1], "Bad setting x_ms"),
        (["--method", "paper"], "knows no limit on restoration"),
        (["--extend", PLANS / "cost239-strict.json"], "has a span .* and spans has not"),
    ],
)
def test_refusals(files, tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        run(*files, *words)
    assert not (tmp_path / "plan.json").exists()


def test_spans_that_are_too_small_are_named(files, tmp_path):
    (tmp_path / "demands.csv").write_text("source,target,units\nA,B,3\n")
    assert "cpp needs more capacity: A-B +2." in run(*files).stdout
    with pytest.raises(InputError, match=r"these spans need more capacity: A-B \+2\.$"):
        run(*files, "--fit")
    with pytest.raises(InputError, match="--fit needs capacities"):
        run("plan", "cost239", "--fit", "-o", "plan.json")


def test_settings_without_a_limit_are_not_ignored_in_silence(files):
    said = run("plan", "spans.csv", "--demands", "more.csv", "-o", "plan.json", "--x-ms", 3).stderr
    assert "--x-ms does nothing without a limit" in said
