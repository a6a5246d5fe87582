"""A scheme with a planner of its own: like spp1, on the backups with the fewest hops.

codedpath plan nsfnet --with own_part.py:FewestHops -o plan.json --time-limit 5
"""

import networkx as nx

from codedpath.controller.schemes import Spp1
from codedpath.planning.part import PlanPart, check_path, invalid
from codedpath.topo.network import spans_of


class FewestHopsPart(PlanPart):
    name = "fewest-hops"

    def add(self, plan, search):
        backups = {}
        for number in plan.group_of:  # the protected connections
            connection, graph = plan.connection_by_id[number], plan.network.graph()
            graph.remove_edges_from(spans_of(connection.primary))
            backups[str(number)] = nx.shortest_path(graph, *connection.ends)
        return self.store(plan, backups)

    def check(self, plan):
        for number in plan.group_of:
            connection, backup = plan.connection_by_id[number], self.stored(plan).get(str(number))
            check_path(plan, f"the backup of connection {number}", backup, connection.ends)
            if set(spans_of(backup)) & set(spans_of(connection.primary)):
                raise invalid(f"the backup of connection {number} shares a span with its primary")


class FewestHops(Spp1):
    name = "fewest-hops"
    part = FewestHopsPart()

    def backup(self, plan, connection):
        backup = self.part.stored(plan).get(str(connection.id))
        return tuple(backup) if backup else None
