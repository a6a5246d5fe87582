"""One group of three connections, live: what the code sends, and what it survives."""

import re
import threading
import time
from collections import defaultdict

import pytest

from codedpath.hosts.probes import prober as probe
from codedpath.hosts.wire.frames import RECORD, summarise, terms
from codedpath.scripts.benchmarks.butterfly import butterfly
from codedpath.scripts.lab.capture import capture
from codedpath.topo.linux.children import run
from tests.live.labs import SHORT, SLOW, assert_perfect, lab_of, stored

pytestmark = pytest.mark.live
PRIMARY, TRUNK = ("A1", "A2"), ("West", "East")
BUSY = {"rate_pps": 200, "background_rate_pps": 200}


@pytest.fixture(scope="module")
def group():
    with lab_of(butterfly(), agent_processes=8) as lab:
        yield lab


@pytest.fixture
def lab(group):
    for span in group.status().spans:
        group.repair(*span.ends)
    group.reconfigure("cpp", round_ms=5, ambulance=False, hitless=False, bfd_ms=None)
    group.check()
    return group


def appctl(lab, *words):
    (control,) = lab.home.folder.glob("ovs-vswitchd.*.ctl")
    return run(["ovs-appctl", "-t", str(control), *words])


def test_each_host_can_have_a_process_of_its_own(lab):
    assert len({agent.pid for agent in lab.status().agents}) == 8
    assert_perfect(lab.measure(PRIMARY, **SHORT | BUSY))


@pytest.mark.parametrize("span", [TRUNK, ("A1", "West")])
def test_a_tree_span_carries_one_block_a_round_each_way(lab, span):
    # Rounds so long, and a timetable so slack, that a busy machine makes few sums late.
    lab.reconfigure(round_ms=50)
    load = {"background_rate_pps": 100, "size_bytes": 1000, "before_s": 2, "after_s": 0}
    sender = threading.Thread(target=lab.measure, args=(None,), kwargs=load)
    sender.start()
    time.sleep(SLOW)
    frames, missed = capture(lab, span, 1.5 * SLOW)
    sender.join()
    rounds = defaultdict(list)
    for _, frame in frames:
        for each in summarise(frame):
            assert each.kind == "coded"
            rounds[each.lane, each.round].append(each)
    assert not missed
    assert len(rounds) >= 40
    within = 0
    for sums in rounds.values():
        longest = max(index + 1 for each in sums for _, index, _ in terms(6, each.bitmap))
        block = longest * (1000 + RECORD.size)
        assert all(each.payload_bytes <= block for each in sums)
        within += sum(each.payload_bytes for each in sums) <= block
    # Only a round with a late input may have a second sum.
    print(f"{within} of {len(rounds)} rounds stayed within one block")
    assert within > 2 / 3 * len(rounds)
    if span == TRUNK:
        # All six ends' blocks are in it. Sent side by side, they would take six times the room.
        assert sum(sums[0].blocks == 0b111111 for sums in rounds.values()) > 0.5 * len(rounds)


def test_cutting_a_primary_and_its_tree_path_loses_packets_but_delivers_nothing_wrong(lab):
    lab.cut(*TRUNK)
    result = lab.measure(PRIMARY, **SHORT | BUSY)
    assert all(flow.lost >= 99 for flow in result.affected)
    assert result.wrong == 0
    assert not any(flow.lost for flow in result.flows if not flow.affected)
    lab.repair(*TRUNK)
    assert_perfect(lab.measure(PRIMARY, **SHORT | BUSY))


def test_two_cut_primaries_of_one_group_deliver_nothing_wrong(lab):
    lab.cut("B1", "B2")
    result = lab.measure(PRIMARY, **SHORT | BUSY)
    assert result.lost > 0
    assert result.wrong == 0


def test_an_ambulance_takes_the_tree_and_loses_nothing(lab):
    lab.reconfigure(ambulance=True)
    lab.check()
    result = lab.measure(PRIMARY, silent=True, **SHORT | BUSY)
    assert_perfect(result)
    assert result.agents["ambulance_frames"] > 0


