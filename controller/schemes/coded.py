"""What the schemes have in common that code packets into trees."""

from codedpath.controller.schemes.base import Outage, Scheme
from codedpath.hosts.configuration.records import Protection
from codedpath.planning.diversity import timing as one_way
from codedpath.planning.plan import Connection, Plan, RestorationGoal
from codedpath.planning.timing import decode_ms, decode_times_ms, tree_path
from codedpath.topo.network import Ends, Route


class CodedScheme(Scheme):
    """A subclass gives `cpp_groups`, `diversity_groups` or both. All else follows from them."""

    protection: Protection = "coded"
    lossless = True
    speed_limit = "max_restoration_ms"

    def recovery_route(
        self, plan: Plan, connection: Connection, primary: Route, span: Ends
    ) -> Route | None:
        plan = self.routes_for(plan).plan
        if connection.id in plan.group_of:
            return tree_path(plan.groups[plan.group_of[connection.id]], primary[0], primary[-1])
        found = plan.diversity_of.get((connection.id, primary[-1]))
        return plan.diversity[found[0]].tree_path(primary[0]) if found and plan.diversity else None

    def predict_gap_ms(self, outage: Outage) -> float | None:
        routes = self.routes_for(outage.plan)
        plan, (number, target) = routes.plan, outage.flow
        if not routes.is_coded(outage.flow):
            return None
        if outage.also_down and outage.flow in routes.undecodable(outage.down):
            return None
        if outage.hitless:
            return 0.0
        if number in plan.group_of:
            decoded_ms = decode_ms(plan, number, target)
        else:
            group = (plan.diversity or ())[plan.diversity_of[outage.flow][0]]
            decoded_ms = one_way.decode_ms(plan.network, group, number)
        return max(0, decoded_ms - plan.network.delay_ms(outage.primary)) + outage.round_ms

    def worst_restoration_ms(self, plan: Plan, goal: RestorationGoal) -> dict[int, float]:
        plan, decoded_ms = self.routes_for(plan).plan, dict[int, float]()
        for group in plan.groups:
            at_node = decode_times_ms(plan, group)
            for number in group.connections:
                decoded_ms[number] = max(at_node[end] for end in plan.connection_by_id[number].ends)
        for (number, _), (index, flow) in plan.diversity_of.items():
            ms = one_way.decode_ms(plan.network, (plan.diversity or ())[index], number)
            decoded_ms[number] = max(
                ms, plan.network.delay_ms(flow.primary), decoded_ms.get(number, 0)
            )
        return {number: ms + goal.round_ms for number, ms in decoded_ms.items()}
