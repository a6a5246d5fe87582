"""NetworkX graphs: in memory, and as the node-link JSON that TopoHub also uses."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from codedpath.topo.readers.draft import Draft, DraftLink, Reading, attributes_of, filled, first_of
from codedpath.topo.readers.names import field_key, quoted
from codedpath.topo.readers.traffic import add_demand_rows

if TYPE_CHECKING:
    import networkx as nx

_ENDS = (("source", "from", "src"), ("target", "to", "dst", "dest", "destination"))
_DEMAND_KEYS = ("demands", "demand", "traffic", "trafficmatrix")
_NOT_READ = {
    "GeoJSON": {"type", "features"},
    "GNPy": {"elements", "connections"},
    "Cytoscape JSON": {"elements"},
    "MiniEdit": {"switches", "links", "hosts"},
    "NetworkX adjacency JSON": {"nodes", "adjacency"},
}
"""Other formats in JSON, by the keys that they have at the top."""


def read_node_link(text: str, reading: Reading) -> Draft:
    try:
        data = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise reading.error(
            f"the JSON is broken ({error.msg}). Correct it, or export the file again.",
            f"line {error.lineno}",
        ) from None
    except (ValueError, RecursionError):
        raise reading.error("the JSON nests too deeply or has a huge number. Trim it.") from None
    if isinstance(data, list):
        data = {"demands": data}
    data = data if isinstance(data, dict) else {}
    top = attributes_of(data.items())
    for name, keys in _NOT_READ.items():
        if top.keys() >= keys:
            raise reading.unread_format(name)
    if top.keys() >= {"format", "network"}:
        raise reading.error("this is a plan. Give the network that it was made from.")
    nodes, links = top.get("nodes", []), first_of(top, "edges", "links")
    draft = Draft(reading)
    graph = top.get("graph")
    for title, value in [*data.items(), *_pairs(graph)]:
        if field_key(str(title)) not in _DEMAND_KEYS or not _add_demands(draft, value):
            draft.add_properties([(title, value)])
    links = [] if links is None and draft.traffic else links
    if not isinstance(nodes, list) or not isinstance(links, list) or (links and not nodes):
        raise reading.error(
            "node-link JSON needs the lists 'nodes' and 'edges' (or 'links'). "
            "Write it with networkx.node_link_data."
        )
    rows = _rows(links, "link", reading)
    # D3 leaves ids out, and its links give a node's name or its position in the list.
    by_name = any(
        not row.source.isdigit() or isinstance(link.get("source"), str)
        for row, link in zip(rows[:1], links, strict=False)
    )
    for index, node, where in _objects(nodes, "node", reading):
        attributes = attributes_of(node.items())
        fallback = attributes.get("name", index) if by_name else index
        draft.add_node(_id(attributes.get("id", fallback)), attributes, where)
    ids = list(draft.nodes)
    if not by_name and "links" in top and _are_positions(rows, ids, graph, reading):
        rows = [row._replace(source=ids[int(row[0])], target=ids[int(row[1])]) for row in rows]
    for row in rows:
        draft.add_link(*row)
    return draft


def _are_positions(links: list[DraftLink], ids: list[str], graph: object, reading: Reading) -> bool:
    """Before version 2, NetworkX gave a link's ends as positions in the list of nodes."""
    positions = [str(index) for index in range(len(ids))]
    ends = {end for link in links for end in link[:2]}
    if ids == positions or not ends <= set(positions):
        return False
    # Only the old versions wrote the graph's attributes as a list.
    if isinstance(graph, list) or not ends <= set(ids):
        reading.warn(
            "took the links' ends for positions in the list of nodes, as NetworkX 1 wrote them, "
            "and not for ids. If they are ids, rename 'links' to 'edges'."
        )
        return True
    # Every version writes the links in the order of their sources in the list of nodes.
    place = {node_id: index for index, node_id in enumerate(ids)}
    sources = [link.source for link in links]
    if graph is not None and sorted(sources, key=int) == sources != sorted(
        sources, key=place.__getitem__
    ):
        reading.warn(
            "took the links' ends for ids, but their order suggests positions in the list of "
            "nodes, as NetworkX 1 wrote them. If they are positions, set 'graph' to []."
        )
    return False


def read_graph(graph: "nx.Graph", reading: Reading) -> Draft:
    draft = Draft(reading)
    # Nodes such as 1 and "1" are different, but are written alike.
    ids: dict[object, str] = {}
    for node, data in graph.nodes(data=True):
        label = str(node)
        ids[node] = f"{type(node).__name__}{len(ids)}" if label in draft.nodes else label
        attributes = {"name": label} | attributes_of(data.items())
        draft.add_node(ids[node], attributes, f"node {quoted(node)}")
    draft.add_properties(graph.graph.items())
    for a, b, data in graph.edges(data=True):
        draft.add_link(ids[a], ids[b], filled(data.items()), f"edge {quoted(f'{a}-{b}')}")
    return draft


def _objects(
    items: list[object], noun: str, reading: Reading
) -> Iterator[tuple[int, dict[str, object], str]]:
    for index, item in enumerate(items):
        where = f"{noun} {index + 1}"
        if not isinstance(item, dict):
            raise reading.error(f"each {noun} must be a JSON object, in braces.", where)
        yield index, filled(item.items()), where


def _rows(items: list[object], noun: str, reading: Reading) -> list[DraftLink]:
    """Objects that each name two nodes."""
    rows = []
    for _, item, where in _objects(items, noun, reading):
        titles = {field_key(title): title for title in sorted(item)}
        ends = [next((titles[key] for key in keys if key in titles), None) for keys in _ENDS]
        if ends[0] is None or ends[1] is None:
            raise reading.error(f"a {noun} needs a source and a target. Add them.", where)
        rows.append(DraftLink(_id(item.pop(ends[0])), _id(item.pop(ends[1])), item, where))
    return rows


def _id(value: object) -> str:
    if isinstance(value, dict):  # D3 puts the node itself in place of its id
        value = first_of(value, "id", "name", "index")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _pairs(graph: object) -> list[tuple[object, object]]:
    items = graph.items() if isinstance(graph, dict) else graph if isinstance(graph, list) else []
    return [
        (item[0], item[1]) for item in items if isinstance(item, list | tuple) and len(item) == 2
    ]


def _add_demands(draft: Draft, demands: object) -> bool:
    """Whether these had one of the two known shapes, and are the file's first."""
    if draft.traffic:
        return False
    if isinstance(demands, list) and demands and all(isinstance(row, dict) for row in demands):
        rows = _rows(demands, "demand", draft.reading)
        add_demand_rows(draft, rows, "demand 1")
    elif isinstance(demands, dict) and all(isinstance(row, dict) for row in demands.values()):
        for source, row in demands.items():
            for target, volume in row.items():
                draft.add_traffic(source, target, volume, f"demand {quoted(f'{source}-{target}')}")
    return bool(draft.traffic)
