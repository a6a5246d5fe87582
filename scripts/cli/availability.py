"""`codedpath availability`: modelled downtime. It needs no root or Linux."""

from statistics import fmean
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from codedpath.planning.failure_model import MINUTES_A_YEAR, FailureModel
from codedpath.scripts.cli.console import print_table, progress, say, warn
from codedpath.scripts.cli.options import PlanFile

if TYPE_CHECKING:
    from codedpath.planning.plan import Plan

app = typer.Typer()

MOST_SPANS = 120
"""On a larger network, a sample of the double cuts is counted."""
SAMPLE = 2_000

Downtimes = dict[str, dict[int, float]]
"""Minutes a year, by scheme and connection id."""


@app.command(rich_help_panel="Without root")
def availability(
    plan_file: PlanFile,
    schemes: Annotated[
        list[str] | None,
        Option("--scheme", help="May be repeated.", show_default="all that the plan supports"),
    ] = None,
    cuts_per_km_year: Annotated[
        float, Option(help="The failure rate of a km of span.", show_default="1/450")
    ] = FailureModel.cuts_per_km_year,
    repair_hours: Annotated[
        float, Option(help="The mean time to repair a cut.")
    ] = FailureModel.repair_hours,
    each: Annotated[bool, Option("--each", help="List every connection.")] = False,
    exact: Annotated[
        bool, Option("--exact", help=f"Count every double cut, even above {MOST_SPANS} spans.")
    ] = False,
) -> None:
    """Model each connection's downtime a year under each scheme, double cuts included."""
    from codedpath.controller.schemes import scheme_named, scheme_names
    from codedpath.planning.availability import downtime_minutes, estimate_mean_minutes
    from codedpath.planning.planfile import load_plan

    model, plan = FailureModel(cuts_per_km_year, repair_hours), load_plan(plan_file)
    chosen = [scheme_named(name) for name in schemes or scheme_names(plan)]
    for scheme in chosen:
        scheme.require(plan)
    minutes: Downtimes = {}
    estimates: dict[str, tuple[float, float]] = {}
    is_exact = exact or each or len(plan.network.spans) <= MOST_SPANS
    if exact and len(plan.network.spans) <= MOST_SPANS:
        warn(f"--exact changes nothing on a network of up to {MOST_SPANS} spans.")
    with progress(f"Cutting {'every pair' if is_exact else 'random pairs'} of spans") as tell:
        for scheme in chosen:
            tell(scheme.name)
            if is_exact:
                minutes[scheme.name] = downtime_minutes(plan, scheme, model)
            else:
                estimates[scheme.name] = estimate_mean_minutes(plan, scheme, model, SAMPLE)
    say(
        f"Modelled downtime in minutes a year: one cut a year in {1 / cuts_per_km_year:,.6g} km, "
        f"repaired in {repair_hours:g} h"
    )
    if is_exact:
        _print_summary(minutes)
    else:
        _print_estimates(estimates)
    for scheme in chosen:
        if alone := scheme.out_of_reach(plan):
            say(
                f"Under {scheme.name}, {len(alone):,} connections count as unprotected: the "
                "controller is out of reach of their part of the network."
            )
    if "ti-lfa" in minutes | estimates:
        say("ti-lfa counts its first repair only. Real routers converge again, and do better.")
    if "cpp" in minutes and plan.groups:
        _print_by_group_size(plan, minutes)
    if each:
        names = {c.id: f"{c.id} {c.ends[0]}-{c.ends[1]}" for c in plan.connections}
        _print_means("Connection", {name: [number] for number, name in names.items()}, minutes)


def _print_summary(minutes: Downtimes) -> None:
    rows = [["Scheme", "Mean", "Worst", "Mean availability"]]
    for name, by_id in minutes.items():
        mean, worst = fmean(by_id.values()), max(by_id.values())
        rows.append([name, f"{mean:,.1f}", f"{worst:,.1f}", f"{1 - mean / MINUTES_A_YEAR:.4%}"])
    print_table(rows, left=[0])


def _print_estimates(estimates: dict[str, tuple[float, float]]) -> None:
    rows = [["Scheme", "Mean", "Within (95%)", "Mean availability"]]
    for name, (mean, within) in estimates.items():
        rows.append([name, f"{mean:,.1f}", f"{within:,.1f}", f"{1 - mean / MINUTES_A_YEAR:.4%}"])
    print_table(rows, left=[0])
    say(f"Estimated from {SAMPLE:,} random double cuts. --exact counts all, which can take hours.")


def _print_by_group_size(plan: "Plan", minutes: Downtimes) -> None:
    """The other schemes stand beside CPP, since large groups may hold longer connections too."""
    members: dict[str, list[int]] = {}
    for group in sorted(plan.groups, key=lambda group: len(group.connections)):
        members.setdefault(str(len(group.connections)), []).extend(group.connections)
    _print_means("Size of CPP group", members, minutes)


def _print_means(title: str, members: dict[str, list[int]], minutes: Downtimes) -> None:
    rows = [
        [name, *(f"{fmean(by_id[n] for n in numbers):,.1f}" for by_id in minutes.values())]
        for name, numbers in members.items()
    ]
    say("")
    print_table([[title, *minutes], *rows], left=[0])
