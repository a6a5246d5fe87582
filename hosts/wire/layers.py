"""The frames as Scapy layers. These define the format; frames.py packs the same bytes faster.

Importing this module teaches Scapy's `Ether` to dissect them. `^` is the code's XOR, so a lost
packet is decoded by taking the known ones out of a sum:

>>> from scapy.layers.inet import ICMP, IP
>>> mine = Carried(slot=0, marks="in_sum", packet=IP(dst="10.64.0.2") / ICMP(seq=1))
>>> lost = Carried(slot=1, marks="in_sum", packet=IP(dst="10.64.0.1") / ICMP(seq=7))
>>> arrived = Sum(slots=2) ^ mine ^ lost
>>> arrived.terms
[Term(slot=0, index=0, withheld=False), Term(slot=1, index=0, withheld=False)]
>>> (arrived ^ mine).records[0][ICMP].seq
7
"""

import zlib
from typing import Any, ClassVar, NamedTuple

from scapy.fields import (
    BitField,
    BitFieldLenField,
    ByteEnumField,
    ByteField,
    FieldLenField,
    FlagsField,
    IntField,
    LongField,
    PacketListField,
    ShortField,
    XLEIntField,
    XLongField,
    XStrField,
    XStrLenField,
)
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether
from scapy.packet import Packet, Raw, bind_layers

from codedpath.hosts.wire import frames

_FLAGS = {frames.IN_SUM: "in_sum", frames.WITHHELD: "withheld", frames.AMBULANCE: "ambulance"}
_IPV6_HEADER_BYTES = 40


class Term(NamedTuple):
    """One bit of a bitmap: the `index`th packet that the end at `slot` put into a code word."""

    slot: int
    index: int  # type: ignore[assignment]
    withheld: bool


def ip_packet(data: bytes) -> Packet:
    """A program's packet as `IP` or `IPv6`, or as `Raw` if it is neither."""
    if len(data) >= frames.MIN_PACKET_BYTES and data[0] >> 4 == 4:
        return IP(data)
    if len(data) >= _IPV6_HEADER_BYTES and data[0] >> 4 == 6:
        return IPv6(data)
    return Raw(data)


class _PacketField(XStrLenField):
    """An IP packet. Its value is bytes, but it can be set from layers, and is shown as them."""

    def any2i(self, pkt: Packet | None, x: Any) -> bytes:
        return super().any2i(pkt, bytes(x) if isinstance(x, Packet) else x)

    def i2repr(self, pkt: Packet | None, x: bytes) -> str:
        return str(ip_packet(x).summary())


class _BitmapField(XStrLenField):
    """A bitmap, shown as the packets that it names."""

    def i2repr(self, pkt: Packet | None, x: bytes) -> str:
        return pkt.formula if isinstance(pkt, Sum) else super().i2repr(pkt, x)


