"""Counting packets while the probes run on."""

from hypothesis import given, settings
from hypothesis import strategies as st

from codedpath.scripts.simulation.probes import Events
from codedpath.scripts.web.flow_history import FlowHistory, PacketCounts


def test_a_packet_on_its_way_is_not_lost_and_a_late_one_is_put_right():
    counts = PacketCounts()
    history = FlowHistory(counts, patience_ns=100)
    history.add(Events(sent_ns=[0, 10]), 50)
    assert (counts, history.down) == (PacketCounts(), False)
    history.add(Events(), 105)
    assert (counts, history.down) == (PacketCounts(lost=1), True)
    history.add(Events(arrived=[0, 1], arrived_ns=[106, 107]), 110)
    assert (counts, history.down) == (PacketCounts(delivered=2), False)


def test_repeats_reordering_and_damage_count_as_wrong():
    counts = PacketCounts()
    FlowHistory(counts, 100).add(Events([0, 1, 2], [0, 2, 2, 1], [5, 6, 7, 8], corrupted=1), 9)
    assert counts == PacketCounts(delivered=3, wrong=3)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.none() | st.integers(0, 90), min_size=1, max_size=60), st.integers(1, 200))
def test_counts_and_records_do_not_depend_on_when_news_is_taken(delays, step):
    counts = PacketCounts()
    history = FlowHistory(counts, patience_ns=30_000)
    arrivals = sorted((10 * n + delay, n) for n, delay in enumerate(delays) if delay is not None)
    for start in range(0, 1000, step):
        now = range(start, start + step)
        sent = [10_000 * n for n in range(len(delays)) if 10 * n in now]
        come = [(at, n) for at, n in arrivals if at in now]
        news = Events(sent, [n for _, n in come], [1000 * at for at, _ in come])
        history.add(news, 1000 * now.stop)
    assert (counts.delivered, counts.lost) == (len(arrivals), delays.count(None))
    history.forget(20_000)
    arrived_ns = [at for _, at in history.judged(50_000)]
    assert arrived_ns == [d if d is None else 1000 * (10 * n + d) for n, d in enumerate(delays)][5:]


def test_an_hour_keeps_only_the_recent_packets():
    counts = PacketCounts()
    history = FlowHistory(counts, patience_ns=1)
    for second in range(3600):
        history.add(Events([second], [second], [second]), second)
        history.forget(second - 10)
    assert counts == PacketCounts(delivered=3600)
    assert sum(len(kept) for kept in vars(history).values() if isinstance(kept, list)) == 2 * 11
