"""Shared path protection, with all of a backup's switches configured at once."""

from codedpath.controller import rules
from codedpath.controller.program import Detour
from codedpath.controller.schemes.base import Outage
from codedpath.controller.schemes.shared_backup import SharedBackup
from codedpath.controller.signalling import control_delays, setup_times
from codedpath.hosts.configuration.records import Lane
from codedpath.planning.plan import Connection, Plan
from codedpath.topo.network import Route, spans_of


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

    def detour(self, plan: Plan, connection: Connection, lanes: list[Lane]) -> Detour | None:
        backup = self.backup(plan, connection)
        return rules.detour(plan.network, lanes, backup) if backup else None

    def _departure_ms(self, outage: Outage, backup: Route) -> float:
        network, program = outage.plan.network, outage.program
        delays = control_delays(program, {network.span_index[key] for key in outage.down})
        cut = [network.span_index[key] for key in spans_of(outage.primary) if key in outage.down]
        planned = rules.oriented(backup, outage.connection.ends[0])
        shape = Detour(
            primary=tuple(cut),
            switches=tuple(network.node_index[node] for node in planned),
            spans=tuple(network.span_index[key] for key in spans_of(planned)),
            entries=(),
            rules=(),
        )
        ready = setup_times(program, shape, delays)
        unaware = network.node_index[outage.before_cut]
        news_ms = min(
            delays[switch] + (outage.echo_ms if switch == unaware else 0)
            for span in cut
            for switch in program.fibres[span].ends
        )
        # A packet may leave before a far switch is ready, as long as it arrives after.
        return news_ms + max(
            ready[network.node_index[node]] - network.delay_ms(backup[: hops + 1])
            for hops, node in enumerate(backup)
        )
