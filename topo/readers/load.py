"""The readers' entry points, and the networks that need no file.

COST 239 and NSFNET have the span lengths of the DeepRMSA simulator's network files, NSFNET at half
its figures, which gives the real distances. NSFNET's city positions are approximate.
"""

import csv
import difflib
import math
import os
import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from codedpath.topo.errors import InputError
from codedpath.topo.network import Demand, Network
from codedpath.topo.readers.assemble import assemble
from codedpath.topo.readers.decoding import read_text
from codedpath.topo.readers.draft import (
    MAX_CONNECTIONS,
    Axes,
    Draft,
    DraftNode,
    Reading,
    Warn,
    python_warning,
)
from codedpath.topo.readers.formats import read_structured
from codedpath.topo.readers.layout import read_demand_table, read_span_table
from codedpath.topo.readers.names import printable, quoted
from codedpath.topo.readers.nodelink import read_graph, read_node_link
from codedpath.topo.readers.traffic import (
    NodeFinder,
    Topology,
    Traffic,
    gravity,
    read_traffic,
    to_demands,
    uniform,
)

if TYPE_CHECKING:
    import networkx as nx

BUILT_IN = ("cost239", "nsfnet")
_AXES: dict[str, Axes] = {"gabriel": "plane", "sndlib": "probably degrees"}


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

    Whatever had to be assumed goes to `warn`, and bad input raises `InputError`. The other keywords
    settle what a file leaves open: its `encoding`, its `decimal` mark, the column or attribute that
    holds the `length`, and whether its `coordinates` are "degrees" or on a "plane".

    >>> len(load_network("sndlib/polska").network.spans)
    18
    """
    path = Path(source)
    reading = Reading(printable(str(source)), warn, encoding, decimal, length, coordinates)
    is_file = os.path.exists(path) and not os.path.isdir(path)
    if (source in BUILT_IN or not is_file) and (name := catalogued(str(source))):
        # The encoding and the decimal mark are then meant for the file of demands.
        reading = Reading(name, warn, length=length, coordinates=coordinates)
        return assemble(read_catalogued(name, reading), name)
    if not source or _is_missing(path):
        raise InputError(f"There is no file or network {quoted(source)}. {_nearest(path)}")
    text = read_text(path, reading)
    return assemble(
        read_structured(text, path, reading) or read_span_table(text, reading), path.stem
    )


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
    return assemble(read_graph(graph, reading), name).network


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

    `unit` is the traffic volume that one connection carries.

    >>> sum(demand.units for demand in load_demands(load_network("nsfnet"), "gravity:150"))
    150
    """
    if isinstance(topology, Network):
        topology = Topology(network=topology)
    if unit is not None and not (math.isfinite(unit) and unit > 0):
        raise InputError(f"--unit must be a number above zero, not {unit:g}.")
    if spec is None and topology.traffic is not None:
        return to_demands(topology, topology.traffic, unit, Reading(topology.traffic.origin, warn))
    word = "uniform" if spec is None else spec.strip().lower() if isinstance(spec, str) else ""
    if word == "uniform" or word.partition(":")[0] == "gravity":
        if unit is not None:
            warn(f"--unit has no effect on {word.partition(':')[0]} traffic.")
        if word == "uniform":
            return uniform(topology.network)
        return gravity(topology.network, _gravity_count(word), seed, topology.populations)
    reading = Reading(printable(str(spec)), warn, encoding, decimal)
    traffic = _read_demand_file(Path(str(spec)), topology.network, reading)
    return to_demands(topology, traffic, unit, reading)


def _read_demand_file(path: Path, network: Network, reading: Reading) -> Traffic:
    if _is_missing(path):
        raise InputError(
            f"There is no file of demands {quoted(path)}. Give a file, uniform or gravity:N."
        )
    text = read_text(path, reading)
    draft = read_structured(text, path, reading) or read_demand_table(text, reading, network)
    if not draft.traffic:
        raise reading.error("there are no demands. List them as source,target,units.")
    # Another network file's demands refer to its own node ids.
    labels = {i: str(node.attributes.get("name", i)) for i, node in draft.nodes.items()}
    draft.traffic = [
        entry._replace(
            source=labels.get(entry.source, entry.source),
            target=labels.get(entry.target, entry.target),
        )
        for entry in draft.traffic
    ]
    return read_traffic(draft, NodeFinder({name: name for name in network.node_index}, reading))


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
        return draft
    data = files("codedpath.topo") / "data"
    draft = read_span_table((data / f"{name}-spans.csv").read_text("utf-8"), reading)
    for row in csv.DictReader((data / f"{name}-nodes.csv").read_text("utf-8").splitlines()):
        draft.nodes[row["name"]] = DraftNode(row, "")
    return draft
