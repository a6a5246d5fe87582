"""The terminal's table, the delay picture and the nodes' positions."""

import io
import math
from itertools import combinations

import pytest
from rich.console import Console

from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.report.figures import delay_figure, save_delay_picture
from codedpath.scripts.report.geography import positions
from codedpath.scripts.report.terminal import comparison_table
from codedpath.topo.network import Network, Node, Span
from tests.report.synthetic import made_result, ring_plan, spoilt

PLAN, CUT = ring_plan(), Cut(ends=("A", "B"))


def printed(results):
    console = Console(file=io.StringIO(), width=200)
    console.print(comparison_table(results))
    return console.file.getvalue().splitlines()


def test_the_table_gives_each_schemes_figures():
    lines = printed([made_result(PLAN, scheme, CUT) for scheme in ("cpp", "spp1", "none")])
    assert [" ".join(line.split()) for line in lines[3:6]] == [
        "cpp 80.0% 0 19.0 / 19.0 19.0 / 19.0 20.0 / 20.0 20.0",
        "spp1 60.0% 14 39.0 / 39.0 39.0 / 39.0 40.0 / 40.0 5.0",
        "none 0.0% 100 never \N{EN DASH} never \N{EN DASH}",
    ]


def test_the_table_names_its_datapath_and_resolution():
    text = " ".join(printed([made_result(PLAN, "cpp", CUT, datapath="kernel", rate_pps=500)]))
    assert "on the kernel datapath, in real time. Resolution 2 ms" in " ".join(text.split())


def test_the_table_marks_an_invalid_run_and_keeps_to_100_columns():
    lines = printed([spoilt(made_result(PLAN, "[red]\x1b" + "long" * 30, CUT))])
    text = " ".join(" ".join(lines).split())
    assert max(map(len, lines)) <= 100
    assert "(invalid)" in text
    assert "Try --slow 2." in text
    assert "[red]" in text
    assert "\x1b" not in text


def test_the_delay_picture_marks_every_packet(tmp_path):
    results = [made_result(PLAN, scheme, CUT) for scheme in ("cpp", "spp1")]
    for axes, result in zip(delay_figure(results).axes, results, strict=True):
        marks = {line.get_marker(): len(line.get_xdata()) for line in axes.lines}
        assert marks["x"] == result.lost
        assert marks["."] == sum(flow.sent for flow in result.affected) - result.lost
        assert [(text.get_text(), text.xy[0]) for text in axes.texts] == [
            ("cut", 0),
            ("repair", 250),
        ]
    save_delay_picture(results, tmp_path / "delay.png")
    assert (tmp_path / "delay.png").read_bytes().startswith(b"\x89PNG")


def network_at(places, spans=()):
    nodes = [Node(name=name, lat=lat, lon=lon) for name, (lat, lon) in places.items()]
    return Network(name="n", nodes=nodes, spans=[Span(ends=tuple(ends), km=9) for ends in spans])


def test_north_is_up_and_longitude_narrows_with_latitude():
    at = positions(network_at({"a": (59, 0), "b": (61, 2)}))
    assert (at["a"], at["b"]) == ((0, 0), pytest.approx((0.5, 1)))


def test_a_network_across_the_date_line_stays_in_one_piece():
    at = positions(network_at({"a": (0, 170), "b": (0, -170), "c": (0, -150)}))
    assert [x for x, _ in at.values()] == pytest.approx([0, 0.5, 1])


NOWHERE = (None, None)


@pytest.mark.parametrize(
    "network",
    [
        PLAN.network,
        network_at(dict.fromkeys("abcde", NOWHERE), ["ab", "cd"]),
        network_at(dict.fromkeys("abc", (5, 5)), ["ab", "bc"]),
        network_at({"a": (0, 0), "b": (0, 0), "c": (1, 1), "d": NOWHERE}, ["ab", "bc", "cd"]),
    ],
    ids=["no places", "in pieces", "one place", "some places"],
)
def test_every_node_gets_a_place_of_its_own(network):
    at = positions(network)
    assert list(at) == list(network.node_index)
    assert all(0 <= value <= 1 for place in at.values() for value in place)
    assert min(math.dist(a, b) for a, b in combinations(at.values(), 2)) > 0.02
