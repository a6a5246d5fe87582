"""What the code costs and gives while it works: capacity, delay, and the two options."""

from collections import Counter
from functools import reduce

import pytest

from codedpath.hosts.configuration.timetable import BUDGET_MS
from codedpath.hosts.protocol.codewords import xor
from codedpath.hosts.wire.frames import MAX_FRAME_BYTES, RECORD, summarise
from codedpath.planning.timing import decode_ms, tree_path
from codedpath.scripts.measure.faults import Cut
from tests.simulation.loads import delays_ms, finish, load, lost, with_long_rounds
from tests.simulation.networks import fixture, split, three

AD, XY = Cut(ends=("A", "D")), Cut(ends=("X", "Y"))


def watch(simulator, source, target):
    """A list that fills with the time and summary of all that crosses a span one way."""
    seen, index = [], simulator.plan.network.node_index

    def tap(a, b, frame):
        assert len(frame) <= MAX_FRAME_BYTES
        if (a, b) == (index[source], index[target]):
            seen.extend((simulator.now_ms, each) for each in summarise(frame))

    simulator.fabric.tap = tap
    return seen


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize(("rate_pps", "size"), [(200, 200), (1000, 64), (4000, 1500)])
def test_a_tree_span_carries_one_block_a_round(cut, rate_pps, size):
    simulator = with_long_rounds(three())
    seen = watch(simulator, "X", "Y")
    if cut:
        simulator.cut(AD)
    assert lost(finish(simulator, load(simulator, 0.1, rate_pps, size))) == {}
    per_round = Counter()
    for _, each in seen:
        per_round[each.round] += each.payload_bytes
    assert len(per_round) == 20
    assert max(per_round.values()) <= rate_pps * 0.005 * (size + RECORD.size)
    assert {each.blocks for _, each in seen} == {0b111101 if cut else 0b111111}
    assert simulator.counters()["late_frames"] == 0


def test_a_healthy_network_adds_no_delay_and_an_idle_one_sends_nothing():
    simulator = with_long_rounds(three())
    events = finish(simulator, load(simulator, 0.1))
    assert {delay for each in events.values() for delay in delays_ms(each)} == {1.0}
    frames = simulator.counters()["frames_out"]
    simulator.advance_to(60_000)
    assert simulator.counters()["frames_out"] == frames
    assert all(simulator.station(node).core.deadline_ns is None for node in "ABCDEFXY")


@pytest.mark.parametrize("others_pps", [0, 30, 200])
@pytest.mark.parametrize("name", ["cost239-strict", "nsfnet-strict"])
def test_a_lone_packet_is_decoded_within_the_budget(name, others_pps):
    plan = fixture(name)
    simulator, span = with_long_rounds(plan), plan.busiest_span()
    crossing = {each.id for each in plan.connections if each.crosses(span)}
    simulator.cut(Cut(ends=span))
    streams = load(simulator, 0.1, lambda c, _: 10 if c in crossing else others_pps)
    events = finish(simulator, streams)
    for connection in crossing:
        ends = plan.connection_by_id[connection].ends
        for source, target in (ends, ends[::-1]):
            (delay,) = delays_ms(events[connection, source])
            assert delay <= decode_ms(plan, connection, target) + 5 + BUDGET_MS + 1e-6
    for node in plan.network.node_index:
        marks = simulator.station(node).counters()
        assert all(marks[n] <= most for n, most in simulator.wiring.buffer_bounds(node).items())


def test_agents_learn_a_slow_network_and_stop_sending_sums_twice():
    simulator = with_long_rounds(three())
    for strand in simulator.fabric.strands.values():
        strand.delay_ns += 2_000_000
    load(simulator, 2, lambda c, source: 130 + 10 * c)
    simulator.advance_to(1000)
    learning = simulator.counters()
    simulator.advance_to(2000)
    late, sums = (simulator.counters()[n] - learning[n] for n in ("late_frames", "sums_out"))
    assert learning["late_frames"] > 2 * late
    assert late < 0.02 * sums


def test_a_hiccup_leaves_no_lasting_delay():
    def delays(hiccup):
        simulator = with_long_rounds(three())
        simulator.cut(AD)
        streams = load(simulator, 2.5, lambda c, _: 200 if c == 0 else 0)
        if hiccup:
            simulator.at(100, lambda: simulator.stall("X", 30))
        return delays_ms(finish(simulator, streams)[0, "A"], 2000)

    assert delays(hiccup=True) == delays(hiccup=False)


