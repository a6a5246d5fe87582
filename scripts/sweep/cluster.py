"""Running tasks on a Dask cluster. Tasks and results travel by Dask, so no disk is shared."""

import errno
import hashlib
import logging
import socket
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module, metadata
from itertools import islice
from pathlib import Path
from typing import Any

from codedpath.controller.schemes.own_app import APP_PREFIX
from codedpath.scripts.measure.result import Result
from codedpath.scripts.sweep.tasks import Finished, KeptLab, Task, simulate_task
from codedpath.topo.deadline import slowness
from codedpath.topo.errors import InputError, JobError

PATIENCE_S = 20
"""How long to wait for the scheduler, and for its first worker, on a machine of usual speed."""
IDLE_S = 5
"""A worker keeps its lab this long for the next trial."""
_MACHINE_LOCK = "\0codedpath-live-trial"
_DASK_LOGS = ("distributed", "distributed.client", "tornado.application", "asyncio")
_SAME_VERSION = "Install the same codedpath on the client, the scheduler and every worker."


@cache
def version() -> str:
    """The release and a digest of its source, since two checkouts may share a release number."""
    digest = hashlib.sha256()
    for package in ("controller", "hosts", "planning", "scripts", "topo"):
        root = Path(import_module(f"codedpath.{package}").__path__[0])
        for file in sorted(root.rglob("*.py"), key=Path.as_posix):
            if "package-root" not in file.parts:
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('codedpath')}+{digest.hexdigest()[:10]}"


def on_cluster(tasks: Sequence[Task], address: str) -> Finished:
    """Dask runs a lost worker's tasks again elsewhere. Each task still gives one result."""
    with _connected(address) as client:
        from distributed import KilledWorker, as_completed

        failures = KilledWorker, CancelledError, OSError
        waiting, running = iter(tasks), {}
        finished: Any = as_completed(loop=client.loop)  # type: ignore[no-untyped-call]
        files = {file: file.read_bytes() for file in {_own_file(task) for task in tasks} if file}

        def submit(count: int) -> None:
            for task in islice(waiting, count):
                source = files[file] if (file := _own_file(task)) else None
                text = task.model_dump_json(by_alias=True)
                future = client.submit(run_on_worker, version(), text, source, pure=False)
                running[future.key] = task
                finished.add(future)

        try:
            submit(max(64, 4 * sum(client.nthreads().values())))
            for future in finished:
                yield running.pop(future.key), future.result()
                submit(1)
        except Exception as error:
            # A client that has lost its scheduler raises errors of many kinds.
            if client.status == "running" and not isinstance(error, failures):
                raise
            cause = error if client.status == "running" else "Its scheduler is gone."
            raise JobError(
                f"The cluster at {address} failed: {cause} Finished trials are kept. Repeat the "
                "command to resume."
            ) from None
        # A worker that cannot be told is gone, or else closes its lab once that is idle.
        with suppress(OSError):
            client.run(_WorkerLab.release, on_error="ignore")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A client, once the cluster has a worker and none of another version."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'codedpath[cluster]'.") from None
    if address.startswith("tls://") and not distributed.Security().tls_ca_file:
        raise InputError(f"{address} needs certificates in Dask's settings. See docs/sweeps.md.")
    patience_s = PATIENCE_S * slowness()
    try:
        # A client that is given a malformed address hangs while it is thrown away.
        distributed.comm.resolve_address(address)
        client = distributed.Client(address, timeout=patience_s, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start `dask scheduler`."
        ) from None
    with _without_dasks_log(), client:
        try:
            client.wait_for_workers(1, timeout=patience_s)
        except TimeoutError:
            raise InputError(
                f"The scheduler has no worker. Start one with `dask worker {address}`."
            ) from None
        for worker, found in client.run(version, on_error="return").items():
            # A worker that has just been lost gives an OSError, and Dask will pass it over.
            if not isinstance(found, OSError):
                _require_version(worker, found, version())
        yield client


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """Dask logs a traceback for each failure that is also raised. Only --verbose shows those."""
    loggers = [logging.getLogger(name) for name in _DASK_LOGS]
    levels = [logger.level for logger in loggers]
    if not logging.getLogger(__name__).isEnabledFor(logging.INFO):
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _require_version(worker: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"codedpath {found}" if isinstance(found, str) else f"no usable codedpath ({found})"
        raise InputError(f"The worker {worker} has {has}, and this is {wanted}. {_SAME_VERSION}")


def _own_file(task: Task) -> Path | None:
    """The file of a user's scheme or app, which a worker does not have."""
    if task.scheme.startswith(APP_PREFIX):
        return Path(task.scheme.removeprefix(APP_PREFIX)).expanduser()
    return Path(name) if (name := task.scheme.rpartition(":")[0]) else None


def run_on_worker(wanted: str, text: str, source: bytes | None) -> Result | JobError:
    """The version is checked again here, since a worker may join at any time."""
    _require_version(f"on {socket.gethostname()}", version(), wanted)
    task = Task.model_validate_json(text)
    if source is not None and (file := _own_file(task)):
        copy = Path(_scratch().name, hashlib.sha256(source).hexdigest()[:16], file.name)
        with _WorkerLab.writing:
            if not copy.exists():
                copy.parent.mkdir(exist_ok=True)
                copy.write_bytes(source)
        kind = task.scheme.rpartition(":")[2]
        scheme = f"{APP_PREFIX}{copy}" if task.scheme.startswith(APP_PREFIX) else f"{copy}:{kind}"
        task = task.model_copy(update={"scheme": scheme})
    return simulate_task(task) if task.simulated else _WorkerLab.run(task)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="codedpath-worker-")


@contextmanager
def machine_to_itself() -> Iterator[None]:
    """Wait for this machine's other workers. The name is freed even if its holder is killed."""
    with socket.socket(socket.AF_UNIX) as lock:
        while True:
            try:
                lock.bind(_MACHINE_LOCK)
                break
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
            time.sleep(0.2)
        yield


class _WorkerLab:
    """A worker's one lab. It lasts from trial to trial, and holds the machine while it does."""

    writing, _turn = threading.Lock(), threading.Lock()
    _held = ExitStack()
    _lab: KeptLab | None = None
    _used_at = 0.0

    @classmethod
    def run(cls, task: Task) -> Result | JobError:
        with cls._turn:
            try:
                if cls._lab is None:
                    cls._held.enter_context(machine_to_itself())
                    cls._lab = KeptLab()
                    cls._held.callback(cls._lab.close)
                return cls._lab.run(task)
            finally:
                cls._used_at = time.monotonic()
                threading.Timer(IDLE_S, cls.release, [IDLE_S]).start()

    @classmethod
    def release(cls, idle_s: float = 0) -> None:
        """Close the lab, unless it is in use or was within `idle_s`."""
        if cls._turn.acquire(blocking=False):
            try:
                if time.monotonic() - cls._used_at >= idle_s:
                    cls._lab = None
                    with suppress(JobError):
                        cls._held.close()
            finally:
                cls._turn.release()
