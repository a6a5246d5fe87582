"""The controller under stock Ryu. Run it by name, after scripts/setup-ryu.sh:

sudo scripts/test.sh tests/install/stock_ryu.py
"""

import os
from pathlib import Path

import networkx as nx
import pytest

from codedpath import make_plan
from codedpath.scripts.measure.faults import NetworkChange
from tests.controller.apps import EXAMPLE
from tests.live.labs import lab_of

pytestmark = pytest.mark.live
MANAGER = os.environ.get("CODEDPATH_TEST_RYU_MANAGER", "/opt/codedpath-ryu/bin/ryu-manager")


@pytest.fixture(scope="module")
def lab():
    ring = nx.cycle_graph("ABCD")
    nx.set_edge_attributes(ring, 400, "km")
    with lab_of(make_plan(ring, time_limit_s=2), ryu_manager=MANAGER) as lab:
        yield lab


def test_the_controller_is_ryu_on_its_own_python(lab):
    process = Path(f"/proc/{lab.status().controller_pid}")
    assert MANAGER in (process / "cmdline").read_text().split("\0")
    assert (process / "exe").resolve().name == "python3.9"


@pytest.mark.parametrize("scheme", ["cpp", "spp1", "spp2", "fast-failover"])
def test_each_scheme_recovers(lab, scheme):
    lab.reconfigure(scheme)
    lab.check()
    result = lab.measure(("A", "B"), before_s=0.2, cut_s=0.5, after_s=0.2)
    assert result.affected and all(flow.gap_ms is not None for flow in result.affected)
    assert result.timeline.port_status_ms is not None
    assert (result.timeline.flows_installed_ms is not None) == scheme.startswith("spp")
    if scheme == "cpp":
        assert result.lost == result.wrong == 0


def test_a_new_controller_takes_over(lab):
    lab.reconfigure("spp1")
    lab.apply(NetworkChange(controller=False))
    lab.apply(NetworkChange(controller=True))
    result = lab.measure(("A", "B"), before_s=0.2, cut_s=0.5, after_s=0.2)
    assert result.lost and all(flow.gap_ms is not None for flow in result.affected)


def test_the_example_app_reroutes(lab):
    lab.reconfigure(f"app:{EXAMPLE}")
    result = lab.measure(("A", "B"), rate_pps=200, before_s=0.1, cut_s=0.5, after_s=0.1)
    assert result.affected and all(flow.gap_ms is not None for flow in result.affected)
