"""A stated unit counts wherever it is stated, and what is left unused is named."""

import json

import networkx as nx
import pytest

from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.planner import make_plan
from codedpath.topo.readers import load_demands, load_network, network_from_graph

TWO = 'node [ id 0 label "A" ] node [ id 1 label "B" ]'
PLACED = 'node [ id 0 label "A" lat 50.5 lon 8.5 ] node [ id 1 label "B" lat 51.5 lon 8.5 ]'


def gml(edge, nodes=TWO, graph=""):
    return f"graph [ {graph} {nodes} edge [ source 0 target 1 {edge} ] ]"


def node_link(link, **top):
    links = [{"source": "A", "target": "B", **link}]
    return json.dumps({"nodes": [{"id": "A"}, {"id": "B"}], "links": links, **top})


def graphml(key, graph=""):
    return f"""<graphml><key id="u" for="graph" attr.name="units"/>{key}<graph>{graph}
    <node id="A"/><node id="B"/><edge source="A" target="B"><data key="k">12000</data></edge>
    </graph></graphml>"""


KEY = '<key id="k" for="edge" attr.name="length">{}</key>'
TWELVE_KM = {
    "snake case": "source,target,cable_length_m\nA,B,12000\n",
    "camel case": "source,target,ductLengthInMetres\nA,B,12000\n",
    "run together": "source,target,DUCTLENGTHM\nA,B,12000\n",
    "brackets": "source,target,Optical distance [m]\nA,B,12000\n",
    "unit first": "source,target,metres of fibre\nA,B,12000\n",
    "a factor": "source,target,Length (x100 m)\nA,B,120\n",
    "microseconds": "source,target,one-way delay (\u00b5s)\nA,B,60\n",
    "seconds": "source,target,latency_s\nA,B,0.00006\n",
    "a round trip": "source,target,rtt_ms\nA,B,0.12\n",
    "a plural is no unit": "source,target,delays\nA,B,0.06\n",
    "the US is no unit": "Delays in US backbone\nsource,target,delay\nA,B,0.06\n",
    "column of units": "source,target,length,unit\nA,B,12000,m\n",
    "named column of units": "Length Unit,source,target,dist\nMetres,A,B,12000\n",
    "units of another column": "source,target,length,bw,unit\nA,B,12,10,Gbps\n",
    "row of units": "source,target,length\n,,metres\nA,B,12000\n",
    "title row": "All distances in metres\n\nsource,target,distance\nA,B,12000\n",
    "comment": "# unit: m\nA B 12000\n",
    "comment below": "source,target,length\nA,B,12000\n# lengths are in m\n",
    "header as a comment": "# source target length_m\nA B 12000\n",
    "comment on delays": "# latency (us)\nA B 60\n",
    "a title that only has an m": "Plan M, 300 m above the sea\nsource,target,length\nA,B,12\n",
    "corner": "Delay (ms),A,B\nA,,0.06\nB,,\n",
    "corner with only a unit": "m,A,B\nA,0,12000\nB,12000,0\n",
    "corner with only a time": "[us],A,B\nA,0,60\nB,60,0\n",
    "corner that is no unit": "S\\D,A,B\nA,0,12\nB,12,0\n",
    "corner for source": "S,A,B\nA,0,12\nB,12,0\n",
    "a title that only mentions latency": "Low-latency net, from MS Excel\n,A,B\nA,0,12\nB,12,0\n",
    "heading of delays": "Delay matrix\n,A,B\nA,0,0.06\nB,0.06,0\n",
    "title of a matrix": "Distances (m)\n,A,B\nA,0,12000\nB,12000,0\n",
    "note below a matrix": ",A,B\nA,0,12000\nB,12000,0\nAll values in metres\n",
    "gml link": gml('length 12000 unit "m"'),
    "gml graph": gml("length 12000", graph='length_unit "m"'),
    "gml comment": gml("length 12000", graph='comment "lengths in metres"'),
    "gml speed units": gml('length 12 LinkSpeedUnits "M"'),
    "json link": node_link({"length": 12000, "length_units": "m"}),
    "json graph": node_link({"length": 12000}, graph={"units": {"length": "m", "delay": "ms"}}),
    "json top": node_link({"distance": 12000}, unit="m"),
    "graphml graph": graphml(KEY.format(""), '<data key="u">m</data>'),
    "graphml key": graphml(KEY.format("<desc>in metres</desc>")),
    "edge list": "A B {'length_m': 12000}\n",
}


