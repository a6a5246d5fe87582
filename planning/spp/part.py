"""The parts that are backup paths. Both are planned along with CPP's groups."""

from codedpath.planning.part import PlanPart, check_path, check_risks, invalid, span_name
from codedpath.planning.plan import Plan
from codedpath.planning.timing import longest_backup_ms
from codedpath.topo.network import Ends, spans_of


class SppPart(PlanPart):
    """Each connection's `spp_backup`."""

    name, title = "spp", "SPP"
    optional = False
    rank, time_share = 20, 0

    def check(self, plan: Plan) -> None:
        backed_up = [c for c in plan.connections if c.spp_backup is not None]
        for c in {(c.primary, c.spp_backup): c for c in backed_up}.values():
            what = f"the SPP backup of connection {c.id}"
            check_path(plan, what, c.spp_backup or (), c.ends)
            if both := set(spans_of(c.primary)) & set(spans_of(c.spp_backup or ())):
                raise invalid(f"the primary and {what} both cross {span_name(min(both))}")
        if plan.risks:
            paths = {c.id: (spans_of(c.primary), spans_of(c.spp_backup or ())) for c in backed_up}

            def lost(down: frozenset[Ends]) -> list[int]:
                return [n for n, both in paths.items() if not any(map(down.isdisjoint, both))]

            check_risks(plan, "its SPP backup", lost)

    def slowest_ms(self, plan: Plan) -> float:
        return longest_backup_ms(plan)

    def remark(self, plan: Plan) -> str:
        if plan.spare.spp_continuity is None:
            return ""
        return f"{plan.spare.spp_continuity:.1%} by partition, with wavelength continuity"


class DedicatedPart(PlanPart):
    """1+1 stores no path. It takes the shortest safe one, and a safe tree shows there is one."""

    name, title = "one-plus-one", "1+1"
    optional = False
    rank, time_share = 1000, 0
