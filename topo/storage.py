"""Records on disk: checked when read, and written whole or not at all."""

import contextlib
import json
import os
import re
import secrets
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)

from codedpath.topo.errors import InputError, JobError

MAX_RECORD_BYTES = 256 * 2**20


class Record(BaseModel):
    """An immutable, validated record that can be stored as JSON."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True
    )


class SparseRecord(Record):
    """A record whose optional fields are written only if they differ from their defaults."""

    _optional: ClassVar[tuple[str, ...] | None] = None
    """The names of those fields. By default, all that have a default."""

    @model_serializer(mode="wrap")
    def _without_absent(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        optional = fields if self._optional is None else self._optional
        absent = {name for name in optional if getattr(self, name) == fields[name].default}
        return {name: value for name, value in write(self).items() if name not in absent}


R = TypeVar("R", bound=Record)


def first_problem(error: ValidationError) -> str:
    """One line for the first thing that validation refused."""
    problem = error.errors()[0]
    where = ".".join(str(part) for part in problem["loc"])
    message = problem["msg"].removeprefix("Value error, ")
    return f"{where}: {message}" if where else message


def read_record(path: Path, kind: type[R], newest_format: int) -> R:
    """Read a JSON file whose `format` is at most `newest_format`."""
    noun = kind.__name__.lower()
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_RECORD_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {noun} {path}: {error.strerror}.") from None

    def damaged(cause: str) -> InputError:
        return InputError(f"{path} is not a usable {noun} file ({cause}). Make the {noun} again.")

    if len(raw) > MAX_RECORD_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_RECORD_BYTES >> 20} MiB.")
    try:
        data = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise damaged(f"not JSON: {error}") from None
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise damaged("it has no format number")
    if version > newest_format:
        raise InputError(
            f"{path} has format {version}, and this codedpath reads up to format "
            f"{newest_format}. Upgrade codedpath."
        )
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise damaged(first_problem(error)) from None


def write_record(path: Path, record: Record) -> None:
    """Write a record as UTF-8 JSON."""
    text = record.model_dump_json(indent=1, by_alias=True)
    # Lists of whole numbers stay on one line: per-packet records would otherwise fill the file.
    write_file(path, re.sub(r"\n +(-?\d+,?)(?=\n)", r"\1", text).encode() + b"\n")


def write_file(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a crash or a full disk leaves the old file as it was."""
    check_writable(path)
    scratch = path.with_name(f".codedpath-{secrets.token_hex(8)}.tmp")
    try:
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _give_to_caller(scratch)
        scratch.replace(path)
    except OSError as error:
        raise JobError(f"Cannot write {path}: {error.strerror}. It is unchanged.") from None
    finally:
        scratch.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Make the file's folder and refuse a path that cannot be written. Call it before long work."""
    make_folder(path.parent)
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write in {path.parent}: permission denied. Choose another path.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} exists and is not an ordinary file. Name a file to write.")


def make_folder(path: Path) -> None:
    """Make a folder and its missing parents."""
    try:
        for folder in [*reversed(path.parents), path]:
            if not folder.is_dir():
                folder.mkdir(exist_ok=True)
                _give_to_caller(folder)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None


def _give_to_caller(path: Path) -> None:
    """What is made under sudo belongs to the user who called sudo."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if user.isdigit() and group.isdigit() and os.geteuid() == 0:
        # A VM's synced folder has no owners to change.
        with contextlib.suppress(OSError):
            os.chown(path, int(user), int(group), follow_symlinks=False)
