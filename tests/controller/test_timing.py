"""The modelled control plane and the predicted gaps, against sums worked out beforehand.

In the butterfly a primary takes 3 ms, and each of the backup's three spans 1.5 ms.
"""

import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.controller.signalling import Signalling
from codedpath.scripts.benchmarks.butterfly import butterfly
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.prediction import predicted_gap_ms
from codedpath.scripts.measure.trial import Cut, LabSettings, Trial, flows_of

PLAN = butterfly()
INDEX = PLAN.network.node_index


def drawn(scheme, **settings):
    return deploy(PLAN, scheme_named(scheme), LabSettings(controller_at="West", **settings))


@pytest.mark.parametrize(
    ("scheme", "settings", "ready_ms"),
    [
        ("spp1", {}, {"A1": 4, "West": 2.5, "East": 4, "A2": 5.5}),
        ("spp2", {}, {"A1": 4, "West": 6.5, "East": 9, "A2": 11.5}),
        (
            "spp2",
            {"control_delay": False, "x_ms": 10},
            {"A1": 10, "West": 20, "East": 30, "A2": 40},
        ),
        ("spp1", {"control_delay": False, "x_ms": 0}, {"A1": 0, "West": 0, "East": 0, "A2": 0}),
    ],
)
def test_when_each_switch_is_configured(scheme, settings, ready_ms):
    signalling = Signalling(drawn(scheme, **settings).program)
    for end in ("A1", "A2"):
        assert signalling.on_port(0, INDEX[end], 0, False)
    assert not signalling.on_port(0, INDEX["A1"], 0, False)
    changes = signalling.due(100)
    assert {c.switch: c.at_ms for c in changes} == {INDEX[n]: ms for n, ms in ready_ms.items()}
    assert signalling.deadline_ms is None


@pytest.mark.parametrize(
    ("scheme", "silent", "bfd_ms", "gaps_ms"),
    [
        ("cpp", True, None, [9.5, 9.5]),
        ("one-plus-one", True, None, [1.5, 1.5]),
        ("fast-failover", False, None, [4.5, 4.5]),
        ("spp1", False, None, [8.5, 10]),
        ("spp2", False, None, [11.5, 16]),
        ("spp1", True, 10, [33.5, 35]),
        ("spp1", True, None, [None, None]),
        ("none", False, None, [None, None]),
    ],
)
def test_predicted_gaps(scheme, silent, bfd_ms, gaps_ms):
    deployment, cut = (
        drawn(scheme, bfd_ms=bfd_ms, round_ms=5),
        Cut(ends=("A1", "A2"), silent=silent),
    )
    given = deployment, scheme_named(scheme), [cut]
    predicted = [predicted_gap_ms(*given, flow) for flow in flows_of(PLAN, Trial(), cut)]
    assert predicted == [*gaps_ms, None, None, None, None]
