"""Diversity coding: the one-way code that the paper names as its next study."""

from collections import Counter
from collections.abc import Collection

from codedpath.controller.schemes.base import Outage, Scheme, Units
from codedpath.planning.diversity.timing import gap_ms
from codedpath.planning.plan import Connection, DiversityGroup, Plan
from codedpath.planning.survival import lost_connections, lost_flows
from codedpath.topo.network import Ends, Route


class Diversity(Scheme):
    """Flows to one node share a tree that XORs their packets on the way there."""

    name = "diversity"
    description = "one-way diversity coding"
    explanation = (
        "Nothing is switched. Flows to one node also send into a tree, which XORs them on the way "
        "there. That node works out a lost flow's packets from the sum and the other flows."
    )
    colour, marker, rank = "#56B4E9", "*", 20
    protection = "diversity"
    lossless = True
    plan_options = ("--with", "diversity")
    speed_limit = "max_decode_ms"

    def supports(self, plan: Plan) -> bool:
        return plan.diversity is not None

    def primary(self, plan: Plan, connection: Connection, source: str) -> Route:
        usual = super().primary(plan, connection, source)
        found = plan.diversity_of.get((connection.id, usual[-1]))
        return found[1].primary if found else usual

    def recovery_route(
        self, plan: Plan, connection: Connection, primary: Route, span: Ends
    ) -> Route | None:
        group = _group(plan, connection, primary[-1])
        return group.tree_path(primary[0]) if group else None

    def spare(self, plan: Plan) -> float | None:
        return plan.spare.diversity

    def spare_units(self, plan: Plan) -> Units:
        return Counter(hop for group in plan.diversity or () for hop in group.tree)

    def unrecoverable(
        self, plan: Plan, spans: Collection[Ends] = (), nodes: Collection[str] = ()
    ) -> set[int]:
        return set(lost_connections(plan, "diversity", spans, nodes))

    def predict_gap_ms(self, outage: Outage) -> float | None:
        group = _group(outage.plan, outage.connection, outage.primary[-1])
        if group is None:
            return None
        if outage.also_down and outage.flow in lost_flows(outage.plan, "diversity", outage.down):
            return None
        if outage.hitless:
            return 0.0
        return gap_ms(outage.plan.network, group, outage.connection.id) + outage.round_ms


def _group(plan: Plan, connection: Connection, target: str) -> DiversityGroup | None:
    found = plan.diversity_of.get((connection.id, target))
    return plan.diversity[found[0]] if found and plan.diversity else None
