"""A sweep's record of itself, kept in its folder beside the results."""

import hashlib
from pathlib import Path

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.trial import Trial
from codedpath.scripts.sweep.design import Design
from codedpath.topo.storage import Record, read_record

MANIFEST_FORMAT = 1
MANIFEST_NAME = "sweep.json"
TRIALS_FOLDER = "trials"
TWINS_FOLDER = "twins"
"""Beside the trials: each measured one again, in the simulator."""


class Restart(Record):
    """The lab failed around a trial, so that attempt gave no result."""

    job: str
    scheme: str
    cause: str


class Sweep(Record):
    format: int = MANIFEST_FORMAT
    plan_digest: str
    design: Design
    planned: int
    """How many result files the whole sweep has."""
    bfd_ms: int | None
    trial: Trial
    """The load and lengths. Like `bfd_ms`, they are settled once and kept when resuming."""
    restarts: tuple[Restart, ...] = ()


def plan_digest(plan: Plan) -> str:
    """Defaults are left out, so that a field added in a later version changes no digest."""
    return hashlib.sha256(plan.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:12]


def load_manifest(folder: Path) -> Sweep:
    return read_record(folder / MANIFEST_NAME, Sweep, MANIFEST_FORMAT)
