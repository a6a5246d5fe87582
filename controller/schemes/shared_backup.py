"""What the schemes have in common that move traffic on to the plan's shared backups."""

from codedpath.controller import rules
from codedpath.controller.schemes.base import Outage, Scheme, is_whole
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.spp.part import SppPart
from codedpath.topo.network import Route


class SharedBackup(Scheme):
    """Backups share capacity wherever no one failure needs them both."""

    needs_detection = True
    part = SppPart()
    speed_limit = "max_restoration_ms"

    def backup(self, plan: Plan, connection: Connection) -> Route | None:
        own = (
            plan.backups.get(self.backup_timing.name)
            if plan.backups and self.backup_timing
            else None
        )
        return own.get(connection.id) if own else connection.spp_backup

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
