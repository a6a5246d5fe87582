"""From the agents' traces of one round to the lines of its sum."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import xor

from codedpath.hosts.configuration.trees import DiversityTree, Tree
from codedpath.hosts.protocol.trace import RoundTrace, TracedBlock, TracedSum
from codedpath.hosts.wire.frames import RECORD, terms
from codedpath.planning.plan import Plan
from codedpath.scripts.web.views import RoundStep, RoundView
from codedpath.topo.network import Route

SAMPLE = slice(RECORD.size + 48, RECORD.size + 52)
"""Four bytes of a block's first packet, from beyond its headers."""

Tracer = Callable[[str, int, int], RoundTrace | None]


def tree_of(plan: Plan, connection: int) -> Tree | None:
    """The tree of a connection's flow to its second end, in a plan as its scheme runs it."""
    if connection in plan.group_of:
        return Tree(plan, plan.group_of[connection])
    found = plan.diversity_of.get((connection, plan.connection_by_id[connection].ends[1]))
    if found and plan.diversity:
        return DiversityTree(len(plan.groups) + found[0], plan.diversity[found[0]])
    return None


def members_of(tree: Tree) -> list[int]:
    return list(dict.fromkeys(flow.connection for flow in tree.flows))


def explain(plan: Plan, connection: int, trace: Tracer, rounds: range) -> RoundView:
    """Follow the fullest of these finished rounds along the tree to the connection's second end."""
    tree, root = tree_of(plan, connection), plan.connection_by_id[connection].ends[1]
    if tree is None:
        return RoundView(connection=connection, round=None)
    group, members = tree.group, members_of(tree)
    if not (kept := [found for each in rounds if (found := trace(root, group, each))]):
        return RoundView(connection=connection, round=None, members=members)
    at_root = max(kept, key=_fullness)
    # The page has two slots for each member. A one-way group uses one of them.
    shown = [
        2 * members.index(flow.connection)
        + plan.connection_by_id[flow.connection].ends.index(flow.source)
        for flow in tree.flows
    ]
    traces = {n: at_root if n == root else trace(n, group, at_root.round) for n in tree.links_from}

    def blocks(node: str, *hows: str) -> list[TracedBlock]:
        found = traces[node]
        own = [block for block in (found.blocks if found else ()) if block.how in hows]
        return [replace(block, slot=shown[block.slot]) for block in own]

    def sums(node: str, neighbour: str, *, sent: bool) -> list[TracedSum]:
        found = traces[node]
        return [
            s for s in (found.sums if found else ()) if (s.neighbour, s.sent) == (neighbour, sent)
        ]

    def mixed(parts: Sequence[TracedSum]) -> list[int]:
        """A link may carry a round in several sums, when an input was late."""
        bitmap = reduce(xor, (part.bitmap for part in parts), 0)
        return sorted({shown[slot] for slot, _, out in terms(len(shown), bitmap) if not out})

    def twice(node: str, inward: Iterable[Route], own: Sequence[int]) -> set[int]:
        counts = Counter(own)
        for link in inward:
            counts.update(mixed(sums(node, link[0], sent=False)))
        return {slot for slot, count in counts.items() if count > 1}

    def steps_to(link: Route) -> list[RoundStep]:
        node, feeders = link[0], tree.feeders(link)
        sent, own = sums(node, link[-1], sent=True), blocks(node, "sent", "received")
        carried, added = mixed(sent), [block.slot for block in own]
        step = RoundStep(
            kind="link",
            route=link,
            slots=carried,
            cancelled=sorted(twice(node, feeders, added).difference(carried)),
            added=added,
            size_bytes=sum(part.payload_bytes for part in sent),
            sample=_sample(part.first_bytes for part in sent) if carried else None,
        )
        return [*(each for feeder in feeders for each in steps_to(feeder)), step]

    inward = [link[::-1] for link in tree.links_from[root]]
    came = [part for link in inward for part in sums(root, link[0], sent=False)]
    arriving = mixed(came)
    known = [block for block in blocks(root, "sent", "received") if block.slot in arriving]
    wanted = 2 * members.index(connection)
    decoded = blocks(root, "decoded")
    left = sorted(set(arriving).difference(block.slot for block in known))
    steps = [step for link in inward for step in steps_to(link)]
    steps += [
        RoundStep(
            kind="arrives",
            route=(root,),
            slots=arriving,
            cancelled=sorted(twice(root, inward, ()).difference(arriving)),
            sample=_sample(part.first_bytes for part in came),
        ),
        RoundStep(
            kind="knows",
            route=(root,),
            slots=[block.slot for block in known],
            sample=_sample(block.first_bytes for block in known),
        ),
        RoundStep(
            kind="decodes",
            route=(root,),
            slots=left,
            cancelled=[block.slot for block in known],
            # What the agent really decoded, where it did: not a sum worked out here.
            sample=_sample(
                [block.first_bytes for block in decoded]
                if [block.slot for block in decoded] == left
                else [part.first_bytes for part in came] + [block.first_bytes for block in known]
            ),
        ),
    ]
    sent_blocks = [block for node in traces for block in blocks(node, "sent")]
    heard = {block.slot for node in traces for block in blocks(node, "received")}
    rebuilt = any(block.slot == wanted for block in decoded)
    return RoundView(
        connection=connection,
        round=at_root.round,
        members=members,
        wanted=wanted,
        outcome="decoded" if rebuilt else "primary" if wanted in heard else "missing",
        steps=steps,
        samples={block.slot: _sample([block.first_bytes]) for block in sent_blocks},
        unheard=sorted(block.slot for block in sent_blocks if block.slot not in heard),
    )


def _fullness(trace: RoundTrace) -> tuple[int, int]:
    """Most ends first. Then fewest packets: one for each end is the easiest to follow."""
    slots = {slot for part in trace.sums for slot in part.slots}
    return len(slots), -sum(part.bitmap.bit_count() for part in trace.sums)


def _sample(payloads: Iterable[bytes]) -> str:
    total = reduce(xor, (int.from_bytes(payload[SAMPLE], "little") for payload in payloads), 0)
    return total.to_bytes(SAMPLE.stop - SAMPLE.start, "little").hex(" ")
