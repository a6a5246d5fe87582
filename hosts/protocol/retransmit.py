"""What an end does when decoding is not enough: a split tree, and ambulances.

An ambulance, in the paper's word, is a packet that goes along the tree uncoded and at once. All
this needs a way back to the sender, so the one-way code has none of it.

An end learns that it lacks a packet from its peer's bit in the sum. It has three notices:

- ASK goes along the tree to the peer, which sends the named packets back the same way, uncoded.
  That saves the rounds in flight when a cut splits the tree and leaves other ends' packets in the
  sum. Having those ends cancel them would not always do: they may lie beyond the cut.
- CALL floods the tree. Ends that stand in the caller's way withhold their packets from the sum
  for a while, and tell their peers over their primaries, since the tree may not reach them. With
  ambulances on, every other connection gives way, and the caller's peer sends its packets along
  the tree at once.
- RELEASE ends a call as soon as the primary is heard again.

A withheld packet still has its bit in the sum. So an end that gives way sees its own losses, and
asks for them: a false or stale call can cost delay, but not data.
"""

from codedpath.hosts.configuration.circuit import lead_ms
from codedpath.hosts.configuration.records import MARGIN_MS, CodingSettings
from codedpath.hosts.protocol.codewords import CodeWord, each_bit
from codedpath.hosts.protocol.coding import Coder, GroupEnd, TreeLink
from codedpath.hosts.protocol.pieces import is_piece
from codedpath.hosts.protocol.stats import AgentStats
from codedpath.hosts.protocol.timers import Timers
from codedpath.hosts.wire.frames import (
    AMBULANCE,
    ASK,
    CALL,
    IN_SUM,
    NOTICE,
    NOTICE_BODY,
    PACKET,
    PLACE,
    RELEASE,
    ROUND_MASK,
    WITHHELD,
    coefficient,
    terms,
)

CALL_LASTS_MS = 1500.0
"""Long enough to carry a connection that sends one packet a second."""
CALL_AGAIN_MS = 250.0
MAX_ASKS = 4
ASK_AGAIN_MS = 10.0
"""How long after its answer was due an ask is repeated."""


