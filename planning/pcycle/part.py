"""The p-cycles of a plan."""

from collections import Counter

from codedpath.planning.group_code import pieces_of
from codedpath.planning.part import PlanPart, SearchOptions, check_spans, invalid, span_name
from codedpath.planning.plan import Plan
from codedpath.topo.network import spans_of


class PCyclePart(PlanPart):
    """The plan's `p_cycles`."""

    name = "p-cycle"
    rank = 30

    def add(self, plan: Plan, search: SearchOptions) -> Plan:
        from codedpath.planning.pcycle.search import add_p_cycles  # slow to import

        return add_p_cycles(plan, search)

    def is_in(self, plan: Plan) -> bool:
        return plan.p_cycles is not None

    def check(self, plan: Plan) -> None:
        wanting = (c.primary for c in plan.connections if c.protection != "none")
        short = Counter(span for primary in wanting for span in spans_of(primary))
        for index, cycle in enumerate(plan.p_cycles or ()):
            nodes = set(cycle.nodes)
            if len(nodes) < max(3, len(cycle.nodes)):
                raise invalid(
                    f"p-cycle {index} does not run through three or more nodes, once each"
                )
            check_spans(plan, f"p-cycle {index} crosses", cycle.spans)
            on_cycle = set(cycle.spans)
            for span in short:
                if nodes.issuperset(span):
                    short[span] -= cycle.copies * (1 if span in on_cycle else 2)
        for span, units in (+short).items():
            piece = pieces_of(other for other in plan.network.span_index if other != span)
            if piece.get(span[0], span[0]) == piece.get(span[1], span[1]):
                raise invalid(
                    f"the p-cycles leave {units} of the units on {span_name(span)} unprotected"
                )
