"""What the schemes have in common in which the switch before a cut repairs it alone."""

import math
from collections.abc import Sequence

from codedpath.controller.program import Rule
from codedpath.controller.schemes.base import Outage, Scheme, is_whole
from codedpath.controller.tunnels import Tunnels, tunnel_rules
from codedpath.hosts.configuration.records import Lane
from codedpath.planning.plan import Connection, Plan, RestorationGoal
from codedpath.topo.network import Ends, Route, span_key, spans_of


class LocalRepair(Scheme):
    """A subclass says where the tunnels run. Rules, predictions and survival follow from them."""

    needs_detection = True

    def plan_tunnels(self, plan: Plan) -> Tunnels:
        raise NotImplementedError

    def tunnels(self, plan: Plan) -> Tunnels:
        return self.once(plan, self._tunnels_of_own_primaries)

    def _tunnels_of_own_primaries(self, plan: Plan) -> Tunnels:
        connections = self.routes_for(plan).plan.connections
        if connections != plan.connections:
            plan = plan.with_parts({}, connections=connections)
        return self.plan_tunnels(plan)

    def static_rules(self, plan: Plan, lanes: Sequence[Lane]) -> Sequence[Rule]:
        return tunnel_rules(plan.network, lanes, self.tunnels(plan))

    def recovery_route(
        self, plan: Plan, connection: Connection, primary: Route, span: Ends
    ) -> Route | None:
        return self._follow(plan, connection, primary, frozenset([span_key(*span)]))

    def predict_gap_ms(self, outage: Outage) -> float | None:
        onward = outage.primary[outage.primary.index(outage.before_cut) :]
        route = self._follow(outage.plan, outage.connection, onward, outage.down)
        if route is None:
            return None
        return outage.gap_ms(outage.echo_ms + outage.plan.network.delay_ms(route))

    def worst_restoration_ms(self, plan: Plan, goal: RestorationGoal) -> dict[int, float]:
        """At worst the cut is at a span's far end, which the switch before it learns of last."""
        times_ms = dict.fromkeys(plan.connection_by_id, 0.0)
        for (number, _), primary in self.routes_for(plan).primaries.items():
            connection = plan.connection_by_id[number]
            for hop, span in enumerate(spans_of(primary)):
                route = self._follow(plan, connection, primary[hop:], frozenset([span]))
                ms = (
                    plan.network.delay_ms(span) + plan.network.delay_ms(route)
                    if route
                    else math.inf
                )
                times_ms[number] = max(times_ms[number], ms)
        return {number: ms for number, ms in times_ms.items() if math.isfinite(ms)}

    def survives(self, plan: Plan, connection: Connection, down: frozenset[Ends]) -> bool:
        primaries = [self.primary(plan, connection, source) for source in connection.ends]
        return all(self._follow(plan, connection, primary, down) for primary in primaries)

    def _follow(
        self, plan: Plan, connection: Connection, primary: Route, down: frozenset[Ends]
    ) -> Route | None:
        """The nodes that a frame visits, or None if it is dropped."""
        route, tunnels = primary[:1], self.tunnels(plan)
        while route[-1] != primary[-1]:
            hop = route[-1], primary[primary.index(route[-1]) + 1]
            step = hop if is_whole(hop, down) else tunnels.get((connection.id, hop))
            if step is None or not is_whole(step, down):
                return None
            route += step[1:]
        return route
