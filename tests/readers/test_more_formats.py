"""Net2Plan, REPETITA, NetworkX's edge lists, and workbooks."""

import datetime
import io
import zipfile

import networkx as nx
import numpy as np
import pytest
from openpyxl import Workbook

from codedpath.topo.errors import InputError
from codedpath.topo.readers import load_demands

SPANS = {"Alder-Birch": 100, "Alder-Cedar": 300, "Birch-Cedar": 200}
EDGES = [("Alder", "Birch", 100), ("Birch", "Cedar", 200), ("Cedar", "Alder", 300)]

N2P_NODES = """
<node id="2" xCoord="8.5" yCoord="50.5" name="Alder" population="0.0"/>
<node id="3" xCoord="9.5" yCoord="50.5" name="Birch" population="0.0">
  <attribute key="level" value="1"/></node>
<node id="4" xCoord="9.0" yCoord="51.2" name="Cedar" population="0.0"/>"""
N2P_DEMAND = '<demand id="9" ingressNodeId="2" egressNodeId="3" offeredTraffic="4.0"/>'


def n2p_links(first_id, *links):
    both = [row for a, b, km in links for row in ((a, b, km), (b, a, km))]
    return "".join(
        f'<link id="{first_id + i}" originNodeId="{a}" destinationNodeId="{b}" capacity="0.0" '
        f'lengthInKm="{km}" propagationSpeedInKmPerSecond="200000.0" isUp="true"/>\n'
        for i, (a, b, km) in enumerate(both)
    )


FIBRES = n2p_links(10, (2, 3, "100.000"), (3, 4, "2.0E2"), (4, 2, 300.0))
N2P = f'<network version="5">{N2P_NODES}<layer id="1">{FIBRES}{N2P_DEMAND}</layer></network>'


def test_net2plan_gives_lengths_places_and_demands(files):
    read = files.network(N2P, "n.n2p")
    assert (read.spans, read.warnings) == (SPANS, "")
    assert read.places["Cedar"] == (9, 51.2)
    assert files.demands(read.topology, unit=1)[0] == {"Alder-Birch": 4}


def test_net2plans_first_version_has_no_ids_or_layers(files):
    text = """<network name="old"><physicalTopology>
    <node xCoord="0.0" yCoord="0.0" name="A"/><node xCoord="0.0" yCoord="0.0" name="B"/>
    <link originNodeId="1" destinationNodeId="0" linkLengthInKm="70" linkCapacityInErlangs="5.0"/>
    </physicalTopology><demandSet>
    <demandEntry ingressNodeId="0" egressNodeId="1" offeredTrafficInErlangs="2.0"/>
    </demandSet></network>"""
    read = files.network(text, "n.n2p")
    assert read.spans == {"A-B": 70}
    assert "--unit-mbps" in read.warnings
    assert files.demands(read.topology, unit=1)[0] == {"A-B": 2}


@pytest.mark.parametrize(
    "coupling",
    [
        '<layerCouplingDemand lowerLayerDemandId="9" upperLayerLinkId="30"/>',
        '<layerCoupling lowerLayerId="1" upperLayerId="0" upperLayerLinkId="10"/>',
    ],
)
def test_net2plans_lowest_layer_is_read_unless_another_is_named(files, coupling):
    text = f"""<network version="6">{N2P_NODES}
    <layer id="0" name="IP" isDefaultLayer="true">{n2p_links(30, (2, 4, 555))}</layer>
    <layer id="1" name="WDM" isDefaultLayer="false">{FIBRES}{N2P_DEMAND}</layer>
    {coupling}</network>"""
    read = files.network(text, "n.n2p")
    assert read.spans == SPANS
    assert "read the layer 'WDM', not 'IP'. Give FILE:LAYER" in read.warnings
    assert files.network(text, "n.n2p:ip").spans == {"Alder-Cedar": 555}
    assert "no layer 'OTN'" in files.refusal(text, "n.n2p:OTN")


def test_a_net2plan_length_that_was_never_set_is_measured(files):
    assert files.network(N2P.replace("100.000", "0.0"), "n.n2p").spans["Alder-Birch"] == 70.728


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ('"200000.0"', '"300000.0"', "propagation speeds"),
        ('isUp="true"', 'isUp="false"', "marked as down"),
        ("</network>", '<srg id="50" links="10"/></network>', "--risks"),
    ],
)
def test_what_net2plan_states_and_is_not_used_is_named(files, old, new, warning):
    assert warning in files.network(N2P.replace(old, new), "n.n2p").warnings


