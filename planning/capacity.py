"""The capacity that a plan really needs, worked out from its paths and trees alone."""

from collections import Counter
from typing import NamedTuple

from codedpath.planning.plan import Plan
from codedpath.planning.routing import shortest_working_km
from codedpath.topo.network import Ends, spans_of


class Capacity(NamedTuple):
    """Totals in km of one connection's capacity."""

    shortest_km: float
    working_km: float
    trees_km: float
    spp_km: float | None
    """What the SPP backups need when shared, or None unless every protected connection has one."""

    def spare(self, protection_km: float) -> float:
        """The paper's SCaP, as a fraction."""
        return (self.working_km + protection_km - self.shortest_km) / self.shortest_km


def capacity_of(plan: Plan) -> Capacity:
    network = plan.network
    has_spp = all(plan.connection_by_id[number].spp_backup for number in plan.group_of)
    load: dict[Ends, Counter[Ends]] = {}
    for (primary, backup), count in Counter(
        (connection.primary, connection.spp_backup or ()) for connection in plan.connections
    ).items():
        cuts = dict.fromkeys(spans_of(primary), count)
        for span in spans_of(backup):
            load.setdefault(span, Counter()).update(cuts)
    spp_km = sum(network.km(span) * max(by_cut.values()) for span, by_cut in load.items())
    return Capacity(
        shortest_km=shortest_working_km(network, plan.connections),
        working_km=sum(network.km(connection.primary) for connection in plan.connections),
        trees_km=sum(network.km(span) for group in plan.groups for span in group.tree),
        spp_km=spp_km if has_spp else None,
    )


def needed_spare(plan: Plan) -> dict[str, float | None]:
    """The spare capacity of each part of the plan, by its field in `Spare`. None if it has none."""
    network, capacity = plan.network, capacity_of(plan)
    protection_km = {
        "cpp": capacity.trees_km,
        "spp": capacity.spp_km,
        "diversity": None,
        "p_cycle": None,
    }
    if plan.diversity is not None:
        # Each direction counts half, and its own primary takes the place of the connection's.
        paths = [path for g in plan.diversity for path in (*g.tree, *(f.primary for f in g.flows))]
        replaced_km = sum(network.km(plan.connection_by_id[n].primary) for n in plan.group_of)
        protection_km["diversity"] = sum(map(network.km, paths)) / 2 - replaced_km
    if plan.p_cycles is not None:
        protection_km["p_cycle"] = sum(
            c.copies * sum(map(network.km, c.spans)) for c in plan.p_cycles
        )
    return {name: None if km is None else capacity.spare(km) for name, km in protection_km.items()}
