"""The rules in Open vSwitch itself, and the figures that tell when a process ran late."""

import os
import signal
import time
from pathlib import Path

import pytest

from codedpath.scripts.lab.flows import flow_table
from codedpath.scripts.measure.faults import NetworkChange
from tests.live.labs import lab_of, stored

pytestmark = pytest.mark.live
PLAN = stored("cost239-all")
TRIAL = {"before_s": 0.1, "cut_s": 0.4, "after_s": 0.1, "rate_pps": 100, "background_rate_pps": 0}


@pytest.fixture(scope="module")
def lab():
    with lab_of(PLAN, "spp1") as lab:
        yield lab


@pytest.mark.parametrize("part", ["controller", "switches"])
def test_a_stopped_process_shows_as_lateness(lab, part):
    pid = lab.status().controller_pid
    if part == "switches":
        pid = int(Path(lab.home.folder, "ovs-vswitchd.pid").read_text())
    before = lab.snapshot().loads[part]
    lab.watch(5_000_000)
    time.sleep(0.2)
    os.kill(pid, signal.SIGSTOP)
    try:
        time.sleep(0.4)
    finally:
        os.kill(pid, signal.SIGCONT)
    lab.watch(0)
    late = lab.snapshot().loads[part] - before
    assert late.quantile_ms(1) >= 390
    assert late.late.total() >= 100, "a stall counts for every beat that it held up"


@pytest.mark.parametrize("scheme", ["p-cycle", "ti-lfa"])
def test_labels_carry_every_flow_round_a_cut_with_the_controller_dead(lab, scheme):
    lab.reconfigure(scheme)
    lab.apply(NetworkChange(controller=False))
    span = PLAN.busiest_span()
    result = lab.measure(span, **TRIAL)
    assert result.affected and all(f.corrupted == f.duplicated == 0 for f in result.flows)
    assert all(flow.gap_ms is not None and flow.lost < flow.sent / 2 for flow in result.affected)
    kinds = {entry.kind for entry in flow_table(lab, span[0])}
    assert kinds == {"primary", "backup", "tunnel"}
