"""Scapy agents in a real lab."""

import re
import subprocess

import pytest

from codedpath import JobError, Lab, load_plan
from codedpath.scripts.measure.faults import NetworkChange
from tests.hosts.test_scapy_agent import SMALL, XOR, changed_copy
from tests.live.labs import SLOW, assert_perfect, lab_of, stored

pytestmark = pytest.mark.live
PLAN = load_plan(SMALL)
SPAN = PLAN.connections[0].primary[:2]
HALF = ",".join(node.name for node in PLAN.network.nodes[::2])
UNEVEN = {"arrivals": "poisson", "size_bytes": "imix", "rate_pps": 100, "background_rate_pps": 15}
WINDOWS = {"before_s": 0.12, "cut_s": 0.2, "after_s": 0.1}


@pytest.fixture(scope="module")
def lab():
    with lab_of(PLAN, agent="scapy") as running:
        yield running


def test_ping_crosses_a_cut_in_real_time(lab):
    source, (_, address) = PLAN.connections[0].ends[0], lab.addresses(0)
    words = ["ping", "-i", str(0.03 * SLOW), "-c", "20", "-w", "60", "-s", "1472", address]
    with subprocess.Popen(lab.command(source, words), stdout=subprocess.PIPE, text=True) as ping:
        said = "".join(ping.stdout.readline() for _ in range(4))
        lab.cut(*SPAN, silent=True)
        said += ping.stdout.read()
    lab.repair(*SPAN)
    assert re.findall(r"1480 bytes from .* icmp_seq=(\d+)", said) == [str(n) for n in range(1, 21)]
    assert sum(agent.counters["decoded_packets"] for agent in lab.status().agents) > 0


@pytest.mark.parametrize("scheme", ["cpp", "diversity"])
def test_half_the_hosts_on_each_agent_lose_nothing(lab, scheme):
    lab.reconfigure(scheme, agent_at=HALF, slow=2 * SLOW)
    lab.check()
    assert len({agent.pid for agent in lab.status().agents}) >= 2
    span = lab.scheme.primary(PLAN, PLAN.connections[0], SPAN[0])[:2]
    result = lab.measure(span, **UNEVEN, **WINDOWS)
    assert_perfect(result)
    assert result.agents["decoded_packets"] > 0


def test_the_probes_report_a_changed_xor(lab, tmp_path):
    lab.reconfigure("cpp", agent=changed_copy(tmp_path, XOR, "data |= mix.data"), agent_at=None)
    lab.check()
    result = lab.measure(SPAN, rate_pps=200, background_rate_pps=0, **WINDOWS)
    assert result.lost + result.wrong >= 40


def test_a_copy_that_fails_names_its_line(lab, tmp_path):
    with pytest.raises(JobError, match=r"mine.py, line \d+, failed: AttributeError"):
        lab.reconfigure("cpp", agent=changed_copy(tmp_path, XOR, "mix.date"), agent_at=None)
        lab.check()
        lab.measure(SPAN, **UNEVEN, **WINDOWS)


@pytest.mark.long
def test_cost239_loses_nothing_to_a_silent_cut_and_restores_as_soon_as_under_the_fast_agent():
    plan, worst_ms = stored("cost239-strict"), {}
    uses = [span for c in plan.connections for span in zip(c.primary, c.primary[1:], strict=False)]
    busiest = max(uses, key=lambda span: uses.count(span) + uses.count(span[::-1]))
    with Lab(plan) as lab:
        for agent in ("fast", "scapy"):
            lab.reconfigure(agent=agent)
            lab.apply(NetworkChange(controller=False))
            result = lab.measure(busiest, silent=True)
            assert_perfect(result)
            assert result.valid, result.invalid_because
            worst_ms[agent] = max(flow.restoration_ms for flow in result.affected)
    assert abs(worst_ms["scapy"] - worst_ms["fast"]) < 1
