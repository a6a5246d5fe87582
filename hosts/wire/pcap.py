"""A capture, read with the Scapy layers and told round by round."""

import struct
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from scapy.error import Scapy_Exception
from scapy.layers.l2 import Ether
from scapy.utils import RawPcapReader

from codedpath.hosts.configuration.records import CodingSettings
from codedpath.hosts.configuration.trees import DiversityTree
from codedpath.hosts.configuration.wiring import Wiring, wire
from codedpath.hosts.wire import frames
from codedpath.hosts.wire.layers import Carried, Coded, Notice
from codedpath.planning.routes import Routes
from codedpath.topo.errors import InputError

_ETHERNET_LINK = 1


@dataclass
class Rounds:
    """What `inspect` prints of a capture."""

    lines: dict[tuple[int, int], list[str]] = field(default_factory=lambda: defaultdict(list))
    """By group and round, in the order in which the rounds first appear."""
    skipped: Counter[str] = field(default_factory=Counter)
    """Frames that belong to no round, by reason."""
    frames: int = 0
    more: bool = False
    """Whether rounds beyond the limit were left out."""


class Names:
    """Lanes and slots by their nodes' names where a plan gives them, and else by number."""

    def __init__(self, codes: Iterable[Routes]) -> None:
        """`codes` has the routes of each coded scheme that the plan can run."""
        self._wirings = [wire(routes, CodingSettings()) for routes in codes]
        self._lanes: dict[bytes, str] = {}
        self._slots: dict[tuple[int, int], str] = {}
        self._wiring: Wiring | None = None

    def check(self, frame: bytes) -> None:
        """Take the names of whichever of the plan's codes this frame belongs to."""
        if not self._wirings or (self._wiring and self._wiring.made(frame)):
            return
        self._wiring = next((wiring for wiring in self._wirings if wiring.made(frame)), None)
        if self._wiring is None:
            raise InputError(
                "The capture comes from a lab with another plan. Give that plan, or none."
            )
        self._lanes = {k.mac: f"{k.route[0]} to {k.route[-1]}" for k in self._wiring.lanes}
        self._slots = {
            (tree.group, slot): f"{flow.source}>{flow.target}"
            for tree in self._wiring.trees
            for slot, flow in enumerate(tree.flows)
        }

    def group(self, group: int) -> str:
        """Where both codes run, it says which one this group has."""
        trees = self._wiring.trees if self._wiring else ()
        if len({type(tree) for tree in trees}) < 2 or group >= len(trees):
            return f"Group {group}"
        tree = trees[group]
        code = f"one way to {tree.root}" if isinstance(tree, DiversityTree) else "two-way"
        return f"Group {group} ({code})"

    def lane(self, mac: bytes) -> str:
        return self._lanes.get(mac, mac.hex(":"))

    def slot(self, group: int, slot: int) -> str:
        return self._slots.get((group, slot), f"slot {slot}")


def read_rounds(path: Path, names: Names, group: int | None, limit: int | None) -> Rounds:
    """The first `limit` rounds of each group of a capture, or of one group."""
    rounds = Rounds()
    shown: Counter[int] = Counter()
    for number, frame in enumerate(_frames_in(path), start=1):
        rounds.frames = number
        # Scapy takes 50 times as long, so it gets only the frames that are to be shown.
        summaries = frames.summarise(frame)
        wanted = set()
        for each in summaries:
            if each.group is None or each.round is None:
                rounds.skipped["uncoded"] += 1
            elif group in (None, each.group):
                key = each.group, each.round
                if key not in rounds.lines and key not in wanted:
                    if shown[each.group] == limit:
                        rounds.more = True
                        continue
                    shown[each.group] += 1
                wanted.add(key)
        if not summaries:
            ours = frame[12:14] == frames.ETHER_TYPE.to_bytes(2)
            rounds.skipped["damaged" if ours else "foreign"] += 1
        for key, text in _describe(frame, names) if wanted else ():
            if key in wanted:
                rounds.lines[key].append(f"frame {number}, {names.lane(frame[:6])}: {text}")
    return rounds


def _frames_in(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            reader = RawPcapReader(file)  # type: ignore[arg-type]
            for frame, about in reader:
                link = getattr(about, "linktype", None) or reader.linktype
                if link != _ETHERNET_LINK:
                    raise InputError(f"{path} holds no Ethernet frames. Capture a span instead.")
                yield frames.untagged(frame)
    except (Scapy_Exception, EOFError, struct.error):
        raise InputError(f"{path} is not a pcap file. Make one with `codedpath capture`.") from None
    except OSError as error:
        raise InputError(f"Cannot read the capture {path}: {error.strerror or error}.") from None


def _describe(frame: bytes, names: Names) -> Iterator[tuple[tuple[int, int], str]]:
    names.check(frame)
    layers = Ether(frame)
    if Coded in layers:
        for each in layers[Coded].sums:
            terms = frames.terms(each.slots, int.from_bytes(each.bitmap, "little"))
            counts = Counter((withheld, slot) for slot, _, withheld in terms)
            blocks: dict[bool, list[str]] = {False: [], True: []}
            for (withheld, slot), count in sorted(counts.items()):
                packets = f" ({count} packets)" if count > 1 else ""
                blocks[withheld].append(names.slot(each.group, slot) + packets)
            text = f"sum of {len(each.data)} bytes = {' XOR '.join(blocks[False]) or 'nothing'}"
            text += f"; withheld: {', '.join(blocks[True])}" if blocks[True] else ""
            yield (each.group, each.round), text + _part(each.part)
    elif Carried in layers:
        each = layers[Carried]
        kind = "ambulance" if each.marks.ambulance else "packet"
        text = f"{kind} {each.number} of {names.slot(each.group, each.slot)}, {each.length} bytes"
        yield (each.group, each.round), text + _part(each.part)
    elif Notice in layers:
        each = layers[Notice]
        what = frames.NOTICE_NAMES.get(each.what, "unknown notice")
        # Only the two-way code has notices, and there a connection's flows are neighbours.
        lacked = each.slot - 1 if each.slot % 2 else each.slot + 1
        yield (each.group, each.round), f"{what} for {names.slot(each.group, lacked)}"


def _part(part: int) -> str:
    return f", part {part}" if part else ""
