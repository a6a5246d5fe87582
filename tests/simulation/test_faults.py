"""What each hard fault costs. docs/protocol.md lists the same cases."""

import gc
import random
import sys
from functools import partial

import pytest

from codedpath.hosts.configuration.records import HISTORY_MS
from codedpath.planning.verifier import double_cuts
from codedpath.scripts.measure.faults import Cut
from tests.simulation.loads import delays_ms, finish, load, lost, with_long_rounds
from tests.simulation.networks import fixture, one_group, split, three

DOUBLE_CUTS = 25


def cut(span, **kind):
    return lambda simulator: simulator.cut(Cut(ends=tuple(span), **kind))


def repair(span):
    return lambda simulator: simulator.repair(tuple(span))


def run(*steps, plan=three, scheme="cpp", seconds=0.4, rate_pps=200, **settings):
    simulator = with_long_rounds(plan(), scheme, **settings)
    streams = load(simulator, seconds, rate_pps)
    for ms, step in steps:
        simulator.at(ms, partial(step, simulator))
    events = finish(simulator, streams)
    return events, simulator.counters()


def resumed(events):
    return all(each.arrived[-1] == len(each.sent_ns) - 1 for each in events.values())


@pytest.mark.parametrize("scheme", ["cpp", "one-plus-one"])
@pytest.mark.parametrize("period_ms", [0.7, 3, 17])
def test_flapping_loses_nothing(scheme, period_ms):
    flaps = [(50 + n * period_ms, repair("AD") if n % 2 else cut("AD")) for n in range(20)]
    assert lost(run(*flaps, scheme=scheme, rate_pps=1000)[0]) == {}


def test_a_cut_in_the_middle_of_a_large_block_loses_nothing():
    simulator = with_long_rounds(three())
    streams = load(simulator, 0.02, 20_000, [1500, 52, 700])
    simulator.at(12.4, lambda: simulator.cut(Cut(ends=("A", "D"))))
    simulator.at(13.1, lambda: simulator.repair(("A", "D")))
    assert lost(finish(simulator, streams)) == {}
    assert simulator.counters()["decoded_packets"] == 2 * 34


def test_two_primaries_of_a_group_lose_what_they_sent_in_the_same_rounds():
    both = [(100, cut("AD")), (100, cut("BE")), (200, repair("AD")), (200, repair("BE"))]
    events, counters = run(*both)
    assert set(lost(events)) == {(0, "A"), (0, "D"), (1, "B"), (1, "E")}
    assert max(lost(events).values()) <= 21
    assert counters["lost_packets"] == sum(lost(events).values())
    assert resumed(events)
    assert lost(run(*both, rate_pps=lambda c, _: 0 if c == 1 else 200)[0]) == {}


def test_a_primary_and_its_tree_path_together_lose_that_connection_only():
    for ambulance in (False, True):
        steps = (100, cut("AD")), (100, cut("XY")), (200, repair("AD")), (200, repair("XY"))
        events, _ = run(*steps, ambulance=ambulance)
        assert set(lost(events)) == {(0, "A"), (0, "D")}
        assert resumed(events)


@pytest.mark.parametrize("rule", ["strict", "extended"])
def test_double_cuts_cost_what_the_verifier_says(rule):
    plan = fixture(f"cost239-{rule}")
    simulator, outcomes = with_long_rounds(plan), set()
    for double in random.Random(0).sample(list(double_cuts(plan)), DOUBLE_CUTS):
        hit = [c.id for c in plan.connections if any(c.crosses(span) for span in double.spans)]
        groups = [plan.groups[plan.group_of[connection]] for connection in hit]
        streams = load(simulator, 0.015, connections={c for g in groups for c in g.connections})
        for span in double.spans:
            simulator.cut(Cut(ends=span))
        losers = {connection for connection, _ in lost(finish(simulator, streams, 800))}
        # Under the extended rule, asking also saves what the code alone would not.
        assert losers == set(double.undecodable if rule == "strict" else double.severed)
        outcomes.add(bool(losers))
        for span in double.spans:
            simulator.repair(span)
        # Ends hold these behind what they lost, and must not do so in the next trial.
        finish(simulator, load(simulator, 0.005, connections=losers))
    assert outcomes == {False, True}


def test_a_failed_node_loses_its_own_connection_only():
    events, _ = run((100, lambda s: s.fail_node("A")), (200, lambda s: s.repair_node("A")))
    assert set(lost(events)) == {(0, "A"), (0, "D")}
    assert resumed(events)
    events, _ = run((100, lambda s: s.fail_node("X")), (200, lambda s: s.repair_node("X")))
    assert lost(events) == {}


@pytest.mark.parametrize("span", ["AD", "XY"])
def test_random_loss_on_one_span_loses_nothing_under_the_strict_rule(span):
    events, counters = run((0, lambda s: s.lose(tuple(span), 0.2)), rate_pps=1000)
    assert lost(events) == {}
    assert (counters["decoded_packets"] > 100) == (span == "AD")


