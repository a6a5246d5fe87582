"""Finding result files in folders and zip files, and reading them one at a time."""

import json
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PurePosixPath
from typing import cast

from codedpath.scripts.measure.result import RESULT_FORMAT, FlowResult, Result
from codedpath.scripts.report.wording import counted
from codedpath.scripts.sweep.manifest import (
    COMPARISON_NAME,
    MANIFEST_NAME,
    PLANS_FOLDER,
    TRIALS_FOLDER,
    Restart,
    load_manifest,
    stored_conditions,
)
from codedpath.topo.errors import InputError
from codedpath.topo.storage import MAX_RECORD_BYTES, read_record

MAX_ZIP_BYTES = 512 * 2**20
"""The most that one zip file may hold, packed or unpacked."""
MAX_ZIP_FILES = 20_000

_TOO_LARGE = 10**15
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)


@dataclass(frozen=True)
class ResultFile:
    """A file that may hold a result, on the disk or in a zip file."""

    path: Path | zipfile.Path
    named: bool = False
    """The user named this very file, so it has to be a result."""

    def load(self) -> Result:
        try:
            # A member of a zip file opens as a path does, and is never unpacked to the disk.
            result = read_record(cast(Path, self.path), Result, RESULT_FORMAT)
        except _ZIP_FAULTS as error:
            raise InputError(f"Cannot unpack {self.path} ({error}). Unzip it yourself.") from None
        for index, flow in enumerate(result.flows):
            if not _is_possible(flow):
                raise InputError(
                    f"{self.path} is not a usable result file (flows.{index} has a count or time "
                    "that is impossibly large). Make the result again."
                )
        return result

    def holds_something_else(self) -> bool:
        """Whether this is sound JSON that never was a result, such as a plan."""
        try:
            with self.path.open("rb") as file:
                data = json.loads(file.read(MAX_RECORD_BYTES))
        except (OSError, ValueError, *_ZIP_FAULTS):
            return False
        return not (isinstance(data, dict) and data.keys() & {"flows", "cut"})


def _is_possible(flow: FlowResult) -> bool:
    amounts = (flow.sent, flow.lost, flow.gap_ms, flow.restoration_ms, flow.predicted_gap_ms)
    instants = flow.packets.sent_us + flow.packets.arrived_us
    return max(map(abs, filter(None, amounts + instants)), default=0) < _TOO_LARGE


@dataclass
class Found:
    """The files among those that a user named, by kind."""

    sources: list[ResultFile] = field(default_factory=list)
    sweeps: list[Path] = field(default_factory=list)
    """The folders that a sweep wrote."""
    comparisons: list[Path] = field(default_factory=list)
    trial_files: list[Path] = field(default_factory=list)
    """CSV files of trials. They count only if the user names them."""

    def notes(self) -> list[str]:
        """What the folders' own records tell: unfinished sweeps, and labs that failed."""
        folders = {folder.resolve(): folder for folder in self.sweeps}
        notes = [note for folder in folders.values() for note in _sweep_notes(folder)]
        for folder in self.comparisons:
            if conditions := stored_conditions(folder):
                notes += _restart_notes(folder.resolve().name, conditions.restarts)
        return notes


@contextmanager
def find_sources(paths: Sequence[Path]) -> Iterator[Found]:
    """Everything that may be a result. Zip files stay open until the block ends."""
    found = Found()
    with ExitStack() as archives:
        for path in paths:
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
                elif file != path and _is_a_comparisons_own(file):
                    found.comparisons += [file.parent] * (file.name == COMPARISON_NAME)
                elif file.name == MANIFEST_NAME and file != path:
                    found.sweeps.append(file.parent)
                else:
                    found.sources.append(ResultFile(file, named=file == path))
        yield found


def _is_a_comparisons_own(file: Path) -> bool:
    in_plans = file.parent.name == PLANS_FOLDER and (file.parents[1] / COMPARISON_NAME).exists()
    return in_plans or file.name == COMPARISON_NAME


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
    except (OSError, ValueError, *_ZIP_FAULTS) as error:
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
        return [f"Cannot tell whether the sweep {name} is finished: its sweep.json is unreadable."]
    notes = []
    done = sum(1 for _ in folder.glob(f"{TRIALS_FOLDER}/trial*.json"))
    if done < sweep.planned:
        notes.append(
            f"The sweep {name} is unfinished: it has {done:,} of {sweep.planned:,} trials."
        )
    return notes + _restart_notes(name, sweep.restarts)


def _restart_notes(name: str, restarts: Sequence[Restart]) -> list[str]:
    if not restarts:
        return []
    schemes = ", ".join(sorted({restart.scheme for restart in restarts}))
    return [
        f"In the sweep {name} the lab failed {counted(len(restarts), 'time')} (under {schemes}), "
        f"and those attempts gave no result. The last cause: {restarts[-1].cause}"
    ]
