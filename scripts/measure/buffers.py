"""What a trial's load does to the agents' buffers: whether it fits, and how long it may wait."""

import math
from collections.abc import Sequence

from codedpath.hosts.configuration import circuit
from codedpath.hosts.configuration.records import HISTORY_MS
from codedpath.hosts.configuration.wiring import Wiring
from codedpath.hosts.probes.streams import Stream
from codedpath.hosts.wire import frames
from codedpath.scripts.measure.flows import Flow
from codedpath.scripts.measure.settings import Trial
from codedpath.topo.errors import InputError


def require_room(wiring: Wiring, trial: Trial, flows: Sequence[Flow]) -> None:
    """Refuse a load of which a lossless scheme would lose some, for want of room."""
    settings = wiring.settings
    if settings.unit_mbps:
        return  # each end admits only what the buffers were sized for
    for flow in (each for each in flows if each.affected):
        end = wiring.end(flow.connection.id, flow.target)
        waiting = flow.rate_pps * end.recovery_ns / settings.ns(1000)
        too_much = (
            f"{flow.rate_pps:g} packets/s with rounds of {settings.round_ms:g} ms is more than"
        )
        cure = "Lower --rate or --round-ms."
        for group in wiring.nodes[flow.target].groups:
            if any(member.connection == flow.connection.id for member in group.members):
                fitting = frames.PART_BYTES // (frames.RECORD.size + trial.mean_size_bytes)
                in_part = min(fitting, frames.part_packets(group.slots))
                parts = math.ceil(flow.rate_pps * settings.round_ms / 1000 / in_part)
                if parts > frames.MAX_PARTS:
                    raise InputError(f"{too_much} a block holds. {cure}")
                if parts * end.recovery_ns / settings.ns(settings.round_ms) > group.max_words:
                    raise InputError(f"{too_much} an agent's code words hold. {cure}")
        if waiting > end.max_held:
            raise InputError(f"{too_much} an end holds while it waits for a lost one. {cure}")


def longest_hold_ms(wiring: Wiring, streams: Sequence[Stream]) -> float:
    """How long a probe may wait in its own end's queue, and then behind a lost one."""
    settings = wiring.settings
    held_ms = 2 * settings.patience_ns(HISTORY_MS) / settings.ns(1)
    if settings.unit_mbps is None:
        return held_ms
    offered = max((each.count * max(each.sizes) for each in streams), default=0)
    queued = min(offered, circuit.end_queue_bytes(settings.unit_mbps))
    # The smallest probes get just over half the unit rate.
    return held_ms + 2 * circuit.sending_ms(settings.unit_mbps, queued)
