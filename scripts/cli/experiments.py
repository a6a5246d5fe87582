"""`run` and `demo`: each starts a lab, measures a cut, and removes the lab."""

from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer

from codedpath.scripts.cli import options
from codedpath.scripts.cli.console import out, progress, say, warn
from codedpath.scripts.cli.labsettings import started_lab, with_lab_options

if TYPE_CHECKING:
    from codedpath.scripts.measure.result import Result

app = Typer()
PANEL = "Experiments (each starts and removes its own lab)"
NOTABLE_EXCESS_MS = 3


@app.command(rich_help_panel=PANEL)
@with_lab_options
def run(
    plan: options.PlanFile,
    cut: Annotated[tuple[str, str], Option(metavar="A B", help="The span to cut.")],
    output: Annotated[Path, Option("--output", "-o", metavar="RESULT")],
    scheme: options.SchemeName = "cpp",
    silent: options.Silent = False,
    one_way: options.OneWay = False,
    rate: options.Rate = 200,
    background_rate: options.BackgroundRate = 10,
    size: options.Size = 200,
    before_s: options.BeforeS = 1.0,
    cut_s: options.CutS = 1.0,
    after_s: options.AfterS = 0.5,
    seed: options.Seed = 0,
    *,
    settings: dict[str, Any],
) -> None:
    """Measure one cut and its repair, with probes both ways on every connection."""
    from codedpath.planning.planfile import load_plan
    from codedpath.scripts.measure.result import save_result
    from codedpath.scripts.measure.trial import (
        Cut,
        Trial,
        checked,
        flows_of,
        require_time_to_measure,
    )
    from codedpath.topo.storage import check_writable

    loaded = load_plan(plan)
    fault = Cut(ends=loaded.network.span_named(*cut), silent=silent, one_way=one_way)
    trial = checked(
        Trial,
        rate_pps=rate,
        background_rate_pps=background_rate,
        size_bytes=size,
        before_s=before_s,
        cut_s=cut_s,
        after_s=after_s,
        seed=seed,
    )
    require_time_to_measure(loaded, trial, flows_of(loaded, trial, fault))
    check_writable(output)
    with (
        started_lab(loaded, scheme, settings, silent_cuts=not fault.drops_carrier) as lab,
        progress(f"Cutting {'-'.join(fault.ends)}"),
    ):
        result = lab.measure(fault, **dict(trial))
    save_result(result, output)
    show([result])
    say(f"Saved the result in {output}")


def show(results: "list[Result]") -> None:
    from codedpath.scripts.report.terminal import comparison_table

    first = results[0]
    assert first.cut and first.plan
    settings = first.settings
    say(
        f"{first.plan.network.name}, {'-'.join(first.cut.ends)} cut: "
        f"{len(first.affected)} of {len(first.flows)} flows affected, "
        f"each at {settings.rate_pps:g} packets/s.\n"
    )
    out.print(comparison_table(results))
    control = "at fibre speed" if settings.control_delay else "with no delay"
    say(
        f"\nLoss, gap and restoration are measured. Rounds last {settings.round_ms:g} ms.\n"
        f"Modelled: control messages to and from {settings.controller_at} {control}, "
        f"and X = {settings.x_ms:g} ms."
    )
    if settings.slow != 1:
        say(f"The lab ran {settings.slow:g} times slower than real time. Times are network time.")
    for result in results:
        over_ms = [
            flow.gap_ms - flow.predicted_gap_ms
            for flow in result.affected
            if flow.gap_ms is not None and flow.predicted_gap_ms is not None
        ]
        if result.valid and over_ms and median(over_ms) > NOTABLE_EXCESS_MS:
            say(
                f"The median {result.scheme} gap is {median(over_ms):.0f} ms over its prediction. "
                f"--slow {4 * settings.slow:g} shrinks the lab's own share of that."
            )
        if not result.valid:
            warn(f"The {result.scheme} run is invalid: the lab did not keep up. {result.advice}")
