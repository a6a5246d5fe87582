"""From a draft to a checked network, in an order that does not depend on the file's."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from codedpath.topo.network import Ends, Network, Node, Span, span_key
from codedpath.topo.readers.capacities import span_capacities
from codedpath.topo.readers.draft import Draft, DraftLink, DraftNode, first_of
from codedpath.topo.readers.lengths import Length, fill_lengths, link_lengths
from codedpath.topo.readers.names import (
    MAX_NAME_LENGTH,
    clean_name,
    counted,
    name_key,
    printable,
    quoted,
    some,
    unique_names,
)
from codedpath.topo.readers.positions import read_positions
from codedpath.topo.readers.quantities import Cell, is_number, read_column
from codedpath.topo.readers.traffic import (
    NodeFinder,
    Topology,
    note_unused_demands,
    parts_of,
    read_traffic,
)


def assemble(draft: Draft, name: str) -> Topology:
    reading = draft.reading
    names = _name_nodes(draft)
    find = NodeFinder({node_id: node_id for node_id in names}, reading)
    links = [
        link._replace(source=find(link.source, link.where), target=find(link.target, link.where))
        for link in draft.links
    ]
    if draft.traffic and not links:
        raise reading.error("there are demands but no links. Give this file as --demands.")
    if all(link.source == link.target for link in links):
        raise reading.error("there is no link between two nodes. List the network's spans.")
    positions = read_positions(draft, names)
    spans = _merge(draft, links, link_lengths(draft, links, positions), names)
    capacities = {
        span_key(names[a], names[b]): n for (a, b), n in span_capacities(draft, links).items()
    }
    note_unused_demands(draft)
    places = positions.points if positions.on_globe else {}
    nodes = [
        Node(name=name, lon=lon, lat=lat, switch=draft.nodes[node_id].switch)
        for node_id, name in names.items()
        for lon, lat in [places.get(node_id, (None, None))]
    ]
    ports = {(names[a], names[b]): (n, draft.ports[b, a]) for (a, b), n in draft.ports.items()}
    network = Network(
        name=clean_name(name) or "network",
        nodes=tuple(sorted(nodes, key=lambda node: name_key(node.name))),
        spans=tuple(
            Span(
                ends=ends,
                km=km,
                assumed=assumed,
                ports=ports.get(ends),
                capacity=capacities.get(span_key(*ends)),
            )
            for ends, (km, assumed) in fill_lengths(draft, spans).items()
        ),
    )
    parts = parts_of(network)
    if len(parts) > 1:
        apart = [node for part in sorted(parts, key=len, reverse=True)[1:] for node in part]
        reading.warn(f"the network is in {len(parts)} parts. Cut off from the rest: {some(apart)}.")
    topology = Topology(
        network=network,
        populations=_populations(draft, names),
        ids=names,
        traffic_warnings=tuple(f"{reading.origin}: {text}" for text in draft.traffic_warnings),
    )
    if not draft.traffic:
        return topology
    traffic = read_traffic(draft, NodeFinder({n: n for n in names.values()} | names, reading))
    return topology.model_copy(update={"traffic": traffic})


def node_label(node_id: str, node: DraftNode) -> str:
    for label in (node.attributes.get("label"), node.attributes.get("name"), node_id):
        if isinstance(label, str | int | float) and name_key(str(label)).strip("\u200c\u200d"):
            return str(label)
    return "unnamed"


def _name_nodes(draft: Draft) -> dict[str, str]:
    labels = {node_id: node_label(node_id, node) for node_id, node in draft.nodes.items()}
    names = unique_names(labels)
    repeated = sorted(names[i] for i, label in labels.items() if names[i] != clean_name(label))
    if repeated:
        draft.reading.warn(f"labels repeat, so these nodes carry their id: {some(repeated)}.")
    altered = [
        f"{quoted(label)} to {names[node_id]!r}"
        for node_id, label in labels.items()
        if len(words := " ".join(label.split())) > MAX_NAME_LENGTH or printable(words) != words
    ]
    if altered:
        draft.reading.warn(
            f"names must be printable and at most {MAX_NAME_LENGTH} characters long. "
            f"Changed {some(altered)}."
        )
    return names


def _merge(
    draft: Draft,
    links: Sequence[DraftLink],
    lengths: Sequence[Length | None],
    names: Mapping[str, str],
) -> dict[Ends, Length | None]:
    """One span for each pair of nodes, with the least of its links' lengths."""
    found: dict[Ends, list[Length | None]] = defaultdict(list)
    first_repeat, loops = "", []
    returns: dict[Ends, Length | None] = {}
    for link, km in zip(links, lengths, strict=True):
        a, b = sorted((names[link.source], names[link.target]), key=name_key)
        if a == b:
            loops.append(link)
            continue
        if draft.directed:
            there = link.source, link.target
            if there in returns and _is_same(returns.pop(there), km):
                continue
            returns[link.target, link.source] = km
        if (a, b) in found:
            first_repeat = first_repeat or link.where
        found[a, b].append(km)
    if loops:
        draft.reading.warn(
            f"dropped {counted(len(loops), 'link')} from a node to itself: "
            f"{some(names[link.source] for link in loops)}.",
            loops[0].where,
        )
    order = sorted(found, key=lambda ends: (name_key(ends[0]), name_key(ends[1])))
    if merged := [ends for ends in order if len(found[ends]) > 1]:
        differ = any(len(set(found[ends])) > 1 for ends in merged)
        draft.reading.warn(
            "links that are parallel or listed in both directions became one span each, which "
            f"one cut takes whole: {some(map('-'.join, merged))}."
            + (" Where their lengths differ, the shortest counts." if differ else ""),
            first_repeat,
        )
    return {ends: min((km for km in found[ends] if km is not None), default=None) for ends in order}


def _is_same(a: Length | None, b: Length | None) -> bool:
    return a == b or (a is not None and b is not None and math.isclose(a.km, b.km, rel_tol=1e-6))


def _populations(draft: Draft, names: Mapping[str, str]) -> dict[str, float] | None:
    cells = {
        names[node_id]: Cell(first_of(node.attributes, "population"), node.where)
        for node_id, node in draft.nodes.items()
    }
    if all(cell.value in (None, "0", "0.0") for cell in cells.values()):
        return None
    if all(is_number(str(cell.value)) for cell in cells.values()):
        sizes = [number for number, _ in read_column(cells.values(), "population", draft.reading)]
        if all(1e-12 < size < 1e12 for size in sizes):
            return dict(zip(cells, sizes, strict=True))
    draft.reading.warn("not every node has a positive population, so gravity traffic uses none.")
    return None
