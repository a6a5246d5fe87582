"""Probes on a network's flows: network time goes in, and network time comes out."""

import math
import random
from array import array
from collections.abc import Sequence
from itertools import accumulate, count, pairwise, takewhile

from codedpath.hosts.probes.streams import Events, Stream
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.flows import Flow
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.measure.settings import IMIX, Trial

GRID_MS = 1.0
"""Phases are drawn from a grid of this step, at a random offset, so that flows share wake-ups."""
LEAST_PHASES = 10
"""The grid is finer where an interval would hold fewer steps than this."""
_POLL_NS = 5_000_000


def streams_of(
    deployment: Deployment, flows: Sequence[Flow], trial: Trial, start_ns: int, rng: random.Random
) -> list[Stream]:
    """A stream for each flow. Each starts at its own random phase, as independent senders would."""
    index, slow = deployment.plan.network.node_index, deployment.settings.factor
    streams, offset = [], rng.random()
    for flow in flows:
        addresses = dict(
            zip(flow.connection.ends, deployment.addresses(flow.connection), strict=True)
        )
        interval_ns = round(1e9 * slow / flow.rate_pps) if flow.rate_pps else 0
        intervals = trial.duration_s * flow.rate_pps
        steps = max(LEAST_PHASES, round(interval_ns / slow / 1e6 / GRID_MS))
        phase = (math.floor(rng.random() * steps) + offset) / steps
        packets, gaps = math.ceil(intervals - phase), [1.0]
        if trial.arrivals == "poisson" and (times := _poisson(intervals, rng)):
            phase, packets = times[0], len(times)
            gaps = [later - earlier for earlier, later in pairwise(times)] or gaps
        elif trial.arrivals == "poisson":
            packets = 0
        if trial.size_bytes == "imix":
            sizes = rng.choices(list(IMIX), list(IMIX.values()), k=max(packets, 12))
        else:
            sizes = [trial.size_bytes]
        streams.append(
            Stream(
                source=index[flow.source],
                target=index[flow.target],
                source_address=addresses[flow.source],
                target_address=addresses[flow.target],
                start_ns=start_ns + round(phase * interval_ns),
                interval_ns=interval_ns,
                count=packets,
                gaps=array("d", gaps),
                sizes=array("H", sizes),
            )
        )
    return streams


def _poisson(end: float, rng: random.Random) -> list[float]:
    """The times before `end` of a Poisson process with one arrival in each unit of time."""
    times = accumulate(rng.expovariate(1) for _ in count())
    return list(takewhile(lambda time: time < end, times))


def drain(backend: Backend, limit_ms: float) -> bool:
    """Wait for every stream's last packet. Returns whether they all came."""
    until_ns = backend.now_ns() + round(limit_ms * backend.deployment.settings.factor * 1e6)
    while backend.probes.awaited():
        if backend.now_ns() > until_ns:
            return False
        backend.wait(backend.now_ns() + _POLL_NS)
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
