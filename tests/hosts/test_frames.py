"""The agents' bytes are those of the Scapy layers, and no bytes can hurt an agent."""

import random
import socket
import tracemalloc
import zlib
from dataclasses import asdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.l2 import Ether

from codedpath.hosts.configuration.records import MAX_HELD_PACKETS, MAX_WORDS
from codedpath.hosts.protocol.core import Core
from codedpath.hosts.protocol.lanes import LaneReceiver, LaneSender, ethernet_header
from codedpath.hosts.wire import frames
from codedpath.hosts.wire.layers import Carried, Coded, CodedPath, Notice, Sum, sealed
from tests.hosts.traffic import recorded
from tests.simulation.networks import three, wired

seeded = settings(max_examples=100, derandomize=True, deadline=None)


def bits(count):
    return st.integers(0, 2**count - 1)


def ether(mac, source):
    return Ether(dst=mac.hex(":"), src=source.hex(":"))


def reseal(frame):
    return frame[:-4] + zlib.crc32(frame[:-4]).to_bytes(4, "little")


def packet_to(address, size, fill=b"x"):
    return (b"\x45" + bytes(15) + socket.inet_aton(address)).ljust(size, fill)


@seeded
@given(st.integers(0, 2**61), st.lists(st.integers(20, 1500), min_size=1, max_size=4))
def test_a_core_packs_what_the_layers_define(start_ns, sizes):
    config = wired(three()).nodes["D"]
    core, now_ns = Core(config, start_ns), start_ns + 5_000_000
    (end,), (link,) = config.ends, config.groups[0].links
    round_, block, expected = now_ns // 5_000_000 % 2**32, b"", []
    for n, size in enumerate(sizes):
        packet = packet_to(end.peer_address, size, bytes([n + 1]))
        core.on_packet(now_ns, packet)
        place = {"slot": 1, "round": round_, "index": n, "marks": "in_sum", "offset": len(block)}
        carried = Carried(
            **place, length=size, epoch=start_ns, number=n, sent_ns=now_ns, packet=packet
        )
        header = ether(end.send_macs[0], config.source_mac) / CodedPath(serial=start_ns + n + 1)
        expected.append(sealed(header / carried))
        block += bytes(carried)[frames.PLACE.size :]
    core.on_time(core.deadline_ns)
    bitmap = sum(1 << 12 * n + 1 for n in range(len(sizes))).to_bytes(8, "little").rstrip(b"\0")
    body = Coded(sums=[Sum(slots=6, round=round_, bitmap=bitmap, data=block.rstrip(b"\0"))])
    header = ether(link.send_mac, config.source_mac) / CodedPath(serial=start_ns + 1)
    assert core.frames == [*expected, sealed(header / body)]


@seeded
@given(
    st.lists(
        st.tuples(bits(16), st.integers(1, 2048), bits(32), bits(16), bits(90), bits(13)),
        min_size=1,
        max_size=5,
    )
)
def test_bundles_fit_a_frame_and_read_back_alike(sections):
    sent, out = [], []
    sender = LaneSender(ethernet_header(bytes(6), bytes(6)), 0, out)
    for group, slots, round_, part, bitmap, size in sections:
        data = random.Random(size).randbytes(size)
        sent.append((group, slots, round_, part, bitmap, data))
        fields = {"group": group, "slots": slots, "round": round_, "part": part, "data": data}
        packed = bytes(Sum(**fields, bitmap=bitmap.to_bytes(12, "little")))
        assert sender.add_sum(packed[: len(packed) - size], data) == (len(sent) == 1)
    sender.send_sums()
    assert all(frames.is_intact(frame) for frame in out)
    assert [each for frame in out for each in frames.unpack_sections(frame)] == sent
    assert [s.data for frame in out for s in Ether(frame)[Coded].sums] == [s[-1] for s in sent]


@seeded
@given(st.tuples(bits(16), bits(16), bits(8), bits(32), bits(16), bits(64)))
def test_a_notice_is_packed_as_its_layer(values):
    names = (field.name for field in Notice.fields_desc)
    assert bytes(Notice(**dict(zip(names, values, strict=True)))) == frames.NOTICE_BODY.pack(
        *values
    )


def warmed(node):
    """A core that has had its share of a run, with those frames and the time of the last."""
    wiring, seen = recorded()
    core = Core(wiring.nodes[node], 0)
    own = [(at_ns, frame) for at_ns, target, frame in seen if target == node]
    for at_ns, frame in own:
        core.on_frame(at_ns, frame)
        core.on_time(at_ns)
    core.on_time(now_ns := own[-1][0] + 50_000_000)
    core.frames.clear()
    core.deliveries.clear()
    return core, [frame for _, frame in own], now_ns


