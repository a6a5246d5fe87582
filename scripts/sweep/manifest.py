"""A sweep's or a comparison's record of itself, kept in its folder beside the results."""

import hashlib
from pathlib import Path
from typing import Any

from codedpath.planning.plan import Plan, Rule
from codedpath.scripts.measure.settings import LIVE_ONLY, LabSettings, Trial
from codedpath.scripts.sweep.design import Design
from codedpath.topo.errors import InputError
from codedpath.topo.storage import Record, read_record

MANIFEST_FORMAT = 1
COMPARISON_FORMAT = 1
MANIFEST_NAME = "sweep.json"
COMPARISON_NAME = "compare.json"
PLANS_FOLDER = "plans"
TRIALS_FOLDER = "trials"
TWINS_FOLDER = "twins"
"""Beside the trials: each measured one again, in the simulator."""


class Restart(Record):
    """The lab failed around a trial, so that attempt gave no result."""

    job: str
    scheme: str
    cause: str


class Sweep(Record):
    """What a sweep was asked for, and what it settled for itself."""

    format: int = MANIFEST_FORMAT
    plan_digest: str
    design: Design
    planned: int
    """How many result files the whole sweep has."""
    bfd_ms: int | None
    trial: Trial
    """The load. Each trial sizes the windows that it leaves open."""
    restarts: tuple[Restart, ...] = ()


class Conditions(Record):
    """What all the trials in a comparison's folder have in common. It is stored there."""

    format: int = COMPARISON_FORMAT
    traffic_digest: str
    rule: Rule = "strict"
    lab: LabSettings
    trial: Trial
    restarts: tuple[Restart, ...] = ()

    def choices(self, measured: bool) -> dict[str, Any]:
        lab = self.lab.model_dump(exclude=None if measured else set(LIVE_ONLY))
        return {"rule": self.rule, **lab, **self.trial.model_dump()}


def stored_conditions(folder: Path) -> Conditions | None:
    if (folder / COMPARISON_NAME).exists():
        return read_record(folder / COMPARISON_NAME, Conditions, COMPARISON_FORMAT)
    kept = (f"{TRIALS_FOLDER}/*", "trials.csv", "report.html")
    if found := [path for pattern in kept for path in folder.glob(pattern)]:
        raise InputError(f"{found[0]} exists, but is no comparison's. Choose another folder.")
    return None


def plan_digest(plan: Plan) -> str:
    """Defaults are left out, so that a field added in a later version changes no digest."""
    return hashlib.sha256(plan.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:12]


def load_manifest(folder: Path) -> Sweep:
    return read_record(folder / MANIFEST_NAME, Sweep, MANIFEST_FORMAT)
