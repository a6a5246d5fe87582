"""The capacity that a trial really used under a unit rate, and that which a scheme needs."""

from codedpath.controller.schemes import Scheme
from codedpath.planning.plan import Plan
from codedpath.planning.routing import shortest_working_km
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.result import SpanUse
from codedpath.topo.emulation.dataplane.load import SpanCounters
from codedpath.topo.network import Ends


def span_uses(backend: Backend, from_ns: int, until_ns: int) -> tuple[SpanUse, ...]:
    """Wait, and give the load between two instants. Drops count from the back end's start."""
    backend.wait(from_ns)
    before, from_ns = backend.traffic(), backend.now_ns()
    backend.wait(until_ns)
    after, deployment = backend.traffic(), backend.deployment
    seconds = (backend.now_ns() - from_ns) / 1e9 / deployment.settings.factor

    def use(hop: Ends, gain: SpanCounters) -> SpanUse:
        mbps = 8 / seconds / 1e6
        protection = gain.protection_bytes
        return SpanUse(
            source=hop[0],
            target=hop[1],
            limit_mbps=round(deployment.limits_mbps[hop], 4),
            carried_mbps=round(gain.carried_bytes * mbps, 4),
            protection_mbps=None if protection is None else round(protection * mbps, 4),
            dropped=after[hop].dropped,
        )

    return tuple(use(hop, after[hop] - before[hop]) for hop in after)


def measured_spare(deployment: Deployment, uses: tuple[SpanUse, ...]) -> float | None:
    plan, unit_mbps = deployment.plan, deployment.settings.unit_mbps
    if not unit_mbps or any(use.protection_mbps is None for use in uses):
        return None
    used = sum(plan.network.km((u.source, u.target)) * (u.protection_mbps or 0) for u in uses)
    working_km = shortest_working_km(plan.network, plan.connections)
    return round(used / (2 * working_km * unit_mbps), 4)


def symmetric_spare(scheme: Scheme, plan: Plan) -> float | None:
    """The spare capacity if a span's two directions must be equal. None unless that costs more."""
    if not scheme.spare(plan):
        return None
    units, spans = scheme.reserved_units(plan), plan.network.spans
    pairs = [(span.km, units[span.ends], units[span.ends[1], span.ends[0]]) for span in spans]
    if all(there == back for _, there, back in pairs):
        return None
    reserved_km = sum(km * max(there, back) for km, there, back in pairs)
    return round(reserved_km / shortest_working_km(plan.network, plan.connections) - 1, 12)
