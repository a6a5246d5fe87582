"""Under a unit rate: each span's limit, and the capacity that a trial really used."""

from collections.abc import Mapping

from codedpath.planning.routing import shortest_working_km
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.result import SpanUse
from codedpath.topo.emulation.dataplane.load import SpanCounters
from codedpath.topo.network import Ends


def span_uses(
    deployment: Deployment, traffic: Mapping[Ends, SpanCounters], seconds: float
) -> tuple[SpanUse, ...]:
    """From what each direction carried in that much network time. Empty without a unit rate."""

    def mbps(count: int) -> float:
        return round(count * 8 / seconds / 1e6, 4)

    return tuple(
        SpanUse(
            source=ends[0],
            target=ends[1],
            limit_mbps=round(deployment.limits_mbps[ends], 4),
            carried_mbps=mbps(each.carried_bytes),
            protection_mbps=None if each.protection_bytes is None else mbps(each.protection_bytes),
            dropped=each.dropped,
        )
        for ends, each in traffic.items()
        if deployment.limits_mbps
    )


def measured_spare(deployment: Deployment, uses: tuple[SpanUse, ...]) -> float | None:
    plan, unit_mbps = deployment.plan, deployment.settings.unit_mbps
    if not unit_mbps or any(use.protection_mbps is None for use in uses):
        return None
    used = sum(plan.network.km((u.source, u.target)) * (u.protection_mbps or 0) for u in uses)
    working_km = shortest_working_km(plan.network, plan.connections)
    return round(used / (2 * working_km * unit_mbps), 4)
