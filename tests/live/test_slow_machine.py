"""A machine that is slow, or has Docker's limits, still runs a lab and keeps what it measured."""

import os
import resource
import signal
import threading
import time
from contextlib import contextmanager
from multiprocessing import Pipe
from pathlib import Path

import pytest
from typer.testing import CliRunner

from codedpath import JobError, Lab, load_plan, load_result
from codedpath.scripts.cli import experiments
from codedpath.scripts.cli.main import app
from codedpath.scripts.lab.rundir import TOKEN_VARIABLE, processes_of
from codedpath.scripts.measure.faults import Damage, NetworkChange
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo import deadline
from codedpath.topo.emulation import openvswitch
from codedpath.topo.emulation.openvswitch import BfdUnsettled, OpenVSwitch
from codedpath.topo.linux import children
from codedpath.topo.linux.rpc import NoAnswer, Remote, answer
from tests.live.labs import lab_of, start, until

SQUARE = Path(__file__).parents[1] / "released/second/plan.json"


@pytest.fixture
def slow(monkeypatch):
    monkeypatch.setattr(deadline, "slowness", lambda: 10_000)


def test_slowness_is_the_time_that_its_work_took(monkeypatch):
    instants = iter([0, 1, 0, 0.001, 0, 1e6])
    with monkeypatch.context() as patch:
        patch.setattr(deadline.time, "monotonic", lambda: next(instants))
        found = [deadline.slowness() for _ in range(3)]
    assert found == [25, 1, 100]


def test_a_late_answer_is_awaited_on_a_slow_machine(slow):
    ours, theirs = Pipe()
    threading.Timer(0.2, answer, (theirs, "late")).start()
    assert Remote(ours, "The agent", 0.01).upper() == "LATE"


def test_no_answer_still_ends_the_wait():
    ours, _theirs = Pipe()
    with pytest.raises(NoAnswer, match="does not answer"):
        Remote(ours, "The agent", 0.01).upper()


def switches_that_show(states):
    """Open vSwitch as `await_bfd` sees it: the sessions that are up, at each look."""
    switches = OpenVSwitch.__new__(OpenVSwitch)
    session = "---- {} ----\nLocal Session State: up\nRX Interval: Approx 30ms\n"
    switches._appctl = lambda _: "".join(map(session.format, next(states)))
    return switches


def test_bfd_that_comes_up_slowly_is_awaited(slow):
    states = iter(["", "", "a", "a", "ab"])
    switches_that_show(states).await_bfd("ab", 30, timeout_s=0.01)
    assert list(states) == []


@pytest.mark.parametrize(("timeout_s", "flapping_s"), [(0.1, 1000), (1000, 0.1)])
def test_bfd_that_flaps_gets_no_longer(slow, monkeypatch, timeout_s, flapping_s):
    monkeypatch.setattr(openvswitch, "_FLAPPING_S", flapping_s)
    began = time.monotonic()
    with pytest.raises(BfdUnsettled):
        switches_that_show(iter("ab" * 1000)).await_bfd("ab", 30, timeout_s)
    assert time.monotonic() - began < 60


@pytest.mark.parametrize(("soft", "wanted"), [(2**30, [(16_384, 2**30)]), (1024, [])])
def test_a_huge_open_file_limit_is_lowered(monkeypatch, soft, wanted):
    set_to = []
    monkeypatch.setattr(resource, "getrlimit", lambda _: (soft, 2**30))
    monkeypatch.setattr(resource, "setrlimit", lambda _, limits: set_to.append(limits))
    children.limit_open_files()
    assert set_to == wanted


@pytest.mark.live
def test_mnexec_gets_a_modest_limit_and_does_not_outlive_ctrl_c(tmp_path):
    def as_under_docker():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        resource.setrlimit(
            resource.RLIMIT_NOFILE, resource.getrlimit(resource.RLIMIT_NOFILE)[1:] * 2
        )

    (mnexec := tmp_path / "mnexec").write_text(
        f'#!/bin/sh\ntrap "" INT TERM\necho $(ulimit -n) ${TOKEN_VARIABLE} >{tmp_path}/new\n'
        f"mv {tmp_path}/new {tmp_path}/seen\nexec setsid sleep 100\n"
    )
    mnexec.chmod(0o755)
    words = ["run", SQUARE, "--cut", "Alder", "Birch", "-o", tmp_path / "r.json"]
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    with start(*words, env=os.environ | path, preexec_fn=as_under_docker) as process:
        until((tmp_path / "seen").exists, "mnexec to start")
        process.send_signal(signal.SIGINT)
        process.communicate()
    limit, token = (tmp_path / "seen").read_text().split()
    assert int(limit) <= children.MAX_OPEN_FILES
    assert processes_of(token) == []


def test_a_result_is_kept_though_its_lab_will_not_end(monkeypatch, tmp_path):
    @contextmanager
    def lab_that_will_not_end(plan, scheme, settings):
        yield Simulator(plan, scheme)
        raise JobError("A process of the lab will not end.")

    monkeypatch.setattr(experiments, "started_lab", lab_that_will_not_end)
    words = ["run", str(SQUARE), "--cut", "Alder", "Birch", "-o", str(tmp_path / "r.json")]
    with pytest.raises(JobError, match="will not end"):
        CliRunner().invoke(app, words, catch_exceptions=False)
    assert load_result(tmp_path / "r.json").affected


class Switches:
    """A lab's runtime, on a machine that holds BFD only at a wall-clock interval of 200 ms."""

    def __init__(self):
        self.tried = []

    def damage(self):
        return Damage()

    def reconfigure(self, deployment):
        self.tried.append(deployment.settings.slow)
        if 0 < (deployment.settings.bfd_ms or 0) * deployment.settings.slow < 200:
            raise BfdUnsettled("BFD did not settle.")


def test_slow_auto_goes_slower_until_bfd_holds_and_remembers_that():
    lab = Lab(load_plan(SQUARE), "spp1")
    lab.runtime = Switches()
    lab.prepare(silent=True)
    lab.set_slow(20)
    assert lab.runtime.tried == [10, 30, 100]
    assert lab.deployment.settings.slow == 100
    lab.prepare(silent=False)
    lab.set_slow(1)
    assert lab.deployment.settings.slow == 1


def test_a_fixed_slow_factor_is_never_overruled():
    lab = Lab(load_plan(SQUARE), "spp1")
    lab.runtime = Switches()
    with pytest.raises(BfdUnsettled):
        lab.reconfigure(slow=10, bfd_ms=3)
    assert lab.runtime.tried == [10]


@pytest.mark.live
def test_a_wait_for_the_switches_ends_when_they_die():
    with lab_of(load_plan(SQUARE), "spp1") as lab:
        lab.apply(NetworkChange(controller=False))
        names = {Path(f"/proc/{pid}/comm").read_text(): pid for pid in lab.status().pids}
        os.kill(names["ovs-vswitchd\n"], signal.SIGKILL)
        with pytest.raises(JobError, match="Start the lab again"):
            lab.apply(NetworkChange(controller=True))
