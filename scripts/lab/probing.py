"""Probes on a lab's flows: network time goes in, and network time comes out."""

import math
import random
import time
from collections.abc import Sequence

from codedpath.hosts.probes.prober import Events, Stream
from codedpath.scripts.lab.blueprint import Blueprint
from codedpath.scripts.lab.runtime import Runtime
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.measure.trial import Flow

GRID_MS = 1.0
"""Phases are drawn from a grid of this step, at a random offset, so that flows share wake-ups."""


def streams_of(
    blueprint: Blueprint, flows: Sequence[Flow], start_ns: int, seconds: float, rng: random.Random
) -> list[Stream]:
    """A stream for each flow. Each starts at its own random phase, as independent senders would."""
    index, slow = blueprint.plan.network.node_index, blueprint.settings.slow
    streams, offset = [], rng.random()
    for flow in flows:
        addresses = blueprint.addresses(flow.connection)
        source, target = addresses if flow.source == flow.connection.ends[0] else addresses[::-1]
        interval_ns = round(1e9 * slow / flow.rate_pps) if flow.rate_pps else 0
        phase = rng.random()
        if flow.rate_pps:
            steps = max(1, round(1000 / flow.rate_pps / GRID_MS))
            phase = (math.floor(phase * steps) + offset) / steps
        streams.append(
            Stream(
                source=index[flow.source],
                target=index[flow.target],
                source_address=source,
                target_address=target,
                start_ns=start_ns + round(phase * interval_ns),
                interval_ns=interval_ns,
                count=math.ceil(seconds * flow.rate_pps - phase),
            )
        )
    return streams


def drain(rig: Runtime, timeout_s: float) -> bool:
    """Wait for every stream's last packet. Returns whether they all came."""
    deadline = time.monotonic() + timeout_s
    while rig.awaited_probes():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def packets_of(events: Events, zero_ns: int, slow: float) -> Packets:
    def network_us(stamps: Sequence[int]) -> tuple[int, ...]:
        return tuple(round((at_ns - zero_ns) / slow / 1000) for at_ns in stamps)

    return Packets(
        sent_us=network_us(events.sent_ns),
        arrived=tuple(events.arrived),
        arrived_us=network_us(events.arrived_ns),
        corrupted=events.corrupted,
    )
