"""A host's agent, written with Scapy to be read and changed. It follows docs/protocol.md.

    codedpath agent -o mine.py                                     a copy of this file
    codedpath simulate plan.json --cut A B --agent mine.py         or `sudo codedpath run`

The host calls `on_packet` for each packet from a program, `on_frame` for each frame that it sniffs
on its port, and `on_time` once `deadline_ns` has come. It then sends `frames` to the switch, and
hands `deliveries` to the programs. The fast agent speaks the same frames, so the two can be mixed.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import ip_address
from itertools import count
from typing import Any

from scapy.layers.l2 import Ether
from scapy.packet import Packet, Raw

from codedpath.hosts.configuration.records import (
    HISTORY_MS,
    NO_SLOT,
    EndConfig,
    GroupConfig,
    LinkConfig,
    NodeConfig,
)
from codedpath.hosts.wire import frames
from codedpath.hosts.wire.layers import (
    Carried,
    Coded,
    CodedPath,
    Sum,
    ip_packet,
    low_byte_first,
    sealed,
)

HERE = ""
"""Among a word's inputs, which go by neighbour, the name of what the ends here contribute."""
REMEMBERED_FRAMES = 4096


def unsupported(config: NodeConfig) -> list[str]:
    """What a configuration asks for that this agent cannot do. It is then not started."""
    settings, members = config.settings, [m for group in config.groups for m in group.members]
    asked = {
        "--ambulance": settings.ambulance,
        "--hitless": settings.hitless,
        "--unit-mbps": settings.unit_mbps is not None,
        "the extended rule": not settings.ambulance and any(member.asks for member in members),
    }
    return [name for name, wanted in asked.items() if wanted]


@dataclass(frozen=True)
class Mix:
    """The XOR of some packets. A number stands for bytes, low byte first, so lengths may differ."""

    bits: int = 0
    """One bit for each packet that is in `data`."""
    data: int = 0


def xor(*mixes: Mix) -> Mix:
    """The whole code. A packet that comes twice drops out of the bitmap and the data alike."""
    bits = data = 0
    for mix in mixes:
        bits ^= mix.bits
        data ^= mix.data
    return Mix(bits, data)


@dataclass
class Word:
    """The buffer of one code word: one part of one round of one group."""

    group: GroupConfig
    round: int
    part: int
    inputs: dict[str, Mix] = field(default_factory=dict)
    """What each neighbour has sent us, and what was contributed HERE."""
    sent: dict[str, Mix] = field(default_factory=dict)
    """What we have sent each neighbour."""
    known: dict[int, Mix] = field(default_factory=dict)
    """Each packet that an end here has sent, or received on its primary, by its bit."""
    decoded: Mix = field(default_factory=Mix)


@dataclass
class End:
    """One end of a connection: what it has sent, and what it waits for."""

    config: EndConfig
    sends_in: tuple[GroupConfig, int] | None = None
    """The group and slot of its own flow, if that is coded."""
    receives_in: tuple[GroupConfig, int] | None = None
    """The same of its peer's. Under the one-way code it is another group."""
    number: int = 0
    round: int = -1
    part: int = 0
    index: int = 0
    offset: int = 0
    """These five are where its next packet goes."""
    peer_epoch: int = -1
    expected: int = 0
    held: dict[int, bytes] = field(default_factory=dict)
    """Packets that came before the expected one, by number."""


