"""The parts that are backup paths. Without limits or capacities, CPP's search plans them too."""

import time
from collections.abc import Mapping
from dataclasses import replace

from codedpath.planning.capacity import Capacity
from codedpath.planning.part import (
    PlanPart,
    SearchOptions,
    check_path,
    check_risks,
    invalid,
    span_name,
)
from codedpath.planning.plan import Plan, RestorationGoal
from codedpath.planning.problem import is_closed
from codedpath.planning.routing import SafeBackups
from codedpath.planning.spp.timing import (
    BackupTiming,
    ControllerTiming,
    CrankbackTiming,
    SequentialTiming,
)
from codedpath.planning.timing import longest_backup_ms
from codedpath.topo.network import Ends, Route, spans_of

OWN_BACKUPS = (SequentialTiming, CrankbackTiming)
"""The same backup restores later or sooner under these, so a limit gives each its own."""


class SppPart(PlanPart):
    """Each connection's `spp_backup`, and the plan's `backups`."""

    name, title = "spp", "SPP"
    optional = False
    rank, time_share = 20, 6  # under a limit it searches once for each of three schemes

    def needs_search(self, plan: Plan, search: SearchOptions) -> bool:
        return bool(plan.restoration or plan.fit or search.earlier)

    def add(self, plan: Plan, search: SearchOptions) -> Plan:
        from codedpath.planning.spp.constrained import plan_backups  # slow to import

        deadline = time.monotonic() + search.time_limit_s
        kinds = [ControllerTiming, *(OWN_BACKUPS if plan.restoration else ())]
        capacity, found = Capacity(plan), {}
        for done, kind in enumerate(kinds):
            share_s = (deadline - time.monotonic()) / (len(kinds) - done)
            timing = kind(plan, plan.restoration or RestorationGoal())
            found[kind.name] = plan_backups(plan, replace(search, time_limit_s=share_s), timing)
            search.progress(
                f"{kind.name}: spare capacity {capacity.spare(found[kind.name].km):.1%}"
            )
        routes, km, bound_km = found.pop(ControllerTiming.name)
        bound = capacity.spare(km if is_closed(km, bound_km) else bound_km)
        bound = max(bound, plan.spare.spp_lower_bound or 0)
        return plan.with_parts(
            {"spp": capacity.spare(km), "spp_lower_bound": bound, "spp_continuity": None},
            connections=[
                c.model_copy(update={"spp_backup": routes.get(c.id)}) for c in plan.connections
            ],
            backups={name: planned.routes for name, planned in found.items()} or None,
        )

    def check(self, plan: Plan) -> None:
        backups = {c.id: c.spp_backup for c in plan.connections if c.spp_backup is not None}
        _check_backups(plan, "SPP", backups)
        for name, backups in (plan.backups or {}).items():
            if backups.keys() != plan.group_of.keys():
                raise invalid(f"the backups of {name} are not those of the protected connections")
            _check_backups(plan, name, backups)

    def slowest_ms(self, plan: Plan) -> float:
        return longest_backup_ms(plan)

    def remark(self, plan: Plan) -> str:
        if plan.spare.spp_continuity is None:
            return ""
        return f"{plan.spare.spp_continuity:.1%} by partition, with wavelength continuity"


class DedicatedPart(PlanPart):
    """1+1 takes the shortest safe path, which is not stored. Only to fit does it take another."""

    name, title = BackupTiming.name, "1+1"
    optional = False
    rank = 1000

    def needs_search(self, plan: Plan, search: SearchOptions) -> bool:
        return bool(plan.fit or search.earlier)

    def add(self, plan: Plan, search: SearchOptions) -> Plan:
        from codedpath.planning.spp.constrained import plan_backups  # slow to import

        if not plan.fit:
            safe = SafeBackups(plan)
            paths = (safe.shortest(c, c.primary) for c in plan.connections if c.spp_backup)
            km = sum(plan.network.km(path or ()) for path in paths)
            return plan.with_parts({"one_plus_one": Capacity(plan).spare(km)})
        timing = BackupTiming(plan, plan.restoration or RestorationGoal())
        routes, km, _ = plan_backups(plan, search, timing, shared=False)
        backups = (plan.backups or {}) | {self.name: routes}
        return plan.with_parts({"one_plus_one": Capacity(plan).spare(km)}, backups=backups)


def _check_backups(plan: Plan, name: str, backups: Mapping[int, Route]) -> None:
    alike = {(plan.connection_by_id[n].primary, backup): n for n, backup in backups.items()}
    for (primary, backup), number in alike.items():
        what = f"the {name} backup of connection {number}"
        check_path(plan, what, backup, plan.connection_by_id[number].ends)
        if both := set(spans_of(primary)) & set(spans_of(backup)):
            raise invalid(f"the primary and {what} both cross {span_name(min(both))}")
    if not plan.risks:
        return
    paths = {
        n: (spans_of(plan.connection_by_id[n].primary), spans_of(b)) for n, b in backups.items()
    }

    def lost(down: frozenset[Ends]) -> list[int]:
        return [n for n, both in paths.items() if not any(map(down.isdisjoint, both))]

    check_risks(plan, f"its {name} backup", lost)
