"""Dedicated protection."""

from codedpath.controller.schemes.base import Outage, Scheme, Units, both_ways, is_whole
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.routing import one_plus_one_path
from codedpath.topo.network import Route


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

    def backup(self, plan: Plan, connection: Connection) -> Route | None:
        return self.once(plan, _backups)[connection.primary]

    def spare(self, plan: Plan) -> float | None:
        return plan.spare.one_plus_one

    def spare_units(self, plan: Plan) -> Units:
        return both_ways(self.backup(plan, connection) or () for connection in plan.connections)

    def predict_gap_ms(self, outage: Outage) -> float | None:
        network, backup = outage.plan.network, self.backup(outage.plan, outage.connection)
        if backup is None or not is_whole(backup, outage.down):
            return None
        longer_ms = network.delay_ms(backup) - network.delay_ms(outage.primary)
        return 0.0 if outage.hitless else max(0, longer_ms)


def _backups(plan: Plan) -> dict[Route, Route | None]:
    alike = {connection.primary: connection for connection in plan.connections}
    return {primary: one_plus_one_path(plan, connection) for primary, connection in alike.items()}
