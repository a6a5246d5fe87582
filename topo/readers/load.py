"""The readers' entry points, and the networks that need no file.

COST 239 and NSFNET have the span lengths of the DeepRMSA simulator's network files, NSFNET at half
its figures, which gives the real distances. NSFNET's city positions are approximate.
"""

import csv
import difflib
import math
import os
import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from codedpath.topo.errors import InputError
from codedpath.topo.network import Demand, Network
from codedpath.topo.readers.assemble import assemble, node_label
from codedpath.topo.readers.draft import (
    MAX_CONNECTIONS,
    Axes,
    Draft,
    DraftNode,
    Reading,
    Warn,
    python_warning,
)
from codedpath.topo.readers.formats import read_file
from codedpath.topo.readers.names import printable, quoted, unique_names
from codedpath.topo.readers.nodelink import read_graph, read_node_link
from codedpath.topo.readers.table_drafts import read_span_table
from codedpath.topo.readers.traffic import (
    NodeFinder,
    Topology,
    Traffic,
    add_demand_rows,
    between_hosts,
    gravity,
    has_demand_column,
    read_traffic,
    to_demands,
    uniform,
)

if TYPE_CHECKING:
    import networkx as nx

BUILT_IN = ("cost239", "nsfnet")
_AXES: dict[str, Axes] = {"gabriel": "plane", "sndlib": "probably degrees"}
_SNDLIB_TOTALS = {"sndlib/ta1": 10_127_249, "sndlib/ta2": 31_419_014, "sndlib/zib54": 12_230}
"""SNDlib's own files list some pairs of these more than once, and TopoHub keeps one row of each."""


def load_network(
    source: str | Path,
    *,
    warn: Warn = python_warning,
    encoding: str | None = None,
    decimal: str | None = None,
    length: str | None = None,
    coordinates: str | None = None,
) -> Topology:
    """Read a built-in network, a TopoHub network or a file.

    FILE:PART names a sheet of a workbook, a layer of a Net2Plan file, or a Mininet topology in a
    Python file, which is then run.

    Whatever had to be assumed goes to `warn`, and bad input raises `InputError`. The other keywords
    settle what a file leaves open: its `encoding`, its `decimal` mark, the column or attribute that
    holds the `length`, and whether its `coordinates` are "degrees" or on a "plane".

    >>> len(load_network("sndlib/polska").network.spans)
    18
    """
    path, part = _split_part(source)
    reading = Reading(printable(str(source)), warn, encoding, decimal, length, coordinates, part)
    is_file = os.path.exists(path) and not os.path.isdir(path)
    if (source in BUILT_IN or not is_file) and (name := catalogued(str(source))):
        # The encoding and the decimal mark are then meant for the file of demands.
        reading = Reading(name, warn, length=length, coordinates=coordinates)
        return assemble(read_catalogued(name, reading), name)
    if not source or _is_missing(path):
        raise InputError(f"There is no file or network {quoted(source)}. {_nearest(path)}")
    return assemble(read_file(path, reading), path.stem)


def network_from_graph(
    graph: "nx.Graph",
    *,
    warn: Warn = python_warning,
    length: str | None = None,
    coordinates: str | None = None,
) -> Network:
    """Convert any NetworkX graph, by the rules for files. The graph is left as it is."""
    name = str(graph.name or "graph")
    reading = Reading(printable(name), warn, length=length, coordinates=coordinates)
    topology = assemble(read_graph(graph, reading), name)
    for warning in topology.traffic_warnings:
        warn(warning)
    return topology.network


