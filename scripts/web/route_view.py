"""From a scheme's own routes to what the map draws of one connection."""

from codedpath.controller.schemes import Scheme
from codedpath.planning.plan import Connection, Plan
from codedpath.scripts.web.views import FlowRoutes, RouteView
from codedpath.topo.network import spans_of


def route_view(plan: Plan, scheme: Scheme, connection: int) -> RouteView:
    shown = plan.connection_by_id[connection]
    there, back = (_flow_routes(plan, scheme, shown, source) for source in shown.ends)
    as_run = scheme.routes_for(plan).plan
    group = as_run.group_of.get(connection)
    members = () if group is None else as_run.groups[group].connections
    return RouteView(
        scheme=scheme.name, connection=connection, flows=(there, back), members=members
    )


def _flow_routes(plan: Plan, scheme: Scheme, connection: Connection, source: str) -> FlowRoutes:
    routes, primary = scheme.routes_for(plan), scheme.primary(plan, connection, source)
    as_run, number = routes.plan, connection.id
    if number in as_run.group_of:
        group = as_run.groups[as_run.group_of[number]]
        mates = [as_run.connection_by_id[n].primary for n in group.connections if n != number]
        return FlowRoutes(primary=primary, kind="tree", spans=group.tree, mates=mates)
    if as_run.diversity and (found := as_run.diversity_of.get((number, primary[-1]))):
        one_way = as_run.diversity[found[0]]
        mates = [flow.primary for flow in one_way.flows if flow.connection != number]
        return FlowRoutes(primary=primary, kind="tree", spans=one_way.tree, mates=mates)
    if number in routes.backups:
        return FlowRoutes(primary=primary, kind="backup", spans=spans_of(routes.backups[number]))
    detours = [scheme.recovery_route(plan, connection, primary, span) for span in spans_of(primary)]
    spans = {span for detour in detours for span in spans_of(detour or ())} - {*spans_of(primary)}
    return FlowRoutes(primary=primary, kind="detours" if spans else None, spans=sorted(spans))
