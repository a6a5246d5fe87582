"""Each scheme's restoration on a triangle, worked out by hand.

The primary A-B takes 4 ms. The way round takes 3 ms from A to C, and 2 ms on to B. The controller
is at C, and X is 1 ms. All times are of the flow from A to B.
"""

from itertools import pairwise

import pytest

from codedpath.planning.plan import Connection, DiversityFlow, DiversityGroup, Group, PCycle, Plan
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.network import Network, Node, Span

AB = ("A", "B")
INTERVAL_MS = 0.1
PROBES = {"rate_pps": 1000 / INTERVAL_MS, "before_s": 0.01, "cut_s": 0.04, "after_s": 0}


def triangle(count=1):
    km = {"AB": 800, "AC": 600, "CB": 400}
    paths = {"ends": AB, "primary": AB, "spp_backup": tuple("ACB")}
    return Plan(
        rule="strict",
        method="test",
        network=Network(
            name="triangle",
            nodes=[Node(name=name) for name in "ABC"],
            spans=[Span(ends=tuple(ends), km=length) for ends, length in km.items()],
        ),
        connections=[Connection(id=number, **paths) for number in range(count)],
        groups=[Group(connections=[n], tree=list(pairwise("ACB"))) for n in range(count)],
        diversity=[
            DiversityGroup(
                to=way[-1],
                flows=[DiversityFlow(connection=number, primary=(way[0], way[-1]))],
                tree=list(pairwise(way)),
            )
            for number in range(count)
            for way in ("ACB", "BCA")
        ],
        p_cycles=[PCycle(nodes=tuple("ABC"), copies=count)],
    )


def simulated(scheme, cut_at, count=1, trial=(), **settings):
    settings = LabSettings(controller_at="C", round_ms=0.05, **settings)
    return Simulator(triangle(count), scheme, settings).measure(
        AB, cut_at=cut_at, **PROBES | dict(trial)
    )


def a_to_b(result):
    return [flow for flow in result.flows if flow.source == "A"]


def assert_restored(flow, restoration_ms, gap_ms):
    assert restoration_ms - 1e-3 <= flow.restoration_ms <= restoration_ms + INTERVAL_MS + 1e-3
    assert flow.predicted_gap_ms == pytest.approx(gap_ms)
    assert flow.gap_ms == pytest.approx(gap_ms, abs=INTERVAL_MS + 1e-3)


# Cut at A: A notices at once, and packets that had left keep arriving for 4 ms.
# Cut at B: B notices at once and A after 4 ms, and nothing more arrives.
@pytest.mark.parametrize(
    ("scheme", "cut_at", "restoration_ms", "gap_ms"),
    [
        # The copy of the first lost packet left with it: at the cut, or 4 ms before.
        ("one-plus-one", 0, 0 + 5, 1),
        ("one-plus-one", 1, -4 + 5, 1),
        # A turns packets round as soon as it notices.
        *((s, 0, 0 + 5, 1) for s in ("fast-failover", "ti-lfa", "p-cycle")),
        *((s, 0.5, 2 + 5, 5) for s in ("fast-failover", "ti-lfa", "p-cycle")),
        *((s, 1, 4 + 5, 9) for s in ("fast-failover", "ti-lfa", "p-cycle")),
        ("ti-lfa", "whole", 0 + 5, 5),
        # The news takes 3 ms from A, or 2 from B. The order to A takes 3, and then X.
        ("spp1", 0, 3 + 3 + 1 + 5, 8),
        ("spp1", 1, 2 + 3 + 1 + 5, 11),
        ("spp1", "whole", 2 + 3 + 1 + 5, 11),
        # The message starts at B, which is nearer, and reaches A by way of C.
        ("spp2", 0, 3 + (2 + 1) + (2 + 1) + (3 + 1) + 5, 14),
        ("spp2", 1, 2 + (2 + 1) + (2 + 1) + (3 + 1) + 5, 17),
    ],
)
def test_restoration_follows_the_cut_s_place(scheme, cut_at, restoration_ms, gap_ms):
    (flow,) = a_to_b(simulated(scheme, cut_at))
    assert_restored(flow, restoration_ms, gap_ms)


@pytest.mark.parametrize(("cut_at", "sent_ms"), [(0, 0), (1, -4)])
@pytest.mark.parametrize(("scheme", "decode_ms"), [("cpp", 4 + 5), ("diversity", 5)])
def test_a_code_restores_one_decode_time_after_the_first_lost_packet_left(
    scheme, decode_ms, cut_at, sent_ms
):
    """Under cpp, A adds to the sum only when B's block has had time to cross the primary."""
    (flow,) = a_to_b(simulated(scheme, cut_at))
    assert flow.lost == 0
    assert 0 <= flow.restoration_ms - (sent_ms + decode_ms) <= INTERVAL_MS + 0.05 + 0.03
    assert flow.predicted_gap_ms == pytest.approx(decode_ms - 4 + 0.05)