def test_hitless_delivery_holds_every_packet_for_the_stated_time(lab):
    lab.reconfigure(hitless=True)
    lab.check()
    result = lab.measure(PRIMARY, **SHORT | BUSY)
    assert_perfect(result)
    for flow in result.flows:
        held_us = 1000 * lab.deployment.wiring.hitless_delay_ms(flow.connection, flow.target)
        delays_us = [
            at - flow.packets.sent_us[n] for n, at in flow.packets.first_arrivals().items()
        ]
        assert min(delays_us) >= held_us - 1 > 1000 * flow.path_delay_ms


def test_no_packet_outruns_its_fibre(lab):
    for flow in lab.measure(None, **SHORT | BUSY).flows:
        delays_us = [
            at - flow.packets.sent_us[n] for n, at in flow.packets.first_arrivals().items()
        ]
        assert min(delays_us) >= 3000


@pytest.mark.parametrize("node", ["A1", "West"])
def test_protection_returns_after_an_agent_restarts(lab, node):
    lab.runtime.restart_agent(node)
    lab.check()
    assert_perfect(lab.measure(PRIMARY, **SHORT | BUSY))


def test_spp_sees_a_silent_cut_only_with_bfd(lab):
    lab.reconfigure("spp1", bfd_ms=0)
    lab.check()
    blind = lab.measure(PRIMARY, silent=True, **SHORT)
    assert all(flow.gap_ms is None for flow in blind.affected)
    lab.reconfigure(bfd_ms=100)
    lab.check()
    # No session is still at the pace of its start, which would slow the baseline down.
    assert re.findall(r"RX Interval: Approx (\d+)", appctl(lab, "bfd/show")) == 20 * [
        f"{100 * SLOW:.0f}"
    ]
    result = lab.measure(PRIMARY, silent=True, before_s=0.2, cut_s=1.2, after_s=0)
    # BFD waits three intervals from its last message, which was at most one interval old.
    assert all(flow.gap_ms > 190 for flow in result.affected)
    assert result.timeline.carrier_down_ms is None


def test_switches_report_each_cut_without_being_set_up_again(lab):
    def set_ups():
        return appctl(lab, "coverage/read-counter", "bridge_reconfigure")

    lab.reconfigure("spp1")
    lab.check()
    before = set_ups()
    for _ in range(2):
        result = lab.measure(PRIMARY, before_s=0.1, cut_s=1.1, after_s=0.1)
        assert result.timeline.port_status_ms is not None
    assert set_ups() == before


def test_probes_beyond_what_may_wait_unread_are_all_counted(lab):
    result = lab.measure(None, background_rate_pps=1000, size_bytes=48, before_s=4.5, after_s=0)
    assert_perfect(result)
    assert min(flow.sent for flow in result.flows) > probe._MOST_UNREAD // 8


def test_an_overloaded_run_is_marked_invalid_with_advice(lab):
    load = {"rate_pps": 100_000, "background_rate_pps": 100_000, "size_bytes": 48}
    result = lab.measure(PRIMARY, before_s=0.1, cut_s=0.1, after_s=0, **load)
    assert not result.valid
    assert result.invalid_because
    assert "--slow" in result.advice


@pytest.mark.long
def test_ten_minutes_of_cuts_lose_nothing_and_memory_stays_flat():
    with lab_of(stored("cost239-extended")) as lab:
        spans, memory_kb = lab.plan.network.spans, []
        for seed in range(200):
            span = spans[seed % len(spans)].ends
            kind = {"silent": seed % 3 == 1, "one_way": seed % 3 == 2}
            assert_perfect(lab.measure(span, before_s=1, cut_s=1, after_s=1, seed=seed, **kind))
            memory_kb.append(sum({a.pid: a.memory_kb for a in lab.status().agents}.values()))
    print("The agents' memory in kB, each minute:", memory_kb[19::20])
    assert max(memory_kb[100:]) < 1.05 * max(memory_kb[:100])
