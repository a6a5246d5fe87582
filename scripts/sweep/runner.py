"""Running the trials that a folder lacks, and saving each as it comes."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Result, load_result, save_result
from codedpath.scripts.report.wording import counted, printable
from codedpath.scripts.sweep.cluster import on_cluster
from codedpath.scripts.sweep.design import PlanKey, changed
from codedpath.scripts.sweep.folder import resumed, stored_trials
from codedpath.scripts.sweep.manifest import TWINS_FOLDER, Restart, Sweep
from codedpath.scripts.sweep.request import Request
from codedpath.scripts.sweep.schedule import tasks_of
from codedpath.scripts.sweep.tasks import Finished, Task, in_a_lab, on_cores
from codedpath.topo.errors import JobError
from codedpath.topo.storage import write_record

ATTEMPTS = 3
"""How many labs in a row may fail on one trial before the sweep stops."""


class Console(Protocol):
    """Where the user is told how it goes. `progress` yields a function that takes the news."""

    def warn(self, message: str) -> None: ...
    def progress(self, title: str) -> AbstractContextManager[Callable[[str], None]]: ...


class Runner:
    """Runs a sweep or a comparison in a folder that the caller has claimed."""

    def __init__(self, folder: Path, wanted: Sweep, request: Request, console: Console) -> None:
        self._folder, self._request, self._console = folder, request, console
        self._sweep = resumed(folder, wanted)

    def record(self, **changes: Any) -> None:
        self._sweep = self._sweep.model_copy(update=changes)
        write_record(self._folder / self._sweep.file_name, self._sweep)

    def run(self, plans: Mapping[PlanKey, Plan]) -> None:
        """Twins wait until the lab is gone, so that they cannot disturb it."""
        tasks = tasks_of(self._sweep, plans)
        waiting = self._missing(tasks)
        self.record(planned=len(stored_trials(self._folder)) + len(waiting))
        if undecided := [task for task in waiting if task.chooses_bfd]:
            self._settle_bfd(undecided[0])
            tasks = tasks_of(self._sweep, plans)
        self._run_missing(tasks, "trial")
        if self._request.twins and (twins := self._twins(tasks)):
            self._run_missing(twins, "twin")

    def _path(self, task: Task) -> Path:
        return self._folder / f"{task.file}.json"

    def _missing(self, tasks: Sequence[Task]) -> list[Task]:
        return [task for task in tasks if not self._path(task).exists()]

    def _start(self, tasks: Sequence[Task]) -> Finished:
        """The tasks are all simulated, or all live."""
        if self._request.scheduler:
            return on_cluster(tasks, self._request.scheduler)
        return on_cores(tasks, self._request.processes) if tasks[0].simulated else in_a_lab(tasks)

    def _settle_bfd(self, task: Task) -> None:
        """A lab may find BFD's interval by trying it, so all labs take the first one's."""
        with self._console.progress("Finding BFD's interval"):
            [(_, outcome)] = self._start([task])
        if isinstance(outcome, JobError):
            raise outcome
        self.record(bfd_ms=outcome.settings.bfd_ms)

    def _twins(self, tasks: Sequence[Task]) -> list[Task]:
        """A simulation of each measured cut that lacks one, with the very settings that it used."""
        twins = []
        for task in tasks:
            file = f"{TWINS_FOLDER}/{PurePosixPath(task.file).name}"
            twin = task.model_copy(update={"file": file, "simulated": True})
            if task.simulated or not task.cut or task.own_controller:
                continue
            if self._missing([twin]):
                used = dict(load_result(self._path(task)).settings)
                twins.append(twin.model_copy(update={"trial": changed(task.trial, used)}))
        return twins

    def _run_missing(self, tasks: Sequence[Task], noun: str) -> None:
        """A task whose lab fails is run again, in a new lab."""
        left = at_first = len(self._missing(tasks))
        title = f"{'Simulating' if tasks[0].simulated else 'Measuring'} {counted(left, noun)}"
        if not left:
            title = f"All {counted(len(tasks), noun)} are already done."
        elif left < len(tasks):
            title += f" more, of {len(tasks):,}"
        began, failures = time.monotonic(), Counter[str]()
        with self._console.progress(title) as tell:
            while waiting := self._missing(tasks):
                with closing(self._start(waiting)) as finished:
                    for task, outcome in finished:
                        if isinstance(outcome, JobError):
                            failures[task.file] += 1
                            self._note_failure(task, outcome, failures[task.file])
                            continue
                        what, left = self._keep(task, outcome), left - 1
                        left_s = round(left * (time.monotonic() - began) / (at_first - left))
                        clock = f"{left_s // 60}:{left_s % 60:02}"
                        tell(f"{len(tasks) - left}/{len(tasks)}, {clock} left ({what})")

    def _keep(self, task: Task, result: Result) -> str:
        """Save a result, and name it."""
        save_result(result, self._path(task))
        what = printable(f"{result.scheme}, {'-'.join(task.cut.ends) if task.cut else 'no cut'}")
        if not result.valid:
            causes = "; ".join(result.invalid_because)
            self._console.warn(f"{what} is invalid, and is kept: {causes}. {result.advice or ''}")
        return what

    def _note_failure(self, task: Task, error: JobError, count: int) -> None:
        restart = Restart(job=PurePosixPath(task.file).name, scheme=task.scheme, cause=str(error))
        self.record(restarts=(*self._sweep.restarts, restart))
        self._console.warn(f"The lab failed on {restart.job}: {error}")
        if count == ATTEMPTS:
            raise JobError(
                f"{ATTEMPTS} labs in a row failed under {task.scheme}: {error} Finished trials "
                "are kept. Mend the cause, then repeat the command to resume."
            )
