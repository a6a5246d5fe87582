"""Dedicated protection."""

from codedpath.controller.schemes.base import Outage, Scheme, is_whole
from codedpath.planning.spp.part import DedicatedPart
from codedpath.planning.spp.timing import BackupTiming


class OnePlusOne(Scheme):
    """Every packet travels on its primary and on a backup of its own."""

    name = "one-plus-one"
    description = "every packet sent twice"
    explanation = (
        "Nothing is switched. Every packet already travels on two paths, and the first copy to "
        "arrive is delivered."
    )
    colour, marker, rank = "#009E73", "^", 50
    protection = "duplicate"
    lossless = True
    backup_timing = BackupTiming
    part = DedicatedPart()

    def predict_gap_ms(self, outage: Outage) -> float | None:
        network, backup = outage.plan.network, self.backup(outage.plan, outage.connection)
        if backup is None or not is_whole(backup, outage.down):
            return None
        longer_ms = network.delay_ms(backup) - network.delay_ms(outage.primary)
        return 0.0 if outage.hitless else max(0, longer_ms)
