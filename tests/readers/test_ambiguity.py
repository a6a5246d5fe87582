"""Files that could be read two ways, and formats that are known but not read."""

import json
import pickle

import networkx as nx
import pytest

from codedpath.planning.planner import make_plan
from codedpath.topo.errors import InputError
from codedpath.topo.readers import load_demands, load_network

RING = "1 2\n2 3\n3 4\n4 5\n5 1\n1 3\n"
RING_SPANS = ["1-2", "1-3", "1-5", "2-3", "3-4", "4-5"]
BACK = "".join(line[::-1] + "\n" for line in RING.splitlines())


@pytest.mark.parametrize(
    "content",
    [
        f"5 6\n{RING}",
        f"# nodes, links\n5 6\n\n{RING}",
        f"5 6\n{RING}".replace(" ", ","),
        f"5 6\n{RING}{BACK}",
        f"5\n6\n{RING}",
        "5 6\n" + RING.replace("\n", " 70\n"),
    ],
)
def test_a_line_of_counts_is_no_span(files, content):
    assert list(files.network(content).spans) == RING_SPANS


def test_counts_that_could_be_a_link_are_refused_with_both_readings(files):
    content = "4 3\n1 2\n2 3\n4 1\n"
    assert "could count 4 nodes and 3 links, or be a link from 4 to 3" in files.refusal(content)
    assert len(files.network("source target\n" + content).spans) == 4


NODES = "0\t5600\t2400\n1\t4500\t4100\n2\t9800\t2100\n3\t8300\t7000\n"
LINKS = "0\t1\t2025\n1\t2\t4665\n2\t3\t5124\n3\t0\t5334\n"


@pytest.mark.parametrize(
    "content",
    [
        f"4 4\n{NODES}{LINKS}".replace("4 4", "4\t4"),
        f"4 4\n{NODES}{LINKS}",
        NODES + LINKS,
        f"4 4\n0 1 1\n1 2 3\n2 0 3\n3 3 0\n{LINKS}".replace("\t", " "),
        "A,8.5,50.5\nB,9.5,51\nC,7,49\nD,6,48\nA,B\nB,C\nC,D\nD,A\n",
    ],
)
def test_a_table_of_nodes_is_not_taken_for_links(files, content):
    assert "a table of 4 nodes and then 4 links, as Inet writes, or one" in files.refusal(content)


def test_a_ring_with_a_chord_is_not_taken_for_a_table_of_nodes(files):
    assert len(files.network(LINKS + "0\t2\t10\n").spans) == 5


def test_rows_above_the_header_are_reported(files):
    read = files.network("name,lat,lon\nA,50,8\nB,51,9\n\nsource,target,km\nA,B,5\n")
    assert "line 2: skipped 2 rows above the header" in read.warnings


@pytest.mark.parametrize(
    "content",
    ["0 100 300\n100 0 200\n300 200 0\n", "3\n0,1,1\n1,0,1\n1,1,0\n"],
)
def test_a_square_of_three_is_refused_with_both_readings(files, content):
    assert "a matrix of 3 nodes without names, or a list of 3 pairs" in files.refusal(content)


def test_a_larger_square_is_refused_as_a_matrix_without_names(files):
    assert "4 nodes without names" in files.refusal("0 1 2 3\n1 0 5 6\n2 5 0 7\n3 6 7 0\n")


@pytest.mark.parametrize("content", ["-;5;7\n5;-;9\n7;9;-\n", ",5,7\n5,,9\n7,9,\n"])
def test_a_first_row_that_could_be_names_or_lengths_is_refused(files, content):
    assert "3 nodes without names, or of 2 nodes called 5, 7" in files.refusal(content)
    assert files.network("km" + content.removeprefix("-")).spans == {"5-7": 9}


def test_three_links_between_numbered_nodes_are_a_list(files):
    assert files.network("0 1 10\n1 2 20\n2 0 30\n").spans == {"0-1": 10, "0-2": 30, "1-2": 20}


def matrix(none):
    rows = ["A,0,100,250,_", "B,100,0,200,_", "C,250,200,0,300", "D,_,_,300,0"]
    return "\n".join([",A,B,C,D", *rows]).replace("_", none)


@pytest.mark.parametrize(
    "none", ["9999", "999", "99999.0", '"9,999"', "1e9", "1000000", "65535", "2147483647", "-1"]
)
def test_a_figure_that_stands_for_no_link_is_no_span(files, none):
    read = files.network(matrix(none))
    assert read.spans == {"A-B": 100, "A-C": 250, "B-C": 200, "C-D": 300}
    assert "for no span, in 4 cells" in read.warnings


