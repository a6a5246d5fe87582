"""The control channel's times, on messages that os-ken packs for each version of OpenFlow."""

import random
import struct
from dataclasses import replace
from types import SimpleNamespace

import pytest

from codedpath import InputError
from codedpath.controller import messages
from codedpath.controller.channel import ControlChannel
from codedpath.controller.program import ControlPlane, Fibre, Program
from codedpath.controller.schemes import scheme_named

protocol = pytest.importorskip("os_ken.ofproto.ofproto_protocol")
MS = 1_000_000
VERSIONS = (1, 3, 4, 5, 6)
TRIANGLE = Program(
    datapath_ids=(1, 2, 3),
    host_ports=(1, 1, 1),
    fibres=(Fibre((0, 1), (2, 7), 2.0), Fibre((1, 2), (3, 3), 3.0), Fibre((0, 2), (4, 4), 4.0)),
    control=ControlPlane(at=0, x_ms=1.0, delayed=True, slow=1.0),
    rules=(),
)


def speaking(version):
    switch = protocol.ProtocolDesc(version)
    return SimpleNamespace(switch=switch, ofp=switch.ofproto, of=switch.ofproto_parser)


def packed(message):
    message.set_xid(1)
    message.serialize()
    return bytes(message.buf)


def flow_mod(version=4):
    v = speaking(version)
    return v.of.OFPFlowMod(v.switch, match=v.of.OFPMatch())


def barrier():
    v = speaking(4)
    return packed(v.of.OFPBarrierRequest(v.switch))


def port_status(version, port, state, reason=2):
    """os-ken only reads these, so this packs one by its layouts and has it read the result."""
    v = speaking(version)
    if version == 1:
        desc = struct.pack(v.ofp.OFP_PHY_PORT_PACK_STR, port, b"m", b"n", 0, state, 0, 0, 0, 0)
    elif version < 5:
        desc = struct.pack(v.ofp.OFP_PORT_PACK_STR, port, b"m", b"n", 0, state, *[0] * 6)
    else:
        desc = struct.pack(v.ofp.OFP_PORT_PACK_STR, port, v.ofp.OFP_PORT_SIZE, b"m", b"n", 0, state)
    data = struct.pack("!BBHIB7x", version, 12, 16 + len(desc), 0, reason) + desc
    read = v.of.OFPPortStatus.parser(v.switch, version, 12, len(data), 0, data).desc
    assert (read.port_no, read.state) == (port, state)
    return data


def times_ms(channel):
    found = []
    while (due_ns := channel.deadline_ns) is not None:
        assert channel.due(due_ns - 1) == []
        found += [due_ns / MS for _ in channel.due(due_ns)]
    return found


@pytest.mark.parametrize("version", VERSIONS)
def test_rules_and_ports_are_known_in_every_version(version):
    v = speaking(version)
    assert messages.kind_of(packed(flow_mod(version))) == "rule"
    assert messages.kind_of(packed(v.of.OFPBarrierRequest(v.switch))) == "other"
    if version > 1:
        group = v.of.OFPGroupMod(v.switch, v.ofp.OFPGC_ADD, v.ofp.OFPGT_FF, 1, buckets=[])
        assert messages.kind_of(packed(group)) == "rule"
    up = 0 if version == 1 else v.ofp.OFPPS_LIVE
    states = [(up, 2), (v.ofp.OFPPS_LINK_DOWN, 2), (up, v.ofp.OFPPR_DELETE)]
    found = [messages.port_state(port_status(version, 7, *each)) for each in states]
    assert [(each.port, each.up) for each in found] == [(7, True), (7, False), (7, False)]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_port_mod_is_undone_by_the_same_mask(version):
    v = speaking(version)
    mods = [
        v.of.OFPPortMod(v.switch, port_no=3, hw_addr="00:00:00:00:00:09", config=config, mask=36)
        for config in (36, 0)
    ]
    blocked, open_again = map(packed, mods)
    assert messages.kind_of(blocked) == "port-mod"
    assert messages.undoing(blocked)[8:] == open_again[8:] != blocked[8:]


