"""OpenFlow fast-failover groups that turn frames back to their source and on to the backup."""

from collections.abc import Sequence

from codedpath.controller import rules
from codedpath.controller.program import Rule
from codedpath.controller.schemes.base import Outage
from codedpath.controller.schemes.shared_backup import SharedBackup
from codedpath.hosts.configuration.records import Lane
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.spp.timing import CrankbackTiming
from codedpath.topo.network import Ends, Route, span_key, spans_of


class FastFailover(SharedBackup):
    """Crankback uses the primary's own idle way back, so it needs no more capacity than SPP."""

    name = "fast-failover"
    description = "OpenFlow fast failover"
    explanation = (
        "The switch beside the cut turns packets back to their source, which sends them along "
        "the backup. Packets are lost until it notices the cut."
    )
    colour, marker, rank = "#CC79A7", "v", 60
    backup_timing = CrankbackTiming

    def rules(self, plan: Plan, lane: Lane) -> Sequence[Rule]:
        assert lane.connection is not None
        backup = self.backup(plan, plan.connection_by_id[lane.connection])
        if backup is None:
            return super().rules(plan, lane)
        return rules.with_crankback(plan.network, lane, backup)

    def recovery_route(
        self, plan: Plan, connection: Connection, primary: Route, span: Ends
    ) -> Route | None:
        backup = super().recovery_route(plan, connection, primary, span)
        hop = spans_of(primary).index(span_key(*span))
        return backup and primary[:hop] + primary[hop:0:-1] + backup

    def _departure_ms(self, outage: Outage, backup: Route) -> float:
        return outage.echo_ms + outage.head_ms
