"""From routed connections and a search's result to a plan with its spare capacities."""

from collections.abc import Sequence

from codedpath.planning.limits import Limits
from codedpath.planning.numbering import Numbering
from codedpath.planning.plan import Connection, Exposed, Plan, Risk, Rule, Spare, Unprotected
from codedpath.planning.problem import SLACK_KM, Problem, is_closed, total_km
from codedpath.planning.progress import BestSoFar
from codedpath.planning.routing import shortest_working_km
from codedpath.planning.spp.rerouting import shared_km
from codedpath.topo.network import Network


class PlanBuilder:
    """What is settled before the search, and how a search's result becomes a plan."""

    def __init__(
        self,
        network: Network,
        connections: Sequence[Connection],
        unprotected: Sequence[Unprotected],
        rule: Rule,
        limits: Limits,
        risks: Sequence[Risk],
        exposed: Sequence[Exposed],
    ) -> None:
        self.numbering = Numbering(network, connections, rule, *limits, risks, exposed)
        self._risks, self._exposed = tuple(risks), tuple(exposed)
        self._network, self._connections, self._unprotected = network, connections, unprotected
        self._rule: Rule = rule
        self._shortest_km = shortest_working_km(network, connections)
        working_km = sum(network.km(connection.primary) for connection in connections)
        self._detours_km = max(0.0, working_km - self._shortest_km)

    def spare(self, protection_km: float) -> float:
        return round((self._detours_km + protection_km) / self._shortest_km, 12)

    def figures(self, best: BestSoFar) -> str:
        found = f"spare capacity {self.spare(total_km(best.columns)):.1%}"
        return f"{found}, lower bound {self.spare(best.bound_km):.1%}" if best.bound_km else found

    def plan(self, best: BestSoFar, method: str) -> Plan:
        problem = self.numbering.problem
        km = total_km(best.columns)
        trees_win = problem.trees_suit_spp and method == "joint"
        if best.backups and not (trees_win and km < best.backups.km - SLACK_KM):
            paths, spp_km, _ = best.backups
        else:
            shortest = [[pair.backup] * pair.units for pair in problem.pairs]
            paths = _tree_paths(problem, best) if trees_win else shortest
            spp_km = shared_km(problem, paths)
        backups = self.numbering.backups(paths)
        spp_bound_km = best.backups.bound_km if best.backups else 0.0

        def bound(bound_km: float, found_km: float) -> float | None:
            closed = is_closed(found_km, bound_km)
            return self.spare(found_km if closed else bound_km) if method == "joint" else None

        return Plan(
            rule=self._rule,
            method=method,
            network=self._network,
            connections=tuple(
                c.model_copy(update={"spp_backup": backups.get(c.id)}) for c in self._connections
            ),
            groups=self.numbering.groups(best.columns),
            unprotected=tuple(self._unprotected),
            risks=self._risks,
            exposed=self._exposed,
            spare=Spare(
                cpp=self.spare(km),
                cpp_lower_bound=bound(best.bound_km, km),
                spp=self.spare(spp_km),
                spp_lower_bound=bound(spp_bound_km, spp_km),
                spp_continuity=best.continuity_km and self.spare(best.continuity_km),
                cpp_with_cycles=best.union_km and self.spare(best.union_km),
                cpp_longest_dropped=best.longest_dropped_km and self.spare(best.longest_dropped_km),
                longest_dropped_invalid=best.longest_dropped_invalid,
                one_plus_one=self.spare(sum(p.units * problem.km(p.backup) for p in problem.pairs)),
            ),
        )


def _tree_paths(problem: Problem, best: BestSoFar) -> list[list[int]]:
    """Backups for SPP that need no more capacity than the trees do."""
    paths: list[list[int]] = [[] for _ in problem.pairs]
    for column in best.columns:
        walk = problem.walk(column.tree, problem.pairs[column.pairs[0]].a)
        for index in column.pairs:
            paths[index].append(walk[problem.pairs[index].a][0] ^ walk[problem.pairs[index].b][0])
    return paths
