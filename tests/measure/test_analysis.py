"""The definitions of loss, gap and restoration, on packet records whose answers are known."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from codedpath.planning.plan import Connection
from codedpath.scripts.measure.analysis import analyse_flow
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.measure.trial import Flow

SENT_MS = range(-49, 150, 5)
"""Forty packets at 200 a second. The cut is at 0 and the repair at 100."""


def analysed(arrivals, *, sent_ms=SENT_MS, affected=True, repair_ms=100, corrupted=0):
    """`arrivals` are (packet number, ms), and the primary takes 2 ms."""
    arrivals = sorted(arrivals, key=lambda arrival: arrival[1])
    connection = Connection(id=7, ends=("A", "B"), primary=("A", "B"))
    return analyse_flow(
        Flow(connection=connection, primary=("B", "A"), rate_pps=200, affected=affected),
        Packets(
            sent_us=[round(at * 1000) for at in sent_ms],
            arrived=[number for number, _ in arrivals],
            arrived_us=[round(at * 1000) for _, at in arrivals],
            corrupted=corrupted,
        ),
        repair_us=None if repair_ms is None else repair_ms * 1000,
        path_delay_ms=2,
        predicted_gap_ms=None,
    )


def delayed(delay_ms, sent_ms=SENT_MS):
    """Arrivals for a function from the time of sending to the delay, or None for a loss."""
    return [(n, at + delay_ms(at)) for n, at in enumerate(sent_ms) if delay_ms(at) is not None]


def rerouted(at):
    return None if 0 <= at < 20 else 4 if 0 <= at < 100 else 2


def test_an_undisturbed_flow_has_no_gap_and_no_restoration():
    flow = analysed(delayed(lambda at: 2), affected=False, repair_ms=None)
    assert (flow.connection, flow.source, flow.target) == (7, "B", "A")
    assert (flow.sent, flow.lost, flow.duplicated, flow.reordered) == (40, 0, 0, 0)
    assert (flow.gap_ms, flow.restoration_ms, flow.longest_pause_ms) == (0, None, 0)


def test_rerouting_loses_the_packets_sent_before_the_backup_is_ready():
    flow = analysed(delayed(rerouted))
    # The last delivery is at -2, and the next is of the packet sent at 21, at 25.
    assert (flow.lost, flow.gap_ms, flow.restoration_ms) == (4, 22, 25)
    assert (flow.delay_before_ms, flow.delay_during_ms, flow.delay_after_ms) == (2, 4, 2)


def test_decoding_pauses_without_losing():
    flow = analysed(delayed(lambda at: 2 if at < 0 else 14))
    assert (flow.lost, flow.gap_ms, flow.restoration_ms) == (0, 12, 15)


def test_packets_already_past_the_cut_do_not_count_as_recovery():
    flow = analysed(delayed(lambda at: None if 0 <= at < 30 else 12))
    # Deliveries go on until 8, and start again at 43.
    assert (flow.lost, flow.gap_ms, flow.restoration_ms) == (6, 30, 43)


def test_a_flow_that_only_the_repair_brings_back_has_no_time():
    flow = analysed(delayed(lambda at: None if 0 <= at < 100 else 2))
    assert (flow.lost, flow.lost_at_repair) == (20, 0)
    assert (flow.gap_ms, flow.restoration_ms, flow.delay_during_ms) == (None, None, None)
    assert flow.longest_pause_ms == 100


def test_a_flow_with_no_deliveries_lost_everything():
    flow = analysed([])
    assert (flow.lost, flow.gap_ms, flow.longest_pause_ms) == (40, None, None)


def test_loss_long_before_the_cut_is_not_the_gap():
    flow = analysed(delayed(lambda at: None if -44 <= at < -10 else rerouted(at)))
    assert (flow.gap_ms, flow.restoration_ms, flow.longest_pause_ms) == (22, 25, 35)


def test_a_later_pause_without_loss_is_not_the_gap():
    flow = analysed(delayed(lambda at: 88 - at if 51 <= at < 85 else rerouted(at)))
    assert (flow.gap_ms, flow.restoration_ms) == (22, 25) and flow.longest_pause_ms > 30


def test_loss_at_the_repair_is_told_apart():
    flow = analysed(delayed(lambda at: None if 100 <= at < 115 else rerouted(at)))
    assert (flow.lost, flow.lost_at_repair, flow.gap_ms) == (7, 3, 22)


def test_a_duplicate_is_counted_and_does_not_shorten_the_gap():
    flow = analysed([*delayed(rerouted), (9, 10), (9, 12)])
    assert (flow.duplicated, flow.reordered, flow.lost, flow.gap_ms) == (2, 0, 4, 22)


def test_only_the_overtaken_packet_is_reordered():
    flow = analysed(delayed(lambda at: 18 if at == -39 else 2), corrupted=3)
    assert (flow.reordered, flow.lost, flow.corrupted) == (1, 0, 3)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(outage_ms=st.integers(6, 80), phase_us=st.integers(0, 4999))
def test_times_are_right_to_within_one_sending_interval(outage_ms, phase_us):
    sent_ms = [at + phase_us / 1000 for at in SENT_MS]
    arrivals = delayed(lambda at: None if 0 <= at < outage_ms else 2, sent_ms)
    flow = analysed(arrivals, sent_ms=sent_ms)
    assert flow.gap_ms == 5 * flow.lost
    assert abs(flow.gap_ms - outage_ms) < 5
    assert 0 <= flow.restoration_ms - (outage_ms + 2) < 5


def test_the_gap_is_unbiased_over_the_probes_phase():
    gaps = []
    for phase in range(10):
        sent_ms = [at + phase / 2 for at in SENT_MS]
        arrivals = delayed(lambda at: None if 0 <= at < 17 else 2, sent_ms)
        gaps.append(analysed(arrivals, sent_ms=sent_ms).gap_ms)
    assert sum(gaps) / len(gaps) == 17


@pytest.mark.parametrize(("arrived", "arrived_us"), [([1], [5]), ([-1], [5]), ([0], [])])
def test_records_that_contradict_themselves_are_refused(arrived, arrived_us):
    with pytest.raises(ValidationError):
        Packets(sent_us=[0], arrived=arrived, arrived_us=arrived_us)
