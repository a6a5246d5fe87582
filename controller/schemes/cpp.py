"""Coded Path Protection (Avci and Ayanoglu, arXiv:1208.5528)."""

from collections.abc import Collection

from codedpath.controller.schemes.base import Outage, Scheme, Units, both_ways
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.survival import lost_connections, lost_flows
from codedpath.planning.timing import decode_ms, tree_path
from codedpath.topo.network import Ends, Route


class Cpp(Scheme):
    """The connections of a group share one tree, which always carries the XOR of their packets."""

    name = "cpp"
    description = "coded path protection"
    explanation = (
        "Nothing is switched. A group of connections shares one tree, which always carries the "
        "XOR of their packets. The end that lost its primary works out its packets from that sum."
    )
    colour, marker, rank = "#0072B2", "o", 10
    protection = "coded"
    lossless = True
    speed_limit = "max_decode_ms"

    def recovery_route(
        self, plan: Plan, connection: Connection, primary: Route, span: Ends
    ) -> Route | None:
        if connection.id not in plan.group_of:
            return None
        return tree_path(plan.groups[plan.group_of[connection.id]], primary[0], primary[-1])

    def spare(self, plan: Plan) -> float | None:
        return plan.spare.cpp

    def spare_units(self, plan: Plan) -> Units:
        return both_ways(span for group in plan.groups for span in group.tree)

    def unrecoverable(
        self, plan: Plan, spans: Collection[Ends] = (), nodes: Collection[str] = ()
    ) -> set[int]:
        return set(lost_connections(plan, "cpp", spans, nodes))

    def predict_gap_ms(self, outage: Outage) -> float | None:
        plan, connection = outage.plan, outage.connection
        if connection.id not in plan.group_of:
            return None
        if outage.also_down and outage.flow in lost_flows(outage.plan, "cpp", outage.down):
            return None
        if outage.hitless:
            return 0.0
        decode = decode_ms(plan, connection.id, outage.primary[-1])
        return max(0, decode - plan.network.delay_ms(outage.primary)) + outage.round_ms
