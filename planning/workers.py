"""Worker processes, which do all the solving so that the caller can stop at any instant.

They are fresh interpreters, spoken to by pickle over their standard streams. `multiprocessing`
would either fork a process that may have threads, or run the user's script again. A worker ends as
soon as its input closes, so none outlives its parent.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple, Protocol, Self, TypeVar

from codedpath.topo.errors import JobError

COUNT = 2
T = TypeVar("T")


class JobChannel(Protocol):
    """A job's line to the process that started it."""

    shared: Any
    """What all jobs have in common, which is too large to send with each."""

    def send(self, content: object) -> None: ...

    def latest(self) -> Any:
        """The last thing that this worker was told, or None."""


Job = Callable[[JobChannel], object]


class WorkerMessage(NamedTuple):
    """What a job sent or returned."""

    worker: int
    content: Any
    is_result: bool
    """Whether the job returned this, which leaves the worker idle."""


class _Failure(NamedTuple):
    """Sent in place of a result when a job or its process has crashed."""

    cause: str


class Workers:
    """The worker processes, for the length of a `with` block. Each gets `shared` once."""

    def __init__(self, shared: object = None) -> None:
        self._shared = pickle.dumps(shared)
        self.idle = list(range(COUNT))
        self._messages: queue.SimpleQueue[WorkerMessage] = queue.SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._outboxes: list[queue.SimpleQueue[bytes | None]] = []
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        try:
            for worker in range(COUNT):
                self._launch(worker)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
        for outbox in self._outboxes:
            outbox.put(None)
        for process in self._processes:
            process.wait()
        for thread in self._threads:
            thread.join()

    def start(self, job: Job) -> int:
        """Give a job to an idle worker, and return that worker's number."""
        worker = self.idle.pop(0)
        self._outboxes[worker].put(pickle.dumps((True, job)))
        return worker

    def tell(self, worker: int, content: object) -> None:
        self._outboxes[worker].put(pickle.dumps((False, content)))

    def receive(self, deadline: float) -> WorkerMessage | None:
        """The next message, or None if none comes within half a second or by the deadline."""
        try:
            message = self._messages.get(timeout=max(0, min(0.5, deadline - time.monotonic())))
        except queue.Empty:
            return None
        if isinstance(message.content, _Failure):
            raise JobError(f"A planning process failed: {message.content.cause}.")
        if message.is_result:
            self.idle.append(message.worker)
        return message

    def results(
        self, jobs: Iterable[Callable[[JobChannel], T]], deadline: float
    ) -> Iterator[tuple[int, T]]:
        """Each job's position and result, as they finish. Jobs are drawn only when they start."""
        waiting = enumerate(jobs)
        running: dict[int, int] = {}
        while time.monotonic() < deadline:
            while self.idle and (entry := next(waiting, None)):
                running[self.start(entry[1])] = entry[0]
            if not running:
                return
            if (message := self.receive(deadline)) and message.is_result:
                yield running.pop(message.worker), message.content

    def _launch(self, worker: int) -> None:
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as w; w.serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,  # Ctrl-C is for the parent to act on
            )
        except OSError as error:
            raise JobError(f"Cannot start a planning process: {error.strerror}.") from None
        self._processes.append(process)
        self._outboxes.append(queue.SimpleQueue())
        self._outboxes[worker].put(self._shared)
        for target in (self._write, self._read):
            thread = threading.Thread(target=target, args=(worker,), daemon=True)
            thread.start()
            self._threads.append(thread)

    def _write(self, worker: int) -> None:
        stream = self._processes[worker].stdin
        assert stream is not None
        # The reader reports a worker that has gone.
        with contextlib.suppress(OSError), stream:
            while data := self._outboxes[worker].get():
                stream.write(data)
                stream.flush()

    def _read(self, worker: int) -> None:
        stream = self._processes[worker].stdout
        assert stream is not None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), stream:
            while True:
                self._messages.put(WorkerMessage(worker, *pickle.load(stream)))
        self._messages.put(
            WorkerMessage(worker, _Failure("it ended early, perhaps out of memory"), True)
        )


class _Parent:
    """A worker's end of the pipes: the `JobChannel` that its jobs are given."""

    def __init__(self, stream: BinaryIO) -> None:
        self.shared: Any = None
        self.jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._stream = stream
        self._latest: object = None

    def send(self, content: object, is_result: bool = False) -> None:
        try:
            self._stream.write(pickle.dumps((content, is_result)))
            self._stream.flush()
        except OSError:
            os._exit(0)

    def latest(self) -> Any:
        return self._latest

    def listen(self) -> None:
        try:
            self.shared = pickle.load(sys.stdin.buffer)
            while True:
                is_job, content = pickle.load(sys.stdin.buffer)
                if is_job:
                    self.jobs.put(content)
                else:
                    self._latest = content
        except (EOFError, pickle.UnpicklingError):
            pass
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)


def serve() -> None:
    """A worker's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = _Parent(os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a library's chatter would spoil the pickles
    threading.Thread(target=parent.listen, daemon=True).start()
    while True:
        job = parent.jobs.get()
        try:
            result = job(parent)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            result = _Failure(f"{error!r} in {os.path.basename(place.filename)}:{place.lineno}")
        parent.send(result, is_result=True)
