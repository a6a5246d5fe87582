"""Trials and flows as CSV files. A report can be made again from the file of trials alone.

In both, `lost` leaves out the `shaped` packets, which their own source dropped.
"""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import starmap
from operator import attrgetter
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.result import FlowResult, Phases, Result
from codedpath.scripts.measure.settings import Settings
from codedpath.scripts.report.outcome import FlowOutcome
from codedpath.scripts.report.resultfile import ResultFile
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.table import FORMULA_STARTS, Col, Table, inert
from codedpath.topo.errors import InputError
from codedpath.topo.storage import first_problem, write_file

_NO_VALUE = "none"


def _field(name: str) -> Col[TrialSummary]:
    return Col(name, attrgetter(name))


def _setting(name: str) -> Col[TrialSummary]:
    return Col(name, lambda trial: trial.settings.get(name))


def _each_flow(title: str, flows: str, name: str) -> Col[TrialSummary]:
    """One cell that lists the affected flows' values."""

    def cell(trial: TrialSummary) -> str:
        values = (getattr(flow, name) for flow in getattr(trial, flows))
        return " ".join(_NO_VALUE if value is None else f"{value:.12g}" for value in values)

    return Col(title, cell)


def _phase(title: str, name: str) -> Col[TrialSummary]:
    return Col(title, lambda trial: trial.phases_ms.get(name))


def _worst(trial: TrialSummary, name: str) -> float | None:
    if not all(flow.recovered for flow in trial.outcomes):
        return None
    return max((getattr(flow, name) for flow in trial.outcomes), default=None)


_SHARED: list[Col[TrialSummary]] = [
    # The letters keep an id such as 12e345 from passing for a number.
    Col("trial", lambda trial: f"t{trial.identity}"),
    _field("network"),
    Col("plan", lambda trial: f"p{trial.plan_id}"),
    *map(_field, ["scheme", "simulated", "valid", "cut_kind"]),
    Col("cut_a", lambda trial: trial.cut and trial.cut.ends[0]),
    Col("cut_b", lambda trial: trial.cut and trial.cut.ends[1]),
    *map(_setting, ["x_ms", "round_ms", "controller_at", "seed"]),
]
_FIELDS = [
    *("spare", "measured_spare", "sent", "lost", "lost_at_repair", "bystanders_lost", "shaped"),
    *("span_drops", "wrong", "reordered", "added_delay_ms", "resolution_ms", "slow_factor"),
    *("discarded", "traffic", "network_spans", "unprotected", "length_note", "plan_point"),
    *("plan_seed", "started", "machine", "versions", "symmetric_spare", "not_within_ms"),
]
_PHASES = {f"{name}_ms": name for name in Phases.model_fields}
_FLOWS = [_each_flow(f"flows_{name}", "outcomes", name) for name in FlowOutcome._fields]
_TWIN = [_each_flow(f"twin_{name}", "twin", name) for name in FlowOutcome._fields[:3]]
_FIGURES: list[Col[TrialSummary]] = [
    Col("affected_flows", lambda trial: len(trial.outcomes)),
    Col("unrecovered_flows", lambda trial: sum(not f.recovered for f in trial.outcomes)),
    Col("worst_gap_ms", lambda trial: _worst(trial, "gap_ms")),
    Col("worst_restoration_ms", lambda trial: _worst(trial, "restoration_ms")),
    *map(_field, _FIELDS),
    *starmap(_phase, _PHASES.items()),
    Col("delay_error_ms", lambda trial: trial.health and trial.health.delay_error.median_ms),
    Col("invalid_because", lambda trial: "; ".join(trial.invalid_because)),
    Col("remarks", lambda trial: "\n".join(trial.remarks)),
    Col("file", lambda trial: str(trial.source.path)),
    *_FLOWS,
    *_TWIN,
]
_NOT_SETTINGS = {column.title for column in _SHARED + _FIGURES} - Settings.model_fields.keys()
_APART = ("source", "target", "lost", "packets", "phases_ms")
_FLOW_NUMBERS = [name for name in FlowResult.model_fields if name not in _APART]
_numbers_of = attrgetter(*_FLOW_NUMBERS)

