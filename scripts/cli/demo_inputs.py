"""What `demo` and `serve` show when they are given nothing else."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from codedpath.scripts.cli.console import progress, warn

if TYPE_CHECKING:
    from codedpath.planning.plan import Plan
    from codedpath.scripts.video.clip import Clip

ClipFile = Annotated[
    Path | None,
    Option("--clip", metavar="FILE", help="Like --video, with a video of your own."),
]


def fastest_cost239() -> "Plan":
    """COST 239 with uniform traffic, and every scheme's protection as short as it can be.

    It is stored, so that every machine shows the same plan at once, and verified as it is read.
    To make it again:

        codedpath plan cost239 --max-decode-ms least --max-backup-ms least \\
            --with diversity p-cycle --time-limit 75 -o scripts/cli/cost239-fastest.json
    """
    from codedpath.planning.planfile import load_plan

    return load_plan(Path(__file__).with_name("cost239-fastest.json"))


def load_clip(path: Path | None) -> "Clip":
    from codedpath.scripts.video.clip import generated_clip, read_clip

    with progress("Encoding the video"):
        return read_clip(path, warn) if path else generated_clip()