def test_a_net2plan_traffic_matrix_goes_by_position(files):
    def matrix(size):
        nodes = "".join(f'<node id="{i}" name="Node {i}"/>' for i in range(size))
        demand = '<demand id="0" ingressNodeId="0" egressNodeId="2" offeredTraffic="3.0"/>'
        return f'<network version="3">{nodes}<layer id="0">{demand}</layer></network>'

    topology = files.network(N2P, "n.n2p").topology
    assert files.demands(topology, matrix(3), "tm.n2p", unit=1)[0] == {"Alder-Cedar": 3}
    assert "Give this file as --demands" in files.refusal(matrix(3), "tm.n2p")
    with pytest.raises(InputError, match="for 4 nodes, and the network's file lists 3"):
        files.demands(topology, matrix(4), "tm.n2p")


def repetita(nodes=("0_Cedar 9.0 51.2", "1_Alder 8.5 50.5", "2_Birch 9.5 50.5"), delay=120):
    pairs = [(0, 1), (1, 0), (1, 2), (2, 1), (2, 0), (0, 2)]
    edges = [f"edge_{i} {a} {b} 10 1000000 {delay}" for i, (a, b) in enumerate(pairs)]
    lines = ["NODES 3", "label x y", *nodes, "", "EDGES 6", "label src dest weight bw delay"]
    return "\n".join([*lines, *edges, ""])


DEMANDS = "DEMANDS 2\nlabel src dest bw\ndemand_0 1 2 3000\ndemand_1 2 0 1000\n"


def test_repetita_is_measured_by_its_coordinates(files):
    read = files.network(repetita(), "n.graph")
    assert read.spans == {"Alder-Birch": 70.728, "Alder-Cedar": 85.385, "Birch-Cedar": 85.385}
    assert "--length delay" in read.warnings
    assert "parallel" not in read.warnings
    assert "Give its .demands file" in files.demands(read.topology)[1]


def test_repetitas_demands_go_by_position_even_where_names_are_numbers(files):
    topology = files.network(repetita(), "n.graph").topology
    demands, _ = files.demands(topology, DEMANDS, "n.demands", unit=1000)
    assert demands == {"Alder-Birch": 3, "Birch-Cedar": 1}
    topology = files.network(repetita(("2 0 0", "0 0 0", "1 0 0")), "n.graph").topology
    assert files.demands(topology, DEMANDS, "n.demands", unit=1000)[0] == {"0-1": 3, "1-2": 1}
    with pytest.raises(InputError, match="by their position"):
        load_demands(topology.network, files.write(DEMANDS, "n.demands"))


@pytest.mark.parametrize(("delay", "unit", "km"), [(7, "ms", 1400), (1900, "us", 380)])
def test_the_unit_of_repetitas_delay_is_a_guess_until_it_is_given(files, delay, unit, km):
    text = repetita(("A 0.0 0.0", "B 0.0 0.0", "C 0.0 0.0"), delay)
    read = files.network(text, "n.graph")
    assert (read.spans["A-B"], len(read.assumed)) == (km, 3)
    assert f"Assumed {unit}" in read.warnings
    read = files.network(text, "n.graph", length="delay_us")
    assert (read.spans["A-B"], read.assumed) == (pytest.approx(delay / 5), [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (repetita().partition("edge_4")[0], "line 7: EDGES announces 6 rows, but 4 follow"),
        (repetita().replace("edge_1 1 0", "edge_1 1 7"), "line 10: there is no node '7'"),
        (repetita().replace("1_Alder", "1_Old Alder"), "line 4: cannot read"),
        (DEMANDS, "Give this file as --demands"),
    ],
)
def test_a_bad_repetita_file_is_refused(files, content, cause):
    assert cause in files.refusal(content, "n.graph")


@pytest.mark.parametrize("delimiter", " ,;\t")
@pytest.mark.parametrize("number", [int, float, np.float64])
@pytest.mark.parametrize("data", [True, ["weight"]])
def test_edge_lists_as_networkx_writes_them(files, delimiter, number, data):
    graph = nx.Graph((a, b, {"weight": number(km), "note": "a, {b}"}) for a, b, km in EDGES)
    text = "# made by hand\n" + "\n".join(nx.generate_edgelist(graph, delimiter, data))
    assert files.network(text, "n.edgelist").spans == SPANS


