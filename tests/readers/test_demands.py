"""Demands from files, and the two synthetic kinds."""

import json

import pytest

from codedpath.topo.errors import InputError
from codedpath.topo.readers import load_demands, load_network


@pytest.fixture(scope="module")
def cost239():
    return load_network("cost239")


@pytest.mark.parametrize(
    "content",
    [
        "source,target,units\nLondon,Paris,3\nBerlin,Paris,1\n",
        "Traffic for May\n\nUnits;To;From\n3,0;PARIS;london\n1;berlin;Paris\n0;Berlin;London\n",
        "London,Paris,3\nBerlin,Paris,1\n",
        "source\ttarget\tconnections\nLondon\tParis\t3\nBerlin\tParis\t1\n",
        ",Berlin,London,Paris\nBerlin,0,0,1\nLondon,,-,3\nParis,,,0\n",
        "from/to,Paris,Berlin,Total\nLondon,3,,3\nParis,0,1,1\nTotal,3,1,4\n",
    ],
)
def test_lists_and_matrices_count_connections(files, cost239, content):
    assert files.demands(cost239, content) == ({"Berlin-Paris": 1, "London-Paris": 3}, "")


def test_repeats_add_up_and_the_larger_direction_counts(files, cost239):
    rows = "London,Paris,2\nLondon,Paris,2\nParis,London,3\nParis,Paris,9\n"
    demands, warnings = files.demands(cost239, rows)
    assert demands == {"London-Paris": 4}
    for assumption in ("line 2: added up", "larger direction", "line 4: dropped traffic"):
        assert assumption in warnings


def test_a_list_without_units_has_one_connection_a_row(files, cost239):
    demands, warnings = files.demands(cost239, "source,target\nLondon,Paris\n")
    assert demands == {"London-Paris": 1}
    assert "one connection a row" in warnings


def test_volumes_are_rounded_up_by_a_stated_unit(files, cost239):
    content = "source,target,Gbps\nLondon,Paris,2.1\nBerlin,Paris,0.01\nBerlin,London,0.4\n"
    demands, warnings = files.demands(cost239, content)
    assert demands == {"Berlin-London": 1, "Berlin-Paris": 1, "London-Paris": 3}
    assert "one connection carries a volume of 1," in warnings
    demands, warnings = files.demands(cost239, content, unit=0.3)
    assert demands == {"Berlin-London": 2, "Berlin-Paris": 1, "London-Paris": 7}
    assert "10 connections for 3 pairs" in warnings


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("source,target,units\nLondn,Paris,1\n", "line 2: .* Did you mean 'London'"),
        ("source,target,units\nLondon,Paris,-1\n", "line 2: the demand '-1' is negative"),
        ("source,target,units\nLondon,Paris,many\n", "line 2: the demand 'many' is no number"),
        ("source,target,units\nLondon,Paris,0\n", "no demand is above zero"),
        ("source,target,units\n", "there are no demands"),
        ("source,target,km\nLondon,Paris,450\n", "cannot tell which column"),
        ("London,Paris,1 Gbps\nBerlin,Paris,5 Mbps\n", "line 2: .* another unit"),
        (",London,Paris\nLondon,0,inf\nParis,1,0\n", "line 2, column 'Paris': the demand 'inf'"),
        ("target,units\nLondon,1\nParis,2\n", "a column is missing"),
    ],
)
def test_bad_demands_are_refused(files, cost239, content, expected):
    with pytest.raises(InputError, match=expected):
        files.demands(cost239, content)


def test_a_demand_between_two_parts_is_refused(files):
    parts = files.network("A,B,1\nC,D,1\n").topology
    with pytest.raises(InputError, match="line 2: no path joins A and C"):
        files.demands(parts, "A,B,1\nA,C,1\n")


@pytest.mark.parametrize(
    "spec", ["gravity", "gravity:0", "gravity:1.5", "gravity:100001", "unifrm"]
)
def test_a_bad_kind_of_demands_is_refused(cost239, spec):
    with pytest.raises(InputError, match="gravity:"):
        load_demands(cost239, spec)


@pytest.mark.parametrize("unit", [0, -1, float("nan"), float("inf")])
def test_a_bad_unit_is_refused(cost239, unit):
    with pytest.raises(InputError, match="--unit"):
        load_demands(cost239, unit=unit)


def test_gravity_is_seeded_and_exact_in_count(cost239):
    demands = load_demands(cost239, "gravity:150", seed=1)
    assert sum(demand.units for demand in demands) == 150
    assert demands == load_demands(cost239.network, "Gravity:150", seed=1)
    assert demands != load_demands(cost239, "gravity:150", seed=2)


def test_gravity_follows_the_product_of_populations(files):
    nodes = [{"id": name, "population": size} for name, size in zip("ABC", (1, 2, 3), strict=True)]
    edges = [{"source": "B", "target": end, "km": 1} for end in "AC"]
    topology = files.network(json.dumps({"nodes": nodes, "edges": edges}), "n.json").topology
    units = [demand.units for demand in load_demands(topology, "gravity:22000")]
    assert units == pytest.approx([4000, 6000, 12000], rel=0.05)


def test_large_figures_of_no_stated_kind_are_questioned(files, cost239):
    demands, warnings = files.demands(cost239, "London,Paris,400\n")
    assert demands == {"London-Paris": 400}
    assert "If they are volumes, give --unit" in warnings
    assert files.demands(cost239, "London,Paris,400\n", unit=100)[0] == {"London-Paris": 4}
    assert files.demands(cost239, "source,target,units\nLondon,Paris,400\n")[1] == ""