class Retransmitter:
    """Sends, passes on and obeys one group's notices and ambulances at one agent."""

    def __init__(
        self, coder: Coder, settings: CodingSettings, timers: Timers, stats: AgentStats
    ) -> None:
        self._coder, self._settings, self._timers, self._stats = coder, settings, timers, stats
        self._members = {member.slot: member for member in coder.members}
        self._toward = {slot: link for link in coder.links for slot in link.config.beyond}
        self._peer_slots = coder.config.peer_slots
        # On limited spans an answer queues behind the sums, and an early ask adds to the queue.
        queue_ms = (
            2 * settings.queue_ms + lead_ms(settings.unit_mbps) if settings.unit_mbps else 0.0
        )
        self._ask_again_ns = settings.ns(ASK_AGAIN_MS + queue_ms)
        self._call_again_ns = settings.patience_ns(CALL_AGAIN_MS)
        self._askable_bits = coder.wanted_bits & ~coder.summed_bits
        for member in coder.members:
            if member.config.asks:
                self._askable_bits |= member.peer_bits
        if self._peer_slots:
            coder.on_lacking = self._on_lacking

    def _on_lacking(self, word: CodeWord, lacking: int) -> None:
        coder = self._coder
        for member in coder.members:
            if lacking & member.peer_bits and (self._settings.ambulance or member.called_for):
                self._call(member, word, lacking & member.peer_bits)
        askable = lacking & self._askable_bits & ~word.have
        if askable and not word.asks:
            word.asks = MAX_ASKS
            # No wait can bring a withheld packet.
            due_ns = self._timers.now_ns
            if askable & coder.summed_bits:
                due_ns = max(due_ns, coder.complete_ns(word) + self._settings.ns(MARGIN_MS))
            self._timers.at(due_ns, self._ask, word)

    def _ask(self, word: CodeWord) -> None:
        lacking = word.bits & self._askable_bits & ~word.have
        word.asks = word.asks - 1 if lacking else 0
        round_trip_ns = 0
        for member in self._coder.members:
            if own := lacking & member.peer_bits:
                wanted = sum({1 << index for _, index, _ in terms(self._coder.slots, own)})
                body = self._notice(member, ASK, word, wanted)
                self._send_notice(self._toward[member.peer_slot], body)
                round_trip_ns = max(round_trip_ns, member.config.round_trip_ns)
                if own & self._coder.summed_bits:
                    self._call(member, word, own)
        if word.asks:
            again_ns = round_trip_ns + self._ask_again_ns
            self._timers.at(self._timers.now_ns + again_ns, self._ask, word)

    def _call(self, member: GroupEnd, word: CodeWord, lacking: int) -> None:
        place = word.round, word.part, lacking
        if place < member.heard:
            return  # the primary has brought a later packet: a stray loss, not a failure
        now_ns = self._timers.now_ns
        if member.called_for is None or now_ns >= member.called_ns + self._call_again_ns:
            member.called_ns = now_ns
            self.on_notice(None, self._notice(member, CALL, word))
        member.called_for = max(place, member.called_for or place)

    def on_primary(self, member: GroupEnd, word: CodeWord) -> None:
        """The primary of an end that has called brought a packet."""
        if member.called_for is not None and member.heard >= member.called_for:
            member.called_for = None
            self.on_notice(None, self._notice(member, RELEASE, word))

    def _notice(self, member: GroupEnd, what: int, word: CodeWord, wanted: int = 0) -> bytes:
        return NOTICE_BODY.pack(
            self._coder.group, member.slot, what, word.round & ROUND_MASK, word.part, wanted
        )

    def _send_notice(self, link: TreeLink, body: bytes) -> None:
        link.sender.send(NOTICE, body)
        self._stats.extra_frames += 1

    def on_notice(self, source: TreeLink | None, body: bytes) -> None:
        """Act on a notice from a link, or from an end here, and pass it on."""
        _, slot, what, wire_round, part, wanted = NOTICE_BODY.unpack(body)
        if what not in (ASK, CALL, RELEASE) or (source and slot not in source.config.beyond):
            self._stats.malformed_frames += 1
        elif what != ASK:
            for link in source.others if source else self._coder.links:
                self._send_notice(link, body)
            for member in self._coder.members:
                self._heed(member, body)
        elif member_asked := self._members.get(self._peer_slots[slot]):
            if word := self._coder.words.get(wire_round << 16 | part):
                self._send_again(member_asked, word, wanted)
        elif (onward := self._toward[self._peer_slots[slot]]) is not source:
            self._send_notice(onward, body)

    def _heed(self, member: GroupEnd, body: bytes) -> None:
        _, slot, what, wire_round, _, _ = NOTICE_BODY.unpack(body)
        if slot == member.peer_slot and self._settings.ambulance:
            if what == CALL and member.ambulance_until_ns <= self._timers.now_ns:
                # Ambulances would otherwise wait, in order, behind the rounds in the buffers.
                first = self._coder.unwrap(wire_round)
                for word in list(self._coder.words.values()):
                    if word.round >= first:
                        self._send_again(member, word, wanted=-1)
            member.ambulance_until_ns = self._until(what)
            self._give_way(member, slot, what)
        elif slot in member.config.rivals:
            self._give_way(member, slot, what)
            member.primary.send(NOTICE, body)
            self._stats.extra_frames += 1
        elif slot != member.slot and self._settings.ambulance:
            self._give_way(member, slot, what)

    def on_peer_notice(self, member: GroupEnd, body: bytes) -> None:
        """A notice that the peer passed on over the primary."""
        _, slot, what, _, _, _ = NOTICE_BODY.unpack(body)
        if what in (CALL, RELEASE) and slot in member.config.rivals:
            self._give_way(member, slot, what)
        else:
            self._stats.malformed_frames += 1

    def _until(self, what: int) -> int:
        lasts_ns = self._settings.patience_ns(CALL_LASTS_MS)
        return self._timers.now_ns + lasts_ns if what == CALL else 0

    def _give_way(self, member: GroupEnd, caller: int, what: int) -> None:
        member.calls[caller] = self._until(what)
        member.withhold_until_ns = max(member.calls.values())

    def _send_again(self, member: GroupEnd, word: CodeWord, wanted: int) -> None:
        """Send the end's own packets of a word whose indexes are bits of `wanted`."""
        coder = self._coder
        for bit in each_bit(word.have):
            slot, index, withheld = next(terms(coder.slots, bit))
            if slot == member.slot and wanted >> index & 1:
                offset, record = word.known[bit]
                round_, part = word.round, word.part
                if is_piece(record):
                    whole = (word.straddlers or {})[bit]
                    # Each of its pieces is asked for, and one answer serves them all.
                    if self._timers.now_ns < whole.resend_ns:
                        continue
                    whole.resend_ns = self._timers.now_ns + self._ask_again_ns // 2
                    round_, part, index, offset, record = whole.start
                flags = AMBULANCE | (WITHHELD if withheld else IN_SUM)
                place = coder.group, slot, round_ & ROUND_MASK, part, index, flags, offset
                self.send_ambulance(slot, PLACE.pack(*place) + record, again=True)

    def send_ambulance(self, slot: int, body: bytes, again: bool) -> None:
        """Send a packet one link towards the peer of the end at `slot`."""
        self._toward[self._peer_slots[slot]].sender.send(PACKET, body)
        self._stats.ambulance_frames += 1
        self._stats.extra_frames += again

    def on_ambulance(self, source: TreeLink, body: bytes) -> None:
        _, slot, wire_round, part, index, flags, offset = PLACE.unpack_from(body)
        if slot not in source.config.beyond or self._peer_slots[slot] in source.config.beyond:
            self._stats.malformed_frames += 1
            return
        member = self._members.get(self._peer_slots[slot])
        if member is None:
            self.send_ambulance(slot, body, again=bool(flags & IN_SUM))
            return
        record = body[PLACE.size :]
        member.deliver(record)
        coder = self._coder
        for round_, part_, index_, offset_, data in coder.place(
            wire_round, part, index, offset, record
        ):
            bit = coefficient(coder.slots, slot, index_, bool(flags & WITHHELD))
            if bit & member.peer_bits and (word := coder.word(round_ & ROUND_MASK, part_)):
                word.known[bit] = offset_, data
                word.have |= bit
                coder.decode(word)
                if member.called_for:
                    self._call(member, word, bit)
