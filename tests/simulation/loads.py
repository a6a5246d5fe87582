"""Probes on every flow of a simulator, and the verdict on what arrived."""

import random

from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator


def with_long_rounds(plan, scheme="cpp", **settings):
    """A simulator with rounds of 5 ms, in which 200 packets/s is one packet a round."""
    return Simulator(plan, scheme, LabSettings(round_ms=5, **settings))


def load(simulator, seconds, rate_pps=200, sizes=200, connections=None, seed=0):
    """Streams by (connection, source). `rate_pps` may be a function of the same two."""
    rng = random.Random(seed)
    return {
        (connection.id, source): simulator.probe(
            connection.id,
            source,
            rate_pps(connection.id, source) if callable(rate_pps) else rate_pps,
            size_bytes=sizes,
            phase=rng.random(),
            seconds=seconds,
        )
        for connection in simulator.plan.connections
        if connections is None or connection.id in connections
        for source in connection.ends
    }


def finish(simulator, streams, limit_ms=3000):
    """Run to the end, check that nothing came wrong, twice or out of order, and give the events."""
    simulator.drain(simulator.wiring.settings.patience_ns(limit_ms) / 1e6)
    simulator.advance_to(simulator.now_ms + 100)  # for any repeat that is still on its way
    events = {flow: stream.take() for flow, stream in streams.items()}
    for flow, each in events.items():
        assert each.corrupted == 0, flow
        assert each.arrived == sorted(set(each.arrived)), flow
    assert simulator.take_deliveries() == []
    assert simulator.counters()["malformed_frames"] == 0
    return events


def lost(events):
    """The flows that lost packets, with how many."""
    counts = {flow: len(each.sent_ns) - len(each.arrived) for flow, each in events.items()}
    return {flow: count for flow, count in counts.items() if count}


def delays_ms(events, start_ms=0, end_ms=float("inf")):
    """The delays of one flow's packets that were sent in a stretch of time."""
    return [
        (at_ns - events.sent_ns[number]) / 1e6
        for number, at_ns in zip(events.arrived, events.arrived_ns, strict=True)
        if start_ms <= events.sent_ns[number] / 1e6 < end_ms
    ]
