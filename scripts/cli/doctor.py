"""`doctor` and `compile`: what works on this machine, and making a lab fast on it."""

from typing import Annotated

from typer import Option, Typer

from codedpath.scripts.cli.console import err, say
from codedpath.topo.errors import InputError

app = Typer()


@app.command(rich_help_panel="Without root")
def doctor(
    slow: Annotated[
        float | None, Option(metavar="FACTOR", help="For the trial lab.", show_default="auto")
    ] = None,
) -> None:
    """Try each requirement, and print the cure for each that fails. With sudo, try a lab too."""
    from codedpath.scripts.lab.doctor import examine
    from codedpath.scripts.measure.trial import LabSettings, checked

    failed = []
    for finding in examine(checked(LabSettings, slow="auto" if slow is None else slow).slow):
        say(f"{finding.state:<11}{finding.title:<20}{finding.detail}")
        if finding.cure:
            say(f"{'':<31}{finding.cure}")
        if finding.state == "failed":
            failed.append(finding.title)
    if failed:
        raise InputError(f"These checks failed: {', '.join(failed)}. Each has its cure above.")


@app.command("compile", rich_help_panel="Without root")
def compile_data_plane() -> None:
    """Compile the agents, probes and delay line, so that labs carry more. setup.sh runs this."""
    from codedpath.scripts.lab.compiled import find_build, make_build

    if not find_build():
        err.print("Compiling the data plane. This takes about a minute.")
        say(f"New labs will run the build in {make_build()}.")
