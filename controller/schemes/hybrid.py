"""Hybrid coding: CPP's two-way groups and diversity's one-way groups in one plan."""

from collections.abc import Sequence

from codedpath.controller.schemes.coded import CodedScheme
from codedpath.planning.hybrid.part import HybridPart, as_hybrid
from codedpath.planning.plan import Connection, DiversityGroup, Group, Plan
from codedpath.topo.network import Route


class Hybrid(CodedScheme):
    """Each connection has whichever code is cheaper within its limit."""

    name = "hybrid"
    description = "both codes in one plan"
    explanation = (
        "Nothing is switched. Some connections share a two-way tree, as in CPP. The others, for "
        "which that would be too slow or too dear, send into one-way trees, as in diversity coding."
    )
    colour, marker, rank = "#332288", "h", 25
    part = HybridPart()

    def primary(self, plan: Plan, connection: Connection, source: str) -> Route:
        own = self.once(plan, as_hybrid).connection_by_id[connection.id]
        return super().primary(plan, own, source)

    def cpp_groups(self, plan: Plan) -> Sequence[Group]:
        return self.once(plan, as_hybrid).groups

    def diversity_groups(self, plan: Plan) -> Sequence[DiversityGroup]:
        return plan.hybrid.diversity if plan.hybrid else ()
