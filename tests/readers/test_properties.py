"""Round trips through every format, and files that are damaged at random."""

import csv
import io
import json
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codedpath.topo.errors import InputError
from codedpath.topo.readers import network_from_graph
from codedpath.topo.readers.names import name_key
from tests.readers.test_ambiguity import numbered
from tests.readers.test_formats import SNDLIB, sndlib_xml
from tests.readers.test_more_formats import DEMANDS, N2P, repetita, workbook

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)

WORD = r"[A-Za-z0-9ÅéñßŁЖ東][A-Za-z0-9_.ÅéñßŁЖ東]{0,5}"
PHRASE = r"[A-Za-z0-9ÅéŁЖ東](?: ?[A-Za-z0-9éЖ東,;|&<>#'\"\[\]()]){0,5}"


@st.composite
def graphs(draw, name=PHRASE):
    names = st.from_regex(name, fullmatch=True)
    nodes = draw(st.lists(names, min_size=2, max_size=5, unique_by=name_key))
    pairs = draw(st.lists(st.sampled_from([*combinations(nodes, 2)]), min_size=1, unique=True))
    graph = nx.Graph()
    for a, b in pairs:
        graph.add_edge(a, b, km=draw(st.integers(1, 2_000_000)) / 100)
    return graph


def by_pair(triples):
    return {frozenset((a, b)): value for a, b, value in triples}


def lengths(network):
    return by_pair((*span.ends, span.km) for span in network.spans)


def table(rows, separator):
    def cell(value):
        is_comma = isinstance(value, float) and separator == ";"
        return str(value).replace(".", ",") if is_comma else value

    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([map(cell, row) for row in rows])
    return text.getvalue()


def matrix(graph):
    rows = ([a, *(graph[a].get(b, {}).get("km", 0) for b in graph)] for a in graph)
    return [["", *graph], *rows]


def written(graph):
    """The graph as NetworkX and the csv module write it, by file name."""
    listed = [("source", "target", "km"), *graph.edges(data="km")]
    return {
        "n.gml": "\n".join(nx.generate_gml(graph)),
        "n.graphml": "\n".join(nx.generate_graphml(graph)),
        "n.json": json.dumps(nx.node_link_data(graph, edges="edges"), ensure_ascii=False),
        "comma.csv": table(listed, ","),
        "semicolon.csv": table(listed, ";"),
        "tab.csv": table(listed, "\t"),
        "matrix.csv": table(matrix(graph), ","),
    }


