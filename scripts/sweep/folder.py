"""The folder that a sweep writes. A trial is done exactly when its result file exists."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from codedpath.planning.plan import Plan
from codedpath.scripts.sweep.design import Design, Job, axes_of, points_of
from codedpath.scripts.sweep.manifest import (
    MANIFEST_NAME,
    TRIALS_FOLDER,
    Sweep,
    load_manifest,
    plan_digest,
)
from codedpath.topo.errors import InputError
from codedpath.topo.storage import check_writable


def result_path(folder: Path, job: Job) -> Path:
    return folder / TRIALS_FOLDER / f"{job.name}.json"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other sweeps out of the folder. The claim ends with this process, however it ends."""
    check_writable(folder / MANIFEST_NAME)
    try:
        lock = os.open(
            folder / ".lock", os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o644
        )
    except OSError as error:
        raise InputError(f"Cannot lock {folder}: {error.strerror}. Run this with sudo.") from None
    try:
        try:
            _lock(lock)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"Another sweep is writing {folder}. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot lock {folder}: {error.strerror}. Use a local disk.") from None
        yield
    finally:
        os.close(lock)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def stored_sweep(folder: Path) -> Sweep | None:
    """The folder's record of its sweep, once that has a trial to keep."""
    if not (folder / MANIFEST_NAME).exists():
        if found := [
            *folder.glob(f"{TRIALS_FOLDER}/*"),
            *folder.glob("trials.csv"),
            *folder.glob("flows.csv"),
        ]:
            raise InputError(
                f"{found[0]} exists, but no {MANIFEST_NAME} says which sweep made it. "
                "Choose another folder."
            )
        return None
    sweep = load_manifest(folder)
    return sweep if any(folder.glob(f"{TRIALS_FOLDER}/*.json")) else None


def earlier_sweep(folder: Path, plan: Plan, design: Design) -> Sweep | None:
    """The sweep to resume, or None to begin one. Refuses a folder that holds something else."""
    if (sweep := stored_sweep(folder)) is None:
        return None
    require_same_plan(folder, sweep, plan)
    require_same(folder, _choices(plan, sweep.design), _choices(plan, design))
    return sweep


def require_same_plan(folder: Path, sweep: Sweep, plan: Plan) -> None:
    if sweep.plan_digest != plan_digest(plan):
        raise InputError(
            f"{folder} holds a sweep of another plan. Give that plan, or choose another folder."
        )


def require_same(folder: Path, then: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    if name := next((name for name in now if then[name] != now[name]), None):
        raise InputError(
            f"{folder} holds trials with other settings: {name} was {_shown(then[name])}, and is "
            f"now {_shown(now[name])}. Repeat the first command to resume, or use another folder."
        )


def _choices(plan: Plan, design: Design) -> dict[str, Any]:
    """Every choice by name, apart from the number of trials, which may change."""
    # An older folder may repeat a scheme at values of a setting that cannot affect it.
    points = points_of(plan, *axes_of(design.points).values())
    return {
        **design.lab.model_dump(),
        **design.probes.model_dump(),
        **design.model_dump(exclude={"points", "spans", "lab", "probes", "trials"}),
        **axes_of(points),
        "spans": ["-".join(span) for span in design.spans],
    }


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value[:6])) + (f", ... ({len(value)})" if value[6:] else "")
    return "automatic" if value is None else str(value)