class _ZerosField(XStrField):
    """All that is left of a frame but its CRC."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        return s[-frames.CRC_BYTES :], s[: -frames.CRC_BYTES]


def _record_fields() -> list[Any]:
    return [
        BitField("record_mark", 1, 1),
        BitFieldLenField("length", None, 15, length_of="packet"),
        LongField("epoch", 0),
        LongField("number", 0),
        LongField("sent_ns", 0),
        _PacketField("packet", b"", length_from=lambda layer: layer.length),
    ]


class Trailer(Packet):
    """The end of every frame: zeros up to the minimum size, and the CRC-32."""

    name = "Trailer"
    fields_desc: ClassVar[Any] = [_ZerosField("zeros", b""), XLEIntField("crc", 0)]


class _HoldsPacket(Packet):
    """A layer with a `packet` field. `layer[ICMP]` and `ICMP in layer` look into that too."""

    @property
    def ip(self) -> Packet:
        """The packet, dissected. To change it, set `packet`."""
        return ip_packet(self.packet)

    def haslayer(self, cls: Any, _subclass: bool | None = None) -> int:
        return self.getlayer(cls, _subclass=_subclass) is not None

    def getlayer(self, cls: Any, *args: Any, **kwargs: Any) -> Packet | None:
        found = super().getlayer(cls, *args, **kwargs)
        ours = isinstance(cls, type) and cls.__module__ == __name__
        if found is not None or ours or isinstance(cls, int):
            return found
        return self.ip.getlayer(cls, *args, **kwargs)


class BlockRecord(_HoldsPacket):
    """What a block holds of one packet."""

    name = "BlockRecord"
    fields_desc: ClassVar[Any] = _record_fields()

    def mysummary(self) -> str:
        return f"Packet {self.number}: {self.ip.summary()}"


class CodedPath(Packet):
    """The header of every frame."""

    name = "Coded Path Protection"
    fields_desc: ClassVar[Any] = [
        ByteField("version", frames.VERSION),
        ByteEnumField("kind", frames.PACKET, frames.KIND_NAMES),
        LongField("serial", 0),
    ]

    @property
    def intact(self) -> bool:
        """Whether the frame that this was dissected from has a good size, version and CRC."""
        return frames.is_intact(frames.untagged(bytes(self.firstlayer())))


class Carried(_HoldsPacket):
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
        *_record_fields(),
    ]

    @property
    def record(self) -> bytes:
        """The fields from `record_mark` on, which are what goes into a sum."""
        return bytes(self)[frames.PLACE.size :][: frames.RECORD.size + len(self.packet)]

    def mysummary(self) -> str:
        placed = self.marks.in_sum or self.marks.withheld
        place = f" (group {self.group}, slot {self.slot}, round {self.round})" if placed else ""
        return f"Packet {self.number}{place}: {self.ip.summary()}"


class Sum(Packet):
    """The XOR of the packets that `bitmap` names. Both strings come low byte first."""

    name = "Sum"
    fields_desc: ClassVar[Any] = [
        ShortField("group", 0),
        ShortField("slots", 2),
        IntField("round", 0),
        ShortField("part", 0),
        FieldLenField("bitmap_bytes", None, length_of="bitmap"),
        FieldLenField("data_bytes", None, length_of="data"),
        _BitmapField("bitmap", b"", length_from=lambda layer: layer.bitmap_bytes),
        XStrLenField("data", b"", length_from=lambda layer: layer.data_bytes),
    ]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s  # the next sum

    @property
    def bits(self) -> int:
        """The bitmap as a number."""
        return int.from_bytes(self.bitmap, "little")

    @property
    def terms(self) -> list[Term]:
        """The packets that the bitmap names."""
        return [Term(*each) for each in frames.terms(self.slots, self.bits)] if self.slots else []

    @property
    def formula(self) -> str:
        """The same in words."""
        names = [
            f"slot {slot} index {index}" + (" (withheld)" if withheld else "")
            for slot, index, withheld in self.terms
        ]
        return " XOR ".join(names) or "nothing"

    @property
    def records(self) -> list[BlockRecord]:
        """The packets of the one end that is left in the sum. ValueError if they cannot be read."""
        summed = [term for term in self.terms if not term.withheld]
        if len({term.slot for term in summed}) > 1:
            raise ValueError(f"This sum still mixes {self.formula}. Take out the known with ^.")
        found, rest = [], self.data
        # Cancelled records leave zeros between the others, and zeros at the end are not sent.
        while rest := rest.lstrip(b"\0"):
            length = int.from_bytes(rest[:2].ljust(2, b"\0")) - frames.RECORD_MARK
            if not frames.MIN_PACKET_BYTES <= length <= frames.MAX_PACKET_BYTES:
                raise ValueError("This sum holds a piece of a packet, or is damaged.")
            size = frames.RECORD.size + length
            found.append(BlockRecord(rest[:size].ljust(size, b"\0")))
            rest = rest[size:]
        if len(found) != len(summed):
            raise ValueError(f"The bitmap names {len(summed)} packets, not {len(found)}.")
        return found

    def __xor__(self, other: Packet) -> "Sum":
        """Add or take out another sum of the same code word, or a packet of it, or its frame."""
        if isinstance(other, Sum):
            layer: Packet = other
            bits, data = other.bits, other.data
        elif (carried := other.getlayer(Carried)) is not None:
            layer, withheld = carried, bool(carried.marks.withheld)
            bits = frames.coefficient(self.slots, layer.slot, layer.index, withheld)
            data = b"" if withheld else bytes(layer.offset) + layer.record
        else:
            raise ValueError("Give a Sum, such as frame[Coded].sums[0], or a Carried.")
        word = {name: self.getfieldval(name) for name in ("group", "round", "part")}
        for name, value in word.items():
            if (theirs := layer.getfieldval(name)) != value:
                raise ValueError(f"This sum is of {name} {value}, and the other of {theirs}.")
        mixed = int.from_bytes(self.data, "little") ^ int.from_bytes(data, "little")
        bitmap = low_byte_first(self.bits ^ bits)
        return Sum(**word, slots=self.slots, bitmap=bitmap, data=low_byte_first(mixed))

    def mysummary(self) -> str:
        return f"Sum (group {self.group}, round {self.round}): {self.formula}"


class Coded(Packet):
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

    def mysummary(self) -> str:
        return "; ".join(each.mysummary() for each in self.sums)


class Notice(Packet):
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
bind_layers(Carried, Trailer)
bind_layers(Coded, Trailer)
bind_layers(Notice, Trailer)


def low_byte_first(number: int) -> bytes:
    """A number as a bitmap or a payload, without trailing zeros."""
    return number.to_bytes((number.bit_length() + 7) // 8, "little")


def sealed(frame: Packet) -> bytes:
    """A frame as it goes on the wire: padded, and closed by its CRC, in place of any old one."""
    data = bytes(frame)
    if isinstance(old := frame.lastlayer(), Trailer):
        data = data[: -len(old)]
    data = data.ljust(frames.MIN_FRAME_BYTES - frames.CRC_BYTES, b"\0")
    return data + zlib.crc32(data).to_bytes(frames.CRC_BYTES, "little")
