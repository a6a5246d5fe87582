"""A lab's status, laid out for a terminal."""

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from codedpath.scripts.lab.status import AgentStatus, ConnectionStatus, SpanStatus, Status
from codedpath.scripts.report.wording import printable

_COUNTERS = {"decoded_packets": "Decoded", "lost_packets": "Lost", "late_frames": "Late\nframes"}


def status_view(status: Status) -> RenderableType:
    settings = status.settings
    controller = f"at {settings.controller_at}" if status.controller_pid else "not running"
    bfd = f", BFD every {settings.bfd_ms} ms" if settings.bfd_ms else ""
    cuts = [_describe(span) for span in status.spans if span.state == "cut"]
    lines = [
        f"Lab {status.lab!r}: {status.network} under {status.scheme}, "
        f"{settings.datapath} datapath, controller {controller}{bfd}.",
        f"{len(status.spans)} spans. Cut: {', '.join(cuts) or 'none'}.",
    ]
    if status.failed_nodes:
        lines.append(f"Failed nodes: {', '.join(status.failed_nodes)}.")
    lost = ["-".join(each.ends) for each in status.connections if each.id in status.unrecoverable]
    if lost:
        lines.append(f"Unrecoverable now, by the plan: {', '.join(lost)}.")
    if status.rates:
        lines.append(f"Each connection is a circuit of {settings.unit_mbps:g} Mbit/s.")
    connections = _table("Connection", "End", "Address", "End", "Address", "Primary")
    for each in status.connections:
        cells = (each.id, each.ends[0], each.addresses[0], each.ends[1], each.addresses[1])
        connections.add_row(*(Text(printable(str(cell))) for cell in cells), _primaries(each))
    marks = list(status.agents[0].predicted) if status.agents else []
    titles = [mark.removesuffix("_high_water").replace("_", "\n").capitalize() for mark in marks]
    agents = _table("Agent", *_COUNTERS.values(), *titles)
    agents.caption = "Each buffer shows its high-water mark/its predicted bound or limit."
    for agent in status.agents:
        agents.add_row(Text(printable(agent.node)), *_cells(agent, marks))
    rates = _table("From", "To", "Limit, Mbit/s", "Now, Mbit/s", "Dropped")
    for use in status.rates:
        figures = f"{use.limit_mbps:.2f}", f"{use.carried_mbps:.2f}", f"{use.dropped:,}"
        rates.add_row(Text(printable(use.source)), Text(printable(use.target)), *figures)
    tables: list[RenderableType] = [connections, "", agents, ""]
    if status.rates:
        tables += [rates, ""]
    return Group(*tables, *(Text(printable(line, 10_000)) for line in lines))


def _table(*headers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(header, overflow="fold")
    return table


def _primaries(connection: ConnectionStatus) -> Text:
    """One line, or two if the way back is another."""
    routes = connection.primaries
    if routes and routes[0] == routes[1][::-1]:
        routes = routes[:1]
    lines = [" > ".join(map(printable, route)) for route in routes]
    return Text("\n".join(lines) or "the controller's choice")


def _cells(agent: AgentStatus, marks: list[str]) -> list[str]:
    if not agent.counters:
        return ["dead"]
    counts = [f"{agent.counters[name]:,}" for name in _COUNTERS]
    return counts + [f"{agent.counters[mark]}/{agent.predicted[mark]}" for mark in marks]


def _describe(span: SpanStatus) -> str:
    if span.one_way:
        return f"{span.one_way[0]} to {span.one_way[1]} (one way)"
    name = "-".join(span.ends)
    return f"{name} (silent)" if span.silent else name