FLOW_COLUMNS = [column.title for column in _SHARED]
FLOW_COLUMNS += ["source", "target", *_FLOW_NUMBERS, "lost", "recovered", *_PHASES]


def flow_rows(result: Result, trial: TrialSummary) -> Iterator[list[object]]:
    shared = [inert(column.value(trial)) for column in _SHARED]
    for flow in result.flows:
        recovered = flow.restoration_ms is not None if flow.affected and flow.sent else None
        ends = inert(flow.source), inert(flow.target)
        phases = dict(flow.phases_ms).values() if flow.phases_ms else [None] * len(_PHASES)
        yield [*shared, *ends, *_numbers_of(flow), flow.lost - flow.shaped, recovered, *phases]


def save_trials(trials: Sequence[TrialSummary], path: Path) -> None:
    write_file(path, trials_csv(trials))


def trials_csv(trials: Sequence[TrialSummary]) -> bytes:
    names = {name for trial in trials for name in trial.settings} | Settings.model_fields.keys()
    settings = sorted(names - {column.title for column in _SHARED})
    rows = sorted(trials, key=lambda t: (t.cut_kind, t.scheme, str(t.span), t.identity))
    return Table([*_SHARED, *map(_setting, settings), *_FIGURES], rows).csv()


def load_trials(path: Path) -> list[TrialSummary]:
    """The trials that `save_trials` wrote. They have no packets, health or plan."""
    advice = "Name a sweep's folder or its trials.csv, or a file that `report --csv` wrote."
    try:
        rows = csv.DictReader(io.StringIO(path.read_text("utf-8-sig"), newline=""), strict=True)
        adapter = TypeAdapter(TrialSummary)
        return [adapter.validate_python(_fields(row, path)) for row in rows]
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} has no column {error}. {advice}") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path} ({error}). {advice}") from None
    except (ValueError, csv.Error) as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise InputError(f"{path}, line {rows.line_num}, is damaged ({cause}). {advice}") from None


def _fields(cells: dict[str, str], path: Path) -> dict[str, object]:
    if None in cells or None in cells.values():
        raise ValueError("it has more or fewer cells than the header")
    row = {unguarded(name): unguarded(cell) for name, cell in cells.items()}
    kind = row["cut_kind"]
    if kind not in ("none", "carrier", "silent", "one-way"):
        raise ValueError(f"there is no kind of cut {kind!r}")
    cut = Cut(ends=(row["cut_a"], row["cut_b"]), silent=kind == "silent", one_way=kind == "one-way")
    if "affected_flows" not in row:
        # In the second release's files, `wrong` took in the packets that were only reordered.
        row["wrong"] = str(int(row["wrong"]) - int(row.get("reordered") or 0))
    return {
        **{name: row[name] for name in ("network", "scheme", "simulated", "valid")},
        **{name: row[name] for name in _FIELDS if row.get(name)},
        "phases_ms": {name: row[title] for title, name in _PHASES.items() if row.get(title)},
        "remarks": row.get("remarks", "").splitlines(),
        "identity": row["trial"][1:],
        "plan_id": row["plan"][1:],
        "source": ResultFile(path),
        "cut": None if kind == "none" else cut,
        "invalid_because": [cause for cause in row["invalid_because"].split("; ") if cause],
        "settings": {n: _value(cell) for n, cell in row.items() if cell and n not in _NOT_SETTINGS},
        "outcomes": _outcomes(row[column.title] for column in _FLOWS),
        "twin": _outcomes(row[column.title] for column in _TWIN),
    }


def _outcomes(cells: Iterable[str]) -> list[list[str | None]]:
    rows = zip(*(cell.split() for cell in cells), strict=True)
    padding = [_NO_VALUE] * len(FlowOutcome._fields)
    return [[None if v == _NO_VALUE else v for v in (*row, *padding[len(row) :])] for row in rows]


def _value(cell: str) -> object:
    try:
        value = json.loads(cell.lower())
    except ValueError:
        return cell
    return value if isinstance(value, int | float) else cell


def unguarded(cell: str) -> str:
    guarded = cell.startswith("'") and cell[1:].lstrip().startswith(FORMULA_STARTS)
    return cell[1:] if guarded else cell
