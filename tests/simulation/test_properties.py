"""The protocol's two promises, on random groups, loads and faults."""

import os
from functools import partial

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from codedpath.hosts.wire.frames import ROUND_MASK
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.network import span_key, spans_of
from tests.simulation.loads import finish, load, lost
from tests.simulation.networks import groups, hybrid_groups, one_way_groups

EXAMPLES = int(os.environ.get("CODEDPATH_EXAMPLES", "120"))
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],  # shrinking a whole run takes minutes
)
WARM_MS, LOAD_MS = 40, 120
"""Agents are up for longer than their clocks differ before the load starts."""
instants = st.integers(0, LOAD_MS * 1000).map(lambda us: WARM_MS + us / 1000)
units = st.sampled_from([None, None, 2, 30])


def start(data, plan, *, skew_ms, scheme="cpp", seconds=LOAD_MS / 1000, unit_mbps=None):
    """A loaded simulator whose round numbers wrap during the run."""
    options = LabSettings(
        round_ms=data.draw(st.sampled_from([0.2, 1, 5, 20])),
        unit_mbps=unit_mbps,
        ambulance=data.draw(st.booleans()),
        hitless=data.draw(st.booleans()),
    )
    wrap_ns = (ROUND_MASK + 1) * round(options.round_ms * 1e6) - round(data.draw(instants) * 1e6)
    skews = st.integers(0, skew_ms * 1_000_000)
    clocks = {node.name: wrap_ns + data.draw(skews) for node in plan.network.nodes}
    seed = data.draw(st.integers(0, 999))
    simulator = Simulator(plan, scheme, options, seed=seed, clocks_ns=clocks)
    for direction in simulator.fabric.strands.values():
        direction.shaper = None  # a stalled agent's backlog would overflow a limited span's queue
    simulator.jitter(data.draw(st.sampled_from([0, 0.3, 3, 12])), reorder=data.draw(st.booleans()))
    simulator.advance_to(WARM_MS)
    sizes = data.draw(st.lists(st.sampled_from([48, 49, 200, 1499, 1500]), min_size=1, max_size=4))
    rates = st.sampled_from([0, 10, 100, 300, 300, 1500])
    if unit_mbps:  # at most three units, and too briefly to fill the end's queue
        rates = st.sampled_from([0, 10, 100, 300, 450])
    streams = load(simulator, seconds, lambda *_: data.draw(rates), sizes, seed=seed)
    for _ in range(data.draw(st.integers(0, 2))):
        node = data.draw(st.sampled_from(agents(plan)))
        stall = partial(simulator.stall, node, data.draw(st.sampled_from([1, 8, 40, 150])))
        simulator.at(data.draw(instants), stall)
    return simulator, streams


def agents(plan):
    return sorted({node for span in plan.groups[0].tree for node in span})


def draw_cut(data, plan):
    """Spans that carry both a primary and the tree are the hard ones, so they come up most."""
    tree = {span_key(*span) for span in plan.groups[0].tree}
    primaries = [span for each in plan.connections for span in spans_of(each.primary)]
    hard = [span for span in primaries if span in tree]
    ends = data.draw(st.sampled_from(hard * 12 + primaries + sorted(tree)))
    return Cut(ends=ends[:: data.draw(st.sampled_from([1, -1]))], one_way=data.draw(st.booleans()))


def check_single_cut(data, plan, **options):
    skew_ms = data.draw(st.sampled_from([0, 0, 30]))
    simulator, streams = start(data, plan, skew_ms=skew_ms, **options)
    cut = draw_cut(data, plan)
    changes = sorted(data.draw(st.lists(instants, min_size=1, max_size=6)))
    # Cut, repair, cut...: the span may flap, and may be left cut.
    for turn, ms in enumerate(changes):
        repair = partial(simulator.repair, cut.ends)
        simulator.at(ms, repair if turn % 2 else partial(simulator.cut, cut))
    assert lost(finish(simulator, streams)) == {}


@seeded
@given(st.data(), groups(extended=False))
def test_a_single_cut_loses_nothing_under_the_strict_rule(data, plan):
    check_single_cut(data, plan)


