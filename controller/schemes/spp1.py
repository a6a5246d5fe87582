"""Shared path protection, with all of a backup's switches configured at once."""

import math

from codedpath.controller import rules
from codedpath.controller.program import Detour
from codedpath.controller.schemes.base import Outage
from codedpath.controller.schemes.shared_backup import SharedBackup
from codedpath.controller.signalling import Rehearsal, Report, rehearse
from codedpath.hosts.configuration.records import Lane
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.spp.timing import BackupTiming, ControllerTiming
from codedpath.topo.network import Route


class Spp1(SharedBackup):
    """The controller hears of a cut, and sends each switch of the backup its rules."""

    name = "spp1"
    description = "shared backup, switches set up together"
    explanation = (
        "The switches report the cut to the controller, which sets up the backup path in all of "
        "them at once. Packets sent until then are lost."
    )
    colour, marker, rank = "#D55E00", "s", 30
    uses_controller = True
    backup_timing: type[BackupTiming] = ControllerTiming
    _rehearsed: tuple[object, Rehearsal] | None = None

    def detour(self, plan: Plan, connection: Connection, lanes: list[Lane]) -> Detour | None:
        backup = self.backup(plan, connection)
        return rules.detour(plan.network, lanes, backup) if backup else None

    def _departure_ms(self, outage: Outage, backup: Route) -> float:
        network = outage.plan.network
        changes = self._rehearse(outage).changes.get(outage.connection.id, [])
        hops = {network.node_index[node]: hop for hop, node in enumerate(backup)}
        orders = [(change.at_ms, rule) for change in changes for rule in change.rules]
        source_port = outage.program.host_ports[network.node_index[backup[0]]]
        lanes = {r.mac for _, r in orders if hops.get(r.switch) == 0 and r.in_port == source_port}
        # A packet may leave before a far switch is ready, as long as it arrives after.
        return max(
            (
                at_ms - network.delay_ms(backup[: hops[rule.switch] + 1])
                for at_ms, rule in orders
                if rule.mac in lanes and rule.switch in hops
            ),
            default=math.inf,
        )

    def _rehearse(self, outage: Outage) -> Rehearsal:
        """All the flows of one cut wait in the same queues, so it is worked out once for them."""
        network, program = outage.plan.network, outage.program
        earlier = [network.span_index[key] for key in sorted(outage.earlier)]
        reports = [
            Report(outage.notice_ms(node, other), network.node_index[node], network.span_index[key])
            for key in sorted(outage.down - outage.earlier)
            for node, other in (key, key[::-1])
        ]
        asked, known = (program, reports, earlier), self._rehearsed
        if known is None or known[0] != asked:
            known = self._rehearsed = asked, rehearse(*asked)
        return known[1]
