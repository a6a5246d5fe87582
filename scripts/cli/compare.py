"""`codedpath compare`: which protection should this network use?"""

from typing import Annotated, Any

import typer
from typer import Argument, Option

from codedpath.scripts.cli import options, sweeping
from codedpath.scripts.cli.console import out, progress, say, warn
from codedpath.scripts.cli.experiments import PANEL
from codedpath.scripts.cli.labsettings import with_lab_options
from codedpath.scripts.cli.planning import RuleName
from codedpath.scripts.cli.sweeping import several
from codedpath.scripts.measure.settings import LabSettings, Trial, checked
from codedpath.topo.errors import InputError

app = typer.Typer()

PLANNING_S, QUICK_PLANNING_S = 90, 25


@app.command(cls=sweeping.CommandWithLists, rich_help_panel=PANEL)
@with_lab_options
@options.with_options("probes", Trial, "Probe options")
def compare(
    network: Annotated[
        str, Argument(metavar="NETWORK", help="As for `plan`, or a plan to take it from.")
    ],
    output: sweeping.Folder,
    settings: dict[str, Any],
    probes: dict[str, Any],
    demands: Annotated[
        str | None, Option(metavar="FILE|uniform|gravity:N", help="The traffic, as for `plan`.")
    ] = None,
    rule: Annotated[
        RuleName | None, Option(help="CPP's rule, as for `plan`.", show_default="strict")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="For each plan.", show_default=str(PLANNING_S))
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="Two briefly made plans, and carrier drops only.")
    ] = False,
    plan_only: Annotated[bool, Option("--plan-only", help="Make the plans, and stop.")] = False,
    schemes: Annotated[
        list[str] | None, several("SCHEME", "Built in, or FILE.py:CLASS.", "all that protect")
    ] = None,
    plans: Annotated[
        list[str] | None,
        several("PLAN", "By name, or as a limit in ms on paths.", "cheapest middle fastest"),
    ] = None,
    cuts: Annotated[
        list[str] | None, several("KIND", "carrier, silent or one-way.", "carrier silent")
    ] = None,
    seeds: Annotated[list[str] | None, several("N", "The planner's seeds.", "0")] = None,
    spans: Annotated[list[str] | None, several("A-B", "The spans to cut.", "all")] = None,
    simulate: sweeping.Simulate = False,
    scheduler: sweeping.Scheduler = None,
    processes: sweeping.Processes = None,
    twins: sweeping.Twins = True,
) -> None:
    """Plan each scheme from cheapest to fastest, cut every span, and write DIR/report.html."""
    from codedpath.scripts.measure.flows import with_rates
    from codedpath.scripts.report.page import save_report
    from codedpath.scripts.report.terminal import print_study
    from codedpath.scripts.sweep import comparison
    from codedpath.scripts.sweep.folder import claimed
    from codedpath.scripts.sweep.manifest import Conditions, stored_conditions
    from codedpath.scripts.sweep.runner import run_missing

    machines = sweeping.machines_for(simulate, scheduler, processes, settings)
    traffic = comparison.read_traffic(network, demands, warn)
    selection = comparison.selection_of(
        traffic.network,
        schemes=schemes or (),
        app=settings.pop("app", None),
        points=plans or (comparison.POINTS[::2] if quick else comparison.POINTS),
        seeds=seeds or ["0"],
        kinds=cuts or comparison.CUT_KINDS[: 1 if quick else 2],
        spans=spans or (),
        simulated=simulate,
    )
    if settings.get("bfd_ms") == 0:
        raise InputError("compare runs BFD only for silent cuts. Leave out --bfd-ms 0.")
    stored = stored_conditions(output)
    wanted = Conditions(
        traffic_digest=traffic.digest,
        rule=rule or (stored.rule if stored else "strict"),
        lab=checked(LabSettings, **(dict(stored.lab) if stored else {}) | settings),
        trial=checked(Trial, **(dict(stored.trial) if stored else {}) | probes),
    )
    with_rates(wanted.trial, wanted.lab)
    if time_limit is None:
        time_limit = QUICK_PLANNING_S if quick else PLANNING_S
    with claimed(output):
        folder = comparison.ComparisonFolder(output, traffic, wanted)
        if not (simulate or scheduler or plan_only):
            from codedpath.scripts.lab.requirements import require_lab

            require_lab()  # now, and not after minutes of planning
        folder.record()
        with progress(f"Planning, for up to {time_limit:g} s a plan") as tell:
            made = {key: folder.plan(*key, time_limit, tell, warn) for key in selection.plans()}
        if plan_only:
            say(f"The plans are in {output / 'plans'}")
            return
        tasks = folder.tasks(selection, made, wanted.lab.bfd_ms)
        with sweeping.watching(sweeping.title_for(output, tasks)) as (on_step, on_restart):

            def restarted(restart: Any) -> None:
                folder.record(restarts=(*folder.conditions.restarts, restart))
                on_restart(restart)

            run_missing(output, tasks, machines, on_step, restarted)
        if twins:
            sweeping.run_twins(output, tasks, machines)
        with progress("Making the report") as tell:
            study = sweeping.study_in(output)
            save_report(study, output / "report.html", tell)
    print_study(study, out)
    say(f"Wrote {output / 'report.html'}")
    sweeping.require_a_valid_trial(study)
