"""One scheme's routes on a plan, on the terminal."""

from collections.abc import Iterable, Sequence

from codedpath.controller.schemes import Scheme
from codedpath.planning.extension import growth
from codedpath.planning.plan import Connection, Plan
from codedpath.scripts.cli.console import print_table, say
from codedpath.scripts.measure.verdict import Verdict, judge, span_units
from codedpath.topo.network import spans_of
from codedpath.topo.readers.names import counted


def print_routes(plan: Plan, scheme: Scheme) -> None:
    verdict, run = judge(plan, scheme), scheme.routes_for(plan).plan
    spare = "" if verdict.spare is None else f", {verdict.spare:.1%} spare capacity"
    count = counted(len(run.connections), "connection")
    say(f"{plan.network.name} under {scheme.name}: {count}{spare}")
    titles = "Connection", "Asks for", "Group", "Restored in", "Primary", "Protection"
    rows = [_connection_row(plan, scheme, each, verdict) for each in run.connections]
    _print(titles, rows, left=(1, 4, 5))

    rows = [
        (str(index), _numbers(g.connections), _spans(g.tree)) for index, g in enumerate(run.groups)
    ]
    _print(("Group", "Connections", "Tree"), rows, left=(1, 2))
    rows = [
        (str(index), g.to, _numbers(flow.connection for flow in g.flows), _spans(g.tree))
        for index, g in enumerate(run.diversity or ())
    ]
    _print(("One-way group", "To", "Connections", "Tree"), rows, left=(1, 2, 3))

    rows = [
        (
            "-".join(span.ends),
            f"{span.km:,.6g}",
            *map(str, units),
            "" if span.capacity is None else str(span.capacity),
            f"{verdict.short[span.ends]} too few" if span.ends in verdict.short else "",
        )
        for span, units in span_units(plan, scheme).items()
    ]
    _print(("Span", "km", "Working", "Spare", "Capacity", ""), rows, left=(0, 5))
    say("Units are those of a span's fuller direction. Times are modelled, for the worst cut.")


def print_growth(earlier: Plan, plan: Plan) -> None:
    added = len(plan.connections) - len(earlier.connections)
    say(f"\nAdded {counted(added, 'connection')}. No earlier primary has moved.")
    for group, is_new, connections, spans in growth(earlier, plan):
        if is_new:
            say(f"  Group {group} is new, for {_numbers(connections)}: {_spans(spans)}")
        elif spans:
            say(f"  Group {group} takes {_numbers(connections)}. Its tree grew by {_spans(spans)}")
        else:
            say(f"  Group {group} takes {_numbers(connections)}, on the tree that it has")


def _connection_row(
    plan: Plan, scheme: Scheme, connection: Connection, verdict: Verdict
) -> tuple[str, ...]:
    number, routes = connection.id, scheme.routes_for(plan)
    asked: list[str] = [] if connection.protection == "any" else [connection.protection]
    if connection.max_ms:
        asked.append(f"{connection.max_ms:g} ms")
    if number in verdict.late or number in verdict.lossy:
        asked.append("NOT met")
    one_way = [routes.plan.diversity_of.get((number, end)) for end in connection.ends[::-1]]
    groups = [found[0] for found in one_way if found]
    if number in routes.plan.group_of:
        groups = [routes.plan.group_of[number]]
    there, back = (routes.primaries[number, end] for end in connection.ends)
    primaries = [there, back] if any(one_way) or back != there[::-1] else [there]
    # A scheme that repairs beside the cut has a way round each span.
    cuts = slice(1 if number in routes.backups or groups else None)
    ways = [
        scheme.recovery_route(plan, connection, primary, span)
        for primary in primaries
        for span in spans_of(primary)[cuts]
    ]
    ms = verdict.restoration_ms.get(number)
    return (
        str(number),
        ", ".join(asked),
        _numbers(groups),
        "never" if ms is None else f"{ms:.2f} ms",
        _spans(primaries),
        _spans(dict.fromkeys(way for way in ways if way)),
    )


def _print(titles: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int]) -> None:
    """Without the columns that hold nothing."""
    if rows:
        kept = [column for column in range(len(titles)) if any(row[column] for row in rows)]
        lines = [[row[column] for column in kept] for row in (titles, *rows)]
        say("")
        print_table(lines, [place for place, column in enumerate(kept) if column in left])


def _numbers(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers))


def _spans(paths: Iterable[Sequence[str]]) -> str:
    return ", ".join("-".join(path) for path in paths)
