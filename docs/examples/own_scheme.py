"""A scheme of your own: like spp1, but each backup is the shortest that avoids its primary.

sudo codedpath run plan.json --scheme own_scheme.py:ShortestBackup --cut A B -o result.json
"""

from itertools import pairwise

import networkx as nx

from codedpath.controller.schemes import Spp1


class ShortestBackup(Spp1):
    name = "shortest-backup"

    def backup(self, plan, connection):
        graph = plan.network.graph()
        graph.remove_edges_from(pairwise(connection.primary))
        if not nx.has_path(graph, *connection.ends):
            return None
        return tuple(nx.shortest_path(graph, *connection.ends, weight="km"))
