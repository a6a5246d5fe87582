"""Topology Independent Loop-Free Alternates (RFC 9855)."""

from codedpath.controller.schemes.base import Units
from codedpath.controller.schemes.local_repair import LocalRepair
from codedpath.controller.tunnels import Tunnels
from codedpath.planning import tilfa
from codedpath.planning.plan import Plan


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

    def spare_units(self, plan: Plan) -> Units:
        return tilfa.spare_units(self.routes_for(plan).plan, self.tunnels(plan))
