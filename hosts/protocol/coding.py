"""One agent's share of one group's code: summing for each link, and decoding.

Each neighbour on the tree gets the XOR of what all the other neighbours and the ends here sent in
a round. That sum leaves once every input has come or is overdue, and anything later follows as one
more sum of the same word. Bitmap and payload always change together, so whatever is lost, late or
cut, a bitmap says exactly what its payload holds.

The one-way code is the same code on a tree whose links carry sums in one direction only.
"""

from collections import deque
from collections.abc import Callable
from typing import Final

from codedpath.hosts.configuration.circuit import block_shape
from codedpath.hosts.configuration.records import (
    NO_SLOT,
    CodingSettings,
    GroupConfig,
    LinkConfig,
    MemberConfig,
)
from codedpath.hosts.protocol.codewords import NEVER, CodeWord, each_bit, split_records, xor, xor_at
from codedpath.hosts.protocol.deadlines import REVIEW_MS, REVIEW_ROUNDS, Deadline
from codedpath.hosts.protocol.delivery import Delivery
from codedpath.hosts.protocol.lanes import LaneSender
from codedpath.hosts.protocol.pieces import BlockShape, Placed, Reassembly, is_piece
from codedpath.hosts.protocol.stats import AgentStats
from codedpath.hosts.protocol.timers import Timers
from codedpath.hosts.wire.frames import (
    MAX_PARTS,
    RECORD,
    ROUND_MASK,
    SECTION,
    coefficient,
    part_packets,
)

_HALF_ROUNDS: Final = (ROUND_MASK + 1) // 2
_MAX_WAIT_LISTS: Final = 256
_RECENT_WORDS: Final = 32
_RECORD_BYTES: Final = RECORD.size
_unpack_record: Final = RECORD.unpack_from
_pack_section: Final = SECTION.pack


class GroupEnd:
    """An end at this agent, as a group's code sees it. The fields from `heard` on are the state
    of its notices, which the Retransmitter keeps."""

    def __init__(
        self, config: MemberConfig, slots: int, delivery: Delivery, primary: LaneSender
    ) -> None:
        self.config, self.slot, self.peer_slot = config, config.slot, config.peer_slot
        self.delivery, self.primary = delivery, primary
        self.peer_bits = sum(
            coefficient(slots, config.peer_slot, index, withheld)
            for index in range(0 if config.peer_slot == NO_SLOT else part_packets(slots))
            for withheld in (False, True)
        )
        """All the coefficients of the flow that it receives."""
        self.reassembly: Reassembly | None = None
        self.heard = (-1, -1, 0)
        """The round, part and coefficient of the latest packet that the primary brought."""
        self.called_for: tuple[int, int, int] | None = None
        """The same of the missing packet that made this end call, while its call stands."""
        self.called_ns = 0
        self.calls: dict[int, int] = {}
        """Until when this end gives way, by the slot that called."""
        self.withhold_until_ns = 0
        self.ambulance_until_ns = 0

    def deliver(self, record: bytes) -> bool:
        """Hand over a packet that came through the tree. Returns whether it was new."""
        _, epoch, number, sent_ns = _unpack_record(record)
        return self.delivery.accept_recovered(epoch, number, sent_ns, record[_RECORD_BYTES:])


class TreeLink:
    """The part of a group's tree between this agent and one neighbour."""

    __slots__ = ("config", "incoming", "index", "mask", "others", "sender")

    def __init__(
        self, index: int, config: LinkConfig, incoming: Deadline, sender: LaneSender
    ) -> None:
        self.index, self.mask, self.config, self.sender = index, 1 << index, config, sender
        self.incoming = incoming
        self.others: tuple[TreeLink, ...] = ()
        """The other links that bring sums."""


class _Wait:
    """How long after a round's end a link is sent its sum, while certain inputs are missing."""

    __slots__ = ("hops", "link", "ns")

    def __init__(self, link: TreeLink, ns: int, hops: int) -> None:
        self.link, self.ns = link, ns
        self.hops = hops
        """The most lanes that a missing input has to cross."""


