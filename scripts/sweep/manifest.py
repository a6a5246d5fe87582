"""A sweep's or a comparison's record of itself, kept in its folder beside the results."""

import hashlib
from pathlib import Path
from typing import Any

from pydantic import model_validator

from codedpath.planning.plan import Plan, Rule
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.sweep.design import Design
from codedpath.topo.storage import Record, read_record

MANIFEST_FORMAT = 2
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
    """What was asked for, and what it settled for itself. A comparison makes its own plans."""

    format: int = MANIFEST_FORMAT
    plan_digest: str | None = None
    traffic_digest: str | None = None
    """Of a comparison's network and demands."""
    rule: Rule | None = None
    design: Design
    planned: int = 0
    """How many result files the folder has when it is finished."""
    bfd_ms: int | None = None
    """The interval that the first lab chose, where the design leaves it open."""
    trial: Trial
    """The load. Each trial sizes the windows that it leaves open."""
    restarts: tuple[Restart, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_first_comparisons(cls, data: Any) -> Any:
        if isinstance(data, dict) and "lab" in data:
            return {"design": {"lab": data["lab"], "probes": data.get("trial"), "trials": 1}} | data
        return data

    @property
    def file_name(self) -> str:
        return COMPARISON_NAME if self.traffic_digest else MANIFEST_NAME

    def in_todays_terms(self) -> "Sweep":
        """Format 1 gave every point four settings, wrote None for no BFD, and cut whole spans."""
        if self.format > 1:
            return self
        design, bfd_ms = self.design, self.bfd_ms
        values: dict[str, tuple[Any, ...]] = {}
        for name in {name for point in design.points for name in point.settings}:
            values[name] = tuple(sorted({point.settings[name] for point in design.points}))
        if self.traffic_digest:
            values["seed"], bfd_ms = (self.trial.seed,), 3
        elif design.lab.bfd_ms is None and not design.tune_bfd:
            values["bfd_ms"] = (0,)
        values["cut_at"] = ("whole",)
        design = design.with_settings(values)
        trial = self.trial.model_copy(update={"cut_at": "whole"})
        today = {"format": 2, "design": design, "bfd_ms": bfd_ms, "trial": trial}
        return self.model_copy(update=today)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def plan_digest(plan: Plan) -> str:
    """Defaults are left out, so that a field added in a later version changes no digest."""
    return digest(plan.model_dump_json(exclude_defaults=True))


def load_manifest(folder: Path) -> Sweep:
    name = COMPARISON_NAME if (folder / COMPARISON_NAME).exists() else MANIFEST_NAME
    return read_record(folder / name, Sweep, MANIFEST_FORMAT)