def load_demands(
    topology: Topology | Network,
    spec: str | Path | None = None,
    *,
    unit: float | None = None,
    seed: int = 0,
    warn: Warn = python_warning,
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[Demand, ...]:
    """The demands for "uniform", "gravity:N" or a file; by default the network's own, or uniform.

    By default, a Mininet topology has a connection between each two switches that have hosts.
    `unit` is the traffic volume that one connection carries.

    >>> sum(demand.units for demand in load_demands(load_network("nsfnet"), "gravity:150"))
    150
    """
    if isinstance(topology, Network):
        topology = Topology(network=topology)
    if unit is not None and not (math.isfinite(unit) and unit > 0):
        raise InputError(f"--unit must be a number above zero, not {unit:g}.")
    for warning in topology.traffic_warnings if spec is None else ():
        warn(warning)
    if spec is None and topology.traffic is not None:
        return to_demands(topology, topology.traffic, unit, Reading(topology.traffic.origin, warn))
    if spec is None and (demands := between_hosts(topology.network)):
        if unit is not None:
            warn("--unit has no effect on uniform traffic.")
        return demands
    word = "uniform" if spec is None else spec.strip().lower() if isinstance(spec, str) else ""
    if word == "uniform" or word.partition(":")[0] == "gravity":
        if unit is not None:
            warn(f"--unit has no effect on {word.partition(':')[0]} traffic.")
        if word == "uniform":
            return uniform(topology.network)
        return gravity(topology.network, _gravity_count(word), seed, topology.populations)
    path, part = _split_part(str(spec))
    reading = Reading(printable(str(spec)), warn, encoding, decimal, part=part)
    return to_demands(topology, _read_demand_file(path, topology, reading), unit, reading)


def _read_demand_file(path: Path, topology: Topology, reading: Reading) -> Traffic:
    if _is_missing(path):
        raise InputError(
            f"There is no file of demands {quoted(path)}. Give a file, uniform or gravity:N."
        )
    draft = read_file(path, reading, [*topology.network.node_index, *topology.ids])
    if not draft.traffic and has_demand_column(draft.links):
        add_demand_rows(draft, draft.links)
    if not draft.traffic:
        raise reading.error("there are no demands. List them as source,target,units.")
    for warning in draft.traffic_warnings:
        reading.warn(warning)
    return read_traffic(draft, _node_finder(draft, topology))


def _node_finder(draft: Draft, topology: Topology) -> Callable[[str, str], str]:
    """How a file of demands names the network's nodes: by name, by id, or by position."""
    reading = draft.reading
    by_name = NodeFinder({name: name for name in topology.network.node_index}, reading)
    if draft.by_position:
        if draft.nodes and len(draft.nodes) != len(topology.ids):
            raise reading.error(
                f"these demands are for {len(draft.nodes)} nodes, and the network's file lists "
                f"{len(topology.ids)}. Give the network that they belong to."
            )
        if not topology.ids:
            raise reading.error(
                "these demands give nodes by their position in a network's file. "
                "Pass what load_network returned, and not only its network."
            )
        keys = draft.nodes or map(str, range(len(topology.ids)))
        return NodeFinder(dict(zip(keys, topology.ids.values(), strict=True)), reading)
    if draft.nodes:
        # Another network file's demands refer to its own node ids.
        labels = unique_names({i: node_label(i, node) for i, node in draft.nodes.items()})
        return lambda reference, where: by_name(labels.get(reference, reference), where)
    by_id = NodeFinder(topology.ids, reading)
    references = {reference for demand in draft.traffic for reference in demand[:2]}
    named, numbered = ([*map(finder.get, references)] for finder in (by_name, by_id))
    if None not in named + numbered and named != numbered:
        reading.warn("the nodes here could be names or ids of the network's. Took them for names.")
    return by_id if numbered.count(None) < named.count(None) else by_name


def _split_part(source: str | Path) -> tuple[Path, str | None]:
    """The file and the part in FILE:PART. A file whose own name has a colon is taken whole."""
    text = str(source)
    if _is_missing(Path(text)):
        for colon in re.finditer(":", text):
            file = text[: colon.start()]
            if os.path.isfile(file) or file.endswith(".py"):
                return Path(file), text[colon.end() :]
    return Path(text), None


def _gravity_count(word: str) -> int:
    match = re.fullmatch(r"gravity: *([0-9]{1,9})", word)
    if not match or not 1 <= int(match[1]) <= MAX_CONNECTIONS:
        raise InputError(
            f"{quoted(word)} needs a number of connections from 1 to {MAX_CONNECTIONS:,}, "
            "as in gravity:150."
        )
    return int(match[1])


def _is_missing(path: Path) -> bool:
    try:
        path.stat()
    except (OSError, ValueError) as error:
        return not isinstance(error, PermissionError)
    return False


def _nearest(path: Path) -> str:
    if path.suffix:
        return "Check the path."
    names = network_names()
    same = [name for name in names if name.rpartition("/")[2].casefold() == path.name.casefold()]
    if same:
        return f"Did you mean {' or '.join(map(repr, same[:3]))}?"
    if close := difflib.get_close_matches(path.as_posix()[:200].lower(), names, n=1):
        return f"Did you mean {close[0]!r}?"
    return "Give cost239, nsfnet, a TopoHub name such as sndlib/polska, or a file."


@cache
def _topohub_files() -> dict[str, Path]:
    folder = Path(str(files("topohub"))) / "data"
    paths = sorted(folder.rglob("*.json"))
    return {path.relative_to(folder).as_posix().removesuffix(".json"): path for path in paths}


def network_names() -> list[str]:
    return [*BUILT_IN, *_topohub_files()]


def catalogued(name: str) -> str | None:
    """The catalogue's spelling of a name typed in any letter case."""
    wanted = name.strip().casefold()
    if wanted in BUILT_IN:
        return wanted
    if wanted.startswith("zoo/"):
        wanted = f"topo{wanted}"
    return next((known for known in _topohub_files() if known.casefold() == wanted), None)


def read_catalogued(name: str, reading: Reading) -> Draft:
    if name not in BUILT_IN:
        # topohub.get would decode the file in the locale's encoding.
        draft = read_node_link(_topohub_files()[name].read_text("utf-8"), reading)
        draft.axes = _AXES.get(name.partition("/")[0], "degrees")
        if name in _SNDLIB_TOTALS:
            total = math.fsum(float(str(demand.volume)) for demand in draft.traffic)
            if total < _SNDLIB_TOTALS[name]:
                draft.traffic_warnings.append(
                    f"TopoHub's copy lacks the demands that repeat a pair: its traffic adds up to "
                    f"{total:,.0f}, and SNDlib's own to {_SNDLIB_TOTALS[name]:,}. For all of it, "
                    f"download {Path(name).name}.txt from SNDlib and give that file as the network."
                )
        return draft
    data = files("codedpath.topo") / "data"
    draft = read_span_table((data / f"{name}-spans.csv").read_text("utf-8"), reading)
    for row in csv.DictReader((data / f"{name}-nodes.csv").read_text("utf-8").splitlines()):
        draft.nodes[row["name"]] = DraftNode(row, "")
    return draft