def test_a_split_tree_costs_one_burst_and_then_the_code_works_again():
    simulator = with_long_rounds(split())
    streams = load(simulator, 1.0)
    simulator.advance_to(102)
    simulator.cut(XY)
    simulator.advance_to(200)
    burst = simulator.counters()
    assert 0 < burst["ambulance_frames"] < 60
    simulator.advance_to(600)
    later = simulator.counters()
    assert later["ambulance_frames"] == burst["ambulance_frames"]
    assert later["decoded_packets"] - burst["decoded_packets"] == 2 * 80

    # After the repair, the connection that gave way is in the sum again.
    simulator.repair(XY.ends)
    simulator.advance_to(650)
    mended = simulator.counters()
    simulator.cut(Cut(ends=("C", "D")))
    assert lost(finish(simulator, streams)) == {}
    for name in ("withheld_packets", "extra_frames"):
        assert simulator.counters()[name] == mended[name]


@pytest.mark.parametrize("one_way", [False, True])
def test_ambulances_take_the_tree_path_s_delay_and_have_it_to_themselves(one_way):
    plan = three()
    simulator = with_long_rounds(plan, ambulance=True)
    seen = watch(simulator, "X", "Y")
    streams = load(simulator, 2.4)  # longer than one call lasts
    simulator.advance_to(100)
    simulator.cut(Cut(ends=("A", "D"), one_way=one_way))
    simulator.advance_to(2200)
    simulator.repair(AD.ends)
    events = finish(simulator, streams)
    assert lost(events) == {}
    tree_ms = plan.network.delay_ms(tree_path(plan.groups[0], "A", "D"))
    assert set(delays_ms(events[0, "A"], 150, 2190)) == {tree_ms}
    during = [each for ms, each in seen if 150 < ms < 2190 and each.payload_bytes]
    assert {each.blocks for each in during} == ({0b01, 0b10} if one_way else {0b01})
    assert {each.kind for ms, each in seen if ms > 2250} == {"coded"}
    assert {each.blocks for ms, each in seen if 2250 < ms < 2390} == {0b111111}


@pytest.mark.parametrize("second", [("B", "E"), ("C", "X")])
@pytest.mark.parametrize("false_alarm", [False, True])
def test_ambulances_never_lose_more(second, false_alarm):
    def losses(ambulance):
        simulator = with_long_rounds(three(), ambulance=ambulance)
        # A false alarm is one lost packet, after which nothing shows that the primary is back.
        streams = load(simulator, 0.2, lambda c, _: 5 if c == 0 and false_alarm else 200)
        simulator.cut(AD)
        simulator.at(190 if false_alarm else 900, lambda: simulator.repair(AD.ends))
        first = finish(simulator, streams)
        withheld = simulator.counters()["withheld_packets"]
        streams = load(simulator, 0.1, connections={1, 2} if false_alarm else None)
        simulator.cut(Cut(ends=second))
        events = finish(simulator, streams)
        assert (simulator.counters()["withheld_packets"] > withheld) == ambulance
        return sum(lost(first).values()) + sum(lost(events).values())

    assert losses(ambulance=True) == 0
    assert (losses(ambulance=False) > 0) == (not false_alarm)


@pytest.mark.parametrize(
    ("plan", "cut", "scheme", "ambulance"),
    [
        (three, AD, "cpp", False),
        (three, AD, "cpp", True),
        (three, AD, "one-plus-one", False),
        (split, XY, "cpp", False),
        (split, XY, "cpp", True),
    ],
)
def test_hitless_delay_is_constant_across_cut_and_repair(plan, cut, scheme, ambulance):
    simulator = with_long_rounds(plan(), scheme, hitless=True, ambulance=ambulance)
    streams = load(simulator, 0.3, 500)
    simulator.at(101.3, lambda: simulator.cut(cut))
    simulator.at(203.9, lambda: simulator.repair(cut.ends))
    events = finish(simulator, streams)
    assert lost(events) == {}
    for (connection, source), each in events.items():
        target = next(e for e in simulator.plan.connections[connection].ends if e != source)
        assert set(delays_ms(each)) == {simulator.wiring.hitless_delay_ms(connection, target)}


def test_a_trace_shows_one_round_whose_bytes_add_up():
    simulator = with_long_rounds(three())
    simulator.cut(AD)
    load(simulator, 0.2)
    simulator.advance_to(150)
    traces = {trace.node: trace for trace in simulator.trace(0, "D")}
    assert set(traces) == set("ABCDEFXY")
    assert len({trace.round for trace in traces.values()}) == 1
    blocks = {b.slot: b for t in traces.values() for b in t.blocks if b.how == "sent"}
    for each in (each for trace in traces.values() for each in trace.sums):
        mixed = reduce(xor, (blocks[slot].first_bytes for slot in each.slots))
        assert each.first_bytes == mixed
    (decoded,) = (block for block in traces["D"].blocks if block.how == "decoded")
    assert (decoded.slot, decoded.first_bytes) == (0, blocks[0].first_bytes)
    assert simulator.station("D").core.trace(7) is None
