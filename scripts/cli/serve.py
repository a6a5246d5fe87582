"""`serve`: two labs side by side, on a web page."""

import sys
from contextlib import ExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from codedpath.scripts.cli.console import err, progress, say, warn
from codedpath.scripts.cli.demo_inputs import ClipFile, fastest_cost239, load_clip, rival
from codedpath.scripts.cli.experiments import PANEL
from codedpath.scripts.cli.labsettings import with_lab_options
from codedpath.scripts.measure.settings import LIVE_ONLY, LabSettings, checked
from codedpath.topo.errors import InputError

if TYPE_CHECKING:
    from codedpath.scripts.web.session import BackendOpener

app = Typer()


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
        str | None,
        Option(help="The second lab's: a name, or FILE.py:CLASS.", show_default="spp1"),
    ] = None,
    first_scheme: Annotated[str, Option(help="The first lab's scheme.")] = "cpp",
    simulate: Annotated[
        bool, Option("--simulate", help="Use the simulator, even where labs could run.")
    ] = False,
    video: Annotated[
        bool, Option("--video", help="Start with a video playing through both labs.")
    ] = False,
    clip: ClipFile = None,
    *,
    settings: dict[str, Any],
) -> None:
    """Cut spans on a web page, and watch two schemes side by side. Prints the page's URL.

    Without --bfd-ms, BFD runs only while the page's cuts are silent. The second lab runs
    --app or --controller.
    """
    from codedpath.controller.schemes import scheme_named
    from codedpath.planning.planfile import load_plan
    from codedpath.scripts.web.server import Server
    from codedpath.scripts.web.session import Session

    checked(LabSettings, **settings)
    schemes = scheme_named(first_scheme), scheme_named(rival(settings, scheme))
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        loaded = load_plan(plan) if plan else fastest_cost239()
        server = stack.enter_context(Server(host, port))
        open_backend, simulated_because = _backend_opener(simulate)
        if simulated_because and (unused := [name for name in LIVE_ONLY if name in settings]):
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in unused)
            warn(f"The simulator has no use for {flags}.")
        if simulated_because and any(each.own_controller for each in schemes):
            raise InputError(f"Your own controller needs real labs. {simulated_because}")
        if simulated_because and (video or clip):
            raise InputError(f"The video needs real labs. {simulated_because}")
        sent = load_clip(clip) if video or clip else None
        session = Session(loaded, schemes, settings, open_backend, simulated_because, sent)
        server.prepare(session)
        with progress(f"Starting two {'simulators' if simulated_because else 'labs'}"):
            stack.enter_context(session)
        if not server.loopback_only:
            warn("Other machines can reach this page, unencrypted. Its URL gives control of it.")
        server.run(session, partial(_announce, server.url))


def _announce(url: str) -> None:
    err.print("Open this URL. Ctrl-C removes everything.")
    say(url)
    sys.stdout.flush()


def _backend_opener(simulate: bool) -> "tuple[BackendOpener, str | None]":
    """Real labs if they can run here. Otherwise the simulator, and why."""
    from codedpath.scripts.lab.requirements import require_lab, require_root
    from codedpath.scripts.measure.automatic import SERVING

    why = "The server was started with --simulate." if simulate else None
    try:
        require_root()
    except InputError:
        why = why or "Real labs need root on Linux: sudo codedpath serve."
        warn(f"The page runs on the simulator. {why}")
    if why:
        from codedpath.scripts.simulation.simulator import Simulator

        return lambda plan, scheme, keywords: nullcontext(
            Simulator(plan, scheme, LabSettings(**keywords), use=SERVING)
        ), why
    try:
        require_lab()
    except InputError as error:
        raise InputError(f"{error} Or add --simulate.") from None
    from codedpath.scripts.lab.lab import Lab

    return lambda plan, scheme, keywords: Lab(plan, scheme, use=SERVING, **keywords), None
