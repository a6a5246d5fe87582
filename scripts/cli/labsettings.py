"""What every command that starts a lab shares: the lab options, and the start itself."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from codedpath.scripts.cli.console import progress, warn
from codedpath.scripts.cli.options import with_options
from codedpath.scripts.measure.settings import LabSettings

if TYPE_CHECKING:
    from codedpath.controller.schemes import Scheme
    from codedpath.planning.plan import Plan
    from codedpath.scripts.lab.lab import Lab


with_lab_options = with_options("settings", LabSettings, "Lab options")


def warn_of_unused(scheme: "Scheme", settings: dict[str, Any]) -> None:
    """Name the options that were given, and that this scheme has no use for."""
    from codedpath.scripts.measure.relevance import affects

    for name, value in settings.items():
        if not affects(name, scheme):
            flag = f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
            warn(f"{flag} does nothing under {scheme.name}.")


@contextmanager
def started_lab(
    plan: "Plan", scheme: str, settings: dict[str, Any], *, warn_unused: bool = True, **others: Any
) -> Iterator["Lab"]:
    """A running lab. `others` are its `name` and `use`."""
    from codedpath.scripts.lab.requirements import require_lab

    require_lab()  # before the import below, which needs Linux
    from codedpath.scripts.lab.lab import Lab

    lab = Lab(plan, scheme, **others, **settings)
    if warn_unused:
        warn_of_unused(lab.scheme, settings)
    with ExitStack() as stack:
        with progress(f"Starting a lab of {len(plan.network.nodes)} switches"):
            stack.enter_context(lab)
        yield lab
