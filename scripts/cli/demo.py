"""`demo`: two cuts of COST 239 under cpp and spp1, and what they show."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer

from codedpath.scripts.cli.console import out, progress, say
from codedpath.scripts.cli.experiments import PANEL
from codedpath.scripts.cli.labsettings import started_lab, with_lab_options
from codedpath.scripts.cli.options import with_options
from codedpath.scripts.cli.resultview import show
from codedpath.scripts.measure.settings import LabSettings, Trial, checked

if TYPE_CHECKING:
    from codedpath.planning.plan import Plan
    from codedpath.scripts.measure.result import Result

app = Typer()
DEMO_PLANNING_S = 12
SCHEMES = ("cpp", "spp1")
_NOT_OPTIONS = Trial.model_fields.keys() - {"rate_pps", "background_rate_pps"}
_NEXT = """Try next:
  sudo codedpath serve                        cut spans yourself, and watch the XOR at work
  sudo codedpath compare cost239 -o compared  every scheme and span, on cheap plans and fast ones"""


@app.command(rich_help_panel=PANEL)
@with_lab_options
@with_options("trial", Trial, "Probe options", without=_NOT_OPTIONS)
def demo(
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", show_default="a new codedpath-demo folder"),
    ] = None,
    *,
    trial: dict[str, Any],
    settings: dict[str, Any],
) -> None:
    """Cut COST 239's busiest span under cpp and spp1, plainly and then silently, and compare."""
    from codedpath.scripts.lab.requirements import require_lab

    require_lab()
    from codedpath.planning.planfile import save_plan
    from codedpath.scripts.cli.demo_summary import closing_sentences
    from codedpath.scripts.measure.result import save_result
    from codedpath.scripts.report.figures import save_delay_picture
    from codedpath.topo.storage import check_writable

    load = checked(Trial, **trial)
    checked(LabSettings, **settings)
    folder = output or _new_demo_folder()
    check_writable(folder / "plan.json")
    plan = fastest_cost239(DEMO_PLANNING_S)
    save_plan(plan, folder / "plan.json")
    carrier, silent = _measure(plan, load, settings)
    for results, suffix in (carrier, ""), (silent, "-silent"):
        for result in results:
            save_result(result, folder / f"{result.scheme}{suffix}.json")
        show(results)
        say("")
    save_delay_picture(carrier, folder / "delay.png")
    for sentence in closing_sentences(carrier, silent):
        out.print(sentence)
    out.print("That is one span, with each scheme on its fastest plan. Slower plans cost less.")
    say(f"\nSaved the plan, the results and delay.png in {folder}\n\n{_NEXT}")


def fastest_cost239(time_limit_s: float, with_schemes: tuple[str, ...] = ()) -> "Plan":
    """COST 239 with uniform traffic, and every scheme's protection as short as it can be."""
    from codedpath.planning.planner import make_plan

    with progress("Planning COST 239, with each scheme at its fastest"):
        return make_plan(
            "cost239",
            max_decode_ms="least",
            max_backup_ms="least",
            with_schemes=with_schemes,
            time_limit_s=time_limit_s,
            interruptible=False,
        )


def _measure(
    plan: "Plan", trial: Trial, settings: dict[str, Any]
) -> "tuple[list[Result], list[Result]]":
    """Each scheme's result for a cut that drops the carrier, and for a silent one."""
    from codedpath.scripts.measure.faults import Cut, Faults
    from codedpath.scripts.measure.trial import run_trial

    span = plan.busiest_span()
    results: dict[bool, list[Result]] = {False: [], True: []}
    with started_lab(plan, SCHEMES[0], settings) as lab:
        for scheme, silent in itertools.product(SCHEMES, results):
            with progress(f"Cutting {'-'.join(span)}{' silently' * silent} under {scheme}"):
                lab.reconfigure(scheme)
                lab.check()
                faults = Faults(cuts=(Cut(ends=span, silent=silent),))
                results[silent].append(run_trial(lab, trial, faults))
    return results[False], results[True]


def _new_demo_folder() -> Path:
    names = (f"codedpath-demo{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
    return next(Path(name) for name in names if not Path(name).exists())