class ScapyAgent:
    """All the ends of one host, and its share of each group's tree."""

    def __init__(self, config: NodeConfig, now_ns: int, hop_lag_ns: int) -> None:
        """`hop_lag_ns` is about how long the machine takes over each lane, beyond the fibre."""
        self.config, self.hop_lag_ns = config, hop_lag_ns
        self.started_ns = self.now_ns = now_ns
        self.round_ns = config.settings.ns(config.settings.round_ms)
        self.frames: list[bytes] = []
        self.deliveries: list[bytes] = []
        self.counts: Counter[str] = Counter()
        self.words: dict[int, dict[tuple[int, int], Word]] = defaultdict(dict)
        """By group, and then by round and part."""
        self.alarms: list[tuple[int, int, Callable[[], None]]] = []
        self.alarm_order = count()
        self.serials: Counter[bytes] = Counter()
        self.seen: dict[bytes, list[int]] = defaultdict(list)

        self.ends = {end.connection: End(end) for end in config.ends}
        for group in config.groups:
            for member in group.members:
                if member.slot != NO_SLOT:
                    self.ends[member.connection].sends_in = group, member.slot
                if member.peer_slot != NO_SLOT:
                    self.ends[member.connection].receives_in = group, member.peer_slot
        ends = self.ends.values()
        self.end_to = {ip_address(p): end for end in ends for _, p in end.config.address_pairs}
        self.end_on = {lane: end for end in ends for lane in end.config.receive_macs}
        self.link_on = {(k.receive_mac, g.group): (g, k) for g in config.groups for k in g.links}

    # Step 1. A packet leaves on its primary at once, and is delivered on arrival.

    def on_packet(self, now_ns: int, packet: bytes) -> None:
        self.now_ns, ip = now_ns, ip_packet(packet)
        end = None if isinstance(ip, Raw) else self.end_to.get(ip_address(ip.dst))
        if end is None or len(packet) > frames.MAX_PACKET_BYTES:
            self.counts["unroutable_packets"] += 1
            return
        self.counts["packets_in"] += 1
        place = self.next_place(end, frames.RECORD.size + len(packet))
        carried = Carried(
            **place, epoch=self.started_ns, number=end.number, sent_ns=now_ns, packet=packet
        )
        end.number += 1
        for lane in end.config.send_macs:  # 1+1 has two
            self.send(lane, carried)
        if end.sends_in and place:
            self.contribute(end.sends_in[0], carried)

    def next_place(self, end: End, size: int) -> dict[str, Any]:
        """Where a record goes in its end's block of this round. Empty if it is not coded."""
        if end.sends_in is None:
            return {}
        (group, slot), round_ = end.sends_in, self.now_ns // self.round_ns
        if round_ != end.round:
            end.round, end.part, end.index, end.offset = round_, 0, 0, 0
        elif end.offset + size > frames.PART_BYTES or end.index == frames.part_packets(group.slots):
            end.part, end.index, end.offset = end.part + 1, 0, 0
        # The agent that ran here before may have used the bits of the round in which we started.
        if round_ == self.started_ns // self.round_ns or end.part >= frames.MAX_PARTS:
            self.counts["uncoded_packets"] += 1
            return {}
        word = {"group": group.group, "round": round_ & frames.ROUND_MASK, "part": end.part}
        place = {"slot": slot, "index": end.index, "offset": end.offset, "marks": frames.IN_SUM}
        end.index, end.offset = end.index + 1, end.offset + size
        return word | place

    def on_frame(self, now_ns: int, data: bytes) -> None:
        self.now_ns, lane = now_ns, data[:6]
        self.counts["frames_in"] += 1
        if data[6:12] != self.config.source_mac:
            self.counts["foreign_frames"] += 1
        elif not frames.is_intact(data) or CodedPath not in (frame := Ether(data)):
            self.counts["malformed_frames"] += 1
        elif self.is_replay(lane, frame[CodedPath].serial):
            self.counts["replayed_frames"] += 1
        elif Coded in frame:
            for each in frame[Coded].sums:
                self.on_sum(lane, each)
        elif Carried in frame and lane in self.end_on:
            self.on_carried(self.end_on[lane], frame[Carried])
        else:
            self.counts["foreign_frames"] += 1

    def on_carried(self, end: End, carried: Packet) -> None:
        self.deliver(end, carried)
        if end.receives_in and carried.marks.in_sum:
            self.contribute(end.receives_in[0], carried)

    # Step 2. Each end contributes its own block XOR the block that it received.

    def contribute(self, group: GroupConfig, carried: Packet) -> None:
        if word := self.word(group, carried.round, carried.part):
            bit = frames.coefficient(group.slots, carried.slot, carried.index)
            block = bytes(carried.offset) + carried.record
            word.known[bit] = Mix(bit, int.from_bytes(block, "little"))
            self.add(word, HERE, word.known[bit])

    def word(self, group: GroupConfig, wire_round: int, part: int) -> Word | None:
        """Find or start a word. None if its round lies outside the history."""
        current, half = self.now_ns // self.round_ns, frames.ROUND_MASK // 2
        round_ = current + ((wire_round - current + half) & frames.ROUND_MASK) - half
        if abs(round_ - current) > group.history_rounds:
            self.counts["stale_frames"] += 1
            return None
        words = self.words[group.group]
        if (round_, part) not in words:
            if len(words) == group.max_words:
                del words[next(iter(words))]
            words[round_, part] = Word(group, round_, part)
            self.mark("words", len(words))
        return words[round_, part]

    def add(self, word: Word, source: str, mix: Mix) -> None:
        word.inputs[source] = xor(word.inputs.get(source, Mix()), mix)
        for link in word.group.links:
            if link.send_mac and link.neighbour != source:
                self.send_when_due(word, link)
        self.decode(word)

    # Step 3. Each neighbour gets the XOR of what all the other neighbours and local ends sent.

    def on_sum(self, lane: bytes, sum_: Packet) -> None:
        if (lane, sum_.group) not in self.link_on:
            self.counts["foreign_frames"] += 1
            return
        group, link = self.link_on[lane, sum_.group]
        if word := self.word(group, sum_.round, sum_.part):
            self.add(word, link.neighbour, Mix(sum_.bits, int.from_bytes(sum_.data, "little")))

    def send_when_due(self, word: Word, link: LinkConfig) -> None:
        """An idle input sends nothing, so one that has not come is awaited until its deadline."""
        waits_ns = [word.group.primaries_due_ns + self.hop_lag_ns]
        for other in word.group.links:
            if other is not link and other.receive_mac and other.neighbour not in word.inputs:
                waits_ns.append(other.due_ns + other.hops * self.hop_lag_ns)
        due_ns = (word.round + 1) * self.round_ns + max(waits_ns)
        self.at(due_ns, lambda: self.send_sum(word, link))

    def send_sum(self, word: Word, link: LinkConfig) -> None:
        total = xor(*(mix for source, mix in word.inputs.items() if source != link.neighbour))
        # An input that missed its deadline follows in a second sum, which holds only what is new.
        new = xor(total, word.sent.get(link.neighbour, Mix()))
        if not new.bits:
            return
        self.counts["late_frames"] += link.neighbour in word.sent
        self.counts.update(["sums_out", "coded_frames_out"])
        self.mark("waiting_rounds", self.now_ns // self.round_ns - word.round + 1)
        word.sent[link.neighbour] = total
        self.send(link.send_mac, Coded(sums=[as_layer(word, new)]))

    # Step 4. An end removes the packets that it knows, and decodes if only its peer's are left.

    def decode(self, word: Word) -> None:
        total, group = xor(*word.inputs.values()), word.group
        left = xor(total, *(mix for bit, mix in word.known.items() if bit & total.bits))
        slots = {slot for slot, _, _ in frames.terms(group.slots, left.bits)}
        member = next((each for each in group.members if slots == {each.peer_slot}), None)
        if member is None or left == word.decoded:
            return
        try:
            records = as_layer(word, left).records
        except ValueError:
            self.counts["malformed_frames"] += 1
            return
        fresh = sum(self.deliver(self.ends[member.connection], record) for record in records)
        self.counts["decoded_packets"] += fresh
        if fresh and not word.part and not word.decoded.bits:
            self.counts["decoded_blocks"] += 1
        word.decoded = left

    # Delivery: each packet at most once and in order, whichever way it came.

    def deliver(self, end: End, record: Packet) -> bool:
        """Take a packet from a primary, a backup or a sum. Returns whether it was new."""
        number, settings = record.number, self.config.settings
        if record.epoch > end.peer_epoch:  # the peer has started, and numbers from 0
            self.give_up(end, end.peer_epoch, max(end.held, default=0))
            end.peer_epoch, end.expected = record.epoch, 0
        if record.epoch < end.peer_epoch or record.sent_ns < self.started_ns:
            self.counts["stale_frames"] += 1  # the agent before this one may have delivered it
            return False
        if settings.protection == "none":  # the switches protect it, and may reorder
            self.hand_over(record.packet)
            return True
        if number < end.expected or number in end.held:
            return False
        end.held[number] = record.packet
        self.hand_over_held(end)
        self.mark("held_packets", len(end.held))
        if len(end.held) > end.config.max_held or not end.config.recovery_ns:
            self.give_up(end, record.epoch, number)
        elif number in end.held:
            patience_ns, epoch = end.config.recovery_ns + settings.ns(HISTORY_MS), record.epoch
            self.at(self.now_ns + patience_ns, lambda: self.give_up(end, epoch, number))
        return True

    def give_up(self, end: End, epoch: int, number: int) -> None:
        """Stop waiting for the packets before this one."""
        while epoch == end.peer_epoch and end.held and end.expected <= number:
            self.counts["lost_packets"] += min(end.held) - end.expected
            end.expected = min(end.held)
            self.hand_over_held(end)

    def hand_over_held(self, end: End) -> None:
        while end.expected in end.held:
            self.hand_over(end.held.pop(end.expected))
            end.expected += 1

    def hand_over(self, packet: bytes) -> None:
        self.counts["packets_out"] += 1
        self.deliveries.append(packet)

    # Lanes and the clock.

    def send(self, lane: bytes, body: Packet) -> None:
        # Serial numbers count from the start time, so they keep rising across a restart.
        self.serials[lane] += 1
        ethernet = Ether(dst=lane.hex(":"), src=self.config.source_mac.hex(":"))
        header = CodedPath(serial=self.started_ns + self.serials[lane])
        self.frames.append(sealed(ethernet / header / body))
        self.counts["frames_out"] += 1

    def is_replay(self, lane: bytes, serial: int) -> bool:
        """A sum that was taken twice would cancel itself."""
        seen = self.seen[lane]  # a heap of the highest serial numbers
        if serial in seen or (len(seen) == REMEMBERED_FRAMES and serial < seen[0]):
            return True
        heapq.heappush(seen, serial)
        if len(seen) > REMEMBERED_FRAMES:
            heapq.heappop(seen)
        return False

    def mark(self, buffer: str, size: int) -> None:
        self.counts[f"{buffer}_high_water"] = max(self.counts[f"{buffer}_high_water"], size)

    def at(self, due_ns: int, action: Callable[[], None]) -> None:
        heapq.heappush(self.alarms, (max(due_ns, self.now_ns), next(self.alarm_order), action))

    @property
    def deadline_ns(self) -> int | None:
        return self.alarms[0][0] if self.alarms else None

    def on_time(self, now_ns: int) -> None:
        self.now_ns = now_ns
        while self.alarms and self.alarms[0][0] <= now_ns:
            heapq.heappop(self.alarms)[2]()


def as_layer(word: Word, mix: Mix) -> Sum:
    return Sum(
        group=word.group.group,
        slots=word.group.slots,
        round=word.round & frames.ROUND_MASK,
        part=word.part,
        bitmap=low_byte_first(mix.bits),
        data=low_byte_first(mix.data),
    )
