"""Running the trials that a folder lacks, and saving each as it comes."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from codedpath.controller.schemes import scheme_named
from codedpath.controller.schemes.own_app import APP_PREFIX
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Result, load_result, save_result
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.sweep.cluster import on_cluster
from codedpath.scripts.sweep.design import Design, Job, jobs_of
from codedpath.scripts.sweep.folder import earlier_sweep, result_path
from codedpath.scripts.sweep.lengths import calibration_trial
from codedpath.scripts.sweep.manifest import (
    MANIFEST_NAME,
    TRIALS_FOLDER,
    TWINS_FOLDER,
    Restart,
    Sweep,
    plan_digest,
)
from codedpath.scripts.sweep.tasks import (
    Finished,
    KeptLab,
    OpenLab,
    Task,
    in_a_lab,
    on_cores,
    open_lab,
    usable_cores,
)
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.storage import write_record

ATTEMPTS = 3
"""How many labs in a row may fail on one trial before the sweep stops."""


@dataclass(frozen=True)
class Step:
    """A trial has been saved."""

    job: Job | Task
    result: Result
    done: int
    total: int
    left_s: float


@dataclass(frozen=True)
class Machines:
    """Where trials run: on a Dask cluster, or else here."""

    open_lab: OpenLab = open_lab
    scheduler: str | None = None
    processes: int | None = None

    def run(self, tasks: Sequence[Task]) -> Finished:
        """The tasks are all simulated, or all live."""
        if any(task.simulated and task.scheme.startswith(APP_PREFIX) for task in tasks):
            raise InputError("An app needs a live lab. Leave out either it or --simulate.")
        if self.scheduler:
            return on_cluster(tasks, self.scheduler)
        if tasks[0].simulated:
            return on_cores(tasks, self.processes or usable_cores())
        return in_a_lab(tasks, KeptLab(self.open_lab))


def _path(folder: Path, task: Task) -> Path:
    return folder / f"{task.file}.json"


def missing(folder: Path, tasks: Sequence[Task]) -> list[Task]:
    return [task for task in tasks if not _path(folder, task).exists()]


def run_missing(
    folder: Path,
    tasks: Sequence[Task],
    machines: Machines,
    on_step: Callable[[Step], None],
    on_restart: Callable[[Restart], None],
) -> None:
    """Run the tasks that have no file. One whose lab fails is run again, in a new lab."""
    failures: Counter[str] = Counter()
    waiting, began = missing(folder, tasks), time.monotonic()
    left = at_first = len(waiting)
    while waiting:
        with closing(machines.run(waiting)) as finished:
            for task, outcome in finished:
                if isinstance(outcome, Result):
                    save_result(outcome, _path(folder, task))
                    left -= 1
                    left_s = left * (time.monotonic() - began) / (at_first - left)
                    on_step(Step(task, outcome, len(tasks) - left, len(tasks), left_s))
                    continue
                name = PurePosixPath(task.file).name
                on_restart(Restart(job=name, scheme=task.scheme, cause=str(outcome)))
                failures[name] += 1
                if failures[name] == ATTEMPTS:
                    raise JobError(
                        f"{ATTEMPTS} labs in a row failed under {task.scheme}: {outcome} Finished "
                        "trials are kept. Mend the cause, then repeat the command to resume."
                    )
        waiting = missing(folder, waiting)


def twins_of(folder: Path, tasks: Sequence[Task]) -> list[Task]:
    """A simulation of each measured cut that lacks one, with the very settings that it used."""
    twins = []
    for task in tasks:
        twin = task.model_copy(update={"file": f"{TWINS_FOLDER}/{PurePosixPath(task.file).name}"})
        if task.simulated or not task.cut or task.scheme.startswith(APP_PREFIX):
            continue
        if missing(folder, [task, twin]) == [twin]:
            used = load_result(_path(folder, task)).settings
            trial = Trial(**used.model_dump(include=set(Trial.model_fields)))
            twins.append(twin.model_copy(update={"trial": trial, "simulated": True}))
    return twins


class Runner:
    """Runs a sweep in a folder that the caller has claimed."""

    def __init__(
        self, plan: Plan, design: Design, folder: Path, open_lab: OpenLab | Machines
    ) -> None:
        self._plan, self._folder = plan, folder
        self._machines = open_lab if isinstance(open_lab, Machines) else Machines(open_lab)
        self.sweep = earlier_sweep(folder, plan, design)
        if self.sweep:
            design = design.model_copy(update={"points": self.sweep.design.points})
        self._design, self.jobs = design, jobs_of(design)

    @property
    def waiting(self) -> list[Job]:
        return [job for job in self.jobs if not result_path(self._folder, job).exists()]

    def settle(self) -> Sweep:
        """Fix BFD's interval, unless an earlier run has."""
        design = self._design
        if self.sweep is None:
            bfd_ms = self._tuned_bfd_ms() if design.tune_bfd else design.lab.bfd_ms
            self.sweep = Sweep(
                plan_digest=plan_digest(self._plan),
                design=design,
                planned=len(self.jobs),
                bfd_ms=bfd_ms,
                trial=design.probes,
            )
        elif design.trials > self.sweep.design.trials:
            self.sweep = self.sweep.model_copy(update={"design": design, "planned": len(self.jobs)})
        return self.sweep

    def _tuned_bfd_ms(self) -> int | None:
        for point in self._design.points:
            if scheme_named(point.scheme).needs_detection:
                if self._machines.scheduler:
                    raise InputError("A cluster's labs must share one BFD interval. Give --bfd-ms.")
                settings = self._design.settings(point, None).model_dump()
                with self._machines.open_lab(self._plan, scheme=point.scheme, **settings) as lab:
                    return lab.tune_bfd()
        return None

    def tasks(self) -> list[Task]:
        sweep, design = self.settle(), self._design
        calm = calibration_trial(self._plan, design, sweep.trial)
        return [
            Task(
                file=f"{TRIALS_FOLDER}/{job.name}",
                plan=self._plan,
                scheme=job.point.scheme,
                settings=design.settings(job.point, sweep.bfd_ms),
                trial=(sweep.trial if job.cut or job.point.load else calm).model_copy(
                    update={"seed": job.seed, "load": job.point.load}
                ),
                cut=job.cut,
                simulated=design.simulated,
            )
            for job in self.jobs
        ]

    def run(self, on_step: Callable[[Step], None], on_restart: Callable[[Restart], None]) -> None:
        write_record(self._folder / MANIFEST_NAME, self.settle())
        tasks = self.tasks()
        jobs = {task.file: job for task, job in zip(tasks, self.jobs, strict=True)}

        def saved(step: Step) -> None:
            assert isinstance(step.job, Task)
            on_step(replace(step, job=jobs[step.job.file]))

        def restarted(restart: Restart) -> None:
            sweep = self.settle()
            self.sweep = sweep.model_copy(update={"restarts": (*sweep.restarts, restart)})
            write_record(self._folder / MANIFEST_NAME, self.sweep)
            on_restart(restart)

        run_missing(self._folder, tasks, self._machines, saved, restarted)
