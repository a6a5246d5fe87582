"""What an operator's files ask for: demands' protection and limits, and spans' capacities."""

import json

import pytest

from codedpath import InputError, load_demands

RING = "source,target,km\nA,B,100\nB,C,100\nC,A,100\n"


def needs(files, content, name="demands.csv"):
    warnings = []
    path = files.write(content, name)
    demands = load_demands(files.network(RING).topology, path, warn=warnings.append)
    return [("".join(d.ends), d.units, d.protection, d.max_ms) for d in demands], warnings


def test_each_row_keeps_its_own_needs(files):
    rows = "A;B;2;Lossless;12,5\nA;B;3;;\nB;A;1;any;-\nB;C;1;none;\nC;A;1;;0,02 s\n"
    found, _ = needs(files, f"source;target;units;Protection;Max (ms)\n{rows}")
    assert found == [
        ("AB", 3, "any", None),
        ("AB", 2, "lossless", 12.5),
        ("AC", 1, "any", 20),
        ("BC", 1, "none", None),
    ]


def test_a_limit_is_not_taken_for_the_traffic(files):
    found, warnings = needs(files, "source,target,max_ms\nA,B,20\n")
    assert found == [("AB", 1, "any", 20)] and "one connection a row" in warnings[0]


def test_json_demands_have_needs_too(files):
    row = {"source": "A", "target": "B", "units": 2, "protection": "lossless", "max_ms": 9.5}
    edges = [{"source": "A", "target": "B", "km": 1}]
    graph = json.dumps({"nodes": [{"id": "A"}, {"id": "B"}], "edges": edges, "demands": [row]})
    assert needs(files, graph, "d.json") == ([("AB", 2, "lossless", 9.5)], [])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("gold,", "line 2: the protection 'gold' is unknown"),
        ("any,0", "is no time above zero"),
        ("any,3 km", "is no time above zero"),
        ("any,soon", "max_ms 'soon' is no number"),
        ("none,20", "cannot be kept with protection none"),
    ],
)
def test_a_need_that_makes_no_sense_is_refused(files, cells, cause):
    with pytest.raises(InputError, match=cause):
        needs(files, f"source,target,units,protection,max_ms\nA,B,1,{cells}\n")


def test_every_unused_column_is_named(files):
    _, warnings = needs(
        files, "source,target,,units,customer,protecton,empty\nA,B,x,1,Bank,none,\n"
    )
    assert "no title: column 3" in warnings[0] and "'customer', 'protecton'." in warnings[1]


def capacities(read):
    return {"".join(span.ends): span.capacity for span in read.topology.network.spans}


def test_capacities_alone_are_no_lengths(files):
    read = files.network("source,target,capacity\nA,B,10\nB,C,10\nC,A,40\n")
    assert capacities(read) == {"AB": 10, "AC": 40, "BC": 10}
    assert set(read.spans.values()) == {100} and len(read.assumed) == 3
    assert "Assumed 100 km" in read.warnings and "--fit" in read.warnings


def test_parallel_links_add_up_and_the_smaller_direction_counts(files):
    rows = "A,B,1,4\nA,B,1,5\nB,C,1,7\nC,B,1,6\nC,A,1,inf\n"
    read = files.network(f"source,target,km,capacity\n{rows}")
    assert capacities(read) == {"AB": 9, "AC": None, "BC": 6}


@pytest.mark.parametrize("column", ["capacity\nA,B,1,2.5", "Capacity (Gbps)\nA,B,1,10"])
def test_a_rate_is_no_capacity_in_connections(files, column):
    read = files.network(f"source,target,km,{column}\n")
    assert capacities(read) == {"AB": None} and "ignored the links'" in read.warnings
