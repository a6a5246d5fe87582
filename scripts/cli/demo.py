"""`demo`: one cut of COST 239, under cpp and under its rival."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer

from codedpath.scripts.cli import options
from codedpath.scripts.cli.console import progress, say, warn
from codedpath.scripts.cli.experiments import PANEL, show
from codedpath.scripts.cli.labsettings import started_lab, with_lab_options

if TYPE_CHECKING:
    from codedpath.planning.plan import Plan
    from codedpath.scripts.measure.result import Result
    from codedpath.scripts.measure.trial import Trial

app = Typer()
DEMO_PLANNING_S = 10
DEMO_SLOW = 4


@app.command(rich_help_panel=PANEL)
@with_lab_options
def demo(
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", show_default="a new codedpath-demo folder"),
    ] = None,
    rate: options.Rate = 200,
    background_rate: options.BackgroundRate = 10,
    *,
    settings: dict[str, Any],
) -> None:
    """Plan COST 239, cut its busiest span under cpp and then spp1, and compare them."""
    from codedpath.scripts.lab.requirements import require_lab

    require_lab()
    from codedpath.planning.planfile import save_plan
    from codedpath.planning.planner import make_plan
    from codedpath.scripts.measure.result import save_result
    from codedpath.scripts.measure.trial import LabSettings, Trial, checked
    from codedpath.scripts.report.figures import save_delay_picture
    from codedpath.topo.storage import check_writable

    trial = checked(Trial, rate_pps=rate, background_rate_pps=background_rate, before_s=1)
    checked(LabSettings, **settings | {"bfd_ms": settings["bfd_ms"] or None})
    folder = output or _new_demo_folder()
    check_writable(folder / "plan.json")
    with progress("Planning COST 239 with uniform traffic"):
        plan = make_plan("cost239", time_limit_s=DEMO_PLANNING_S, interruptible=False)
    save_plan(plan, folder / "plan.json")
    results = _compare(plan, trial, settings)
    if not all(result.valid for result in results) and settings["slow"] == 1:
        for result in results:
            save_result(result, folder / "real-time" / f"{result.scheme}.json")
        reason = next(reason for result in results for reason in result.invalid_because)
        warn(
            f"This machine did not keep up in real time: {reason}. Those runs are kept in "
            f"{folder / 'real-time'}. Both schemes now run with --slow {DEMO_SLOW}."
        )
        results = _compare(plan, trial, settings | {"slow": DEMO_SLOW})
    for result in results:
        save_result(result, folder / f"{result.scheme}.json")
    save_delay_picture(results, folder / "delay.png")
    show(results)
    say(f"Saved plan.json, cpp.json, spp1.json and delay.png in {folder}")


def _compare(plan: "Plan", trial: "Trial", settings: dict[str, Any]) -> "list[Result]":
    span, results = plan.busiest_span(), []
    with started_lab(plan, "cpp", settings) as lab:
        for scheme in ("cpp", "spp1"):
            with progress(f"Cutting {'-'.join(span)} under {scheme}"):
                lab.reconfigure(scheme)
                lab.check()
                results.append(lab.measure(span, **dict(trial)))
    return results


def _new_demo_folder() -> Path:
    names = (f"codedpath-demo{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
    return next(Path(name) for name in names if not Path(name).exists())