@settings(seeded, max_examples=2 * EXAMPLES)
@given(st.data(), groups(extended=True))
def test_a_single_cut_loses_nothing_under_the_extended_rule(data, plan):
    check_single_cut(data, plan)


@seeded
@given(st.data(), one_way_groups(), units)
def test_a_single_cut_loses_nothing_under_the_one_way_code(data, plan, unit_mbps):
    check_single_cut(data, plan, scheme="diversity", unit_mbps=unit_mbps)


@settings(seeded, max_examples=EXAMPLES // 3)
@given(st.data(), hybrid_groups(), units)
def test_a_single_cut_loses_nothing_where_nodes_run_both_codes(data, plan, unit_mbps):
    check_single_cut(data, plan, scheme="hybrid", unit_mbps=unit_mbps)


@seeded
@given(st.data(), st.booleans().flatmap(groups), st.sampled_from([2, 30]))
def test_a_single_cut_loses_nothing_where_packets_straddle_rounds(data, plan, unit_mbps):
    check_single_cut(data, plan, unit_mbps=unit_mbps)


@seeded
@given(st.data(), groups(extended=True))
def test_a_second_cut_after_a_repair_loses_nothing(data, plan):
    """The second cut may come while ends still give way to the first."""
    simulator, streams = start(data, plan, skew_ms=0)
    first, second = draw_cut(data, plan), draw_cut(data, plan)
    simulator.advance_to(data.draw(instants))
    simulator.cut(first)
    simulator.advance_to(WARM_MS + LOAD_MS)
    simulator.repair(first.ends)
    assert lost(finish(simulator, streams)) == {}
    streams = load(simulator, 0.06, 300)
    simulator.advance_to(simulator.now_ms + data.draw(st.integers(0, 30)))
    simulator.cut(second)
    assert lost(finish(simulator, streams)) == {}


@seeded
@given(st.data(), st.booleans().flatmap(groups), st.sampled_from(["cpp"] * 4 + ["one-plus-one"]))
def test_no_mix_of_faults_delivers_anything_wrong_and_traffic_resumes(data, plan, scheme):
    check_any_faults(data, plan, scheme)


@seeded
@given(st.data(), one_way_groups())
def test_no_mix_of_faults_makes_the_one_way_code_deliver_anything_wrong(data, plan):
    check_any_faults(data, plan, "diversity")


@settings(seeded, max_examples=EXAMPLES // 3)
@given(st.data(), hybrid_groups())
def test_no_mix_of_faults_makes_both_codes_together_deliver_anything_wrong(data, plan):
    check_any_faults(data, plan, "hybrid")


def check_any_faults(data, plan, scheme):
    simulator, streams = start(data, plan, skew_ms=0, scheme=scheme, unit_mbps=data.draw(units))
    nodes, spans = st.sampled_from(agents(plan)), [span.ends for span in plan.network.spans]
    heard = []
    simulator.fabric.tap = lambda _, target, frame: heard.append((target, frame))

    def replay():
        for target, frame in heard[-200:]:
            simulator.station(plan.network.nodes[target].name).on_frame(frame)

    for _ in range(data.draw(st.integers(1, 8))):
        faults = [
            partial(simulator.cut, draw_cut(data, plan)),
            partial(simulator.repair, data.draw(st.sampled_from(spans))),
            partial(simulator.lose, data.draw(st.sampled_from(spans)), 0.3),
            partial(simulator.restart, data.draw(nodes)),
            partial(simulator.fail_node, data.draw(nodes)),
            partial(simulator.stall, data.draw(nodes), 700),
            replay,
        ]
        simulator.at(data.draw(instants), data.draw(st.sampled_from(faults)))
    simulator.advance_to(900)
    for node in agents(plan):
        simulator.repair_node(node)
    for span in spans:
        simulator.repair(span)
        simulator.lose(span, 0)
    finish(simulator, streams)

    # Once all is mended, a new cut is survived like the first.
    streams = load(simulator, 0.05, 200)
    simulator.advance_to(simulator.now_ms + 25)
    simulator.cut(draw_cut(data, plan))
    assert lost(finish(simulator, streams)) == {}