@pytest.mark.parametrize("place", TWELVE_KM)
def test_a_unit_counts_wherever_it_is_stated(files, place):
    read = files.network(TWELVE_KM[place], "net.txt")
    assert read.spans == {"A-B": 12}
    assert read.assumed == []


@pytest.mark.parametrize(
    ("title", "option"),
    [
        ("cable_length_m", "cable_length_m"),
        ("Duct (m)", "duct m"),
        ("trenchM", "trenchm"),
        ("duct", "duct_m"),
    ],
)
def test_a_named_column_keeps_its_unit_or_takes_the_options(files, title, option):
    read = files.network(f"source,target,{title}\nA,B,12000\n", length=option)
    assert (read.spans, read.warnings) == ({"A-B": 12}, "")


def test_a_title_that_ends_in_m_is_not_in_metres(files):
    assert files.network("source,target,maximum\nA,B,12\n", length="maximum").spans == {"A-B": 12}


@pytest.mark.parametrize("node", ["M", "MS", "mi"])
def test_a_node_is_no_unit(files, node):
    assert files.network(f",A,{node}\nA,,12\n{node},,\n").spans == {f"A-{node}": 12}


def test_each_row_may_have_its_own_unit(files):
    read = files.network("source,target,length,unit\nA,B,2,mi\nB,C,500,m\nA,C,3,\n")
    assert read.spans == {"A-B": 3.218688, "A-C": 3, "B-C": 0.5}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("source,target,km,unit\nA,B,1,m\n", "in km by its title and in m by its row"),
        ("source,target,length,unit\nA,B,1,chains\n", "unknown unit, 'chains'"),
        ("# lengths in km\n# lengths in miles\nA,B,1\n", "the units km, miles. Say which"),
    ],
)
def test_units_that_disagree_or_are_unknown_are_refused(files, content, cause):
    assert cause in files.refusal(content)


def test_an_unknown_unit_in_a_title_is_reported(files):
    assert "no unit in '(chains)'" in files.network("from,to,length (chains)\nA,B,1\n").warnings


@pytest.mark.parametrize("title", ["real_length", "fibre_km_laid", "geo_dist", "latency", "rtt"])
def test_an_unused_length_is_named_with_the_option_that_uses_it(files, title):
    for beside, nodes, km in (("", PLACED, 111.195), ("km 7", TWO, 7)):
        content = gml(f"{title} 5 {beside}", nodes)
        read = files.network(content, "n.gml")
        assert read.spans == {"A-B": km}
        assert f"To use '{title}', give --length {title}." in read.warnings
        chosen = files.network(content, "n.gml", length=title)
        assert (chosen.spans["A-B"] in (5, 500, 1000), chosen.warnings) == (True, "")


def test_what_only_sounds_like_a_length_is_not_named(files):
    read = files.network(gml('km 7 wavelength 1550 queue_length 9 distance_class "far"'), "n.gml")
    assert read.warnings == ""


@pytest.mark.parametrize(
    "content",
    [
        "source,target,km,bw\nA,B,1,10\n",
        "source,target,km,Bandwidth (Mbit/s)\nA,B,1,10\n",
        "source,target,km,Gbps\nA,B,1,10\n",
        gml('km 1 LinkSpeed "10"'),
        node_link({"km": 1, "capacity": "40 Gbps"}),
        "NODES (\nA\nB\n)\nLINKS (\nL ( A B ) 40.00 0 0 0 ( )\n)\n",
    ],
)
def test_a_bandwidth_is_not_ignored_in_silence(files, content):
    assert "--unit-mbps" in files.network(content, "n.txt").warnings


