"""What every command that starts a lab shares: the lab options, and the start itself."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from codedpath.scripts.cli.console import progress, warn
from codedpath.scripts.cli.options import Command, with_options
from codedpath.scripts.measure.settings import SILENT_BFD_MS, LabSettings

if TYPE_CHECKING:
    from codedpath.controller.schemes import Scheme
    from codedpath.planning.plan import Plan
    from codedpath.scripts.lab.lab import Lab


def lab_options(**defaults: Any) -> Callable[[Command], Command]:
    """Give a command the lab options, as its parameter `settings`. It may have other defaults."""
    return with_options("settings", LabSettings, "Lab options", defaults=defaults)


with_lab_options = lab_options()


def lab_keywords(settings: dict[str, Any], *, silent_cuts: bool = False) -> dict[str, Any]:
    """The lab options as `LabSettings` takes them."""
    keywords = settings | {"bfd_ms": settings.get("bfd_ms", SILENT_BFD_MS * silent_cuts) or None}
    if manager := settings.get("ryu_manager"):
        keywords["ryu_manager"] = os.path.abspath(shutil.which(manager) or manager)
    return keywords


def warn_of_unused(scheme: "Scheme", settings: dict[str, Any]) -> None:
    """Name the options that were given, and that this scheme has no use for."""
    used = {
        "ambulance": scheme.protection == "coded",
        "hitless": scheme.protection != "none",
    }
    for name, applies in used.items():
        if settings.get(name) and not applies:
            warn(f"--{name} does nothing under {scheme.name}.")


@contextmanager
def started_lab(
    plan: "Plan",
    scheme: str,
    settings: dict[str, Any],
    *,
    name: str | None = None,
    silent_cuts: bool = False,
) -> Iterator["Lab"]:
    """A running lab, with BFD on if its scheme must detect silent cuts."""
    from codedpath.scripts.lab.requirements import require_lab

    require_lab()  # before the import below, which needs Linux
    from codedpath.scripts.lab.lab import Lab

    # At a fixed pace the machine decides how fast BFD can run, so the interval is searched for.
    search = silent_cuts and "bfd_ms" not in settings and settings.get("slow", "auto") != "auto"
    lab = Lab(
        plan, scheme, name=name, **lab_keywords(settings, silent_cuts=silent_cuts and not search)
    )
    warn_of_unused(lab.scheme, settings)
    with ExitStack() as stack:
        with progress(f"Starting a lab of {len(plan.network.nodes)} switches") as tell:
            stack.enter_context(lab)
            if search and lab.scheme.needs_detection:
                tell("finding the lowest BFD interval without false alarms")
                tell(f"BFD runs every {lab.tune_bfd()} ms")
        yield lab
