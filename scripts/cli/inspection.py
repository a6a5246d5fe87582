"""`inspect`, `dissector` and `agent`: seeing the code work, in a capture and in its source."""

import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from codedpath.scripts.cli.console import say, warn
from codedpath.topo.errors import InputError
from codedpath.topo.storage import write_file

app = Typer()
PANEL = "Captures"


@app.command(rich_help_panel=PANEL)
def inspect(
    capture: Annotated[
        Path, Argument(metavar="FILE.pcap", help="A capture made by `codedpath capture`.")
    ],
    plan: Annotated[
        Path | None,
        Option("--plan", metavar="PLAN", help="The lab's plan, to name lanes and blocks by node."),
    ] = None,
    group: Annotated[int | None, Option(min=0, help="Show this group only.")] = None,
    rounds: Annotated[int, Option(min=0, help="Rounds to show of each group. 0 is all.")] = 20,
) -> None:
    """Print a capture round by round: which blocks each frame mixes."""
    from codedpath.controller.schemes import scheme_named, scheme_names
    from codedpath.hosts.wire.pcap import Names, read_rounds
    from codedpath.planning.planfile import load_plan

    codes = []
    if plan:
        loaded = load_plan(plan)
        schemes = map(scheme_named, scheme_names(loaded))
        codes = [scheme.routes_for(loaded) for scheme in schemes if scheme.coded]
    names = Names(codes)
    found = read_rounds(capture, names, group, rounds or None)
    for (number, round_), lines in found.lines.items():
        say("\n  ".join([f"{names.group(number)}, round {round_}", *lines]))
    skipped = "".join(f", {count} {reason}" for reason, count in sorted(found.skipped.items()))
    say(f"{found.frames} frames{skipped}; {len(found.lines)} rounds shown.")
    if found.more:
        warn(f"Only the first {rounds} rounds of each group are shown. --rounds 0 shows all.")


@app.command(rich_help_panel=PANEL)
def dissector() -> None:
    """Print the path of the Wireshark dissector, for `wireshark -X lua_script:PATH`."""
    say(str(files("codedpath.hosts.wire") / "codedpath.lua"))


@app.command(rich_help_panel=PANEL)
def agent(
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.py", help="Write a copy here, for --agent FILE.py."),
    ] = None,
) -> None:
    """Print the Scapy agent's source, or make a copy of it to change."""
    source = (files("codedpath.hosts") / "scapy_agent.py").read_bytes()
    if output is None:
        sys.stdout.write(source.decode())
        return
    if output.suffix != ".py":
        raise InputError(f"--agent takes a name that ends in .py, and {output} does not.")
    if output.exists():
        raise InputError(f"{output} exists already, and may hold your changes. Give another name.")
    write_file(output, source)
    say(f"Wrote {output}. Change it, and run it with --agent {output}.")
