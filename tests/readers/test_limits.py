"""Input beyond each stated limit is refused by name."""

import json

import pytest

from codedpath.topo.errors import InputError
from codedpath.topo.readers import draft as limits
from codedpath.topo.readers import load_demands


def chain(nodes):
    return "source,target,km\n" + "".join(f"n{i},n{i + 1},1\n" for i in range(nodes - 1))


def nodes_as(form):
    return "".join(map(form.format, range(limits.MAX_NODES + 1)))


# The structured files are broken after the fault, so only a reader that stops early names it.
BEYOND = {
    "size.csv": (lambda: b"a" * (limits.MAX_FILE_BYTES + 1), "16 MiB"),
    "lines.csv": (lambda: "\n" * (limits.MAX_LINES + 1), "1,000,000 lines"),
    "wide.csv": (lambda: "a," * limits.MAX_ROW_LENGTH, "characters in a line"),
    "rows.csv": (lambda: "a,b,1\n" * 2 * limits.MAX_LINKS, "50,000 rows"),
    "nodes.csv": (lambda: chain(limits.MAX_NODES + 1), "5,000 nodes"),
    "nodes.gml": (lambda: "graph [" + nodes_as("node [ id {} ]"), "5,000 nodes"),
    "nodes.graphml": (lambda: "<graphml>" + nodes_as('<node id="{}"/>'), "5,000 nodes"),
    "nodes.txt": (lambda: "NODES (\n" + nodes_as("n{}\n"), "5,000 nodes"),
    "nodes.json": (lambda: json.dumps({"nodes": [{}] * 5001, "edges": []}), "5,000 nodes"),
    "keys.gml": (lambda: "graph [" + "a 1 " * 2 * limits.MAX_GML_KEYS, "10,000 keys"),
    "tags.xml": (lambda: "<graphml>" + "<a/>" * limits.MAX_XML_TAGS, "1,000,000 XML tags"),
    "deep.gml": (lambda: "a [ " * 9999, "too deeply"),
    "deep.xml": (lambda: "<a>" * 9999, "too deeply"),
    "deep.json": (lambda: "[" * 999_999, "too deeply"),
}


@pytest.mark.parametrize("name", BEYOND)
def test_a_file_beyond_a_limit_is_refused(files, name):
    content, limit = BEYOND[name]
    assert limit in files.refusal(content(), name)


def test_the_largest_network_loads_but_not_with_uniform_traffic(files):
    topology = files.network(chain(limits.MAX_NODES)).topology
    assert len(topology.network.nodes) == limits.MAX_NODES
    assert sum(demand.units for demand in load_demands(topology, "gravity:20")) == 20
    with pytest.raises(InputError, match="12,497,500 connections, over the limit of 100,000"):
        load_demands(topology)


@pytest.mark.parametrize(("units", "unit"), [("100001", None), ("1e90", None), ("1", 1e-300)])
def test_too_many_connections_are_refused(files, units, unit):
    topology = files.network(chain(2)).topology
    with pytest.raises(InputError, match="Give a larger --unit"):
        files.demands(topology, f"source,target,units\nn0,n1,{units}\n", unit=unit)