def test_a_capacity_is_never_offered_as_the_length(files):
    message = files.refusal("source,target,bw,size\nA,B,10,3\n")
    assert "(found: 'size')" in message and "--length" in message


@pytest.mark.parametrize(
    "content",
    [
        "source,target,km,demand\nA,B,1,4\n",
        gml("km 1 demand 4 bw 10"),
        "A B {'km': 1, 'demand': 4}",
    ],
)
def test_demands_on_links_are_named_and_the_advice_works(files, content):
    topology = files.network(content, "n.txt").topology
    demands, warnings = files.demands(topology)
    assert demands == {"A-B": 1}
    assert "the links' 'demand' as demands. Give --demands with this same file" in warnings
    demands, warnings = files.demands(topology, content, "n.txt")
    assert demands == {"A-B": 4} and "'km'. Beside" in warnings


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (node_link({"km": 1}, demands=[["A", "B", 3]]), "'demands'"),
        (node_link({"km": 1}, graph={"peak_traffic": {"A": {"B": 3}}}), "'peak_traffic'"),
        (gml("km 1", graph="demand [ source 0 target 1 value 3 ]"), "'demand'"),
        (gml("km 1", TWO.replace("id 0", "id 0 demand 3")), "the nodes' 'demand'"),
    ],
)
def test_other_unread_demands_are_named_unless_traffic_was_chosen(files, content, name):
    topology = files.network(content, "n.txt").topology
    assert f"did not read {name} as demands. Give --demands" in files.demands(topology)[1]
    load_demands(topology, "uniform", warn=pytest.fail)


def test_a_graph_in_memory_follows_the_same_rules():
    graph = nx.Graph(unit="m", demands={"A": {"B": 1}})
    graph.add_edge("A", "B", length=12000)
    warnings = []
    assert network_from_graph(graph, warn=warnings.append).spans[0].km == 12
    assert "did not read 'demands'" in warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "Gbps,A,B\nA,0,40\nB,0,0\n",
        "Traffic in Gbit/s\n,A,B\nA,0,40\nB,0,0\n",
        "source,target,demand,unit\nA,B,40,Gbps\n",
        "source,target,Peak demand (Mbit/s)\nA,B,40\n",
    ],
)
def test_a_stated_rate_makes_whole_figures_volumes(files, content):
    demands, warnings = files.demands(files.network("A,B,1\n").topology, content)
    assert demands == {"A-B": 1}
    assert "one connection carries a volume of 50" in warnings


@pytest.mark.parametrize(
    ("content", "assumed"),
    [
        ("source,target,km\nA,B,5\nB,C,0\n", ["B-C"]),
        ("source,target\nA,B\n", ["A-B"]),
        ("source,target,weight\nA,B,5\n", ["A-B"]),
        ("source,target,delay\nA,B,5\n", []),
        (gml("", PLACED), []),
        (gml("", "node [ id 0 x 10 y 200 ] node [ id 1 x 30 y 400 ]"), ["0-1"]),
    ],
)
def test_a_span_records_that_its_length_is_assumed(files, content, assumed):
    read = files.network(content, "n.txt")
    assert read.assumed == assumed
    assert bool(read.topology.network.length_note) == bool(assumed)


def test_a_weight_that_the_user_names_is_not_assumed(files):
    assert files.network("source,target,weight\nA,B,5\n", length="weight").assumed == []


def test_a_stored_plan_keeps_which_lengths_were_assumed(files, tmp_path):
    topology = files.network("A,B,5\nB,C,0\nA,C,7\n").topology
    save_plan(make_plan(topology, time_limit_s=2), tmp_path / "plan.json")
    assert (
        "1 of the 3 spans is assumed (B-C)" in load_plan(tmp_path / "plan.json").network.length_note
    )
    assert load_network("cost239").network.length_note == ""
