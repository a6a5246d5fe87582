"""Sweeps on a Dask cluster: a scheduler and workers of the tests' own, on loopback."""

import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from codedpath.planning.planfile import save_plan
from codedpath.scripts.sweep import cluster
from codedpath.topo.errors import InputError
from tests.report.synthetic import ring_plan, study_of
from tests.sweep.commands import COARSE, COMMAND, codedpath, trial_files

distributed = pytest.importorskip("distributed")

OWN = "from codedpath.controller.schemes import Spp1\nclass Mine(Spp1):\n    name = 'mine'\n"


@pytest.fixture(scope="module")
def scheduler():
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}
    ) as local:
        yield local.scheduler_address


@pytest.fixture
def start_workers(scheduler, tmp_path_factory):
    """Each works in a folder of its own, in which the client's relative paths mean nothing."""
    with ExitStack() as stack, distributed.Client(scheduler, set_as_default=False) as client:

        def start(count):
            command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler]
            command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
            workers = []
            for _ in range(count):
                folder = tmp_path_factory.mktemp("worker")
                workers.append(stack.enter_context(subprocess.Popen(command, cwd=folder)))
                stack.callback(workers[-1].kill)
            client.wait_for_workers(count, timeout=90)
            return workers

        yield start
        client.retire_workers()


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_plan(ring_plan("ABC"), "plan.json")
    Path("own.py").write_text(OWN)
    return tmp_path


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(
    scheduler, start_workers, here, monkeypatch
):
    words = ["sweep", "plan.json", "--simulate", *COARSE, "--schemes", "cpp", "own.py:Mine"]
    words += ["--x-ms", "1", "--trials", "15"]
    codedpath(*words, "-o", "local", "--processes", 1)
    first, _ = start_workers(2)
    command = [*COMMAND, *words, "-o", "shared", "--scheduler", scheduler]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as client:
        assert any(line.startswith("  20/90") for line in client.stderr)
        first.kill()
        rest = client.communicate(timeout=120)[1]
    assert client.returncode == 0, rest
    assert "90/90" in rest
    assert "91/90" not in rest
    assert trial_files(here / "shared") == trial_files(here / "local")

    # The worker that is left now has other source than this client claims to have.
    monkeypatch.setattr(cluster, "_require_version", _as_if_newer(cluster._require_version))
    with pytest.raises(InputError, match=r"worker tcp://127.0.0.1.* has codedpath 0.*this is 9"):
        codedpath(*words, "-o", "refused", "--scheduler", scheduler)
    assert not trial_files(here / "refused")


def _as_if_newer(require):
    return lambda worker, found, wanted: require(worker, found, "9.0")


def test_a_worker_that_joins_late_is_checked_too():
    with pytest.raises(InputError, match=r"this is 9\.0"):
        cluster.run_on_worker("9.0", "{}", None)


def test_a_cluster_with_no_worker_is_named(scheduler, here, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_S", 1)
    with pytest.raises(InputError, match="has no worker"):
        codedpath("sweep", "plan.json", "-o", "out", "--simulate", "--scheduler", scheduler)


def test_a_slow_machine_waits_longer_for_its_first_worker(scheduler, start_workers, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_S", 0.1)
    monkeypatch.setattr(cluster, "slowness", lambda: 1000)
    late = threading.Timer(0.5, start_workers, (1,))
    late.start()
    try:
        assert list(cluster.on_cluster([], scheduler)) == []
    finally:
        late.join()


@pytest.mark.parametrize(("kind", "message"), [("tls", "certificates"), ("htp", "Cannot reach")])
def test_an_address_that_cannot_work_is_named(scheduler, here, kind, message):
    address = scheduler.replace("tcp", kind)
    with pytest.raises(InputError, match=message):
        codedpath("sweep", "plan.json", "-o", "out", "--simulate", "--scheduler", address)


@pytest.mark.skipif(sys.platform != "linux", reason="labs need Linux")
def test_live_trials_take_turns_on_a_machine(monkeypatch):
    monkeypatch.setattr(cluster, "_MACHINE_LOCK", f"\0codedpath-test-{os.getpid()}")
    order = []

    def second():
        with cluster.machine_to_itself():
            order.append("second")

    with cluster.machine_to_itself():
        (thread := threading.Thread(target=second)).start()
        time.sleep(0.3)
        order.append("first")
    thread.join(10)
    assert order == ["first", "second"]


@pytest.mark.live
def test_a_live_sweep_runs_through_a_worker(scheduler, start_workers, here):
    start_workers(1)
    words = ["--schemes", "cpp", "none", "--spans", "A-B", "--trials", 1, *COARSE]
    codedpath("sweep", "plan.json", "-o", "out", *words, "--scheduler", scheduler)
    [experiment] = study_of(here / "out").experiments
    cpp, none = (sample.trials[0] for sample in experiment.samples)
    assert (cpp.simulated, cpp.lost, len(cpp.twin)) == (False, 0, 2)
    assert none.lost > 0
    assert cpp.machine.startswith(os.uname().nodename)


def test_a_scheduler_that_dies_gives_one_clear_error(here):
    """The scheduler has its one worker in its own process, so both are gone at once."""
    program = (
        "import time, distributed\n"
        "with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False,\n"
        "        protocol='tcp', host='127.0.0.1', dashboard_address='127.0.0.1:0') as local:\n"
        "    print(local.scheduler_address, flush=True)\n"
        "    time.sleep(300)\n"
    )
    words = ["sweep", "plan.json", "-o", "out", "--simulate", *COARSE, "--schemes", "cpp"]
    with ExitStack() as stack:

        def started(*command, **streams):
            process = stack.enter_context(subprocess.Popen(command, text=True, **streams))
            stack.callback(process.kill)
            return process

        local = started(sys.executable, "-c", program, stdout=subprocess.PIPE)
        words += ["--trials", "500", "--scheduler", local.stdout.readline().strip()]
        client = started(*COMMAND, *words, stderr=subprocess.PIPE)
        assert any(line.startswith("  3/1500") for line in client.stderr)
        local.kill()
        rest = client.communicate(timeout=120)[1]
    said = [line for line in rest.splitlines() if "/1500, " not in line]
    assert client.returncode == 1
    assert len(said) == 1, rest
    assert said[0].startswith("Error: The cluster at")
    assert len(trial_files(here / "out")) >= 3


def test_a_worker_that_is_lost_after_the_last_trial_spoils_nothing(here, monkeypatch):
    run = distributed.Client.run

    def losing(client, function, **options):
        if function is not cluster.version:
            raise OSError("Timed out trying to connect to the worker")
        return run(client, function, **options)

    monkeypatch.setattr(distributed.Client, "run", losing)
    words = ["--simulate", *COARSE, "--schemes", "cpp", "--trials", 1]
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as local:
        codedpath("sweep", "plan.json", "-o", "out", *words, "--scheduler", local.scheduler_address)
    assert len(trial_files(here / "out")) == 3
