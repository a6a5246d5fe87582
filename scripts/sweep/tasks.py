"""One trial as a piece of work, and the two ways to do it here: in a lab, or on every core."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from itertools import islice
from types import ModuleType
from typing import TYPE_CHECKING, Any

from codedpath.controller.schemes import Scheme, scheme_named
from codedpath.planning.plan import Plan
from codedpath.scripts.lab.requirements import require_lab
from codedpath.scripts.measure.faults import Cut, Faults
from codedpath.scripts.measure.result import Result, this_machine
from codedpath.scripts.measure.settings import LIVE_ONLY, LabSettings, Trial
from codedpath.scripts.measure.trial import run_trial
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.errors import JobError
from codedpath.topo.storage import Record

if TYPE_CHECKING:
    from codedpath.scripts.lab.lab import Lab

log = logging.getLogger(__name__)

_FIXED = set(LIVE_ONLY)
"""The settings for which another lab is started."""


class Task(Record):
    """All that one trial needs, so that any process on any machine can run it."""

    file: str
    """Where its result goes, from the sweep's folder and without `.json`."""
    plan: Plan
    scheme: str
    settings: LabSettings
    trial: Trial
    cut: Cut | None
    simulated: bool = False
    own_controller: bool = False
    plan_point: str | None = None
    plan_seed: int | None = None

    @property
    def in_real_time(self) -> bool:
        """A user's controller is not slowed unless that is asked for, so BFD must be slower."""
        return self.own_controller and self.settings.slow == "auto"

    @property
    def chooses_bfd(self) -> bool:
        """Whether the lab that runs it will choose BFD's interval."""
        unnoticed = self.cut is not None and not self.cut.drops_carrier
        open_to_choice = self.settings.bfd_ms is None and not self.in_real_time
        return unnoticed and open_to_choice and not self.simulated

    def labelled(self, result: Result) -> Result:
        labels = self.model_dump(include={"plan_point", "plan_seed"})
        return result.model_copy(update=labels | {"machine": result.machine or this_machine()})


Finished = Generator[tuple[Task, Result | JobError], None, None]
"""Each task with its result, or with the error of a lab that failed around it."""


def open_lab(task: Task, scheme: Scheme) -> "Lab":
    require_lab()  # before the import below, which needs Linux
    from codedpath.scripts.lab.lab import Lab

    log.info("Starting a lab for %s", task.file)
    return Lab(task.plan, scheme, **task.settings.model_dump())


class KeptLab:
    """Runs tasks in one lab for as long as it is well, and they have its plan."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._scheme_named = cache(scheme_named)
        """One object for as long as the lab lasts, since a scheme keeps what the lab has seen."""
        self._running: tuple[Lab, Task] | None = None

    def run(self, task: Task) -> Result | JobError:
        if self._running and _fixed(self._running[1]) != _fixed(task):
            self.close()
        scheme = self._scheme_named(task.scheme)
        if fresh := not self._running:
            self._running = self._stack.enter_context(open_lab(task, scheme)), task
        assert self._running
        lab, last = self._running
        try:
            if changed := (last.scheme, last.settings) != (task.scheme, task.settings):
                lab.reconfigure(scheme=scheme, **task.settings.model_dump(exclude=_FIXED))
            self._running = lab, task
            if fresh or changed:
                lab.check()
            result = lab.measure(cut=task.cut, **task.trial.model_dump())
            # A lab that died during the trial would look like a scheme that lost everything.
            lab.check()
        except JobError as error:
            self.close()
            return error
        return task.labelled(result)

    def close(self) -> None:
        self._running = None
        self._scheme_named.cache_clear()
        self._stack.close()


def _fixed(task: Task) -> tuple[Plan, dict[str, Any]]:
    return task.plan, task.settings.model_dump(include=_FIXED)


def in_a_lab(tasks: Sequence[Task]) -> Finished:
    """One after another, up to the first that a lab fails on."""
    with closing(KeptLab()) as lab:
        for task in tasks:
            yield task, (outcome := lab.run(task))
            if isinstance(outcome, JobError):
                return


def simulate_task(task: Task) -> Result:
    settings = LabSettings(**task.settings.model_dump(exclude=_FIXED))
    simulator = Simulator(task.plan, task.scheme, settings, seed=task.trial.seed)
    faults = Faults(cuts=(task.cut,) if task.cut else ())
    return task.labelled(run_trial(simulator, task.trial, faults))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_cores(tasks: Sequence[Task], processes: int | None) -> Finished:
    """Simulate the tasks, and give each result as soon as it is there."""
    if (processes := min(processes or usable_cores(), len(tasks))) < 2:
        yield from ((task, simulate_task(task)) for task in tasks)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _follow_parent)
    waiting = iter(tasks)
    running: dict[Future[Result], Task] = {}
    try:
        while True:
            for task in islice(waiting, 2 * processes - len(running)):
                with _main_hidden():
                    running[pool.submit(simulate_task, task)] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool:
        raise JobError(
            "A simulating process was killed, perhaps for want of memory. Finished trials are "
            "kept. Repeat the command to resume, with fewer --processes if need be."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned process would run the user's script again, and so start the same sweep."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _follow_parent() -> None:
    """Ctrl-C is the sweep's to handle, and a sweep that is killed leaves no process behind."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
