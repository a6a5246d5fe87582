"""`mininet` and `flows`: ways into a running lab for those who know Mininet and OpenFlow."""

import json
import os
from typing import Annotated

from typer import Argument, Option, Typer

from codedpath.scripts.cli.console import out
from codedpath.scripts.cli.lab import PANEL, attached
from codedpath.scripts.cli.options import LabName

app = Typer()


@app.command(rich_help_panel=PANEL)
def mininet(lab: LabName = "default") -> None:
    """Open Mininet's prompt on a lab, with cut and fail added. It also reads a piped script."""
    running = attached(lab)
    from codedpath.scripts.lab.prompt import prompt_command

    words = prompt_command(running)
    os.execvp(words[0], words)


@app.command(rich_help_panel=PANEL)
def flows(
    node: Annotated[str, Argument(metavar="NODE")],
    as_json: Annotated[bool, Option("--json", help="Print it, with the OpenFlow text.")] = False,
    lab: LabName = "default",
) -> None:
    """Show the flows that a node's switch holds now, as connections and trees."""
    running = attached(lab)
    from rich.table import Column, Table

    from codedpath.scripts.lab.flows import flow_table

    entries = flow_table(running, node)
    if as_json:
        print(json.dumps([entry.model_dump() for entry in entries], indent=1))
        return
    headers = [Column(name, overflow="fold") for name in ("Carries", "Between", "In", "Out")]
    table = Table(*headers, Column("Packets", justify="right"), box=None, pad_edge=False)
    for entry in entries:
        what = entry.openflow
        if entry.connection is not None:
            what = f"{entry.kind} {entry.connection}"
        elif entry.kind == "tunnel":
            what = entry.kind
        elif entry.groups:
            what = f"tree {', '.join(map(str, entry.groups))}"
        between, leaves = " > ".join(entry.between or ()), ", else ".join(entry.leaves)
        table.add_row(what, between, entry.enters, leaves, str(entry.packets))
    out.print(table)
