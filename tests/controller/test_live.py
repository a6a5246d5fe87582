"""The rules in Open vSwitch itself, and the figures that tell when a process ran late."""

import pytest

from codedpath.scripts.lab.flows import flow_table
from tests.live.labs import lab_of, stored

pytestmark = pytest.mark.live
PLAN = stored("cost239-all")
TRIAL = {"before_s": 0.1, "cut_s": 0.3, "after_s": 0.1, "background_rate_pps": 0}


@pytest.fixture(scope="module")
def lab():
    with lab_of(PLAN, "p-cycle") as lab:
        yield lab


@pytest.mark.parametrize("scheme", ["p-cycle", "ti-lfa"])
def test_labels_carry_every_flow_round_a_cut_with_the_controller_dead(lab, scheme):
    lab.reconfigure(scheme)
    lab.rig.stop_controller()
    span = PLAN.busiest_span()
    result = lab.measure(span, **TRIAL)
    assert result.affected and result.wrong == 0
    assert all(flow.gap_ms is not None and flow.lost < flow.sent / 2 for flow in result.affected)
    kinds = {entry.kind for entry in flow_table(lab, span[0])}
    assert kinds == {"primary", "backup", "tunnel"}
