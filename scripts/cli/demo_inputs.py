"""What `demo` and `serve` show when they are given nothing else."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from codedpath.scripts.cli.console import progress, warn
from codedpath.topo.errors import InputError

if TYPE_CHECKING:
    from codedpath.planning.plan import Plan
    from codedpath.scripts.video.clip import Clip

ClipFile = Annotated[
    Path | None,
    Option("--clip", metavar="FILE", help="Like --video, with a video of your own."),
]


def fastest_cost239() -> "Plan":
    """COST 239 with uniform traffic, and each scheme as cheap as its least worst case allows.

    It is stored, so that every machine shows the same plan at once, and verified as it is read.
    It is the plan that this makes:

        codedpath compare cost239 -o FOLDER --plans fastest --plan-only --time-limit 240
    """
    from codedpath.planning.planfile import load_plan

    return load_plan(Path(__file__).with_name("cost239-fastest.json"))


def rival(settings: dict[str, Any], scheme: str | None = None) -> str:
    """The scheme to set beside the first. A user's controller is taken out of `settings`."""
    from codedpath.controller.schemes import own_schemes

    given = [*own_schemes(settings), *([] if scheme is None else [scheme])]
    if len(given) > 1:
        raise InputError("Give only one of --scheme, --app and --controller.")
    return given[0] if given else "spp1"


def load_clip(path: Path | None) -> "Clip":
    from codedpath.scripts.video.clip import generated_clip, read_clip

    with progress("Encoding the video"):
        return read_clip(path, warn) if path else generated_clip()