def test_an_edge_list_without_attributes_has_assumed_lengths(files):
    text = "\n".join(nx.generate_edgelist(nx.cycle_graph(3)))
    assert files.network(text, "n.edgelist").assumed == ["0-1", "0-2", "1-2"]


@pytest.mark.parametrize(
    "line", ["New York B {}", "A C {'km': len('ab')}", "A C {'km': 1", "A C 5"]
)
def test_a_bad_line_of_an_edge_list_is_refused(files, line):
    assert "line 2: cannot read" in files.refusal(f"A B {{'km': 1}}\n{line}\n", "n.edgelist")


def workbook(style="General", **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["C"]:
            cell.number_format = style
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


LIST = [("From", "To", "Length"), *EDGES]
MATRIX = [(None, "Alder", "Birch", "Cedar"), ("Alder", 0, 100, 300), ("Birch", None, 0, 200)]
TRAFFIC = [("source", "target", "units"), ("Alder", "Birch", 3)]
WORKBOOKS = {
    "list": {"Sheet1": LIST, "Sheet2": []},
    "matrix": {"Sheet1": MATRIX},
    "margins": {"Sheet1": [(), *((None, *row) for row in [("Our network",), (), *MATRIX])]},
    "numbers as text": {"Sheet1": [tuple(map(str, row)) for row in LIST]},
    "a total": {"Sheet1": [*LIST, ("Total", None, 600)]},
}


@pytest.mark.parametrize("form", WORKBOOKS)
def test_a_workbook_is_read_like_a_csv_file(files, form):
    read = files.network(workbook(**WORKBOOKS[form]), "n.xlsx")
    assert (read.spans, read.warnings) == (SPANS, "")


def test_a_numeric_cell_is_never_in_doubt(files):
    read = files.network(workbook(S=[(1, 2, 1.234), (2, 3, 450)]), "n.xlsx", decimal=",")
    assert (read.spans, read.warnings) == ({"1-2": 1.234, "2-3": 450}, "")
    text = workbook(S=[("A", "B", "1.234"), ("B", "C", 450.5)])
    assert "could be 1.234 or 1234" in files.refusal(text, "n.xlsx")


@pytest.mark.parametrize("style", ['#,##0" m"', "0\\ \\m"])
def test_a_unit_in_a_cells_format_counts(files, style):
    assert files.network(workbook(style, S=LIST), "n.xlsx").spans["Alder-Birch"] == 0.1


def test_sheets_are_chosen_by_name_or_by_what_they_hold(files):
    book = workbook(Cover=[("Draft",)], Demands=TRAFFIC, Sheet3=LIST)
    read = files.network(book, "n.xlsx")
    assert read.spans == SPANS
    assert "read the sheet 'Sheet3' and 'Demands', not 'Cover'" in read.warnings
    assert files.demands(read.topology) == ({"Alder-Birch": 3}, "")
    assert files.demands(read.topology, book, "n.xlsx")[0] == {"Alder-Birch": 3}


def test_two_sheets_that_could_be_meant_are_refused(files):
    book = workbook(Today=LIST[:2], Planned=LIST)
    assert "'Today', 'Planned' could be meant" in files.refusal(book, "n.xlsx")
    assert files.network(book, "n.xlsx:planned").spans == SPANS
    assert "Did you mean 'Planned'" in files.refusal(book, "n.xlsx:Planed")


def zipped(content):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", content)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: workbook(S=[*LIST, ("A", "B", "=1+1")]), "cell 'S'!C5: this formula has no saved"),
        (lambda: workbook(S=[*LIST, ("A", "B", -1)]), "row 5 of 'S': the length '-1' is negative"),
        (
            lambda: workbook("d-mmm", S=[*LIST[:1], ("A", "B", datetime.date(2024, 5, 1))]),
            "no number",
        ),
        (lambda: workbook(S=[]), "the workbook is empty"),
        (lambda: workbook(S=LIST)[:-99], "the workbook is damaged"),
        (lambda: zipped("<broken"), "the workbook is damaged"),
        (lambda: zipped(bytes(65 * 2**20)), "bytes when unpacked"),
    ],
)
def test_a_bad_workbook_is_refused(files, content, cause):
    assert cause in files.refusal(content(), "n.xlsx")


def test_a_part_of_a_file_that_has_none_is_refused(files):
    assert "takes a name after the colon" in files.refusal("A,B,1\n", "n.csv:Sheet1")
