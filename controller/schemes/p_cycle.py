"""Preconfigured protection cycles (Grover and Stamatelakis, 1998)."""

from collections import Counter

from codedpath.controller.schemes.local_repair import LocalRepair
from codedpath.controller.tunnels import Tunnels
from codedpath.planning.pcycle.assignment import detours
from codedpath.planning.pcycle.part import PCyclePart
from codedpath.planning.plan import Plan
from codedpath.planning.routes import Units, both_ways


class PCycleProtection(LocalRepair):
    """Each tunnel runs round a cycle to the far end of the cut span."""

    name = "p-cycle"
    description = "preconfigured protection cycles"
    explanation = (
        "The two switches at the cut label packets and send them round a ring of spare capacity "
        "to each other. Packets are lost until they notice the cut."
    )
    colour, marker, rank = "#999933", "h", 70
    part = PCyclePart()
    speed_limit = "max_restoration_ms"

    def plan_tunnels(self, plan: Plan) -> Tunnels:
        return {
            (connection, (path[0], path[-1])): path
            for (connection, _), detour in detours(plan).items()
            for path in (detour.path, detour.path[::-1])
        }

    def spare_units(self, plan: Plan) -> Units:
        cycles = plan.p_cycles or ()
        return both_ways(Counter(span for cycle in cycles for span in cycle.spans * cycle.copies))
