"""What the schemes have in common that move traffic on to the plan's shared backups."""

from collections import Counter

from codedpath.controller import rules
from codedpath.controller.schemes.base import Outage, Scheme, Units, both_ways, is_whole
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.survival import spans_down
from codedpath.topo.network import Route, spans_of


class SharedBackup(Scheme):
    """Backups share capacity wherever no one failure needs them both."""

    needs_detection = True
    speed_limit = "max_backup_ms"

    def backup(self, plan: Plan, connection: Connection) -> Route | None:
        return connection.spp_backup

    def spare(self, plan: Plan) -> float | None:
        return plan.spare.spp

    def spare_units(self, plan: Plan) -> Units:
        paths = [(set(spans_of(c.primary)), self.backup(plan, c)) for c in plan.connections]
        units: Units = Counter()
        failures = [*([span.key] for span in plan.network.spans), *(r.spans for r in plan.risks)]
        for down in (spans_down(plan, spans) for spans in failures):
            units |= both_ways(
                backup
                for primary, backup in paths
                if backup and primary & down and is_whole(backup, down)
            )
        return units

    def predict_gap_ms(self, outage: Outage) -> float | None:
        backup = self.backup(outage.plan, outage.connection)
        if backup is None or not is_whole(backup, outage.down):
            return None
        backup = rules.oriented(backup, outage.primary[0])
        travel_ms = outage.plan.network.delay_ms(backup)
        return outage.gap_ms(self._departure_ms(outage, backup) + travel_ms)

    def _departure_ms(self, outage: Outage, backup: Route) -> float:
        """How long after detection the first packet that gets through enters the backup."""
        raise NotImplementedError
