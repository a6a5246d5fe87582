"""However a lab ends, nothing of it stays, and nothing else is touched."""

import contextlib
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from codedpath.scripts.lab.rundir import ROOT, RunDir, processes_of
from tests.live.labs import OPTIONS, PLANS, codedpath, start, status_of, until

pytestmark = pytest.mark.live


def machine():
    """What a lab must leave as it found it."""
    settings = [
        "fs/file-max",
        "kernel/pty/max",
        "net/core/netdev_max_backlog",
        "net/core/rmem_max",
        "net/core/wmem_max",
        "net/ipv4/neigh/default/gc_thresh1",
        "net/ipv4/tcp_rmem",
        "net/ipv6/conf/default/disable_ipv6",
    ]
    paths = [Path("/proc/sys", name) for name in settings] + [Path("/proc/self/mounts")]
    return socket.if_nameindex(), [path.read_text() for path in paths if path.exists()]


def networks(pids):
    found = set()
    for pid in pids:
        with contextlib.suppress(OSError):
            found.add(os.readlink(f"/proc/{pid}/ns/net"))
    return found


class Witness:
    """Notes a lab's processes and namespaces, to see later that they have gone."""

    def __init__(self, home, processes=1):
        self.home, self.token = home, until(lambda: home.token, "the lab's folder")
        until(lambda: len(processes_of(self.token)) >= processes, "the lab's processes")
        self.pids = processes_of(self.token)
        # Held open, a namespace cannot hand its number on to another.
        self._held = []
        for pid in self.pids:
            with contextlib.suppress(OSError):
                self._held.append(os.open(f"/proc/{pid}/ns/net", os.O_RDONLY))
        self._networks = {os.readlink(f"/proc/self/fd/{fd}") for fd in self._held}
        self._networks -= networks([os.getpid()])

    def kill(self, wanted=lambda command: True):
        for pid in self.pids:
            with contextlib.suppress(OSError):
                if wanted(Path(f"/proc/{pid}/cmdline").read_text()):
                    os.kill(pid, signal.SIGKILL)

    def assert_gone(self):
        def deserted():
            return not self._networks & networks(filter(str.isdigit, os.listdir("/proc")))

        assert not processes_of(self.token)
        # A dying process gives up its environment a moment before its namespaces.
        until(deserted, "the lab's namespaces to empty")
        for descriptor in self._held:
            os.close(descriptor)
        assert self.home.token != self.token


def run_in_a_lab(plan_file, output, **options):
    """A long `run`, and the lab that it makes."""
    words = ["--cut", "A1", "A2", "-o", output, "--before-s", 60, *OPTIONS]
    process = start("run", plan_file, *words, **options)

    def its_lab():
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        homes = [RunDir(folder.name) for folder in ROOT.glob("run-*")]
        return next((h for h in homes if {*map(int, children)} & {*processes_of(h.token)}), None)

    return process, until(its_lab, "the run's lab")


def wait_for_the_cut(process):
    assert any(line.startswith("Measuring") for line in process.stderr)


def test_a_lab_keeps_to_itself_and_down_removes_it(name, plan_file):
    before = machine()
    with socket.socket() as taken:
        with contextlib.suppress(OSError):  # if it is taken already, so much the better
            taken.bind(("127.0.0.1", 6653))
            taken.listen()
        codedpath("up", plan_file, "--lab", name, *OPTIONS)
    home = RunDir(name)
    assert machine() == before
    for path in (ROOT, home.folder, home.socket):
        assert (path.stat().st_uid, path.stat().st_mode & 0o077) == (0, 0)
    assert not networks(status_of(name)["pids"]) & networks([os.getpid()])
    with start("exec", "A1", "--lab", name, "--", "sh", "-c", "echo in; exec sleep 100") as guest:
        assert guest.stdout.readline() == "in\n"
        witness = Witness(home)
        assert "is down" in codedpath("down", "--lab", name).stdout
    witness.assert_gone()
    assert "No lab" in codedpath("status", "--lab", name, status=2).stderr
    assert machine() == before


def test_after_every_process_is_killed_up_works_and_spares_strangers(name, plan_file):
    codedpath("up", plan_file, "--lab", name, *OPTIONS)
    witness = Witness(RunDir(name))
    witness.kill()
    until(lambda: not processes_of(witness.token), "the lab's death")
    assert "crashed" in codedpath("status", "--lab", name, status=1).stderr
    # Where the kernel lets us choose it, the stranger takes an id that was the lab's.
    free = [pid for pid in witness.pids if not Path(f"/proc/{pid}").exists()]
    with contextlib.suppress(OSError, IndexError):
        Path("/proc/sys/kernel/ns_last_pid").write_text(str(free[0] - 1))
    with subprocess.Popen(["sleep", "1000"]) as stranger:
        try:
            codedpath("up", plan_file, "--lab", name, *OPTIONS)
            witness.assert_gone()
            codedpath("down", "--lab", name)
            assert stranger.poll() is None
        finally:
            stranger.kill()


@pytest.mark.parametrize("processes", [1, 4, 15])
def test_down_clears_a_lab_whose_daemon_was_killed_while_it_started(name, plan_file, processes):
    with start("up", plan_file, "--lab", name, *OPTIONS) as process:
        witness = Witness(RunDir(name), processes)
        process.kill()
        witness.kill(lambda command: "daemon" in command)
    codedpath("down", "--lab", name)
    witness.assert_gone()


@pytest.mark.parametrize(
    ("number", "started"), [(signal.SIGINT, False), (signal.SIGINT, True), (signal.SIGKILL, True)]
)
def test_an_interrupted_run_leaves_nothing(plan_file, tmp_path, number, started):
    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    process, home = run_in_a_lab(plan_file, tmp_path / "result.json", preexec_fn=heed_ctrl_c)
    with process:
        if started:
            wait_for_the_cut(process)
        witness = Witness(home, 5)
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    if number == signal.SIGKILL:
        until(lambda: not processes_of(witness.token), "the daemon to clear up")
    witness.assert_gone()
    assert process.returncode
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("victim", "message"),
    [("hosts.agent_process", "agent"), ("ovs-vswitchd", "Open vSwitch has died")],
)
def test_a_dead_agent_or_switch_fails_the_run(plan_file, tmp_path, victim, message):
    process, home = run_in_a_lab(plan_file, tmp_path / "result.json")
    with process:
        wait_for_the_cut(process)
        witness = Witness(home)
        witness.kill(lambda command: victim in command)
        assert message in process.stderr.read()
    assert process.returncode == 1
    assert not list(tmp_path.iterdir())
    witness.assert_gone()


@pytest.mark.long
def test_twenty_cycles_leak_nothing(name):
    before, seconds = machine(), []
    for _ in range(20):
        started = time.monotonic()
        codedpath("up", PLANS / "cost239-strict.json", "--lab", name, *OPTIONS)
        seconds.append(time.monotonic() - started)
        witness = Witness(RunDir(name))
        codedpath("down", "--lab", name)
        witness.assert_gone()
    print(f"COST 239 came up in {min(seconds):.1f} to {max(seconds):.1f} s")
    assert machine() == before