@seeded
@given(st.data(), st.sampled_from("DX"))
def test_arbitrary_damaged_and_replayed_frames_are_dropped_and_counted(data, node):
    core, own, now_ns = warmed(node)
    frame = data.draw(st.sampled_from(own))
    at = data.draw(st.integers(0, len(frame) - 1))
    flipped = frame[:at] + bytes([frame[at] ^ data.draw(st.integers(1, 255))]) + frame[at + 1 :]
    junk = data.draw(st.binary(max_size=300))
    for bad, counter in [
        (junk, "foreign_frames"),
        (frame[:16] + junk, "malformed_frames"),
        (frame[:at], "foreign_frames" if at < 14 else "malformed_frames"),
        (flipped, "foreign_frames" if at < 14 else "malformed_frames"),
        (reseal(frame + bytes(frames.MAX_FRAME_BYTES)), "malformed_frames"),
        (frame, "replayed_frames"),
    ]:
        expected = asdict(core.stats())
        expected["frames_in"] += 1
        expected[counter] += 1
        core.on_frame(now_ns, bad)
        core.on_time(now_ns)
        assert asdict(core.stats()) == expected
        assert core.frames == core.deliveries == []
        assert bad in (frame, flipped) or frames.summarise(bad) == []


def forgeries(own, count):
    """Real frames with fresh serial numbers, changed bodies and good CRCs."""
    rng = random.Random(0)
    for n in range(count):
        frame = bytearray(rng.choice(own))
        frame[16:24] = (10**12 + n).to_bytes(8)
        for _ in range(rng.randrange(1, 4)):
            at = rng.choice([15, *range(24, min(66, len(frame)))])
            frame[at] = rng.choice([0, 1, 2, 3, 255, rng.randrange(256)])
        cut = rng.choice([len(frame)] * 4 + [rng.randrange(60, len(frame) + 1)])
        yield reseal(bytes(frame[:cut]))


@pytest.mark.parametrize("node", "DX")
def test_nonsense_with_a_good_crc_neither_crashes_an_agent_nor_stays_in_it(node):
    core, own, now_ns = warmed(node)
    nonsense, used = list(forgeries(own, 6000)), []
    tracemalloc.start()
    try:
        for n, frame in enumerate(nonsense):
            frames.summarise(frame)
            core.on_frame(now_ns + n * 200_000, frame)
            core.on_time(now_ns + n * 200_000)
            assert all(frames.is_intact(out) for out in core.frames)
            core.frames.clear()
            core.deliveries.clear()
            if n % 3000 == 2999:
                used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert core.stats().malformed_frames > 500
    assert used[1] < used[0] + 20_000


def test_buffers_stop_at_their_limits():
    wiring = wired(three(), hitless=True)
    sender, receiver = Core(wiring.nodes["A"], 0), Core(wiring.nodes["D"], 0)
    packet = packet_to("10.64.0.2", 1500)
    for n in range(25_000):
        now_ns = 5_000_000 + 400 * n
        sender.on_packet(now_ns, packet)
        if n:  # the first is lost, and all others wait for it
            receiver.on_frame(now_ns, sender.frames[0])
        sender.frames.clear()
    stats = receiver.stats()
    assert stats.words_high_water == sender.stats().words_high_water <= MAX_WORDS
    assert stats.held_packets_high_water == stats.hitless_packets_high_water == MAX_HELD_PACKETS
    assert (stats.lost_packets, stats.packets_out) == (1, 24_999 - MAX_HELD_PACKETS)
    assert sender.stats().uncoded_packets == 25_000 - 2 * 5 * frames.MAX_PARTS


def test_only_ipv4_within_the_mtu_for_a_peer_is_sent():
    core = Core(wired(three(), "none").nodes["A"], 0)
    good = packet_to("10.64.0.2", 1500)
    for packet in (b"", good + b"x", b"\x60" + good[1:], packet_to("10.64.0.6", 100), good):
        core.on_packet(1, packet)
    assert (core.stats().unroutable_packets, len(core.frames)) == (4, 1)


@seeded
@given(st.lists(st.integers(1, 60), max_size=150))
def test_a_lane_admits_each_serial_once_in_any_order(serials):
    receiver = LaneReceiver()
    assert [n for n in serials if receiver.admits(n)] == list(dict.fromkeys(serials))
