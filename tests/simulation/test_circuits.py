"""Connections under a unit rate: what is admitted, and what that puts on the spans."""

import random
import socket
from collections import Counter
from functools import partial

import pytest

from codedpath.hosts.configuration import circuit
from codedpath.hosts.wire.frames import summarise
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from tests.simulation.networks import split, three, trunk

UNIT_MBPS = 10
IMIX = [48] * 7 + [576] * 4 + [1500]
START_MS = 15


def offer(simulator, ms, units=lambda _: 0.9, sizes=IMIX):
    """Poisson packets of random bytes on every flow. Returns them by destination address."""
    rng, sent = random.Random(0), {}
    for connection in simulator.plan.connections:
        for source in connection.ends:
            address = socket.inet_aton(simulator.wiring.end(connection.id, source).peer_address)
            gap_ms = circuit.sending_ms(units(source) * UNIT_MBPS, sum(sizes) / len(sizes))
            sent[address], at_ms = [], START_MS
            while (at_ms := at_ms + rng.expovariate(1 / gap_ms)) < START_MS + ms:
                packet = b"\x45" + bytes(15) + address + rng.randbytes(rng.choice(sizes) - 20)
                sent[address].append(packet)
                simulator.at(at_ms, partial(simulator.send, source, packet))
    return sent


def delivered(simulator, until_ms):
    simulator.advance_to(until_ms)
    arrived = {}
    for _, _, packet in simulator.take_deliveries():
        arrived.setdefault(packet[16:20], []).append(packet)
    return arrived


def watch(simulator, source, target):
    """A list that fills with the time and bytes of each frame that crosses a span one way."""
    seen, index = [], simulator.plan.network.node_index

    def tap(a, b, frame):
        if (a, b) == (index[source], index[target]):
            seen.append((simulator.now_ms, frame))

    simulator.fabric.tap = tap
    return seen


def units_of(seen, start_ms, end_ms):
    size = sum(len(frame) for ms, frame in seen if start_ms <= ms < end_ms)
    return circuit.sending_ms(UNIT_MBPS, size) / (end_ms - start_ms)


@pytest.mark.parametrize("round_ms", [circuit.efficient_round_ms(UNIT_MBPS), 5])
@pytest.mark.parametrize("size", [2, 3, 4, 5, 6])
def test_a_tree_span_carries_one_unit_and_its_headers_under_uneven_traffic(size, round_ms):
    simulator = Simulator(trunk(size), settings=LabSettings(round_ms=round_ms, unit_mbps=UNIT_MBPS))
    seen, sent = watch(simulator, "X", "Y"), offer(simulator, 150)
    simulator.at(70.3, partial(simulator.cut, Cut(ends=("a0", "b0"))))
    simulator.at(120.7, partial(simulator.repair, ("a0", "b0")))
    assert delivered(simulator, 300) == sent
    assert simulator.counters()["decoded_packets"] > 200
    assert 0.9 < units_of(seen, 40, 160) <= 1.15
    blocks = Counter()
    for each in (each for _, frame in seen for each in summarise(frame)):
        blocks[each.round] += each.payload_bytes
    assert circuit.sending_ms(UNIT_MBPS, max(blocks.values())) <= 1.09 * round_ms


def test_without_a_unit_rate_the_same_traffic_overfills_the_tree():
    simulator = Simulator(trunk(6), settings=LabSettings(round_ms=1.2))
    seen, sent = watch(simulator, "X", "Y"), offer(simulator, 100)
    assert delivered(simulator, 200) == sent
    assert units_of(seen, 20, 110) > 2


@pytest.mark.parametrize("scheme", ["cpp", "one-plus-one", "spp1"])
def test_a_greedy_flow_gets_its_unit_and_drops_only_its_own_packets(scheme):
    simulator = Simulator(three(), scheme, LabSettings(round_ms=2, unit_mbps=UNIT_MBPS))
    sent = offer(simulator, 200, lambda source: 3 if source == "A" else 0.5, sizes=[1500, 700])
    greedy = socket.inet_aton(simulator.wiring.end(0, "A").peer_address)
    first = delivered(simulator, START_MS + 200)
    arrived = {key: first[key] + rest for key, rest in delivered(simulator, 400).items()}
    size = sum(map(len, first[greedy]))
    assert circuit.sending_ms(UNIT_MBPS, size) == pytest.approx(200, abs=5)
    dropped = len(sent[greedy]) - len(arrived[greedy])
    assert simulator.station("A").shaped() == {0: dropped}
    assert simulator.counters()["shaped_packets"] == dropped > 100
    assert simulator.counters()["lost_packets"] == 0
    assert all((first | arrived)[key] == sent[key] for key in sent if key != greedy)


@pytest.mark.parametrize("round_ms", [0.2, 5])
@pytest.mark.parametrize("sizes", [[20], [20, 21, 1500], [1500]])
@pytest.mark.parametrize("span", ["AD", "XY"])
def test_no_traffic_takes_more_of_a_span_than_the_allowance(span, sizes, round_ms):
    simulator = Simulator(three(), settings=LabSettings(round_ms=round_ms, unit_mbps=UNIT_MBPS))
    seen = watch(simulator, *span)
    offer(simulator, 25 if sizes == [20] else 50, lambda _: 1 if sizes == [20] else 2, sizes)
    simulator.advance_to(90)
    assert 0.6 < units_of(seen, 30, 80) <= 1.01 + simulator.wiring.header_allowance


def test_an_agent_that_keeps_waking_late_still_admits_the_whole_unit():
    simulator = Simulator(three(), settings=LabSettings(unit_mbps=UNIT_MBPS))
    seen = watch(simulator, "A", "D")
    offer(simulator, 200, lambda source: 2 if source == "A" else 0.1, sizes=[1500])
    for ms in range(20, 220, 5):
        simulator.at(ms, partial(simulator.stall, "A", 4))
    simulator.advance_to(220)
    assert units_of(seen, 50, 200) == pytest.approx(1568 / 1500, abs=0.02)


def test_a_split_tree_loses_nothing_under_load():
    simulator = Simulator(split(), settings=LabSettings(round_ms=1.2, unit_mbps=UNIT_MBPS))
    sent = offer(simulator, 200)
    simulator.at(60, partial(simulator.cut, Cut(ends=("X", "Y"))))
    simulator.at(160, partial(simulator.repair, ("X", "Y")))
    assert delivered(simulator, 400) == sent
    assert simulator.counters()["extra_frames"] > 0
