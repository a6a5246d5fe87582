"""A stalled process must never pass for a slow scheme."""

import os
import signal
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from codedpath.scripts.benchmarks.butterfly import butterfly
from codedpath.scripts.measure.faults import Cut, Faults
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.measure.trial import MAX_ATTEMPTS, run_trial
from tests.live.labs import SLOW, lab_of

pytestmark = pytest.mark.live

CUT = ("A1", "A2")
BRIEF = {"rate_pps": 200, "before_s": 0.05, "cut_s": 0.25, "after_s": 0.1}
STALL_MS = 20
PROCESSES = {
    "controller": "codedpath.controller",
    "switches": "ovs-vswitchd",
    "agents": "hosts.agent_process",
    "delay line": "delay_line",
    "probes": "probes.prober",
}


@pytest.fixture(scope="module")
def lab():
    with lab_of(butterfly(), agent_processes=1) as running:
        yield running


def pid_of(lab, part):
    commands = {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in lab.status().pids}
    found = [pid for pid, command in commands.items() if PROCESSES[part] in command]
    return found[0] if found else None


@contextmanager
def stalling(pid, stall_ms):
    """Stop a process again and again, with a few milliseconds to run in between."""
    done = threading.Event()

    def stall():
        while not done.wait(0.007):
            os.kill(pid, signal.SIGSTOP)
            done.wait(stall_ms / 1000)
            os.kill(pid, signal.SIGCONT)

    thread = threading.Thread(target=stall)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize("scheme", ["cpp", "one-plus-one", "spp1", "fast-failover"])
def test_a_stall_of_any_process_that_the_scheme_needs_makes_the_run_invalid(lab, scheme):
    lab.reconfigure(scheme)
    lab.check()
    for part in PROCESSES:
        if (pid := pid_of(lab, part)) is None:
            assert (part, lab.deployment.settings.datapath) == ("delay line", "kernel")
            continue
        with stalling(pid, STALL_MS * SLOW):
            result = lab.measure(CUT, **BRIEF)
        named = any(reason.startswith(f"the {part} ran") for reason in result.invalid_because)
        assert named == (part != "controller" or scheme == "spp1"), (part, result.invalid_because)


@pytest.mark.skipif(SLOW != 1, reason="only a lab in real time states the switches' reaction")
def test_the_switches_reaction_is_stated_and_hides_no_stall_at_the_cut(lab):
    lab.reconfigure("cpp")
    pid = pid_of(lab, "switches")

    def stop():
        os.kill(pid, signal.SIGSTOP)
        threading.Timer(0.03, os.kill, (pid, signal.SIGCONT)).start()

    health = run_trial(lab, Trial(**BRIEF), Faults(cuts=(Cut(ends=CUT),)), on_cut=stop).health
    assert health.switches.max_ms > 15
    assert 0 < health.switch_reaction_ms < 10.1


def test_slow_auto_throws_away_a_spoiled_run_and_goes_slower():
    with lab_of(butterfly(), "spp1", slow="auto") as lab:
        pid, attempts = pid_of(lab, "controller"), []

        def spoil_the_first():
            attempts.append(lab.deployment.settings.slow)
            if len(attempts) == 1:
                os.kill(pid, signal.SIGSTOP)
                threading.Timer(0.1, os.kill, (pid, signal.SIGCONT)).start()

        trial, faults = Trial(rate_pps=200), Faults(cuts=(Cut(ends=CUT),))
        result = run_trial(lab, trial, faults, on_cut=spoil_the_first)
        assert attempts[:2] == [1, 2]  # a light load starts in real time
        assert [each.slow for each in result.discarded] == attempts[:-1]
        assert any("controller" in reason for reason in result.discarded[0].invalid_because)
        assert (result.settings.slow, result.slow_auto) == (attempts[-1], True)
        assert result.valid or len(attempts) == MAX_ATTEMPTS
        lab.command("A1", ["true"])
        assert lab.status().settings.slow == 1  # the user's own traffic runs in real time
