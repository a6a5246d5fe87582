"""Spans with limits, and a lab that is offered more than it can carry."""

import sys

import pytest

from codedpath.scripts.benchmarks.butterfly import butterfly
from tests.live.labs import OPTIONS, SLOW, codedpath, lab_of, start, status_of

pytestmark = pytest.mark.live

UNEVEN = {
    "arrivals": "poisson",
    "size_bytes": "imix",
    "before_s": 0.2,
    "cut_s": 0.4,
    "after_s": 0.1,
}
FLOOD = """
import socket, sys, time
sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
for _ in range(300):
    sender.sendto(bytes(1000), ("10.64.0.2", 5003))
    time.sleep(0.001 * float(sys.argv[1]))
time.sleep(0.5 * float(sys.argv[1]))
"""
DEAF = """
import socket, sys
deaf = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
deaf.bind(("10.64.0.2", 5003))
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def lab():
    with lab_of(butterfly(), unit_mbps=1, round_ms=12, slow=3 * SLOW) as running:
        yield running


def test_the_tree_carries_a_whole_group_within_its_limit(lab):
    result = lab.measure(("A1", "A2"), load=0.8, **UNEVEN)
    trunk = next(use for use in result.spans if (use.source, use.target) == ("West", "East"))
    assert (result.lost, result.wrong, sum(use.dropped for use in result.spans)) == (0, 0, 0)
    assert 0.7 < trunk.carried_mbps < trunk.limit_mbps == pytest.approx(1.3, abs=0.05)
    # The tree is 2,100 km long, and the primaries 1,800.
    assert result.measured_spare == pytest.approx(2100 / 1800, rel=0.25)


def test_a_flow_over_its_rate_drops_only_its_own_packets(lab):
    rates = {"rate_pps": 600, "background_rate_pps": 50, "size_bytes": 1000}
    result = lab.measure(("A1", "A2"), **UNEVEN | rates)
    assert all(flow.lost == flow.shaped > 0 for flow in result.affected)
    assert not any(flow.lost for flow in result.flows if not flow.affected)
    assert not any(result.health.drops.values())
    assert len(lab.status().rates) == 2 * len(lab.plan.network.spans)


def test_loss_in_a_program_s_own_socket_is_not_blamed_on_the_scheme(name, plan_file):
    codedpath("up", plan_file, "--lab", name, *OPTIONS)
    python = ["--lab", name, "--", sys.executable, "-c"]
    with start("exec", "A2", *python, DEAF, stdin=-1) as receiver:
        receiver.stdout.readline()
        warning = codedpath("exec", "A1", *python, FLOOD, SLOW).stderr
        receiver.stdin.close()
    assert "could not carry" in warning and "receiving programs" in warning
    assert status_of(name)["drops"]["receiving programs"] > 200
