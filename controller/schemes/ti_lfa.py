"""Topology Independent Loop-Free Alternates (RFC 9855)."""

from codedpath.controller.schemes.base import Units
from codedpath.controller.schemes.local_repair import LocalRepair
from codedpath.controller.tunnels import Tunnels
from codedpath.planning import tilfa
from codedpath.planning.plan import Plan
from codedpath.planning.routing import shortest_working_km


class TiLfa(LocalRepair):
    """Each tunnel runs to the flow's destination, along the path that routing would converge to."""

    name = "ti-lfa"
    description = "local repair on the post-convergence path"
    explanation = (
        "The switch before the cut labels packets and sends them to their destination by the "
        "shortest way that is left. Packets are lost until it notices the cut."
    )
    colour, marker, rank = "#882255", "X", 80

    def plan_tunnels(self, plan: Plan) -> Tunnels:
        return tilfa.repair_paths(plan)

    def spare(self, plan: Plan) -> float | None:
        both_ways_km = sum(plan.network.km(hop) * n for hop, n in self.reserved_units(plan).items())
        return both_ways_km / 2 / shortest_working_km(plan.network, plan.connections) - 1

    def spare_units(self, plan: Plan) -> Units:
        return tilfa.spare_units(plan, self.tunnels(plan))
