"""One real round as one agent saw it, read from the words that it keeps anyway."""

from collections.abc import Iterator
from dataclasses import dataclass

from codedpath.hosts.protocol.codewords import CodeWord
from codedpath.hosts.protocol.coding import Coder, TreeLink
from codedpath.hosts.wire.frames import RECORD, ROUND_MASK, terms

TRACED_BYTES = 96


@dataclass(frozen=True)
class TracedSum:
    """A sum on the link to or from `neighbour`."""

    neighbour: str
    sent: bool
    bitmap: int
    slots: tuple[int, ...]
    """The ends whose packets the payload mixes."""
    payload_bytes: int
    first_bytes: bytes


@dataclass(frozen=True)
class TracedBlock:
    """An end's packets, as far as this agent knows them."""

    slot: int
    how: str
    """One of "sent", "received" (on the primary or by ambulance) or "decoded"."""
    packets: int
    block_bytes: int
    first_bytes: bytes
    """Laid out as in a sum: each packet follows a record header of `header_bytes`."""
    header_bytes: int = RECORD.size


@dataclass(frozen=True)
class RoundTrace:
    """The first part of a round. `Wiring.trees[group].flows` says whose each slot is."""

    node: str
    group: int
    round: int
    blocks: tuple[TracedBlock, ...]
    sums: tuple[TracedSum, ...]


def trace_round(node: str, coder: Coder, now_ns: int, round_: int | None) -> RoundTrace | None:
    word = _pick(coder, now_ns) if round_ is None else coder.words.get((round_ & ROUND_MASK) << 16)
    if word is None:
        return None
    sums = tuple(
        TracedSum(
            neighbour=link.config.neighbour,
            sent=sent,
            bitmap=bits,
            slots=_slots(coder, bits & coder.summed_bits),
            payload_bytes=len(data.rstrip(b"\0")),
            first_bytes=data.rstrip(b"\0")[:TRACED_BYTES],
        )
        for link, sent, bits, data in _crossings(coder, word)
    )
    blocks = tuple(_block(coder, word, slot) for slot in _slots(coder, word.have))
    return RoundTrace(node, coder.group, word.round, blocks, sums)


def _crossings(coder: Coder, word: CodeWord) -> Iterator[tuple[TreeLink, bool, int, bytes]]:
    """All that each link was sent and brought, late pieces included, as one sum each way."""
    for link in coder.links:
        sums = word.link_sums[link.index]
        if sums.sent_bits:
            yield link, True, sums.sent_bits, sums.sent
        if brought_bits := sums.level ^ sums.sent_bits:
            yield link, False, brought_bits, sums.brought


def _pick(coder: Coder, now_ns: int) -> CodeWord | None:
    """The most telling of the rounds that are complete everywhere, yet far from forgotten."""
    complete = [
        word
        for word in coder.words.values()
        if not word.part and word.end_ns + coder.config.settled_after_ns <= now_ns
    ]
    newest = max((word.round for word in complete), default=0)

    def interest(word: CodeWord) -> tuple[bool, int, int]:
        seen = word.have
        for crossing in _crossings(coder, word):
            seen |= crossing[2]
        return bool(word.decoded), len(_slots(coder, seen)), word.round

    recent = [word for word in complete if newest - word.round <= coder.config.history_rounds // 4]
    return max(recent, key=interest, default=None)


def _slots(coder: Coder, bits: int) -> tuple[int, ...]:
    return tuple(sorted({slot for slot, _, _ in terms(coder.slots, bits)}))


def _block(coder: Coder, word: CodeWord, slot: int) -> TracedBlock:
    bits = [bit for bit in word.known if _slots(coder, bit) == (slot,)]
    block = b""
    for offset, record in sorted(word.known[bit] for bit in bits):
        block = block.ljust(offset, b"\0") + record
    if any(member.slot == slot for member in coder.members):
        how = "sent"
    else:
        how = "decoded" if sum(bits) & word.decoded else "received"
    return TracedBlock(slot, how, len(bits), len(block), block[:TRACED_BYTES])
