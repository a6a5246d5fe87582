"""`codedpath sweep` and `codedpath compare`: cut every span, under every scheme and setting."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from codedpath.scripts.cli import console
from codedpath.scripts.cli.experiments import PANEL
from codedpath.scripts.cli.options import CommandWithLists, PlanFile, with_options
from codedpath.scripts.measure.settings import LabSettings, Trial, checked
from codedpath.scripts.sweep.request import CompareRequest, SweepRequest
from codedpath.topo.errors import JobError

if TYPE_CHECKING:
    from codedpath.scripts.report.study import Study

app = typer.Typer()

_WHAT = "What to try, and where (a list has spaces or commas between its values)"
_LISTS = {"x_ms": "0.5 1 5 10", **dict.fromkeys(["round_ms", "controller_at", "bfd_ms", "load"])}

Folder = Annotated[
    Path, Option("--output", "-o", metavar="DIR", help="A new folder, or one to resume.")
]
Given = dict[str, Any]


@app.command(cls=CommandWithLists, rich_help_panel=PANEL)
@with_options("settings", LabSettings, "Lab options", lists=_LISTS)
@with_options("probes", Trial, "Probe options", lists=_LISTS)
@with_options("asked", SweepRequest, _WHAT)
def sweep(
    plan_file: PlanFile, output: Folder, asked: Given, settings: Given, probes: Given
) -> None:
    """Cut each span under each scheme, several times. Repeat the command to resume."""
    from codedpath.planning.planfile import load_plan
    from codedpath.scripts.report.terminal import print_study
    from codedpath.scripts.sweep.presets import run_sweep, study_in

    request = checked(SweepRequest, **asked)
    with _resumable():
        run_sweep(load_plan(plan_file), output, request, settings | probes, console)
    study = study_in(output, console)
    study.save_tables(output)
    print_study(study, console.out)
    console.say(f"For the figures: codedpath report {shlex.quote(str(output))} -o report.html")
    _require_a_valid_trial(study)


@app.command(cls=CommandWithLists, rich_help_panel=PANEL)
@with_options("settings", LabSettings, "Lab options")
@with_options("probes", Trial, "Probe options")
@with_options("asked", CompareRequest, _WHAT)
def compare(
    network: Annotated[
        str, Argument(metavar="NETWORK", help="As for `plan`, or a plan to take it from.")
    ],
    output: Folder,
    asked: Given,
    settings: Given,
    probes: Given,
) -> None:
    """Plan each scheme from cheapest to fastest, cut every span, and write DIR/report.html."""
    from codedpath.scripts.report.page import save_report
    from codedpath.scripts.report.terminal import print_study
    from codedpath.scripts.sweep.presets import run_comparison, study_in

    request = checked(CompareRequest, **asked)
    with _resumable():
        run_comparison(network, output, request, settings | probes, console)
    if request.plan_only:
        console.say(f"The plans are in {output / 'plans'}")
        return
    with console.progress("Making the report") as tell:
        study = study_in(output, console)
        save_report(study, output / "report.html", tell)
    print_study(study, console.out)
    console.say(f"Wrote {output / 'report.html'}")
    _require_a_valid_trial(study)


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        console.err.print("Stopped. Finished trials are kept. Repeat the command to resume.")
        raise


def _require_a_valid_trial(study: "Study") -> None:
    if not any(trial.valid for trial in study.trials if trial.cut):
        raise JobError("No trial was valid. Use a new folder, and a lower --rate or higher --slow.")
