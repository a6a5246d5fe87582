"""Results as two tidy CSV tables: a row for each trial, and a row for each flow of each trial."""

import csv
import io
from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path

from codedpath.scripts.measure.result import FlowResult, Result
from codedpath.scripts.measure.settings import Settings
from codedpath.scripts.report.summary import TrialSummary
from codedpath.topo.storage import write_file

_SETTINGS = ["x_ms", "round_ms", "controller_at", "seed"]
_MORE_SETTINGS = [name for name in Settings.model_fields if name not in _SETTINGS]
_SHARED = [
    *("trial", "network", "plan", "scheme", "simulated", "valid", "cut_kind", "cut_a", "cut_b"),
    *_SETTINGS,
]
_FLOW_NUMBERS = [n for n in FlowResult.model_fields if n not in ("source", "target", "packets")]
_numbers_of = attrgetter(*_FLOW_NUMBERS)

FLOW_COLUMNS = [*_SHARED, "source", "target", *_FLOW_NUMBERS, "recovered"]
TRIAL_COLUMNS = [
    *_SHARED,
    *_MORE_SETTINGS,
    *("spare", "affected_flows", "unrecovered_flows", "sent", "lost", "wrong"),
    *("worst_gap_ms", "worst_restoration_ms", "delay_error_ms", "invalid_because"),
    *("started", "machine", "versions", "file"),
    *("plan_point", "plan_seed", "resolution_ms", "lost_at_repair", "measured_spare", "discarded"),
]


FORMULA_STARTS = ("=", "+", "-", "@")


class Sheet:
    """A CSV table in memory, written whole or not at all."""

    def __init__(self, columns: list[str]) -> None:
        self._bytes = io.BytesIO()
        self._text = io.TextIOWrapper(self._bytes, "utf-8", errors="replace", newline="")
        self._writer = csv.writer(self._text)
        self.add(columns)

    def add(self, cells: Iterable[object]) -> None:
        self._writer.writerow(cells)

    def save(self, path: Path) -> None:
        self._text.flush()
        write_file(path, self._bytes.getvalue())


def inert(*cells: object) -> list[object]:
    """A spreadsheet would run a cell that starts like a formula. An apostrophe keeps it text."""
    return [
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS) else cell
        for cell in cells
    ]


class Tidy:
    """Takes results one by one, so that none has to be kept."""

    def __init__(self) -> None:
        self._trials, self._flows = Sheet(TRIAL_COLUMNS), Sheet(FLOW_COLUMNS)

    def add(self, result: Result | None, trial: TrialSummary) -> None:
        """A trial that is known only by its summary adds no flows."""
        shared = inert(
            f"t{trial.identity}",  # the letters keep an id such as 12e345 from passing for a number
            trial.network,
            f"p{trial.plan_id}",
            *(trial.scheme, trial.simulated, trial.valid, trial.cut_kind),
            *(trial.cut.ends if trial.cut else (None, None)),
            *map(trial.settings.get, _SETTINGS),
        )
        for flow in result.flows if result else ():
            recovered = flow.restoration_ms is not None if flow.affected and flow.sent else None
            self._flows.add(
                [*shared, *inert(flow.source, flow.target), *_numbers_of(flow), recovered]
            )
        flows = trial.outcomes
        never = sum(not flow.recovered for flow in flows)
        timed = flows and not never
        self._trials.add(
            shared
            + inert(
                *map((trial.settings | {"slow": trial.slow_factor}).get, _MORE_SETTINGS),
                *(trial.spare, len(flows), never, trial.sent, trial.lost, trial.wrong),
                max(flow.gap_ms for flow in flows) if timed else None,
                max(flow.restoration_ms for flow in flows) if timed else None,
                trial.health.delay_error.median_ms if trial.health else None,
                "; ".join(trial.invalid_because),
                *(result and result.started, trial.machine, trial.versions, str(trial.source.path)),
                *(trial.plan_point, trial.plan_seed, trial.resolution_ms, trial.lost_at_repair),
                *(trial.measured_spare, trial.discarded),
            )
        )

    def save(self, folder: Path) -> None:
        self._trials.save(folder / "trials.csv")
        self._flows.save(folder / "flows.csv")
