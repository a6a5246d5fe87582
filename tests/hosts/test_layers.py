"""The Scapy layers, as a student meets them at Scapy's prompt."""

import doctest
from functools import cache

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import ICMPv6EchoRequest, IPv6
from scapy.layers.l2 import Dot1Q, Ether
from scapy.packet import Padding

from codedpath.hosts.wire import frames, layers
from codedpath.hosts.wire.layers import Carried, Coded, CodedPath, Sum, Trailer, sealed
from codedpath.scripts.measure.faults import Cut
from tests.simulation.loads import with_long_rounds
from tests.simulation.networks import three

PING = IP(src="10.64.0.1", dst="10.64.0.2") / ICMP(seq=7) / (b"hello" + bytes(9))
OTHER = IPv6(dst="fd64::10.64.0.1") / ICMPv6EchoRequest(seq=1)


@cache
def capture():
    """The frames of one round by span. A's ping to D is lost, and D's to A arrives."""
    simulator, seen = with_long_rounds(three()), {}
    names = [node.name for node in three().network.nodes]
    simulator.fabric.tap = lambda a, b, frame: seen.setdefault(names[a] + names[b], frame)
    simulator.cut(Cut(ends=("A", "D"), one_way=True))
    simulator.advance_to(6)
    simulator.send("A", bytes(PING))
    simulator.send("D", bytes(OTHER))
    simulator.advance_to(40)
    return seen


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(layers) == (0, 6)


def test_a_lost_ping_is_decoded_in_one_line():
    arrived, mine = Ether(capture()["YD"])[Coded].sums[0], Ether(capture()["DA"])
    assert [term.slot for term in arrived.terms] == [0, 1]
    with pytest.raises(ValueError, match="still mixes slot 0 index 0 XOR slot 1 index 0"):
        _ = arrived.records
    (record,) = (arrived ^ mine).records
    assert (record.packet, record[ICMP].seq, record.number) == (bytes(PING), 7, 0)
    with pytest.raises(ValueError, match="of round 1, and the other of 0"):
        arrived ^ Sum(slots=6)


def test_a_frame_shows_its_packet_its_terms_and_its_crc():
    packet, coded = Ether(capture()["DA"]), Ether(capture()["YD"])
    assert packet[ICMPv6EchoRequest].seq == 1
    assert (IPv6 in packet, IP in packet, Padding in packet) == (True, False, False)
    assert packet[Carried].packet == bytes(OTHER)
    assert "Echo Request" in packet.summary()
    assert "Echo Request" in packet.show(dump=True)
    assert "slot 0 index 0 XOR slot 1 index 0" in coded.summary()
    assert "slot 0 index 0 XOR slot 1 index 0" in coded.show(dump=True)
    assert coded[Trailer].crc == int.from_bytes(capture()["YD"][-4:], "little")


def test_a_changed_frame_can_be_sealed_again():
    for data in capture().values():
        frame = Ether(data)
        assert bytes(frame) == sealed(frame) == data
        assert frame[CodedPath].intact
        assert Ether(bytes(Ether(data[:12] + b"\x81\x00") / Dot1Q() / frame.payload))[Trailer]
        frame[CodedPath].serial += 1
        assert not Ether(bytes(frame))[CodedPath].intact
        assert frames.is_intact(sealed(frame))
        assert len(sealed(frame)) == len(data)
