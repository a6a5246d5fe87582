"""The scheme `hybrid` on COST 239: both codes at once, on the wire and across cuts."""

from itertools import combinations

import pytest
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap
from typer.testing import CliRunner

from codedpath.controller.schemes import scheme_named
from codedpath.planning.availability import downtime_minutes
from codedpath.planning.planfile import save_plan
from codedpath.scripts.cli.main import app
from codedpath.scripts.measure.faults import Cut, NetworkChange
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.network import span_key, spans_of
from tests.simulation.loads import finish, load, lost, with_long_rounds
from tests.simulation.networks import both_codes, fixture

PLAN = fixture("cost239-hybrid")
ROUTES = scheme_named("hybrid").routes_for(PLAN)
USES = [span for primary in ROUTES.primaries.values() for span in spans_of(primary)]
BUSIEST = max(USES, key=USES.count)
SPANS = [
    pytest.param(span, id="-".join(span), marks=() if span == BUSIEST else pytest.mark.long)
    for span in sorted(set(USES))
]


@pytest.mark.parametrize("span", SPANS)
def test_a_silent_cut_with_the_controller_dead_loses_nothing_and_is_over_in_13_ms(span):
    simulator = Simulator(PLAN, "hybrid")
    simulator.apply(NetworkChange(controller=False))
    result = simulator.measure(span, silent=True)
    assert (result.lost, result.wrong) == (0, 0)
    assert max(flow.restoration_ms for flow in result.affected) < 13


@pytest.mark.parametrize("span", SPANS)
def test_hitless_delivery_interrupts_no_flow_and_holds_packets_15_ms_at_most(span):
    simulator = Simulator(PLAN, "hybrid", LabSettings(hitless=True))
    result = simulator.measure(span, silent=True)
    assert (result.lost, result.wrong) == (0, 0)
    for flow in result.flows:
        sent_us, arrivals = flow.packets.sent_us, flow.packets.first_arrivals()
        delays_us = [at_us - sent_us[number] for number, at_us in arrivals.items()] or [0]
        assert max(delays_us) - min(delays_us) <= 1  # rounding
        assert max(delays_us) <= 15_000


@pytest.mark.long
def test_it_carries_its_load_on_the_capacity_that_it_reserves():
    simulator = Simulator(PLAN, "hybrid", LabSettings(unit_mbps=1))
    result = simulator.measure(BUSIEST, load=0.9, arrivals="poisson", size_bytes=576, after_s=0)
    assert (result.lost, result.wrong, sum(span.dropped for span in result.spans)) == (0, 0, 0)
    assert result.spare == pytest.approx(PLAN.spare.hybrid)


def test_two_cuts_lose_the_connections_that_availability_counts_as_down():
    plan, scheme = both_codes(), scheme_named("hybrid")
    outcomes = set()
    for spans in combinations([span.ends for span in plan.network.spans], 2):
        simulator = with_long_rounds(plan, scheme)
        simulator.apply(NetworkChange(cut=[Cut(ends=ends) for ends in spans]))
        down = {number for number, _ in lost(finish(simulator, load(simulator, 0.01), 50))}
        assert down == scheme.unrecoverable(plan, [span_key(*span) for span in spans]), spans
        outcomes.add(len(down))
    assert outcomes == {0, 1, 2}
    assert all(minutes > 0 for minutes in downtime_minutes(plan, scheme).values())


def test_a_sweep_runs_it_and_the_report_draws_the_groups_that_ran(tmp_path):
    save_plan(both_codes(), plan := tmp_path / "plan.json")
    folder, page = tmp_path / "sweep", tmp_path / "report.html"
    sweep = ["sweep", plan, "--simulate", "--schemes", "hybrid", "--spans", "C-D", "--trials", 1]
    for words in ([*sweep, "-o", folder], ["report", folder, "-o", page]):
        done = CliRunner().invoke(app, list(map(str, words)))
        assert done.exit_code == 0, done.output
    assert "The groups of hybrid" in page.read_text()


def test_a_capture_of_one_span_shows_both_codes(tmp_path):
    simulator, index = with_long_rounds(both_codes(), "hybrid"), both_codes().network.node_index
    seen = []
    simulator.fabric.tap = lambda *crossing: seen.append(crossing)
    finish(simulator, load(simulator, 0.01))
    on_span = [Ether(frame) for a, b, frame in seen if (a, b) == (index["X"], index["Y"])]
    wrpcap(str(tmp_path / "xy.pcap"), on_span)
    save_plan(both_codes(), tmp_path / "plan.json")
    words = ["inspect", str(tmp_path / "xy.pcap"), "--plan", str(tmp_path / "plan.json")]
    said = CliRunner().invoke(app, words).stdout
    assert "Group 0 (two-way), round 1" in said
    assert "= A>D XOR D>A XOR B>D XOR D>B\n" in said
    assert "Group 1 (one way to D), round 1" in said
    assert "= C>D XOR E>D\n" in said
