"""The label that steers a frame round a cut: an 802.1Q tag that only the switches see."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from codedpath.hosts.configuration.records import Lane
from codedpath.topo.network import Ends

MAX_LABEL = 4094
_TAG_TYPE = b"\x81\x00"


def split_label(frame: bytes) -> tuple[int, bytes]:
    """A frame's label, or 0 if it has none, and the frame without it."""
    if frame[12:14] != _TAG_TYPE:
        return 0, frame
    return int.from_bytes(frame[14:16]) & 0xFFF, frame[:12] + frame[16:]


def with_label(frame: bytes, label: int) -> bytes:
    return frame[:12] + _TAG_TYPE + label.to_bytes(2) + frame[12:] if label else frame


def working_macs(lanes: Iterable[Lane]) -> dict[Ends, set[bytes]]:
    """The primaries that cross each direction of each span, by (from, to). Empty where none do."""
    macs = defaultdict(set)
    for lane in lanes:
        for hop in pairwise(lane.route) if lane.kind == "primary" else ():
            macs[hop].add(lane.mac)
    return macs
