"""How the planners turn the km that they reserve into the paper's spare capacity, SCaP."""

from codedpath.planning.plan import Plan
from codedpath.planning.routing import shortest_working_km


class Capacity:
    """A plan's working capacity, in km of one connection."""

    def __init__(self, plan: Plan) -> None:
        self._shortest_km = shortest_working_km(plan.network, plan.connections)
        working_km = sum(plan.network.km(connection.primary) for connection in plan.connections)
        self._detours_km = max(0.0, working_km - self._shortest_km)

    def spare(self, protection_km: float) -> float:
        """As a fraction of the shortest working capacity. A longer primary's detour counts too."""
        return round((self._detours_km + protection_km) / self._shortest_km, 12)