@pytest.mark.parametrize("version", (4, 5, 6))
def test_a_bundle_takes_effect_x_after_its_commit(version):
    v = speaking(version)
    add = v.of.ONFBundleAddMsg if version == 4 else v.of.OFPBundleAddMsg
    control = v.of.ONFBundleCtrlMsg if version == 4 else v.of.OFPBundleCtrlMsg
    channel = ControlChannel(TRIANGLE)
    channel.feed(1, True, packed(control(v.switch, 9, 0, 0, [])), 0)
    channel.feed(1, True, packed(add(v.switch, 9, 0, flow_mod(version), [])), 0)
    channel.feed(1, True, packed(control(v.switch, 9, 4, 0, [])), 50 * MS)
    assert times_ms(channel) == [2, 3, 53]


def test_a_switch_takes_its_rules_one_by_one_and_a_barrier_waits_for_them():
    control = replace(TRIANGLE.control, rule_ms=0.5, slow=10)
    channel = ControlChannel(replace(TRIANGLE, control=control))
    channel.feed(2, True, barrier() + packed(flow_mod()) * 3 + barrier(), 0)
    assert times_ms(channel) == [40, 55, 60, 65, 65]
    assert [event.switch for event in channel.events if event.kind == "installed"] == [2] * 3


def test_news_goes_round_a_cut_and_waits_while_there_is_no_path():
    channel = ControlChannel(TRIANGLE)
    channel.set_cut({0: True}, 10 * MS)
    channel.feed(1, False, barrier(), 0)
    assert channel.due(2 * MS)
    channel.feed(1, False, port_status(4, 7, 0) + port_status(4, 7, 1), 10 * MS)
    assert times_ms(channel) == [10 + 3 + 4]
    assert channel.down_spans == {0}
    channel.set_cut({0: True, 1: False}, 20 * MS)
    channel.feed(1, False, port_status(4, 3, 0), 20 * MS)
    assert (times_ms(channel), channel.reachable) == ([], {0, 2})
    channel.set_cut({}, 90 * MS)
    assert times_ms(channel) == [92]


@pytest.mark.parametrize("seed", range(20))
def test_any_chopping_of_a_stream_arrives_whole_in_order_and_never_early(seed):
    rng, channel = random.Random(seed), ControlChannel(TRIANGLE)
    stream = b"".join(rng.choice([barrier(), packed(flow_mod())]) for _ in range(40))
    rest, now_ns, passed = stream, 0, []
    while rest or channel.deadline_ns:
        now_ns += rng.randrange(3 * MS)
        if rng.random() < 0.2:
            channel.set_cut(rng.choice([{}, {0: True}, {1: True}]), now_ns)
        size = rng.randrange(1, 200)
        channel.feed(1, True, rest[:size], now_ns)
        rest = rest[size:]
        passed += channel.due(now_ns)
    assert b"".join(each.message for each in passed) == stream
    assert all(each.due_ns - each.sent_ns >= (2 + (each.kind == "rule")) * MS for each in passed)
    assert channel.waiting_bytes(1, True) == 0


def test_another_protocol_is_noticed():
    with pytest.raises(messages.NotOpenFlow):
        messages.split(b"HTTP/1.1 400 Bad Request\r\n")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("remote", "tcp:127.0.0.1:6653"),
        ("Remote,port=6633", "tcp:127.0.0.1:6633"),
        ("remote,ip=127.0.0.2:6633", "tcp:127.0.0.2:6633"),
        ("remote,port=1,ip=localhost", "tcp:127.0.0.1:1"),
        ("remote,ip=::1", "tcp:[::1]:6653"),
        ("tcp:[::1]:99", "tcp:[::1]:99"),
        ("tcp:127.0.0.3", "tcp:127.0.0.3:6653"),
    ],
)
def test_an_address_is_read_in_mininets_words_and_in_open_vswitchs(text, name):
    assert scheme_named(text).name == scheme_named(name).name == name


@pytest.mark.parametrize(
    "text", ["remote,prot=1", "remote,port=0", "remote,port=1,port=2", "tcp:a b:1", "remote,ip"]
)
def test_a_bad_address_is_refused_with_the_forms(text):
    with pytest.raises(InputError, match="tcp:IP:PORT"):
        scheme_named(text)
