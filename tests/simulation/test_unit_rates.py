"""One cut loses no admitted packet, at any unit rate, round and packet size that is accepted."""

import math
import os
import random
import socket
from functools import partial

import pytest

from codedpath import InputError, load_plan
from codedpath.hosts.configuration import circuit
from codedpath.hosts.configuration.records import MAX_HELD_PACKETS, MAX_WORDS
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.network import spans_of
from tests.simulation.networks import PLANS, both_codes, fixture, split, three, trunk, wired

EXAMPLES = int(os.environ.get("CODEDPATH_EXAMPLES", "120")) // 3
SMALL = load_plan(PLANS.parent / "released" / "second" / "plan.json")
CASES = [
    (trunk(4), "cpp"),
    (split(), "cpp"),
    (SMALL, "cpp"),
    (SMALL, "diversity"),
    (SMALL, "one-plus-one"),
    (both_codes(), "hybrid"),
]
WORK = 100
"""About how many packets or rounds each flow gets, whichever it has more of."""


def spread(rng, low, high):
    """Each power of ten is as likely as any other, and the two limits come up too."""
    return min(max(low, math.exp(rng.uniform(math.log(low / 2), math.log(high * 2)))), high)


@pytest.mark.parametrize("seed", range(EXAMPLES))
def test_one_cut_loses_no_admitted_packet(seed):
    rng, (plan, scheme) = random.Random(seed), CASES[seed % len(CASES)]
    unit_mbps = spread(rng, 0.01, rng.choice([1, 10_000]))
    settings = LabSettings(
        unit_mbps=unit_mbps,
        round_ms=rng.choice([None, spread(rng, 0.05, 1000)]),
        ambulance=rng.random() < 0.2,
        hitless=rng.random() < 0.2,
    )
    try:
        simulator = Simulator(plan, scheme, settings)
    except InputError:
        assert circuit.block_shape(unit_mbps, settings.round_ms, 8)[0] > 1000
        return
    round_ms = simulator.settings.round_ms
    # A packet goes into the sums 5 bytes at a time at worst, and each piece is work.
    longest = int(min(max(WORK * round_ms / circuit.sending_ms(unit_mbps, 4), 20), 1500))
    sizes = rng.choice([[longest], [20], [20, longest], rng.choices(range(20, longest + 1), k=9)])
    gap_ms = circuit.sending_ms(unit_mbps * rng.choice([0.9, 1, 2]), sum(sizes) / len(sizes))
    start_ms = circuit.ready_ms(simulator.wiring.settings)
    load_ms, even, sent = max(WORK * min(gap_ms, round_ms), 3 * gap_ms), rng.random() < 0.5, {}
    for connection in plan.connections:
        for source in connection.ends:
            address = socket.inet_aton(simulator.wiring.end(connection.id, source).peer_address)
            at_ms, sent[address] = start_ms + rng.random() * gap_ms, []
            while at_ms < start_ms + load_ms:
                packet = b"\x45" + bytes(15) + address + rng.randbytes(rng.choice(sizes) - 20)
                sent[address].append(packet)
                simulator.at(at_ms, partial(simulator.send, source, packet))
                at_ms += gap_ms if even else rng.expovariate(1 / gap_ms)
    span = rng.choice(spans_of(rng.choice(plan.connections).primary))
    simulator.at(start_ms + rng.uniform(0, 0.5) * load_ms, partial(simulator.cut, Cut(ends=span)))
    simulator.at(start_ms + rng.uniform(0.5, 1.5) * load_ms, partial(simulator.repair, span))
    simulator.advance_to(1e7)
    arrived = {address: [] for address in sent}
    for _, _, packet in simulator.take_deliveries():
        arrived[packet[16:20]].append(packet)
    missing = sum(map(len, sent.values())) - sum(map(len, arrived.values()))
    assert missing == simulator.counters()["shaped_packets"]
    for address, packets in arrived.items():
        in_order = iter(sent[address])
        assert all(packet in in_order for packet in packets)


@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        ("cpp", {"unit_mbps": 0.064}),
        ("diversity", {"unit_mbps": 0.064}),
        ("one-plus-one", {"unit_mbps": 0.064}),
        ("cpp", {"unit_mbps": 0.2, "round_ms": 1000}),
    ],
)
def test_slow_circuits_on_cost239_lose_nothing(scheme, settings):
    simulator = Simulator(fixture("cost239-all"), scheme, LabSettings(**settings))
    result = simulator.measure(("Paris", "Zurich"), load=0.9, size_bytes=1500, cut_s=3, after_s=0.5)
    assert (result.lost, result.wrong, sum(span.dropped for span in result.spans)) == (0, 0, 0)


@pytest.mark.parametrize("scheme", ["cpp", "one-plus-one"])
def test_a_trial_waits_for_what_a_slow_circuit_still_queues(scheme):
    trial = {"load": 1, "size_bytes": "imix", "arrivals": "poisson"}
    result = Simulator(three(), scheme, LabSettings(unit_mbps=0.01)).measure(("A", "D"), **trial)
    assert (result.lost, result.wrong) == (0, 0)
    assert all(flow.restoration_ms is not None for flow in result.affected)


def test_buffers_grow_with_what_a_fast_circuit_can_fill_them_with():
    config = wired(three(), "coded", unit_mbps=20, round_ms=1000).nodes["D"]
    (group,), (end,) = config.groups, config.ends
    assert group.max_words > group.parts * group.settled_after_ns / 1e9 > MAX_WORDS / 2
    assert end.max_held > 20e6 / 8 / 88 * end.recovery_ns / 1e9 > MAX_HELD_PACKETS


@pytest.mark.parametrize(
    ("round_ms", "rate_pps", "size_bytes", "named"),
    [(1000, 6000, 1500, "a block holds"), (500, 50_000, 48, "an end holds")],
)
def test_a_load_beyond_the_buffers_is_refused(round_ms, rate_pps, size_bytes, named):
    simulator = Simulator(three(), "cpp", LabSettings(round_ms=round_ms))
    with pytest.raises(InputError, match=named):
        simulator.measure(("A", "D"), rate_pps=rate_pps, size_bytes=size_bytes)
