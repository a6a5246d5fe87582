"""`run` and `simulate`: one trial, in a lab of its own or on a virtual clock."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer
from typer.core import TyperCommand

from codedpath.scripts.cli import options
from codedpath.scripts.cli.console import progress, say
from codedpath.scripts.cli.labsettings import (
    started_lab,
    warn_of_unused,
    with_lab_options,
)
from codedpath.scripts.cli.options import with_options
from codedpath.scripts.cli.resultview import show
from codedpath.scripts.measure.faults import Faults
from codedpath.scripts.measure.settings import LIVE_ONLY, LabSettings, Trial, checked
from codedpath.topo.errors import InputError

if TYPE_CHECKING:
    from codedpath.planning.plan import Plan
    from codedpath.scripts.measure.result import Result

app = Typer()
PANEL = "Experiments (each starts and removes its own lab)"

CutEnds = Annotated[
    list[str] | None, Option("--cut", metavar="A B", help="A span to cut. Give it once for each.")
]
Output = Annotated[Path, Option("--output", "-o", metavar="RESULT")]
trial_options = with_options("trial", Trial, "Probe options")
fault_options = with_options("faults", Faults, "Harder faults")


class TrialCommand(TyperCommand):
    """A command that takes `--cut A B` many times, and any other option only once."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = [word.partition("=")[0] for word in args if word.startswith("--")]
        for flag in flags:
            if flag != "--cut" and flags.count(flag) > 1:
                raise InputError(f"{flag} is given more than once. Only --cut may be.")
        # Typer repeats only options of one value, so each end becomes a value of its own.
        words, rest = [], iter(args)
        for word in rest:
            if word.partition("=")[0] == "--cut":
                ends = [word[6:] if "=" in word else next(rest, "--"), next(rest, "--")]
                if any(end.startswith("--") or end == "-o" for end in ends):
                    raise InputError("--cut takes the two ends of a span: --cut A B.")
                words += [f"--cut={end}" for end in ends]
            else:
                words.append(word)
        return super().parse_args(ctx, words)


@app.command(cls=TrialCommand, rich_help_panel=PANEL)
@fault_options
@with_lab_options
@trial_options
def run(
    plan: options.PlanFile,
    output: Output,
    cut: CutEnds = None,
    scheme: options.SchemeName = "cpp",
    silent: options.Silent = False,
    one_way: options.OneWay = False,
    *,
    trial: dict[str, Any],
    settings: dict[str, Any],
    faults: dict[str, Any],
) -> None:
    """Measure a cut and its repair, with probes both ways on every connection."""
    from codedpath.scripts.measure.result import save_result
    from codedpath.scripts.measure.trial import run_trial

    loaded, load, broken = _prepare(plan, output, cut, silent, one_way, trial, settings, faults)
    with (
        started_lab(loaded, scheme, settings) as lab,
        progress(f"Measuring: {broken.describe()}"),
    ):
        result = run_trial(lab, load, broken)
        save_result(result, output)  # before the lab goes, in case that fails
    _finish(result, output)


@app.command(cls=TrialCommand, rich_help_panel="Without root")
@fault_options
@with_options("settings", LabSettings, "Lab options", without=LIVE_ONLY)
@trial_options
def simulate(
    plan: options.PlanFile,
    output: Output,
    cut: CutEnds = None,
    scheme: options.SchemeName = "cpp",
    silent: options.Silent = False,
    one_way: options.OneWay = False,
    *,
    trial: dict[str, Any],
    settings: dict[str, Any],
    faults: dict[str, Any],
) -> None:
    """Run a cut and its repair on a virtual clock, with the agents' real coding core."""
    from codedpath.scripts.measure.result import save_result
    from codedpath.scripts.measure.trial import run_trial
    from codedpath.scripts.simulation.simulator import Simulator

    loaded, load, broken = _prepare(plan, output, cut, silent, one_way, trial, settings, faults)
    lab = checked(LabSettings, **settings)
    simulator = Simulator(loaded, scheme, lab, seed=load.seed)
    warn_of_unused(simulator.scheme, settings)
    with progress(f"Simulating: {broken.describe()}"):
        result = run_trial(simulator, load, broken)
    save_result(result, output)
    _finish(result, output)


@app.command(rich_help_panel="Without root")
def schemes() -> None:
    """List the protection schemes."""
    from codedpath.controller.schemes import scheme_named, scheme_names

    for scheme in map(scheme_named, scheme_names()):
        needs = f" (plan {' '.join(scheme.plan_options)})" if scheme.plan_options else ""
        say(f"{scheme.name:<15}{scheme.description}{needs}")


def _prepare(
    path: Path,
    output: Path,
    ends: list[str] | None,
    silent: bool,
    one_way: bool,
    trial: dict[str, Any],
    settings: dict[str, Any],
    others: dict[str, Any],
) -> "tuple[Plan, Trial, Faults]":
    """Read what the user gave, and refuse what is wrong with it before anything starts."""
    from codedpath.planning.planfile import load_plan
    from codedpath.scripts.measure.flows import flows_of, require_time_to_measure, with_rates
    from codedpath.scripts.measure.trial import faults_of
    from codedpath.topo.storage import check_writable

    plan, ends = load_plan(path), ends or []
    spans = list(zip(ends[::2], ends[1::2], strict=True))
    faults = faults_of(spans, silent=silent, one_way=one_way, **others).spelled(plan.network)
    if faults == Faults():
        raise InputError("Nothing would fail. Give --cut A B, or a fault such as --fail-node NODE.")
    load = with_rates(checked(Trial, **trial), checked(LabSettings, **settings))
    require_time_to_measure(plan, load, flows_of(plan, load, faults.cuts))
    check_writable(output)
    if output.exists() and output.samefile(path):
        raise InputError(f"The result would replace the plan {path}. Name another file with -o.")
    return plan, load, faults


def _finish(result: "Result", output: Path) -> None:
    show([result])
    say(f"Saved the result in {output}")
