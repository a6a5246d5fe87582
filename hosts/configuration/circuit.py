"""The arithmetic of `--unit-mbps`: what a connection may send, and what that puts on a span.

An end admits IP bytes at the unit rate. Small packets would cost far more than that in headers,
so it also holds its records and its frames to rates of their own. Those two rates bound what any
traffic can put on a span.
"""

import math
from typing import Final

from codedpath.hosts.configuration.records import SPAN_QUEUE_MS, CodingSettings
from codedpath.hosts.wire import frames

RECORD_UNITS: Final = 1.08
"""The rate of a connection's records. Packets that average 325 bytes or more get the whole unit."""
FRAME_UNITS: Final = 1.30
"""The rate of its frames on a primary or a backup."""
FRAME_HEADER_BYTES: Final = frames.PACKET_AT + frames.CRC_BYTES
CATCH_UP_MS: Final = 5.0
"""An agent that wakes this late for a queued packet can still make up for it."""
QUEUE_MS: Final = 100.0
MIN_QUEUE_BYTES: Final = 64 * frames.MAX_PACKET_BYTES
"""An end queues this long's worth of the unit rate, and at least this much, before it drops."""
QUEUE_BURSTS: Final = 4
"""A span queues this many of the longest bursts that a connection or a group can send."""
ANSWER_PASSES: Final = 8
"""Answers to asks have no capacity of their own. They pile up while the spoilt sum, the call, the
first answer and the first clean sum each cross the tree, and some are asked for twice."""

_SMALLEST_RECORD_BYTES: Final = frames.RECORD.size + frames.MIN_PACKET_BYTES


def sending_ms(unit_mbps: float, size_bytes: float) -> float:
    """How long this many bytes take at the unit rate."""
    return size_bytes * 8 / unit_mbps / 1000


def efficient_round_ms(unit_mbps: float) -> float:
    """The round that holds one full packet. In shorter ones, a sum's headers begin to tell."""
    return sending_ms(unit_mbps, frames.MAX_PACKET_BYTES)


def burst_ms(unit_mbps: float, queued: bool) -> float:
    """The unused time that an end may save up: a full packet's, or more if packets were waiting."""
    return max(CATCH_UP_MS if queued else 0, sending_ms(unit_mbps, frames.MAX_PACKET_BYTES))


def lead_ms(unit_mbps: float | None) -> float:
    """The most by which a packet's last byte belongs to a later time than that of its sending."""
    if unit_mbps is None:
        return 0.0
    return burst_ms(unit_mbps, queued=True) + sending_ms(unit_mbps, frames.MAX_PACKET_BYTES)


def ready_ms(settings: CodingSettings) -> float:
    """How long after its start an agent codes, and admits, all that it is given."""
    return settings.round_ms + lead_ms(settings.unit_mbps)


def hop_ms(settings: CodingSettings, coded: bool) -> float:
    """The time that a round's sum, or a packet, is allowed for getting on to a limited span."""
    if settings.unit_mbps is None:
        return 0.0
    if coded:
        return settings.round_ms
    return sending_ms(settings.unit_mbps, frames.MAX_PACKET_BYTES)


def span_queue_ms(settings: CodingSettings, asking_spans: int = 0) -> float:
    """How long a limited span must queue, so that it drops nothing that the ends have admitted.

    `asking_spans` is the longest way through a tree along which an end may ask for packets.

    >>> [span_queue_ms(CodingSettings(round_ms=12 / unit, unit_mbps=unit)) for unit in (10, 0.1)]
    [50.0, 1440.0]
    """
    if settings.unit_mbps is None:
        return SPAN_QUEUE_MS
    burst = settings.round_ms + lead_ms(settings.unit_mbps)
    hop = max(hop_ms(settings, coded=True), hop_ms(settings, coded=False))
    return max(SPAN_QUEUE_MS, QUEUE_BURSTS * burst + ANSWER_PASSES * asking_spans * hop)


def end_queue_bytes(unit_mbps: float) -> int:
    """What an end queues before it drops."""
    return max(MIN_QUEUE_BYTES, int(QUEUE_MS / sending_ms(unit_mbps, 1)))


def most_packets(unit_mbps: float, ms: float) -> int:
    """The most packets that an end admits in this time."""
    frame_bytes = FRAME_HEADER_BYTES + frames.MIN_PACKET_BYTES
    return math.ceil(FRAME_UNITS * (ms + lead_ms(unit_mbps)) / sending_ms(unit_mbps, frame_bytes))


def block_shape(unit_mbps: float, round_ms: float, slots: int) -> tuple[int, int]:
    """The parts of a round's block, and the bytes of each, under a unit rate.

    Every end of a group cuts its block at the same places, so that no sum is longer than a block.
    A part is too short to run out of coefficient bits.
    """
    block_bytes = RECORD_UNITS * round_ms / sending_ms(unit_mbps, 1)
    most_bytes = max(1, frames.part_packets(slots) - 2) * _SMALLEST_RECORD_BYTES
    parts = math.ceil(block_bytes / most_bytes)
    return parts, math.ceil(block_bytes / parts) + 2 * frames.PIECE.size


def tree_units(unit_mbps: float, round_ms: float, slots: int, *, withheld: bool = False) -> float:
    """The most that a group's sums take of one direction of a span, in units, with headers.

    If all packets are `withheld`, the sums hold only their bitmaps.
    """
    parts, part_bytes = block_shape(unit_mbps, round_ms, slots)
    bitmap_bytes = math.ceil((part_bytes // _SMALLEST_RECORD_BYTES + 2) * 2 * slots / 8)
    frame_bytes = frames.SECTIONS_AT + frames.SECTION.size + bitmap_bytes
    frame_bytes += 0 if withheld else part_bytes
    frame_bytes = max(frames.MIN_FRAME_BYTES, frame_bytes + frames.CRC_BYTES)
    return sending_ms(unit_mbps, parts * frame_bytes) / round_ms


def header_allowance(settings: CodingSettings, slots: int = 0) -> float:
    """What a span needs for headers, as a fraction of the units that are reserved on it.

    `slots` is the number of blocks in the largest group's sum, or 0 if nothing is coded. The
    allowance is the same under every scheme, unless rounds are too short for the unit rate, or
    ambulances are on.

    >>> round(header_allowance(CodingSettings(round_ms=5, unit_mbps=10), slots=12), 2)
    0.3
    """
    if settings.unit_mbps is None or not slots:
        return FRAME_UNITS - 1
    packet_units = FRAME_UNITS
    if settings.ambulance:  # whose frames go beside the sums that announce them
        packet_units += tree_units(settings.unit_mbps, settings.round_ms, slots, withheld=True)
    return max(packet_units, tree_units(settings.unit_mbps, settings.round_ms, slots)) - 1
