"""NetworkX graphs: in memory, and as the node-link JSON that TopoHub also uses."""

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from codedpath.topo.readers.draft import Draft, Reading, attributes_of, first_of
from codedpath.topo.readers.names import quoted

if TYPE_CHECKING:
    import networkx as nx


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
    top = attributes_of(data.items()) if isinstance(data, dict) else {}
    nodes, links = top.get("nodes"), first_of(top, "edges", "links")
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise reading.error(
            "node-link JSON needs the lists 'nodes' and 'edges' (or 'links'). "
            "Write it with networkx.node_link_data."
        )
    draft = Draft(reading)
    for index, node, where in _objects(nodes, "node", reading):
        # D3 leaves ids out, and its links give a node's name or its position in the list.
        by_name = links and isinstance(links[0], dict) and isinstance(links[0].get("source"), str)
        fallback = node.get("name", index) if by_name else index
        draft.add_node(_id(node.get("id", fallback)), node, where)
    for _, link, where in _objects(links, "link", reading):
        source, target = first_of(link, "source", "from"), first_of(link, "target", "to")
        if source is None or target is None:
            raise reading.error("a link needs a source and a target. Add them.", where)
        draft.add_link(_id(source), _id(target), link, where)
    if isinstance(graph := top.get("graph"), dict):
        _add_demands(draft, attributes_of(graph.items()).get("demands"))
    return draft


def read_graph(graph: "nx.Graph", reading: Reading) -> Draft:
    draft = Draft(reading)
    # Nodes such as 1 and "1" are different, but are written alike.
    ids: dict[object, str] = {}
    for node, data in graph.nodes(data=True):
        label = str(node)
        ids[node] = f"{type(node).__name__}{len(ids)}" if label in draft.nodes else label
        attributes = {"name": label} | attributes_of(data.items())
        draft.add_node(ids[node], attributes, f"node {quoted(node)}")
    for a, b, data in graph.edges(data=True):
        draft.add_link(ids[a], ids[b], attributes_of(data.items()), f"edge {quoted(f'{a}-{b}')}")
    return draft


def _objects(
    items: list[object], noun: str, reading: Reading
) -> Iterator[tuple[int, dict[str, object], str]]:
    for index, item in enumerate(items):
        where = f"{noun} {index + 1}"
        if not isinstance(item, dict):
            raise reading.error(f"each {noun} must be a JSON object, in braces.", where)
        yield index, attributes_of(item.items()), where


def _id(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _add_demands(draft: Draft, demands: object) -> None:
    if not demands:
        return
    if not isinstance(demands, Mapping) or not all(isinstance(r, dict) for r in demands.values()):
        raise draft.reading.error("write the graph's demands as {source: {target: volume}}.")
    for source, row in demands.items():
        for target, volume in row.items():
            draft.add_traffic(source, target, volume, f"demand {quoted(f'{source}-{target}')}")