def test_random_loss_on_a_span_of_both_primary_and_tree_loses_nothing():
    events, counters = run((0, lambda s: s.lose(("X", "Y"), 0.2)), plan=split, rate_pps=1000)
    assert lost(events) == {}
    assert counters["extra_frames"] > 0


@pytest.mark.parametrize("node", "ABDX")
def test_a_stall_within_the_history_window_costs_only_delay(node):
    stall_ms = HISTORY_MS - 10
    events, _ = run((50, cut("AD")), (101, lambda s: s.stall(node, stall_ms)), seconds=0.7)
    assert lost(events) == {}
    assert stall_ms - 5 < max(delays_ms(events[0, "A"])) < stall_ms + 15


def test_a_stall_costs_only_delay_even_before_an_end_has_heard_from_an_older_peer():
    steps = (0.5, lambda s: s.restart("D")), (1, cut("AD")), (2, lambda s: s.stall("X", 200))
    assert lost(run(*steps, (50, repair("AD")))[0]) == {}


def test_a_longer_stall_loses_only_what_fell_out_of_the_window():
    stall = 100, lambda s: s.stall("X", HISTORY_MS + 200)
    events, counters = run((50, cut("AD")), stall, seconds=1)
    assert set(lost(events)) == {(0, "A"), (0, "D")}
    assert max(lost(events).values()) <= 40
    assert counters["stale_frames"] > 0
    assert resumed(events)


@pytest.mark.parametrize("failed", [False, True])
@pytest.mark.parametrize("node", "ABDX")
def test_a_restart_loses_no_more_than_the_rounds_in_flight(node, failed):
    steps = [(50, cut("AD"))] if failed else []
    events, _ = run(*steps, (101.7, lambda s: s.restart(node)), rate_pps=1000)
    assert max(lost(events).values(), default=0) <= (15 if failed else 1)
    assert resumed(events)


@pytest.mark.parametrize("scheme", ["spp1", "fast-failover"])
def test_an_uncoded_scheme_delivers_what_the_repair_lets_others_overtake(scheme):
    plan = one_group(["AC", "CB"], ["AB"], lambda key: 2000 if "C" in key else 200)
    simulator = with_long_rounds(plan, scheme)
    streams = load(simulator, 0.4, 1000)
    simulator.at(100, partial(cut("AB"), simulator))
    simulator.at(300, partial(repair("AB"), simulator))
    simulator.advance_to(500)
    missing = late = 0
    for stream in streams.values():
        events = stream.take()
        assert len(set(events.arrived)) == len(events.arrived)
        gone = set(range(400)) - set(events.arrived)
        assert all(events.sent_ns[number] < 200e6 for number in gone)
        missing += len(gone)
        late += sum(n < max(events.arrived[: i + 1]) for i, n in enumerate(events.arrived))
    counters = simulator.counters()
    assert counters["overtaken_packets"] == late > 30
    assert counters["lost_packets"] == missing
    assert counters["held_packets_high_water"] == 0


def soak(plan, seconds, rate_pps, period_ms, **settings):
    """Cut and repair over and over. Returns the objects in use after each quarter of the time."""
    gc.collect()
    before = sys.getallocatedblocks()
    simulator, rng = with_long_rounds(plan, **settings), random.Random(1)
    streams, used = load(simulator, seconds, rate_pps), []
    arrived = dict.fromkeys(streams, 0)
    for quarter in range(1, 5):
        while simulator.now_ms < seconds * 250 * quarter:
            ends = rng.choice(plan.network.spans).ends
            simulator.cut(Cut(ends=ends, one_way=rng.random() < 0.3))
            simulator.advance_to(simulator.now_ms + period_ms / 2)
            simulator.repair(ends)
            simulator.advance_to(simulator.now_ms + period_ms / 2)
            simulator.fabric.events.clear()
            for flow, stream in streams.items():
                events, first = stream.take(), arrived[flow]
                arrived[flow] += len(events.arrived)
                assert events.arrived == list(range(first, arrived[flow]))
        gc.collect()
        used.append(sys.getallocatedblocks() - before)
    for flow, events in finish(simulator, streams).items():
        assert arrived[flow] + len(events.arrived) == seconds * rate_pps
    assert simulator.counters()["decoded_packets"] > 0
    return used


def test_memory_stays_flat_across_cuts_and_repairs():
    used = soak(split(), 12, 100, 250, ambulance=True)
    assert 0 < used[-1] < 1.2 * used[0]


@pytest.mark.long
def test_ten_minutes_of_cuts_lose_nothing_and_memory_stays_flat():
    used = soak(fixture("cost239-extended"), 600, 10, 3000)
    assert 0 < used[-1] < 1.2 * used[0]
