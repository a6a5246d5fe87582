"""The folder of a sweep or a comparison. A trial is done exactly when its result file exists."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from codedpath.scripts.measure.settings import LIVE_ONLY
from codedpath.scripts.sweep.design import Design, Values
from codedpath.scripts.sweep.manifest import MANIFEST_NAME, TRIALS_FOLDER, Sweep, load_manifest
from codedpath.topo.errors import InputError
from codedpath.topo.storage import check_writable


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other sweeps out of the folder. The claim ends with this process, however it ends."""
    check_writable(folder / MANIFEST_NAME)
    try:
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another sweep is writing {folder}. Wait, or choose another.") from None
    except OSError as error:
        raise InputError(
            f"Cannot lock {folder}: {error.strerror}. Use sudo, or a folder on a local disk."
        ) from None
    with lock:
        yield


def stored_trials(folder: Path, pattern: str = "*") -> list[Path]:
    return sorted(folder.glob(f"{TRIALS_FOLDER}/{pattern}.json"))


def stored_sweep(folder: Path, manifest: str, digest: str | None) -> Sweep | None:
    """The folder's record, once that has trials or plans to keep. Refuses any other content."""
    if not (folder / manifest).exists():
        kept = [f"{TRIALS_FOLDER}/*", "trials.csv"]
        kept += ["flows.csv", "compare.json"] if manifest == MANIFEST_NAME else ["report.html"]
        if found := [path for pattern in kept for path in folder.glob(pattern)]:
            owner = "sweep" if manifest == MANIFEST_NAME else "comparison"
            raise InputError(f"{found[0]} exists, but is no {owner}'s. Choose another folder.")
        return None
    sweep = load_manifest(folder).in_todays_terms()
    if not (sweep.traffic_digest or stored_trials(folder)):
        return None
    if digest != (sweep.traffic_digest or sweep.plan_digest):
        other = "another network or traffic" if sweep.traffic_digest else "another plan"
        raise InputError(f"{folder} is for {other}. Give that one, or choose another folder.")
    return sweep


def resumed(folder: Path, wanted: Sweep) -> Sweep:
    """What to run in the folder. Refuses to put trials beside others that they do not match.

    A sweep may gain only more trials. A comparison may gain anything but other fixed settings.
    """
    stored = stored_sweep(folder, wanted.file_name, wanted.traffic_digest or wanted.plan_digest)
    if stored is None or not stored_trials(folder):
        return wanted
    then, now = stored.design, wanted.design
    if wanted.traffic_digest:
        free = then.vary.keys() & now.vary.keys()
        if not stored_trials(folder, "measured-*"):
            free |= set(LIVE_ONLY)
        _require_same(folder, {"rule": (stored.rule,)}, {"rule": (wanted.rule,)}, set())
        _require_same(folder, then.values(), now.values(), free)
        return wanted.model_copy(update={"restarts": stored.restarts, "bfd_ms": stored.bfd_ms})
    _require_same(folder, _choices(then), _choices(now), then.unused())
    return stored.model_copy(update={"design": then.but(trials=now.trials)})


def _choices(design: Design) -> Values:
    flags = design.model_dump(include={"silent", "one_way", "simulated"})
    return {
        **{name: (value,) for name, value in flags.items()},
        "scheme": tuple(sorted({point.scheme for point in design.points})),
        "spans": tuple("-".join(span) for span in design.spans),
        **design.values(),
    }


def _require_same(folder: Path, then: Values, now: Values, free: set[str]) -> None:
    for name in now:
        if name not in free and then[name] != now[name]:
            raise InputError(
                f"{folder} holds trials with other settings: {name} was {_shown(then[name])}, and "
                f"is now {_shown(now[name])}. Repeat the first command, or use another folder."
            )


def _shown(values: Sequence[Any]) -> str:
    words = ["automatic" if value is None else str(value) for value in values[:6]]
    return ", ".join(words) + (f", ... ({len(values)})" if values[6:] else "")
