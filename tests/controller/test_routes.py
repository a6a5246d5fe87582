"""What runs, what it costs and what survives all follow from the routes that a scheme gives."""

import json
import subprocess
import sys
from itertools import islice, pairwise

import networkx as nx
import pytest

from codedpath import InputError, load_result
from codedpath.controller.schemes import Cpp, OnePlusOne, Spp1, scheme_named
from codedpath.controller.schemes.coded import CodedScheme
from codedpath.controller.schemes.ti_lfa import TiLfa
from codedpath.planning.plan import Connection, DiversityFlow, DiversityGroup, Group, Plan
from codedpath.scripts.cli.main import app
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.network import Network, Node, Span
from tests.simulation.networks import fixture

KM = {"AB": 100, "AC": 100, "CB": 100, "AD": 400, "DB": 400}


def theta(count=1):
    """A joins B directly, by way of C, and by a long way through D."""
    network = Network(
        name="theta",
        nodes=[Node(name=name) for name in "ABCD"],
        spans=[Span(ends=tuple(ends), km=km) for ends, km in KM.items()],
    )
    paths = {"ends": tuple("AB"), "primary": tuple("AB"), "spp_backup": tuple("ACB")}
    return Plan(
        rule="strict",
        method="test",
        network=network,
        connections=[Connection(id=number, **paths) for number in range(count)],
        groups=[Group(connections=[n], tree=list(pairwise("ACB"))) for n in range(count)],
    )


def measured(scheme, plan=None, cut="AB"):
    simulator = Simulator(plan or theta(), scheme)
    result = simulator.measure(tuple(cut))
    used = {"".join(sorted(hop)) for hop, counts in simulator.traffic().items() if counts.frames}
    return result, used


@pytest.mark.parametrize("base", [OnePlusOne, Spp1, type(scheme_named("fast-failover"))])
def test_a_subclass_s_own_backup_carries_the_packets_and_sets_the_cost(base):
    class LongWay(base):
        def backup(self, plan, connection):
            return tuple("ADB")

    result, used = measured(LongWay())
    assert used == {"AB", "AD", "BD"}
    assert [flow.delay_during_ms for flow in result.affected] == [4, 4]
    assert (result.spare, base().spare(theta())) == (8, 2)
    assert LongWay().unrecoverable(theta(), [("A", "B"), ("A", "D")]) == {0}
    assert LongWay().unrecoverable(theta(), [("A", "B"), ("A", "C")]) == set()


@pytest.mark.parametrize("base", [OnePlusOne, TiLfa])
def test_a_subclass_s_own_primary_is_wired_and_protected(base):
    class ByD(base):
        def primary(self, plan, connection, source):
            return tuple("ADB" if source == "A" else "BDA")

    result, used = measured(ByD(), cut="AD")
    assert [flow.path_delay_ms for flow in result.affected] == [4, 4]
    assert all(flow.restoration_ms is not None for flow in result.affected)
    assert used == {"AB", "AD", "BD"}
    assert ByD().unrecoverable(theta(), [("A", "D")]) == set()
    assert ByD().unrecoverable(theta(), [("A", "D"), ("A", "B"), ("A", "C")]) == {0}


def test_one_scheme_may_mix_two_way_and_one_way_groups():
    class Mixed(CodedScheme):
        def cpp_groups(self, plan):
            return plan.groups[:1]

        def diversity_groups(self, plan):
            return [
                DiversityGroup(
                    to=way[-1],
                    flows=[DiversityFlow(connection=1, primary=(way[0], way[-1]))],
                    tree=list(pairwise(way)),
                )
                for way in ("ADB", "BDA")
            ]

    result, used = measured(Mixed(), theta(2))
    assert (len(result.affected), result.lost, result.wrong, len(used)) == (4, 0, 0, 5)
    assert result.spare == (200 + 800) / 200
    assert [flow.predicted_gap_ms for flow in result.affected] == [1.5, 1.5, 4, 4]
    assert Mixed().unrecoverable(theta(2), [("A", "B"), ("A", "D")]) == {1}


def test_longer_shared_backups_cost_more_on_a_real_network():
    class SecondShortest(Spp1):
        def backup(self, plan, connection):
            graph = plan.network.graph()
            graph.remove_edges_from(pairwise(connection.primary))
            paths = nx.shortest_simple_paths(graph, *connection.ends, weight="km")
            return tuple(next(islice(paths, 1, None)))

    plan = fixture("cost239-strict")
    assert SecondShortest().spare(plan) > Spp1().spare(plan) + 0.05


@pytest.mark.parametrize("name", ["cost239-all", "cost239-nodes", "nsfnet-extended"])
def test_the_routes_cost_what_the_planners_found(name):
    plan = fixture(name)
    fields = {"cpp": "cpp", "spp1": "spp", "one-plus-one": "one_plus_one"}
    for scheme, field in (fields | {"diversity": "diversity", "p-cycle": "p_cycle"}).items():
        if (found := getattr(plan.spare, field)) is not None:
            assert scheme_named(scheme).spare(plan) == pytest.approx(found)


def test_a_result_has_the_cost_of_a_tree_that_was_edited_by_hand(tmp_path):
    data = theta().model_dump(mode="json") | {"spare": {"cpp": 2}}
    data["groups"][0]["tree"] = list(pairwise("ADB"))
    (tmp_path / "plan.json").write_text(json.dumps(data))
    words = f"simulate {tmp_path}/plan.json --cut A B -o {tmp_path}/result.json"
    app(words.split(), standalone_mode=False)
    assert load_result(tmp_path / "result.json").spare == 8


@pytest.mark.parametrize("route", ["AC", "ACDB", "ABAB", "AXB"])
def test_a_backup_that_is_no_path_is_refused(route):
    class Wrong(Spp1):
        def backup(self, plan, connection):
            return tuple(route)

    with pytest.raises(InputError, match="no path from A to B"):
        Simulator(theta(), Wrong())


@pytest.mark.parametrize("tree", ["AC", "ACDB", "ACBDA"])
def test_a_group_without_a_tree_is_refused(tree):
    class Wrong(Cpp):
        def cpp_groups(self, plan):
            return [Group(connections=[0], tree=list(pairwise(tree)))]

    with pytest.raises(InputError, match="no tree"):
        Simulator(theta(), Wrong())


def test_the_compiler_imports_first_under_its_released_path():
    program = "from codedpath.controller.compiler import compile_program"
    subprocess.run([sys.executable, "-P", "-c", program], check=True)
