"""A network in two parts has one controller, and every command says whom that leaves out."""

import networkx as nx
import pytest

from codedpath import make_plan, save_plan
from codedpath.controller.schemes import scheme_named
from codedpath.planning.availability import downtime_minutes
from codedpath.scripts.measure.faults import Cut, Damage
from codedpath.scripts.measure.prediction import unrecoverable
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from tests.live.labs import codedpath

pytestmark = pytest.mark.filterwarnings("ignore::codedpath.topo.readers.draft.InputWarning")


@pytest.fixture(scope="module")
def plan():
    """The controller's best place is in the smaller triangle, DEF."""
    graph = nx.Graph()
    for ends, km in {"AB": 900, "BC": 700, "CA": 700, "DE": 100, "EF": 700, "FD": 700}.items():
        graph.add_edge(*ends, km=km)
    return make_plan(graph, time_limit_s=1)


@pytest.mark.parametrize(
    ("settings", "lost_spans"),
    [({}, ["AB"]), ({"controller_at": "A"}, ["DE"]), ({"control_delay": False}, [])],
)
def test_the_simulator_and_the_status_agree(plan, settings, lost_spans):
    for span in ("AB", "DE"):
        simulator = Simulator(plan, "spp1", LabSettings(**settings))
        result = simulator.measure(cut=tuple(span), rate_pps=100)
        never = {flow.connection for flow in result.affected if flow.gap_ms is None}
        damage = Damage(cuts=(Cut(ends=tuple(span)),))
        assert never == unrecoverable(simulator.deployment, simulator.scheme, damage)
        assert bool(never) == bool(result.remarks) == (span in lost_spans)


def test_those_out_of_reach_are_down_as_long_as_with_no_protection(plan):
    spp, none, local = (
        downtime_minutes(plan, scheme_named(name)) for name in ("spp1", "none", "fast-failover")
    )
    for each in plan.connections:
        assert spp[each.id] == pytest.approx((none if each.ends[0] < "D" else local)[each.id])


def test_both_commands_give_the_reason(plan, tmp_path):
    save_plan(plan, path := tmp_path / "plan.json")
    for words in (
        ("simulate", path, "--cut", "A", "B", "-o", tmp_path / "r.json"),
        ("availability", path),
    ):
        said = codedpath(*words, "--scheme", "spp1").stdout
        assert "controller is out of reach" in " ".join(said.split())
