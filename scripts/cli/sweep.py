"""`codedpath sweep`: cut every span of one plan, under every scheme and setting."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from codedpath.scripts.cli import options, sweeping
from codedpath.scripts.cli.console import out, say, warn
from codedpath.scripts.cli.experiments import PANEL
from codedpath.scripts.cli.sweeping import several
from codedpath.scripts.measure.settings import LabSettings, Trial, checked
from codedpath.topo.errors import InputError

if TYPE_CHECKING:
    from codedpath.planning.plan import Plan
    from codedpath.scripts.sweep.design import Design
    from codedpath.scripts.sweep.runner import Machines

app = typer.Typer()

_SWEPT = ("x_ms", "round_ms", "controller_at", "load")


@app.command(cls=sweeping.CommandWithLists, rich_help_panel=PANEL)
@options.with_options("settings", LabSettings, "Lab options", without=_SWEPT)
@options.with_options("probes", Trial, "Probe options", without=_SWEPT)
def sweep(
    plan_file: options.PlanFile,
    output: sweeping.Folder,
    settings: dict[str, Any],
    probes: dict[str, Any],
    schemes: Annotated[
        list[str] | None, several("SCHEME", "Built in, or FILE.py:CLASS.", "all the plan supports")
    ] = None,
    x_ms: Annotated[
        list[str] | None, several("MS", "Modelled: a switch's time to configure.", "0.5 1 5 10")
    ] = None,
    round_ms: Annotated[
        list[str] | None, several("MS", "Lengths of a round.", "as for `run`")
    ] = None,
    controller_at: Annotated[
        list[str] | None, several("NODE", "Where the controller sits.", "the most central node")
    ] = None,
    load: Annotated[
        list[str] | None, several("FRACTION", "Every flow's share of --unit-mbps.", "--rate")
    ] = None,
    spans: Annotated[list[str] | None, several("A-B", "The spans to cut.", "all")] = None,
    trials: Annotated[
        int | None, Option(min=1, help="Trials of each span and setting.", show_default="3")
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="One trial of at most 16 spans, at X = 1 and 10.")
    ] = False,
    silent: options.Silent = False,
    one_way: options.OneWay = False,
    simulate: sweeping.Simulate = False,
    scheduler: sweeping.Scheduler = None,
    processes: sweeping.Processes = None,
    twins: sweeping.Twins = True,
) -> None:
    """Cut each span under each scheme, several times. Repeat the command to resume."""
    from codedpath.controller.schemes import Scheme, scheme_names
    from codedpath.controller.schemes.own_app import APP_PREFIX
    from codedpath.planning.planfile import load_plan
    from codedpath.scripts.measure.automatic import resolve
    from codedpath.scripts.measure.flows import with_rates
    from codedpath.scripts.sweep import choices
    from codedpath.scripts.sweep import design as designs
    from codedpath.scripts.sweep.folder import require_same_plan, stored_sweep

    plan = load_plan(plan_file)
    network = plan.network
    if not plan.connections:
        raise InputError(f"{plan_file} has no connections to probe. Plan it with some demands.")
    machines = sweeping.machines_for(simulate, scheduler, processes, settings)
    own_app = [APP_PREFIX + settings.pop("app")] if "app" in settings else []
    given: dict[str, list[Any]] = {
        "scheme": choices.items("--schemes", schemes or ()),
        "x_ms": choices.numbers("--x-ms", x_ms or ()),
        "round_ms": choices.numbers("--round-ms", round_ms or ()),
        "controller_at": choices.nodes("--controller-at", controller_at or (), network),
        "load": choices.numbers("--load", load or ()),
    }
    seed = probes.pop("seed", None)
    # A value that the command leaves out is as the folder has it, whatever today's defaults are.
    if earlier := stored_sweep(output):
        require_same_plan(output, earlier, plan)
        usual = earlier.design
        axes = designs.axes_of(usual.points)
    else:
        unnoticed = silent or one_way
        search = unnoticed and "bfd_ms" not in settings and settings.get("slow", "auto") != "auto"
        usual = designs.Design(
            points=(),
            spans=tuple(span.ends for span in network.spans),
            lab=LabSettings(),
            tune_bfd=search,
            probes=Trial(),
        )
        axes = {
            "scheme": list(scheme_names(plan)),
            "x_ms": list(designs.PAPER_X_MS),
            "round_ms": [resolve(checked(LabSettings, **settings), plan, Scheme()).round_ms],
            "controller_at": [None],
            "load": [None],
        }
    if quick:
        axes["x_ms"] = list(designs.QUICK_X_MS)
        usual = usual.model_copy(update={"spans": designs.quick_spans(plan), "trials": 1})
    axes |= {name: values for name, values in given.items() if values}
    axes["scheme"] = [*axes["scheme"], *own_app]
    chosen_spans = choices.spans("--spans", spans or (), network) or usual.spans
    design = designs.Design(
        points=designs.points_of(plan, *axes.values()),
        spans=choices.in_order(chosen_spans, network, directed=one_way),
        silent=silent,
        one_way=one_way,
        lab=checked(LabSettings, **dict(usual.lab) | settings),
        tune_bfd=usual.tune_bfd,
        probes=checked(Trial, **dict(usual.probes) | probes),
        simulated=simulate,
        seed=usual.seed if seed is None else seed,
        trials=trials or usual.trials,
    )
    for each in axes["load"]:
        with_rates(design.probes.model_copy(update={"load": each}), design.lab)
    used = designs.axes_of(design.points)
    for name in _SWEPT:
        if len(set(given[name])) > len(used[name]):
            warn(f"--{name.replace('_', '-')} affects none of these schemes, so it is not swept.")
    _sweep_into(output, plan, design, machines, twins)


def _sweep_into(
    folder: Path, plan: "Plan", design: "Design", machines: "Machines", twins: bool
) -> None:
    from codedpath.scripts.report.terminal import print_study
    from codedpath.scripts.sweep.folder import claimed
    from codedpath.scripts.sweep.runner import Runner

    with claimed(folder):
        runner = Runner(plan, design, folder, machines)
        tasks = runner.tasks()
        with sweeping.watching(sweeping.title_for(folder, tasks)) as calls:
            runner.run(*calls)
        if twins:
            sweeping.run_twins(folder, tasks, machines)
        study = sweeping.study_in(folder)
        study.save_tables(folder)
    print_study(study, out)
    say(f"For the figures: codedpath report {shlex.quote(str(folder))} -o report.html")
    sweeping.require_a_valid_trial(study)
