"""`serve`: two labs side by side, on a web page."""

import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from codedpath.scripts.cli.console import err, progress, say, warn
from codedpath.scripts.cli.experiments import PANEL
from codedpath.scripts.cli.labsettings import with_lab_options
from codedpath.topo.errors import InputError

if TYPE_CHECKING:
    from codedpath.scripts.web.session import BenchMaker

app = Typer()
PLANNING_S = 5


@app.command(rich_help_panel=PANEL)
@with_lab_options
def serve(
    plan: Annotated[
        Path | None,
        Argument(metavar="[PLAN]", help="A plan made by `codedpath plan`.", show_default="cost239"),
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8239,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    scheme: Annotated[
        str, Option(help="The second lab's scheme: a built-in one, or FILE.py:CLASS.")
    ] = "spp1",
    simulate: Annotated[
        bool, Option("--simulate", help="Use the simulator, even where labs could run.")
    ] = False,
    *,
    settings: dict[str, Any],
) -> None:
    """Cut spans on a web page, and watch cpp beside another scheme. Prints the page's URL.

    Without --bfd-ms, BFD runs every 50 ms while the page's cuts are silent.
    """
    from codedpath.controller.schemes import scheme_named
    from codedpath.planning.planfile import load_plan
    from codedpath.planning.planner import make_plan
    from codedpath.scripts.measure.trial import LabSettings, checked
    from codedpath.scripts.web.server import Server
    from codedpath.scripts.web.session import Session

    checked(LabSettings, **settings | {"bfd_ms": settings["bfd_ms"] or None})
    rival = scheme_named(scheme)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        loaded = load_plan(plan) if plan else None
        server = stack.enter_context(Server(host, port))
        make_bench, simulated_because = _bench_maker(simulate)
        if loaded is None:
            with progress("Planning COST 239 with uniform traffic"):
                loaded = make_plan("cost239", time_limit_s=PLANNING_S, interruptible=False)
        session = Session(loaded, rival, settings, make_bench, simulated_because)
        with progress(f"Starting two {'simulators' if simulated_because else 'labs'}"):
            stack.enter_context(session)
        if not server.loopback_only:
            warn("Other machines can reach this page, unencrypted. Its URL gives control of it.")
        err.print("Open this URL. Ctrl-C removes everything.")
        say(server.url)
        sys.stdout.flush()
        server.run(session)


def _bench_maker(simulate: bool) -> "tuple[BenchMaker, str | None]":
    """Real labs if they can run here. Otherwise the simulator, and why."""
    from codedpath.scripts.lab.requirements import require_lab, require_root

    why = "The server was started with --simulate." if simulate else None
    try:
        require_root()
    except InputError:
        why = why or "Real labs need root on Linux: sudo codedpath serve."
        warn(f"The page runs on the simulator. {why}")
    if why:
        from codedpath.scripts.web.simbench import SimBench

        return SimBench, why
    try:
        require_lab()
    except InputError as error:
        raise InputError(f"{error} Or add --simulate.") from None
    from codedpath.scripts.web.labbench import LabBench

    return LabBench, None
