"""Two cores back to back: addresses, the pace of delivery, and a restart under a unit rate."""

from collections import Counter
from ipaddress import ip_address

import pytest

from codedpath.hosts.configuration.records import ipv6_of
from codedpath.hosts.protocol.core import Core
from codedpath.hosts.wire.frames import summarise
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.errors import InputError
from tests.hosts.test_frames import packet_to
from tests.simulation.loads import delays_ms, finish, load, lost
from tests.simulation.networks import one_group, three, wired

MS = 1_000_000


def test_an_ipv6_packet_takes_its_connection_and_is_decoded_like_any_other():
    simulator = Simulator(three())
    simulator.cut(Cut(ends=("A", "D")))
    simulator.advance_to(10)
    peer, stranger = (ip_address(ipv6_of(f"10.64.0.{n}")).packed for n in (2, 6))
    good = b"\x60" + bytes(23) + peer + b"data"
    for packet in (good, good[:39], good.replace(peer, stranger), b"\x50" + good[1:]):
        simulator.send("A", packet)
    simulator.advance_to(50)
    assert [each[1:] for each in simulator.take_deliveries()] == [("D", good)]
    assert simulator.counters()["unroutable_packets"] == 3


def test_with_host_addresses_connections_share_a_lane_and_a_flood_delivers_each_packet_once():
    plan = one_group(["AX", "XB", "XC"], ["AB", "APB", "AC"], lambda _: 100)
    wiring = wired(plan, "none", host_macs=True)
    cores = {node: Core(config, 0) for node, config in wiring.nodes.items()}
    packets = [packet_to(wiring.end(c, "A").peer_address, 100 + c) for c in (0, 1, 1, 2, 0)]
    for packet in packets:
        cores["A"].on_packet(MS, packet)
    macs = {node: (index + 1).to_bytes(6) for node, index in plan.network.node_index.items()}
    assert [f[:12] for f in cores["A"].frames] == [macs[node] + macs["A"] for node in "BBBCB"]
    for frame in 2 * cores["A"].frames:
        for core in cores.values():
            core.on_frame(2 * MS, frame)
    found = {node: core.deliveries for node, core in cores.items() if core.deliveries}
    assert found == {"B": [*packets[:3], packets[4]], "C": [packets[3]]}
    assert cores["B"].stats().overtaken_packets == 0


@pytest.mark.parametrize("scheme", ["cpp", "one-plus-one"])
def test_recovered_packets_leave_at_twice_their_rate_and_not_in_one_burst(scheme):
    plan = one_group(["AC", "CB"], ["AB"], lambda key: 2000 if "C" in key else 200)
    simulator = Simulator(plan, scheme, LabSettings(round_ms=5))
    streams = load(simulator, 0.15, lambda _, source: 16_000 * (source == "A"), 1500)
    simulator.at(30, lambda: simulator.cut(Cut(ends=("A", "B"))))
    simulator.at(80, lambda: simulator.repair(("A", "B")))
    events = finish(simulator, streams)
    assert lost(events) == {}
    # A socket's default buffer takes about 90 such packets, and the repair frees 300.
    assert max(Counter(at_ns // MS for at_ns in events[0, "A"].arrived_ns).values()) <= 48
    assert set(delays_ms(events[0, "A"], 135)) == {1.0}


def test_a_restarted_end_keeps_out_of_the_rounds_that_its_last_packets_ran_on_into():
    config = wired(three(), round_ms=1, unit_mbps=1).nodes["A"]

    def rounds_used(start_ns, send_ns):
        core = Core(config, start_ns)
        for _ in range(2):
            core.on_packet(send_ns, packet_to("10.64.0.2", 1500))
        while core.deadline_ns is not None:
            core.on_time(core.deadline_ns)
        return {each.round for frame in core.frames for each in summarise(frame)}

    before, after = rounds_used(0, 100 * MS), rounds_used(100 * MS + 1, 100 * MS + 2)
    assert len(before) > 20
    assert max(before) < min(after)


def test_a_round_too_long_for_the_unit_rate_is_refused():
    with pytest.raises(InputError, match="--round-ms"):
        wired(three(), round_ms=1000, unit_mbps=100)
