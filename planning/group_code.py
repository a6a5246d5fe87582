"""What a CPP group can decode after some cuts, worked out by algebra for the verifier.

Every block is one unknown over GF(2), and a sum of blocks is a set of unknowns. For each end whose
primary failed, this forms the sum that the tree brings, removes the blocks that the end's node sent
or received, and demands that exactly the peer's block is left.
"""

from collections.abc import Collection, Iterable

from codedpath.planning.plan import Group, Plan
from codedpath.topo.network import Ends, neighbours_on, span_key, spans_of


class GroupCode:
    """One group's code. Bit 2k + side stands for the block of that end of its k-th connection."""

    def __init__(self, plan: Plan, group: Group) -> None:
        self.members = [plan.connection_by_id[number] for number in group.connections]
        self.primaries = [set(spans_of(member.primary)) for member in self.members]
        self.primary_spans = sorted(set().union(*self.primaries))
        self.tree = [span_key(*span) for span in group.tree]
        self._muting = plan.rule == "extended"
        self._pieces: dict[frozenset[Ends], dict[str, str]] = {}

    def distinct_cuts(self) -> list[Ends]:
        """The spans of the primaries, less those whose cut does just what an earlier one's does."""
        effects: dict[object, Ends] = {}
        for span in self.primary_spans:
            failed = tuple([span in primary for primary in self.primaries])
            effects.setdefault(span if span in self.tree else failed, span)
        return list(effects.values())

    def pieces(self, cut: Collection[Ends]) -> dict[str, str]:
        gone = frozenset(span for span in cut if span in self.tree)
        if gone not in self._pieces:
            self._pieces[gone] = pieces_of(span for span in self.tree if span not in gone)
        return self._pieces[gone]

    def severed(self, cut: Collection[Ends]) -> list[int]:
        """The connections whose primary and whose path through the tree are both cut."""
        piece = self.pieces(cut)
        return [
            member.id
            for member, primary in zip(self.members, self.primaries, strict=True)
            if not primary.isdisjoint(cut) and len({piece.get(e, e) for e in member.ends}) > 1
        ]

    def undecodable(self, cut: Collection[Ends]) -> set[tuple[int, str]]:
        """The ends that cannot decode their peer's block, each with its connection's id."""
        failed = [not primary.isdisjoint(cut) for primary in self.primaries]
        if not any(failed):
            return set()
        piece = self.pieces(cut)
        places = [[piece.get(end, end) for end in member.ends] for member in self.members]
        sums: dict[str, int] = {}
        known: dict[str, int] = {}
        for k, place in enumerate(places):
            for side, node in enumerate(self.members[k].ends):
                held = 1 << (2 * k + side) | (0 if failed[k] else 1 << (2 * k + 1 - side))
                known[node] = known.get(node, 0) | held
                if failed[k] or place[0] == place[1] or not self._muting:
                    sums[place[side]] = sums.get(place[side], 0) ^ held
        return {
            (member.id, member.ends[side])
            for k, member in enumerate(self.members)
            if failed[k]
            for side in (0, 1)
            if sums[places[k][side]] & ~known[member.ends[side]] != 1 << (2 * k + 1 - side)
        }

    def cause(self, span: Ends, number: int) -> str:
        """Why a single cut leaves a connection undecodable."""
        hit = [m.id for m, spans in zip(self.members, self.primaries, strict=True) if span in spans]
        if len(hit) > 1:
            return f"the primaries of connections {hit[0]} and {hit[1]} both cross it"
        if number in self.severed([span]):
            return "its primary and its path through the tree both cross it"
        return "the tree shares it with a primary, which the strict rule forbids"


def pieces_of(spans: Iterable[Ends]) -> dict[str, str]:
    """For each node on the spans, one node that stands for its connected piece."""
    neighbours = neighbours_on(spans)
    piece: dict[str, str] = {}
    for start in neighbours:
        waiting = [start]
        while waiting:
            node = waiting.pop()
            if node not in piece:
                piece[node] = start
                waiting.extend(neighbours[node])
    return piece