@seeded
@given(graphs(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_every_format_gives_back_the_graph(files, graph, encoding):
    expected = network_from_graph(graph, warn=len)
    assert lengths(expected) == by_pair(graph.edges(data="km"))
    for name, text in written(graph).items():
        network = files.network(text.encode(encoding), name).topology.network
        assert (network.nodes, network.spans) == (expected.nodes, expected.spans), name


@settings(seeded, max_examples=20)
@given(graphs())
def test_a_workbook_gives_back_the_graph(files, graph):
    for rows in ([("source", "target", "km"), *graph.edges(data="km")], matrix(graph)):
        network = files.network(workbook(Sheet=rows), "n.xlsx").topology.network
        assert lengths(network) == by_pair(graph.edges(data="km"))


@seeded
@given(graphs(WORD), st.sampled_from([("m", 1000), ("miles", 1 / 1.609344), ("us", 5)]))
def test_every_place_for_a_unit_gives_back_the_graph(files, graph, scale):
    unit, factor = scale
    title = "delay" if unit == "us" else "length"
    edges = [(a, b, f"{km * factor:.7f}") for a, b, km in graph.edges(data="km")]
    head = ("source", "target", title)
    place = {node: index for index, node in enumerate(graph)}
    texts = [
        table([("source", "target", f"{title} ({unit})"), *edges], ","),
        table([(*head, "unit"), *((*edge, unit) for edge in edges)], "\t"),
        table([(f"{title} in {unit}",), head, *edges], ","),
        "".join(f"{a} {b} {{'{title}_{unit}': {value}}}\n" for a, b, value in edges),
        "NODES\nlabel x y\n{}\nEDGES\nlabel src dest {}\n{}".format(
            "".join(f"{index}_{node} 0.0 0.0\n" for node, index in place.items()),
            f"{title}_{unit}",
            "".join(f"e {place[a]} {place[b]} {value}\n" for a, b, value in edges),
        ),
    ]
    for text in texts:
        network = files.network(text, "n.txt").topology.network
        assert lengths(network) == pytest.approx(by_pair(graph.edges(data="km")), abs=1e-5), text


@seeded
@given(graphs(WORD))
def test_sndlib_and_csv_give_back_the_demands(files, graph):
    edges = [(a, b, int(km) % 50 + 1) for a, b, km in graph.edges(data="km")]
    native = "NODES (\n{})\nLINKS (\n{})\nDEMANDS (\n{})\n".format(
        "".join(f"{node}\n" for node in graph),
        "".join(f"L ( {a} {b} ) 0 0 0 0 ( )\n" for a, b, _ in edges),
        "".join(f"D ( {a} {b} ) 1 {units}.00 UNLIMITED\n" for a, b, units in edges),
    )
    ends = "<source>{}</source><target>{}</target>".format
    xml = "<network><nodes>{}</nodes>{}{}</network>".format(
        "".join(f'<node id="{node}"/>' for node in graph),
        "".join(f"<link>{ends(a, b)}</link>" for a, b, _ in edges),
        "".join(
            f"<demand>{ends(a, b)}<demandValue>{n}</demandValue></demand>" for a, b, n in edges
        ),
    )
    listed = table([("source", "target", "units"), *edges], ",")
    expected = {"-".join(sorted((a, b), key=name_key)): units for a, b, units in edges}
    for text in (native, xml):
        read = files.network(text, "n.txt")
        assert read.spans.keys() == expected.keys()
        assert files.demands(read.topology, unit=1)[0] == expected
        assert files.demands(read.topology, listed)[0] == expected


def whole_files():
    graph = nx.Graph(name="n")
    graph.add_nodes_from([("A", {"lon": 1.5, "lat": 50.0}), ("B", {"lon": 2.5, "lat": 51.0})])
    graph.add_weighted_edges_from([("A", "B", 12.5), ("B", "C", 300.0)], weight="km")
    demands = "source,target,units\nA,B,2\nB,C,1\n"
    return written(graph) | {
        "n.txt": SNDLIB,
        "n.xml": sndlib_xml("pixel"),
        "d.csv": demands,
        "n.n2p": N2P,
        "n.graph": repetita(),
        "n.demands": DEMANDS,
        "n.edgelist": "\n".join(nx.generate_edgelist(graph)),
        "units.csv": "# in m\nsource,target,length (x10 m),unit\nA,B,2,m\nB,C,1,m\n",
        "old.json": numbered([2, 0, 1, 3], [["demands", [{"from": 0, "to": 1, "units": 2}]]]),
    }


WHOLE = whole_files()
PIECES = (
    rb"""" [ ] { } ( ) < > & # , ; - . 0 1e308 1e-320 NaN null \ud800 &#0; [] {} km A""".split()
)


def read_or_refuse(files, content, name):
    """Any other exception fails the test."""
    triangle = files.network("A,B,1\nB,C,1\nA,C,1\n").topology
    for read in (
        lambda: files.demands(files.network(content, name).topology),
        lambda: files.demands(triangle, content, name),
    ):
        try:
            demands, warnings = read()
        except InputError as error:
            assert name in str(error)
            assert str(error).isprintable()
        else:
            assert min(demands.values()) >= 1
            assert warnings.replace("\n", "").isprintable()


@settings(seeded, max_examples=150)
@given(st.binary(max_size=200) | st.text(max_size=80).map(str.encode), st.sampled_from([*WHOLE]))
def test_arbitrary_bytes_are_read_or_refused(files, content, name):
    read_or_refuse(files, content, name)


@pytest.mark.parametrize("name", WHOLE)
@seeded
@given(st.data())
def test_a_damaged_file_is_read_or_refused(files, name, data):
    content = WHOLE[name].encode()
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        piece = data.draw(st.sampled_from([*PIECES, b"\n", b"\t"]) | st.binary(max_size=2))
        content = content[:start] + piece + content[start + data.draw(st.integers(0, 6)) :]
    read_or_refuse(files, content, name)
