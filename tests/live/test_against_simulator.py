"""At the shipped defaults, a lab restores when the simulator does."""

import pytest

from codedpath import Lab
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from tests.controller.test_triangle import AB, triangle
from tests.live.labs import SETTINGS

pytestmark = pytest.mark.live
PLAN = triangle(2)
EARLIER_MS, LATER_MS = 1, 2
"""The lab's own work may add this much. Either back end's probe may just miss an instant."""


@pytest.fixture(scope="module")
def lab():
    with Lab(PLAN, datapath=SETTINGS["datapath"]) as lab:
        yield lab


@pytest.mark.parametrize(
    ("scheme", "settings", "trial"),
    [
        ("cpp", {}, {}),
        ("spp1", {}, {}),
        ("ti-lfa", {}, {"cut_at": 1}),
        ("spp2", {"rule_ms": 0.5, "compute_ms": 1, "node_ms": 1}, {"cut_at": 0}),
    ],
)
def test_restoration_is_the_simulator_s(lab, scheme, settings, trial):
    lab.reconfigure(scheme, **settings)
    live = lab.measure(AB, **trial)
    twin = Simulator(PLAN, scheme, LabSettings(**settings)).measure(AB, **trial)
    why = live.settings.slow, live.invalid_because
    for flow, same in zip(live.flows, twin.flows, strict=True):
        assert -EARLIER_MS < flow.restoration_ms - same.restoration_ms < LATER_MS, why
        assert flow.gap_ms == pytest.approx(same.gap_ms, abs=LATER_MS), why
        assert dict(flow.phases_ms or ()) == pytest.approx(dict(same.phases_ms or ()), abs=LATER_MS)
    set_ms = [
        {(e.node, e.connection): e.ms for e in result.events if e.kind == "installed"}
        for result in (live, twin)
    ]
    assert set_ms[0] == pytest.approx(set_ms[1], abs=LATER_MS), why
