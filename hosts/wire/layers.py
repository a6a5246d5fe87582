"""The frames as Scapy layers. These define the format; frames.py packs the same bytes faster.

Importing this module teaches Scapy's `Ether` to dissect them:

    Ether(frame)[Coded].sums[0].round
"""

import zlib
from typing import Any, ClassVar

from scapy.fields import (
    BitField,
    ByteEnumField,
    ByteField,
    FieldLenField,
    FlagsField,
    IntField,
    LongField,
    PacketListField,
    ShortField,
    XLongField,
    XStrLenField,
)
from scapy.layers.l2 import Ether
from scapy.packet import Packet, bind_layers

from codedpath.hosts.wire import frames

_FLAGS = {frames.IN_SUM: "in_sum", frames.WITHHELD: "withheld", frames.AMBULANCE: "ambulance"}


class _FrameBody(Packet):
    """A layer that leaves the padding and the CRC alone."""

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


class CodedPath(Packet):
    """The header of every frame."""

    name = "Coded Path Protection"
    fields_desc: ClassVar[Any] = [
        ByteField("version", frames.VERSION),
        ByteEnumField("kind", frames.PACKET, frames.KIND_NAMES),
        LongField("serial", 0),
    ]


class Carried(_FrameBody):
    """One IP packet: on a primary or a backup, or on the tree with the ambulance flag."""

    name = "Packet"
    fields_desc: ClassVar[Any] = [
        ShortField("group", 0),
        ShortField("slot", 0),
        IntField("round", 0),
        ShortField("part", 0),
        ByteField("index", 0),
        FlagsField("marks", 0, 8, _FLAGS),
        ShortField("offset", 0),
        # From here on: the record, which is what a block holds of each packet.
        BitField("record_mark", 1, 1),
        BitField("length", 0, 15),
        LongField("epoch", 0),
        LongField("number", 0),
        LongField("sent_ns", 0),
        XStrLenField("packet", b"", length_from=lambda layer: layer.length),
    ]


class Sum(_FrameBody):
    """The XOR of the packets that `bitmap` names. Both strings come low byte first."""

    name = "Sum"
    fields_desc: ClassVar[Any] = [
        ShortField("group", 0),
        ShortField("slots", 2),
        IntField("round", 0),
        ShortField("part", 0),
        FieldLenField("bitmap_bytes", None, length_of="bitmap"),
        FieldLenField("data_bytes", None, length_of="data"),
        XStrLenField("bitmap", b"", length_from=lambda layer: layer.bitmap_bytes),
        XStrLenField("data", b"", length_from=lambda layer: layer.data_bytes),
    ]


class Coded(_FrameBody):
    """The sums that leave on one tree lane at one instant."""

    name = "Coded"
    fields_desc: ClassVar[Any] = [
        FieldLenField("count", None, count_of="sums"),
        PacketListField(
            "sums",
            [],
            Sum,
            count_from=lambda layer: layer.count,
            max_count=frames.MAX_SECTIONS_BYTES // frames.SECTION.size,
        ),
    ]


class Notice(_FrameBody):
    """From the end at `slot`. An ask names packets of a word by their indexes in `wanted`."""

    name = "Notice"
    fields_desc: ClassVar[Any] = [
        ShortField("group", 0),
        ShortField("slot", 0),
        ByteEnumField("what", frames.ASK, frames.NOTICE_NAMES),
        IntField("round", 0),
        ShortField("part", 0),
        XLongField("wanted", 0),
    ]


bind_layers(Ether, CodedPath, type=frames.ETHER_TYPE)
bind_layers(CodedPath, Carried, kind=frames.PACKET)
bind_layers(CodedPath, Coded, kind=frames.CODED)
bind_layers(CodedPath, Notice, kind=frames.NOTICE)


def sealed(frame: Packet) -> bytes:
    """A frame built from these layers as it goes on the wire: padded, and closed by its CRC."""
    data = bytes(frame).ljust(frames.MIN_FRAME_BYTES - frames.CRC_BYTES, b"\0")
    return data + zlib.crc32(data).to_bytes(frames.CRC_BYTES, "little")