class Coder:
    """One agent's share of one group. It keeps the group's recent code words, takes packets from
    the ends here and sums from the links, sends sums on, and decodes what an end lacks."""

    def __init__(
        self,
        config: GroupConfig,
        settings: CodingSettings,
        members: list[GroupEnd],
        senders: list[LaneSender],
        timers: Timers,
        filled: list[LaneSender],
        stats: AgentStats,
        hop_lag_ns: int,
    ) -> None:
        """A sender goes on `filled` when it is given its first waiting sum."""
        self.config, self.members = config, members
        self.group, self.slots = config.group, config.slots
        self._timers, self._filled, self._stats = timers, filled, stats
        self._round_ns = settings.ns(settings.round_ms)
        self._history_ns = config.history_rounds * self._round_ns
        self._tick_ns = settings.tick_ns
        self._max_words = config.max_words
        self.shape: BlockShape | None = None
        if settings.unit_mbps is not None:
            self.shape = BlockShape(*block_shape(settings.unit_mbps, settings.round_ms, self.slots))
            for member in members:
                member.reassembly = Reassembly(self.shape)
        self._primary_hops = int(any(member.peer_bits for member in members))
        self._primaries = Deadline(
            config.primaries_due_ns, self._primary_hops * hop_lag_ns, settings
        )
        self.links = tuple(
            TreeLink(
                index,
                link,
                Deadline(link.due_ns, link.hops * hop_lag_ns, settings),
                senders[index],
            )
            for index, link in enumerate(config.links)
        )
        for link in self.links:
            link.others = tuple(
                other for other in self.links if other is not link and other.config.receive_mac
            )
        self._outward = tuple(link for link in self.links if link.config.send_mac)
        self._relays = len(self.links) > 1 and bool(self._outward)
        self.words: dict[int, CodeWord] = {}
        self._oldest_first: deque[CodeWord] = deque()
        self._recent: list[CodeWord | None] = [None] * _RECENT_WORDS
        """A short cut to the words in use, which spares the search through all the history."""
        self._wraps = 0
        """What was last added to a number on the wire to get its round."""
        self._waits: dict[int, list[_Wait]] = {}
        """By `CodeWord.arrived`, the shortest first."""
        self._serve = self._send_due  # bound once, not for every word
        self._busy_rounds = self._most_words = 0
        self._review_every_ns = settings.ns(REVIEW_MS)
        self._review_ns = timers.now_ns + self._review_every_ns
        self._longest_wait_ns = -1
        self._bits_limit = 1 << 2 * self.slots * part_packets(self.slots)
        self.wanted_bits = sum(member.peer_bits for member in members)
        self.summed_bits = sum(
            ((1 << self.slots) - 1) * coefficient(self.slots, 0, index)
            for index in range(part_packets(self.slots))
        )
        """The coefficients of packets that are not withheld."""
        self.on_lacking: Callable[[CodeWord, int], None] | None = None
        """Told, after each try at decoding, of the packets that the tree showed to be missing."""

    def unwrap(self, wire_round: int) -> int:
        """The round nearest to ours that has this number on the wire."""
        current = self._timers.now_ns // self._round_ns
        return current + ((wire_round - current + _HALF_ROUNDS) & ROUND_MASK) - _HALF_ROUNDS

    def word(self, wire_round: int, part: int) -> CodeWord | None:
        """Find or start a word. None if its round lies outside the history window."""
        key, expired_ns = wire_round << 16 | part, self._timers.now_ns - self._history_ns
        word = self._recent[(wire_round + part) % _RECENT_WORDS]
        if word is None or word.key != key:
            word = self.words.get(key)
        # After a long silence, the same number may come round again for another word.
        if word is not None and word.end_ns > expired_ns:
            return word
        words, now_ns, place = self.words, self._timers.now_ns, (wire_round + part) % _RECENT_WORDS
        round_ = wire_round + self._wraps
        end_ns = (round_ + 1) * self._round_ns
        if not expired_ns < end_ns <= now_ns + self._history_ns or part >= MAX_PARTS:
            round_ = self.unwrap(wire_round)
            end_ns = (round_ + 1) * self._round_ns
            if not expired_ns < end_ns <= now_ns + self._history_ns or part >= MAX_PARTS:
                self._stats.stale_frames += 1
                return None
            self._wraps = round_ - wire_round
        kept = self._oldest_first
        while words and (kept[0].end_ns <= expired_ns or len(words) >= self._max_words):
            self._forget(kept.popleft())
        word = words[key] = self._recent[place] = CodeWord(round_, part, end_ns, len(self.links))
        kept.append(word)
        if len(words) > self._most_words:
            self._most_words = len(words)
            self._stats.words_high_water = max(self._stats.words_high_water, len(words))
        if not part:
            self._busy_rounds += 1
            if self._busy_rounds == REVIEW_ROUNDS or now_ns >= self._review_ns:
                self._review()
        return word

    def place(self, round_: int, part: int, index: int, offset: int, record: bytes) -> list[Placed]:
        """Where a record lies that starts at this place. Nowhere, if none can start there."""
        if self.shape is None:
            return [(round_, part, index, offset, record)]
        if not self.shape.has_room(part, offset):
            return []
        return self.shape.cut(round_, part, index, offset, record)

    def _forget(self, word: CodeWord) -> None:
        if self.words.get(word.key) is word:
            del self.words[word.key]
        place = ((word.round & ROUND_MASK) + word.part) % _RECENT_WORDS
        if self._recent[place] is word:
            self._recent[place] = None

    def _review(self) -> None:
        self._busy_rounds, self._review_ns = 0, self._timers.now_ns + self._review_every_ns
        for each in (self._primaries, *(link.incoming for link in self.links)):
            if each.review():
                self._waits.clear()

    def contribute(
        self, word: CodeWord, bit: int, offset: int, record: bytes, sent_ns: int
    ) -> None:
        """Add a packet that an end here sent, or received on its primary."""
        timers = self._timers
        word.known[bit] = offset, record
        word.have |= bit
        word.bits ^= bit
        if bit & self.summed_bits:
            word.local = xor_at(word.local, offset, record) if offset or word.local else record
        now_ns = timers.now_ns
        if sent_ns != now_ns and self._primaries.note(now_ns - word.end_ns, now_ns - sent_ns):
            self._waits.clear()
        if self._outward:
            waits = self._waits.get(word.arrived) or self._list_waits(word.arrived)
            due_ns = word.end_ns + waits[0].ns
            if due_ns <= now_ns:
                timers.soon.append((self._serve, word))
            elif due_ns < word.alarm_ns:
                word.alarm_ns = due_ns
                timers.at(due_ns, self._serve, word)
        if word.arrived:
            self._recover(word)

    def receive(
        self, link: TreeLink, slots: int, wire_round: int, part: int, bits: int, payload: bytes
    ) -> None:
        """Add a sum that a link brought."""
        if slots != self.slots or not 0 < bits < self._bits_limit:
            self._stats.malformed_frames += 1
            return
        word = self.word(wire_round, part)
        if word is None:
            return
        sums = word.link_sums[link.index]
        word.bits ^= bits
        sums.level ^= bits
        if word.arrived & link.mask:
            sums.brought = xor(sums.brought, payload)
        else:
            word.arrived |= link.mask
            sums.brought = payload
            age_ns = self._timers.now_ns - word.end_ns
            if link.incoming.note(age_ns, age_ns):
                self._waits.clear()
        if self._relays:
            self._timers.soon.append((self._serve, word))
        if word.bits & self.wanted_bits:
            self._recover(word)

    def _recover(self, word: CodeWord) -> None:
        if lacking := word.bits & self.wanted_bits & ~word.have:
            self.decode(word)
            if self.on_lacking:
                self.on_lacking(word, lacking)

    def _send_due(self, word: CodeWord) -> None:
        """Send each link what it is owed if its time has come, and set an alarm for the rest."""
        now_ns, bits, link_sums = self._timers.now_ns, word.bits, word.link_sums
        if rang := word.alarm_ns <= now_ns:
            word.alarm_ns = NEVER
        age_ns, next_ns = now_ns - word.end_ns, NEVER
        behind_ns = self._timers.behind_ns - self._tick_ns
        for wait in self._waits.get(word.arrived) or self._list_waits(word.arrived):
            link = wait.link
            sums = link_sums[link.index]
            owed = sums.level ^ bits
            if not owed:
                continue
            if not sums.started:
                if wait.ns > age_ns:
                    next_ns = min(next_ns, word.end_ns + wait.ns)
                    continue
                if behind_ns > 0 and wait.ns + wait.hops * behind_ns > age_ns:
                    # An agent that runs late has company. Sending now would make each sum leave in
                    # pieces, and the extra work would keep all of them late.
                    next_ns = min(next_ns, now_ns + self._tick_ns - now_ns % self._tick_ns)
                    continue
            elif not rang:
                # Late inputs wait for the grid, so that they merge instead of multiplying.
                next_ns = min(next_ns, now_ns + -now_ns % self._tick_ns)
                continue
            data = word.local
            for other in link_sums:
                if other is not sums:
                    data = xor(data, other.brought)
            earlier, sums.sent = sums.sent, data
            sums.level = bits
            sums.sent_bits ^= owed
            if sums.started:
                data = xor(data, earlier)
                self._stats.late_frames += 1
            elif age_ns > self._longest_wait_ns:
                self._note_wait(age_ns)
            sums.started = True
            if data and not data[-1]:
                data = data.rstrip(b"\0")
            size = (owed.bit_length() + 7) >> 3
            head = _pack_section(
                self.group, self.slots, word.round & ROUND_MASK, word.part, size, len(data)
            )
            if link.sender.add_sum(head + owed.to_bytes(size, "little"), data):
                self._filled.append(link.sender)
        if next_ns < word.alarm_ns:
            word.alarm_ns = next_ns
            self._timers.at(next_ns, self._serve, word)

    def _list_waits(self, arrived: int) -> list[_Wait]:
        if len(self._waits) >= _MAX_WAIT_LISTS:
            self._waits.clear()
        waits = self._waits[arrived] = []
        for link in self._outward:
            wait = _Wait(link, self._primaries.due_ns, self._primary_hops)
            for other in link.others:
                if not arrived & other.mask:
                    wait.ns = max(wait.ns, other.incoming.due_ns)
                    wait.hops = max(wait.hops, other.config.hops)
            waits.append(wait)
        waits.sort(key=lambda wait: wait.ns)
        return waits

    def _note_wait(self, age_ns: int) -> None:
        self._longest_wait_ns = age_ns
        self._stats.waiting_rounds_high_water = max(
            self._stats.waiting_rounds_high_water, age_ns // self._round_ns + 2
        )

    def complete_ns(self, word: CodeWord) -> int:
        """When the last input of a word is overdue."""
        return word.end_ns + max(self._primaries.due_ns, *(k.incoming.due_ns for k in self.links))

    def decode(self, word: CodeWord) -> None:
        """Deliver a peer's packets if nothing else unknown is left in the sum."""
        summed = word.bits & self.summed_bits
        unknown = summed & ~word.have
        member = next((each for each in self.members if unknown & each.peer_bits), None)
        if member is None or unknown & ~member.peer_bits:
            return
        records = split_records(word.residue(summed ^ unknown))
        if records is None or len(records) != unknown.bit_count():
            self._stats.malformed_frames += 1
            return
        fresh = 0
        for bit, (offset, record) in zip(each_bit(unknown), records, strict=True):
            word.known[bit] = offset, record
            if not is_piece(record):
                fresh += member.deliver(record)
            elif member.reassembly and (
                whole := member.reassembly.add(word.round, word.part, record)
            ):
                fresh += member.deliver(whole)
        self._stats.decoded_packets += fresh
        self._stats.decoded_blocks += bool(fresh) and not word.part and not word.decoded
        word.have |= unknown
        word.decoded |= unknown