def test_bfd_counts_from_the_last_frame_that_had_passed_the_cut():
    for cut_at, notice_ms, tail_ms in (0, 0, 4), (1, 4, 0):
        (flow,) = a_to_b(simulated("ti-lfa", cut_at, trial={"silent": True}, bfd_ms=2))
        assert_restored(flow, notice_ms + 5 + 5, notice_ms + 10 - tail_ms)


@pytest.mark.parametrize(
    ("settings", "extras_ms"),
    [
        ({"compute_ms": 2}, [2, 4, 6]),
        # A has two rules for each connection. The one that turns its traffic round is the second.
        ({"rule_ms": 0.5}, [1, 2, 3]),
        # The switch keeps up with the controller, so only one connection's rules count.
        ({"rule_ms": 0.5, "compute_ms": 2}, [3, 5, 7]),
    ],
)
def test_connections_wait_for_each_other(settings, extras_ms):
    flows = a_to_b(simulated("spp1", 1, count=3, **settings))
    for flow, extra_ms in zip(flows, extras_ms, strict=True):
        assert_restored(flow, 11 + extra_ms, 11 + extra_ms)


def test_spp2_s_messages_queue_at_each_switch():
    """The first takes 1 ms longer at each of three switches, and the second follows 1 ms behind."""
    result = simulated("spp2", 1, count=2, rule_ms=0.5)
    for flow, restoration_ms in zip(a_to_b(result), [17 + 3, 17 + 4], strict=True):
        assert_restored(flow, restoration_ms, restoration_ms)
    set_ms = {(e.node, e.connection): e.ms for e in result.events if e.kind == "installed"}
    assert [set_ms[node, 0] for node in "BCA"] == pytest.approx([6, 10, 15], abs=0.002)


@pytest.mark.parametrize(
    ("scheme", "restoration_ms"),
    [("ti-lfa", 4 + 5.6), ("spp1", 2.3 + 3.3 + 1 + 5.6), ("one-plus-one", -4 + 5.6)],
)
def test_each_node_entered_takes_its_time(scheme, restoration_ms):
    """Light takes no time in a node, so the carrier goes as before. B's last packet takes 0.3."""
    result = simulated(scheme, 1, node_ms=0.3)
    (flow,) = a_to_b(result)
    assert_restored(flow, restoration_ms, restoration_ms - 0.3)
    assert (flow.delay_before_ms, flow.delay_during_ms) == (4.3, 5.6)
    assert result.plan == triangle()


@pytest.mark.parametrize(
    ("scheme", "settings", "phases_ms"),
    [
        ("spp1", {"compute_ms": 2, "rule_ms": 0.5}, [1, 2, 2, 3 + 1 + 1, 5]),
        ("ti-lfa", {}, [3, 0, 0, 0, 5]),
    ],
)
def test_the_phases_add_up_to_the_restoration(scheme, settings, phases_ms):
    (flow,) = a_to_b(simulated(scheme, 0.75, **settings))
    found = list(dict(flow.phases_ms).values())
    assert found == pytest.approx(phases_ms, abs=INTERVAL_MS + 1e-3)
    assert sum(found) == pytest.approx(flow.restoration_ms)


def test_a_queue_at_the_source_hides_no_phase():
    (flow,) = a_to_b(simulated("spp1", 1, unit_mbps=4))
    assert (flow.phases_ms.news, flow.phases_ms.installation) == (2, 3 + 1)


def test_a_code_has_no_phases():
    assert [flow.phases_ms for flow in simulated("cpp", 0.5).flows] == [None, None]


def test_the_flow_that_spp2_moves_off_a_whole_direction_is_affected():
    result = simulated("spp2", 0.5, trial={"one_way": True}, bfd_ms=2)
    # B turns its traffic on to the backup 7 ms before A has a rule for it, and it takes only 5.
    (back,) = [flow for flow in result.affected if flow.source == "B"]
    assert back.lost_at_cut * INTERVAL_MS == pytest.approx(2, abs=INTERVAL_MS + 1e-3)
    assert back.interrupted and back.restoration_ms == pytest.approx(7 + 2 + 10, abs=INTERVAL_MS)
    assert len(simulated("cpp", 0.5, trial={"one_way": True}).affected) == 1
