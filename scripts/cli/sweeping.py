"""What `sweep` and `compare` share: options that take lists, and the running of their trials."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from codedpath.scripts.cli.console import err, progress, warn
from codedpath.topo.errors import InputError, JobError

if TYPE_CHECKING:
    from codedpath.scripts.report.study import Study
    from codedpath.scripts.sweep.manifest import Restart
    from codedpath.scripts.sweep.runner import Machines, Step
    from codedpath.scripts.sweep.tasks import Task

_WHERE = "Where trials run"

Folder = Annotated[
    Path, Option("--output", "-o", metavar="DIR", help="A new folder, or one to resume.")
]
Simulate = Annotated[
    bool, Option("--simulate", help="On a virtual clock, with no root.", rich_help_panel=_WHERE)
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="On this Dask cluster.", rich_help_panel=_WHERE)
]
Processes = Annotated[
    int | None,
    Option(
        min=1,
        metavar="N",
        help="Simulate in this many processes.",
        show_default="one for each core",
        rich_help_panel=_WHERE,
    ),
]
Twins = Annotated[
    bool, Option(help="Also simulate each measured trial, for the report.", rich_help_panel=_WHERE)
]


def several(metavar: str, text: str, default: str) -> Any:
    panel = "What to try (each takes several values, with spaces or commas between)"
    return Option(metavar=f"{metavar}...", help=text, show_default=default, rich_help_panel=panel)


class CommandWithLists(TyperCommand):
    """Lets `--x-ms 1 5` stand for `--x-ms 1 --x-ms 5`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        lists = {flag for each in self.params if each.multiple for flag in each.opts}
        spread: list[str] = []
        option = None
        for word in args:
            if word.startswith("-") and not word[1:2].isdigit():
                option = word.partition("=")[0]
            elif option in lists and spread[-1] != option:
                is_plan = word.endswith(".json")
                spread += [] if is_plan else [option]
            spread.append(word)
        return super().parse_args(ctx, spread)


def machines_for(
    simulate: bool, scheduler: str | None, processes: int | None, given: dict[str, Any]
) -> "Machines":
    """Refuses the options that would do nothing there."""
    from codedpath.scripts.measure.settings import LIVE_ONLY
    from codedpath.scripts.sweep.runner import Machines

    if simulate and (live := [name for name in LIVE_ONLY if name in given]):
        flag = "--" + live[0].replace("_", "-")
        raise InputError(f"{flag} needs a live lab. Leave out either it or --simulate.")
    if scheduler and processes:
        raise InputError("A cluster's processes are set by `dask worker`. Leave out --processes.")
    return Machines(scheduler=scheduler, processes=processes)


@contextmanager
def watching(title: str) -> Iterator[tuple[Callable[["Step"], None], Callable[["Restart"], None]]]:
    """Show progress. Yields what to call for a saved trial, and for a lab that failed."""
    from codedpath.scripts.report.wording import printable

    with progress(title) as tell:

        def on_step(step: "Step") -> None:
            result = step.result
            cut = "-".join(result.cut.ends) if result.cut else "no cut"
            what = printable(f"{result.scheme}, {cut}")
            if not result.valid:
                causes = "; ".join(result.invalid_because)
                warn(f"{what} is invalid, and is kept: {causes}. {result.advice or ''}")
            minutes, seconds = divmod(round(step.left_s), 60)
            tell(f"{step.done}/{step.total}, {minutes}:{seconds:02} left ({what})")

        try:
            yield on_step, lambda restart: warn(f"The lab failed on {restart.job}: {restart.cause}")
        except KeyboardInterrupt:
            err.print("Stopped. Finished trials are kept. Repeat the command to resume.")
            raise


def title_for(folder: Path, tasks: Sequence["Task"]) -> str:
    from codedpath.scripts.report.wording import counted
    from codedpath.scripts.sweep.runner import missing

    if not (left := len(missing(folder, tasks))):
        return f"All {counted(len(tasks), 'trial')} are already done."
    verb = "Simulating" if tasks[0].simulated else "Measuring"
    return f"{verb} {counted(left, 'trial')}" + f" more, of {len(tasks):,}" * (left < len(tasks))


def run_twins(folder: Path, tasks: Sequence["Task"], machines: "Machines") -> None:
    """Only once the lab is gone, so that they cannot disturb it."""
    from codedpath.scripts.sweep.runner import run_missing, twins_of

    if twins := twins_of(folder, tasks):
        with watching(f"{title_for(folder, twins)}, as twins of those measured") as calls:
            run_missing(folder, twins, machines, *calls)


def study_in(folder: Path) -> "Study":
    from codedpath.scripts.report.sources import find_sources
    from codedpath.scripts.report.study import read_study

    with find_sources([folder]) as found:
        found.sources = [s for s in found.sources if s.path.parent != folder]
        study = read_study(found)
    for note in study.notes:
        warn(note)
    return study


def require_a_valid_trial(study: "Study") -> None:
    if not any(trial.valid for trial in study.trials if trial.cut):
        raise JobError("No trial was valid. Use a new folder, and a lower --rate or higher --slow.")
