"""`demo`: two cuts of COST 239 under cpp and spp1, and what they show."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer

from codedpath.scripts.cli.console import err, out, progress, say
from codedpath.scripts.cli.demo_inputs import ClipFile, fastest_cost239, load_clip, rival
from codedpath.scripts.cli.experiments import PANEL
from codedpath.scripts.cli.labsettings import started_lab, with_lab_options
from codedpath.scripts.cli.options import with_options
from codedpath.scripts.cli.resultview import show
from codedpath.scripts.measure.settings import LabSettings, Trial, checked
from codedpath.topo.errors import JobError

if TYPE_CHECKING:
    from codedpath.controller.schemes import Scheme
    from codedpath.scripts.lab.lab import Lab
    from codedpath.scripts.measure.result import Result

app = Typer()
_NOT_OPTIONS = Trial.model_fields.keys() - {"rate_pps", "background_rate_pps"}
_NEXT = """Try next:
  sudo codedpath serve --video                cut spans yourself, and watch the XOR at work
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
    video: Annotated[
        bool, Option("--video", help="Also send a video across the cuts, and save video.mp4.")
    ] = False,
    clip: ClipFile = None,
    trial: dict[str, Any],
    settings: dict[str, Any],
) -> None:
    """Cut COST 239's busiest span under cpp and spp1, plainly and then silently, and compare.

    --app or --controller takes the place of spp1.
    """
    from codedpath.scripts.lab.requirements import require_lab

    require_lab()
    from codedpath.controller.schemes import scheme_named
    from codedpath.planning.planfile import save_plan
    from codedpath.scripts.cli.demo_summary import closing_sentences
    from codedpath.scripts.report.figures import save_delay_picture

    load = checked(Trial, **trial)
    checked(LabSettings, **settings)
    schemes = scheme_named("cpp"), scheme_named(rival(settings))
    sent = load_clip(clip) if video or clip else None
    folder, plan = output or _new_demo_folder(), fastest_cost239()
    save_plan(plan, folder / "plan.json")
    with (
        _saying_what_is_kept(folder) as kept,
        started_lab(plan, "cpp", settings, warn_unused=False) as lab,
    ):
        carrier, silent = _measure(lab, schemes, load, folder, kept)
        for results in carrier, silent:
            show(results)
            say("")
        save_delay_picture(carrier, folder / "delay.png")
        for sentence in closing_sentences(carrier, silent):
            out.print(sentence)
        out.print("That is one span, with each scheme on its fastest plan. Slower plans cost less.")
        if sent:
            from codedpath.scripts.cli.demo_video import film_cuts

            film_cuts(lab, schemes, sent, settings.get("bfd_ms"), folder / "video.mp4")
    pictures = ", delay.png and video.mp4" if sent else " and delay.png"
    say(f"\nSaved the plan, the results{pictures} in {folder}\n\n{_NEXT}")


@contextmanager
def _saying_what_is_kept(folder: Path) -> Iterator[list[str]]:
    """Yields a list for the names of the results that have been saved."""
    names: list[str] = []
    try:
        yield names
    except (JobError, KeyboardInterrupt):
        if names:
            err.print(f"The finished results are kept in {folder}: {', '.join(names)}.")
        raise


def _measure(
    lab: "Lab", schemes: "Sequence[Scheme]", trial: Trial, folder: Path, kept: list[str]
) -> "tuple[list[Result], list[Result]]":
    """Each scheme's result for a cut that drops the carrier, and for a silent one."""
    from codedpath.scripts.measure.faults import Cut, Faults
    from codedpath.scripts.measure.result import save_result
    from codedpath.scripts.measure.trial import run_trial

    span = lab.plan.busiest_span()
    results: dict[bool, list[Result]] = {False: [], True: []}
    for scheme, silent in itertools.product(schemes, results):
        stem = "own" if scheme.own_controller else scheme.name
        manner, name = (" silently", f"{stem}-silent.json") if silent else ("", f"{stem}.json")
        with progress(f"Cutting {'-'.join(span)}{manner} under {scheme.name}"):
            lab.reconfigure(scheme)
            lab.check()
            result = run_trial(lab, trial, Faults(cuts=(Cut(ends=span, silent=silent),)))
        save_result(result, folder / name)
        kept.append(name)
        results[silent].append(result)
    return results[False], results[True]


def _new_demo_folder() -> Path:
    names = (f"codedpath-demo{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
    return next(Path(name) for name in names if not Path(name).exists())