def test_the_plan_of_such_a_matrix_leaves_the_bridge_unprotected(files):
    plan = make_plan(files.network(matrix("9999")).topology, time_limit_s=5, warn=len)
    assert len(plan.connections) - len(plan.group_of) == 3


@pytest.mark.parametrize(("cell", "km"), [("9999 km", 9999), ("1000", 1000), ("9998", 9998)])
def test_a_long_span_in_a_matrix_is_kept(files, cell, km):
    read = files.network(matrix(cell))
    assert (read.spans["A-D"], read.warnings) == (km, "")


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("1.0", "0.0"), ("TRUE", "FALSE"), ("1", "")])
def test_an_adjacency_matrix_gives_no_lengths(files, yes, no):
    read = files.network(f",A,B,C\nA,{no},{yes},{no}\nB,{yes},{no},{yes}\nC,{no},{yes},{no}\n")
    assert read.spans == {"A-B": 100, "B-C": 100}
    assert read.assumed == ["A-B", "B-C"]
    assert "Assumed 100 km" in read.warnings


def test_all_nines_in_a_list_is_kept_with_a_warning(files):
    assert "line 2: kept a length of all nines" in files.network("A,B,5\nB,C,9999\n").warnings


@pytest.mark.parametrize(
    ("a", "b"), [("Bern", "Bern."), ("Zürich", "Zurich"), ("St Gall", "St-Gall")]
)
def test_names_that_nearly_match_are_reported(files, a, b):
    assert f"took {a!r} and {b!r} for two nodes" in files.network(f"X,{a},1\nX,{b},2\n").warnings
    assert files.network("X,r1-11,1\nX,r11-1,2\n").warnings == ""


def test_a_matrix_whose_halves_differ_is_reported(files):
    assert "the shortest counts" in files.network(",A,B\nA,0,5\nB,7,0\n").warnings


def numbered(ids, graph, ends=((0, 1), (1, 2), (2, 3), (3, 0))):
    links = [{"source": a, "target": b, "km": 100 * (a + 1)} for a, b in ends]
    return json.dumps({"graph": graph, "nodes": [{"id": i} for i in ids], "links": links})


def test_old_networkx_links_are_positions(files):
    read = files.network(numbered([2, 0, 1, 3], []), "n.json")
    assert read.spans == {"0-2": 100, "0-1": 200, "1-3": 300, "2-3": 400}
    assert "positions in the list of nodes" in read.warnings
    read = files.network(numbered("CABD", {}), "n.json")
    assert read.spans == {"A-C": 100, "A-B": 200, "B-D": 300, "C-D": 400}


def test_links_that_could_be_either_are_ids_with_a_warning(files):
    read = files.network(numbered([2, 0, 1, 3], {}), "n.json")
    assert read.spans["0-1"] == 100
    assert "took the links' ends for ids, but" in read.warnings


def test_todays_networkx_links_are_ids(files):
    graph = nx.Graph([(2, 0, {"km": 1}), (0, 1, {"km": 2}), (1, 3, {"km": 3})])
    read = files.network(json.dumps(nx.node_link_data(graph, edges="links")), "n.json")
    assert (read.spans, read.warnings) == ({"0-2": 1, "0-1": 2, "1-3": 3}, "")


@pytest.mark.parametrize("zero", ["Latitude 0 Longitude 0", 'lat "0.0" lon -0.0'])
def test_zero_zero_is_no_position(files, zero):
    places = ["lat 50.5 lon 8.5", "lat 51.5 lon 8.5", zero]
    nodes = " ".join(f"node [ id {i} {place} ]" for i, place in enumerate(places))
    edges = "edge [ source 0 target 1 ] edge [ source 1 target 2 ]"
    read = files.network(f"graph [ {nodes} {edges} ]", "n.gml")
    assert read.spans == {"0-1": 111.195, "1-2": 111.195}
    assert (read.assumed, read.places["2"]) == (["1-2"], (None, None))
    assert "took the coordinates 0,0 for no position: 2" in read.warnings


def labelled(labels=("Alder", "Birch", "Cedar"), **top):
    nodes = [{"id": i, "label": label} for i, label in enumerate(labels)]
    links = [{"source": i, "target": (i + 1) % 3, "km": 100} for i in range(3)]
    return json.dumps({"nodes": nodes, "links": links, **top})


@pytest.mark.parametrize(
    "top",
    [
        {"demands": [{"source": 0, "target": 1, "units": 7}]},
        {"Traffic": [{"from": "Alder", "to": "Birch", "connections": 7, "id": 1}]},
        {"graph": {"demands": [{"src": 1, "dst": 0, "demand": 7}]}},
    ],
)
def test_json_demands_are_found_in_either_place(files, top):
    topology = files.network(labelled(**top), "n.json").topology
    assert files.demands(topology) == ({"Alder-Birch": 7}, "")


