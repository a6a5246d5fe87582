"""Finding result files in folders and zip files."""

import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PurePosixPath

from codedpath.scripts.report.resultfile import ZIP_FAULTS, ResultFile
from codedpath.scripts.report.wording import counted
from codedpath.scripts.sweep.manifest import (
    COMPARISON_NAME,
    MANIFEST_NAME,
    PLANS_FOLDER,
    TRIALS_FOLDER,
    load_manifest,
)
from codedpath.topo.errors import InputError

MAX_ZIP_BYTES = 512 * 2**20
"""The most that one zip file may hold, packed or unpacked."""
MAX_ZIP_FILES = 20_000


@dataclass
class Found:
    """The files among those that a user named, by kind."""

    sources: list[ResultFile] = field(default_factory=list)
    sweeps: list[Path] = field(default_factory=list)
    """The folders that a sweep or a comparison wrote."""
    trial_files: list[Path] = field(default_factory=list)
    """CSV files of trials. They count only if the user names them."""

    def notes(self) -> list[str]:
        """What the folders' own records tell: unfinished sweeps, and labs that failed."""
        folders = {folder.resolve(): folder for folder in self.sweeps}
        return [note for folder in folders.values() for note in _sweep_notes(folder)]


@contextmanager
def find_sources(paths: Sequence[Path]) -> Iterator[Found]:
    """Everything that may be a result. Zip files stay open until the block ends."""
    found = Found()
    with ExitStack() as archives:
        for path in map(_with_flows, paths):
            if not path.exists():
                raise InputError(f"There is no {path}. Name a sweep's folder or a result file.")
            files = [path]
            if path.is_dir():
                inside = (file for file in path.rglob("*") if file.is_file())
                files = sorted(f for f in inside if _wanted(f.relative_to(path), ".json", ".zip"))
            for file in files:
                if file.suffix.lower() == ".zip":
                    found.sources += _members(file, archives)
                elif file.suffix.lower() == ".csv":
                    found.trial_files.append(file)
                elif file.name in (MANIFEST_NAME, COMPARISON_NAME) and file != path:
                    found.sweeps.append(file.parent)
                elif file == path or not _is_a_comparisons_plan(file):
                    found.sources.append(ResultFile(file, named=file == path))
        yield found


def _with_flows(path: Path) -> Path:
    """The trials.csv of an earlier release lacks each flow's times, so it stands for its folder."""
    if path.name == "trials.csv" and path.is_file() and (path.parent / TRIALS_FOLDER).is_dir():
        with path.open("rb") as file:
            if b"flows_gap_ms" not in file.readline():
                return path.parent
    return path


def _is_a_comparisons_plan(file: Path) -> bool:
    return file.parent.name == PLANS_FOLDER and (file.parents[1] / COMPARISON_NAME).exists()


def _wanted(path: PurePath, *suffixes: str) -> bool:
    """Hidden files include the `._x.json` that macOS puts beside each file it copies."""
    hidden = any(part.startswith(".") and part != ".." for part in path.parts)
    return path.suffix.lower() in suffixes and not hidden


def _members(path: Path, archives: ExitStack) -> list[ResultFile]:
    too_large = InputError(
        f"{path} holds more than {MAX_ZIP_BYTES >> 20} MiB or {MAX_ZIP_FILES:,} files. "
        "If you trust it, unzip it and name the folder."
    )
    try:
        if path.stat().st_size > MAX_ZIP_BYTES:
            raise too_large
        archive = archives.enter_context(zipfile.ZipFile(path))
    except (OSError, ValueError, *ZIP_FAULTS) as error:
        raise InputError(f"{path} is not a usable zip file ({error}). Fetch it again.") from None
    members = archive.infolist()
    # zipfile never unpacks more than a member declares, so the declared sizes are a true limit.
    if len(members) > MAX_ZIP_FILES or sum(m.file_size for m in members) > MAX_ZIP_BYTES:
        raise too_large
    names = {m.filename for m in members if not m.is_dir()}
    wanted = sorted(name for name in names if _wanted(PurePosixPath(name), ".json"))
    return [ResultFile(zipfile.Path(archive, name)) for name in wanted]


def _sweep_notes(folder: Path) -> list[str]:
    name = folder.resolve().name
    try:
        sweep = load_manifest(folder)
    except InputError:
        return [f"Cannot tell whether the sweep {name} is finished: its record is unreadable."]
    notes = []
    done = sum(1 for _ in folder.glob(f"{TRIALS_FOLDER}/*.json"))
    if done < sweep.planned:
        notes.append(
            f"The sweep {name} is unfinished: it has {done:,} of {sweep.planned:,} trials."
        )
    if restarts := sweep.restarts:
        schemes = ", ".join(sorted({restart.scheme for restart in restarts}))
        notes.append(
            f"In the sweep {name} the lab failed {counted(len(restarts), 'time')} (under "
            f"{schemes}), and those attempts gave no result. The last cause: {restarts[-1].cause}"
        )
    return notes
