"""A small CSV file with a row for each trial, from which a report's tables can be made again."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.report.outcome import FlowOutcome
from codedpath.scripts.report.sources import ResultFile
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.tidy import FORMULA_STARTS, Sheet, inert
from codedpath.topo.errors import InputError
from codedpath.topo.storage import first_problem

_IDS = {"trial": "identity", "plan": "plan_id"}
_REQUIRED = ["network", "scheme", "simulated", "valid", "sent", "lost", "bystanders_lost", "wrong"]
_REQUIRED += ["machine", "versions"]
_OPTIONAL = [
    *("traffic", "plan_point", "plan_seed", "spare", "measured_spare", "resolution_ms"),
    *("lost_at_repair", "shaped", "span_drops", "discarded", "length_note"),
]
_OPTIONAL += ["added_delay_ms", "slow_factor", "network_spans", "reordered", "unprotected"]
_FLOWS = [f"flows_{name}" for name in FlowOutcome._fields]
_TWIN = [f"twin_{name}" for name in FlowOutcome._fields[:3]]
_CUT = ["cut_kind", "cut_a", "cut_b"]
COLUMNS = [*_IDS, *_REQUIRED, *_OPTIONAL, *_CUT, "invalid_because", *_FLOWS, *_TWIN]
"""Then one for each setting. A `flows_` or `twin_` cell lists the affected flows' values."""
_NO_VALUE = "none"


def save_trials(trials: Sequence[TrialSummary], path: Path) -> None:
    settings = sorted({n for t in trials for n, value in t.settings.items() if value is not None})
    sheet = Sheet([*COLUMNS, *map(str, inert(*settings))])
    for trial in sorted(trials, key=lambda t: (t.cut_kind, t.scheme, str(t.span), t.identity)):
        sheet.add(
            inert(
                *(column[0] + getattr(trial, name) for column, name in _IDS.items()),
                *(getattr(trial, name) for name in _REQUIRED + _OPTIONAL),
                *(trial.cut_kind, *(trial.cut.ends if trial.cut else (None, None))),
                "; ".join(trial.invalid_because),
                *_cells(trial.outcomes, len(_FLOWS)),
                *_cells(trial.twin, len(_TWIN)),
                *(_setting_cell(trial.settings.get(name)) for name in settings),
            )
        )
    sheet.save(path)


def load_trials(path: Path) -> list[TrialSummary]:
    """The trials that `save_trials` wrote. They have no packets, health or plan."""
    advice = "Name a file that `codedpath report --csv` wrote."
    try:
        rows = csv.DictReader(io.StringIO(path.read_text("utf-8-sig"), newline=""), strict=True)
        if missing := [
            name for name in COLUMNS if name not in (*(rows.fieldnames or ()), *_OPTIONAL)
        ]:
            raise InputError(f"{path} has no column {missing[-1]!r}. {advice}")
        adapter = TypeAdapter(TrialSummary)
        return [adapter.validate_python(_fields(row, path)) for row in rows]
    except InputError:
        raise
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path} ({error}). {advice}") from None
    except (ValueError, csv.Error) as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise InputError(f"{path}, line {rows.line_num}, is damaged ({cause}). {advice}") from None


def _cells(flows: Sequence[FlowOutcome], count: int) -> list[str]:
    columns = ([flow[index] for flow in flows] for index in range(count))
    return [" ".join(_NO_VALUE if v is None else f"{v:.12g}" for v in each) for each in columns]


def _outcomes(cells: Iterable[str]) -> list[list[str | None]]:
    rows = zip(*(cell.split() for cell in cells), strict=True)
    padding = [_NO_VALUE] * len(FlowOutcome._fields)
    return [[None if v == _NO_VALUE else v for v in (*row, *padding[len(row) :])] for row in rows]


def _setting_cell(value: object) -> object:
    return json.dumps(value) if isinstance(value, bool) else value


def _setting(cell: str) -> object:
    try:
        value = json.loads(cell.lower())
    except ValueError:
        return cell
    return value if isinstance(value, int | float) else cell


def _text(cell: str) -> str:
    guarded = cell.startswith("'") and cell[1:].lstrip().startswith(FORMULA_STARTS)
    return cell[1:] if guarded else cell


def _fields(cells: dict[str, str], path: Path) -> dict[str, object]:
    if None in cells or None in cells.values():
        raise ValueError("it has more or fewer cells than the header")
    row = {_text(name): _text(cell) for name, cell in cells.items()}
    kind, a, b = (row[name] for name in _CUT)
    if kind not in ("none", "carrier", "silent", "one-way"):
        raise ValueError(f"there is no kind of cut {kind!r}")
    cut = Cut(ends=(a, b), silent=kind == "silent", one_way=kind == "one-way")
    return {
        **dict.fromkeys(["spare", "advice", "health", "longest_bystander_pause_ms"]),
        **{name: row[column][1:] for column, name in _IDS.items()},
        **{name: row[name] for name in _REQUIRED + _OPTIONAL if row.get(name)},
        "source": ResultFile(path),
        "cut": None if kind == "none" else cut,
        "invalid_because": [cause for cause in row["invalid_because"].split("; ") if cause],
        "settings": {n: _setting(cell) for n, cell in row.items() if cell and n not in COLUMNS},
        "outcomes": _outcomes(row[name] for name in _FLOWS),
        "twin": _outcomes(row[name] for name in _TWIN),
        "bystander_gaps_ms": [],
        "has_packets": False,
    }