@pytest.mark.parametrize(
    "content",
    [
        labelled(graph={"demands": {"0": {"1": 3}}}),
        json.dumps({"demands": {"0": {"1": 3}}}),
        json.dumps([{"source": "Alder", "target": "Birch", "units": 3}]),
        "source,target,units\n0,1,3\n",
        ",0,1,2\n0,0,3,0\n1,0,0,0\n2,0,0,0\n",
    ],
)
def test_ids_name_nodes_too(files, content):
    topology = files.network(labelled(), "n.json").topology
    assert files.demands(topology, content, "d.txt", unit=1)[0] == {"Alder-Birch": 3}


def test_names_beat_ids_with_a_warning(files):
    topology = files.network(labelled("120"), "n.json").topology
    demands, warnings = files.demands(topology, "source,target,units\n0,1,3\n")
    assert demands == {"0-1": 3}
    assert "could be names or ids" in warnings


def test_a_matrix_of_lengths_is_not_taken_for_demands(files):
    with pytest.raises(InputError, match="holds lengths and not demands"):
        files.demands(files.network("A,B,1\n").topology, "km,A,B\nA,0,5\nB,5,0\n")


@pytest.mark.parametrize(
    ("name", "total"), [("ta1", "10,127,249"), ("ta2", "31,419,014"), ("zib54", "12,230")]
)
def test_traffic_that_topohub_lacks_is_reported(name, total):
    topology, warnings = load_network(f"sndlib/{name}", warn=len), []
    load_demands(topology, warn=warnings.append)
    assert f"SNDlib's own to {total}. For all of it, download {name}.txt" in warnings[0]


def test_sndlibs_own_file_keeps_every_row_of_a_pair(files):
    rows = "D1 ( A B ) 1 3.00 UNLIMITED\nD2 ( A B ) 1 4.00 UNLIMITED\n"
    text = f"NODES (\nA\nB\n)\nLINKS (\nL ( A B ) 0 0 0 0 ( )\n)\nDEMANDS (\n{rows})\n"
    assert files.demands(files.network(text).topology, unit=1)[0] == {"A-B": 7}


PATH = nx.path_graph(3)
NOT_READ = [
    ("Graphviz DOT", "graph G {\n  A -- B;\n}\n"),
    ("Graphviz DOT", '// a map\nstrict digraph "my net"\n{\ngraph [rankdir=LR];\nA -> B\n}\n'),
    ("Rocketfuel", "Alder,+AA101 Birch,+BB102 7\nBirch,+BB102 Cedar,+CC103 3\n"),
    ("Rocketfuel", "12 @Alder,+AA + bb\t(2) -> <13> <14>  =r1.example r0\n"),
    ("Pajek", "\n".join(nx.generate_pajek(PATH))),
    ("GEXF", "\n".join(nx.generate_gexf(PATH))),
    ("BRITE", "Topology: ( 3 Nodes, 2 Edges )\n"),
    ("Matrix Market", "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 5\n2 3 6\n"),
    ("DIMACS", "c a path\np edge 3 2\ne 1 2\ne 2 3\n"),
    ("TSPLIB", "NAME: x\nNODE_COORD_SECTION\n1 5 6\n2 7 8\n"),
    ("ns-2", "$ns duplex-link $n0 $n1 1Mb 10ms DropTail\n"),
    ("NED", "network N {\n connections:\n  a.port++ <--> b.port++;\n}\n"),
    ("YAML", "links:\n  - source: A\n    target: B\n"),
    ("GeoJSON", '{"type": "FeatureCollection", "features": []}'),
    ("Cytoscape", json.dumps(nx.cytoscape_data(PATH))),
    ("adjacency JSON", json.dumps(nx.adjacency_data(PATH))),
    ("GNPy", '{"elements": [], "connections": []}'),
    ("MiniEdit", '{"hosts": [], "switches": [], "links": []}'),
    ("this is a plan", '{"format": 1, "network": {}}'),
    ("pickle", pickle.dumps(PATH)),
    (".xls", b"\xd0\xcf\x11\xe0\xa1\xb1"),
]


@pytest.mark.parametrize(("name", "content"), NOT_READ, ids=[name for name, _ in NOT_READ])
def test_a_known_format_is_refused_by_name_whatever_its_suffix(files, name, content):
    assert name in files.refusal(content, "n.txt")


def test_a_format_that_looks_like_a_table_is_known_by_its_suffix(files):
    assert "adjacency list" in files.refusal("\n".join(nx.generate_adjlist(PATH)), "n.adjlist")
