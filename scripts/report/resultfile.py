"""Reading one result file: whole, or quickly and without its packets."""

import json
import lzma
import zipfile
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import msgspec

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import RESULT_FORMAT, FlowResult, Result
from codedpath.scripts.sweep.manifest import plan_digest
from codedpath.topo.errors import InputError
from codedpath.topo.storage import MAX_RECORD_BYTES, read_record

ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)
_TOO_LARGE = 10**15

_FIGURES = ({"from", "to"} | FlowResult.model_fields.keys()) - {"packets"}
_Flow = msgspec.defstruct(
    "_Flow", [(name, Any, msgspec.UNSET) for name in sorted(_FIGURES)], gc=False
)
_parts_of = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_flows_of = msgspec.json.Decoder(list[_Flow]).decode  # type: ignore[valid-type]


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
        except ZIP_FAULTS as error:
            raise InputError(f"Cannot unpack {self.path} ({error}). Unzip it yourself.") from None
        return self._if_possible(result)

    def load_figures(self) -> tuple[Result, str | None]:
        """The result without its packets, and its plan's digest.

        Packets and plan are nearly all of a file. The first are passed over, and the second is
        parsed once for all the results that hold it.
        """
        try:
            parts = _parts_of(self._bytes())
            plan, digest = _plan_in(bytes(parts.pop("plan", b"null")))
            flows = msgspec.to_builtins(_flows_of(parts.pop("flows")))
            rest = {name: msgspec.json.decode(part) for name, part in parts.items()}
            if rest["format"] == RESULT_FORMAT:
                result = Result.model_validate(rest | {"flows": flows, "plan": plan})
                return self._if_possible(result), digest
        except (OSError, ValueError, KeyError, msgspec.DecodeError, *ZIP_FAULTS):
            pass
        return self.load(), None  # which says what is wrong with the file

    def holds_something_else(self) -> bool:
        """Whether this is sound JSON that never was a result, such as a plan."""
        try:
            data = json.loads(self._bytes())
        except (OSError, ValueError, *ZIP_FAULTS):
            return False
        return not (isinstance(data, dict) and data.keys() & {"flows", "cut"})

    def _bytes(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(MAX_RECORD_BYTES)

    def _if_possible(self, result: Result) -> Result:
        for index, flow in enumerate(result.flows):
            counts = (flow.sent, flow.lost, flow.gap_ms, flow.restoration_ms, flow.predicted_gap_ms)
            instants = flow.packets.sent_us + flow.packets.arrived_us
            if max(map(abs, filter(None, counts + instants)), default=0) >= _TOO_LARGE:
                raise InputError(
                    f"{self.path} is not a usable result file (flows.{index} has a count or time "
                    "that is impossibly large). Make the result again."
                )
        return result


@lru_cache(maxsize=32)
def _plan_in(text: bytes) -> tuple[Plan | None, str | None]:
    if (data := json.loads(text)) is None:
        return None, None
    plan = Plan.model_validate(data)
    return plan, plan_digest(plan)
