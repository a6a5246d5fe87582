"""The `codedpath` command.

Command modules import their heavy libraries inside each command, so that every command starts
at once and planning runs where the lab's Linux-only modules cannot be imported.
"""

import io
import logging
import signal
import sys
from typing import Annotated

import typer

from codedpath.scripts.cli import (
    availability,
    demo,
    doctor,
    experiments,
    inside,
    inspection,
    lab,
    planning,
    report,
    serve,
    show,
    sweep,
)
from codedpath.scripts.cli.console import err
from codedpath.topo.errors import InputError, JobError

app = typer.Typer(
    help="Plan Coded Path Protection, run it on real packets and time its recovery.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(planning.app)
app.add_typer(show.app)
app.add_typer(availability.app)
app.add_typer(demo.app)
app.add_typer(experiments.app)
app.add_typer(sweep.app)
app.add_typer(serve.app)
app.add_typer(report.app)
app.add_typer(lab.app)
app.add_typer(inside.app)
app.add_typer(inspection.app)
app.add_typer(doctor.app)


@app.callback()
def _common(
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Say what is being done, step by step.")
    ] = False,
) -> None:
    if verbose:
        logging.basicConfig(format="%(relativeCreated)7.0f ms  %(message)s")
        logging.getLogger("codedpath").setLevel(logging.INFO)


def main() -> None:
    # Being told to end takes the same way out as Ctrl-C, so that clean-up runs.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for names that the terminal cannot spell
    try:
        # --verbose belongs to every command, so it may also stand after the command's name.
        words = sys.argv[1:]
        if "exec" not in words and "--verbose" in words:
            words.insert(0, words.pop(words.index("--verbose")))
        app(words, prog_name="codedpath")
    except (InputError, JobError) as error:
        err.print(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
