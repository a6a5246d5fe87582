import functools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from codedpath.planning import planner
from codedpath.scripts.cli.main import app
from codedpath.scripts.lab import doctor as checks
from codedpath.scripts.lab.requirements import require_lab
from tests.live.labs import SETTINGS

CODEDPATH = Path(sys.executable).with_name("codedpath")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it tries Linux programs")


def doctor(**environment):
    command = [CODEDPATH, "doctor", "--slow", str(SETTINGS["slow"])]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@pytest.mark.live
def test_a_ready_machine_passes_by_running_a_lab_even_under_crons_path():
    done = doctor(PATH="/usr/bin:/bin")
    assert done.returncode == 0, done.stdout
    assert not done.stderr
    assert "not tried" not in done.stdout and "cpp carried all" in done.stdout
    # Something optional may be absent, but only for a reason that its check foresees.
    absent = [line for line in done.stdout.splitlines() if line.startswith("absent")]
    assert all(re.search("not installed|not allowed|has no usable", line) for line in absent)


@pytest.mark.live
def test_a_lab_finds_its_programs_under_crons_path(monkeypatch):
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    require_lab()
    assert shutil.which("ovs-vswitchd") and os.environ["PATH"].startswith("/usr/bin:/bin:")


def test_a_slow_machine_gets_no_warning_about_the_trial_plan(monkeypatch, recwarn):
    hurried = functools.partial(planner.make_plan, time_limit_s=1e-6)
    monkeypatch.setattr(planner, "make_plan", lambda *a, time_limit_s, **k: hurried(*a, **k))
    assert next(checks.examine(1)).state == "ok"
    assert not [warning for warning in recwarn if "time" in str(warning.message)]


def test_the_trial_lab_may_slow_its_clock_unless_a_factor_is_given(monkeypatch):
    asked = []
    monkeypatch.setattr(checks, "examine", lambda slow: asked.append(slow) or [])
    for words in [], ["--slow", "3"]:
        CliRunner().invoke(app, ["doctor", *words], catch_exceptions=False)
    assert asked == ["auto", 3]


@linux_only
def test_a_program_that_is_there_but_cannot_run_fails_with_its_package(tmp_path):
    (tmp_path / "mnexec").write_text("#!/bin/sh\nexit 127\n")
    (tmp_path / "mnexec").chmod(0o755)
    done = doctor(PATH=f"{tmp_path}:{os.environ['PATH']}")
    assert done.returncode == 2
    assert "mnexec (package mininet)" in done.stdout and "scripts/setup.sh" in done.stdout
    assert done.stdout.splitlines()[-1].split()[:2] == ["not", "tried"]
    assert done.stderr.count("\n") == 1 and "Programs" in done.stderr


@pytest.mark.parametrize(("driver", "cure"), [(True, "--privileged"), (False, "modprobe tun")])
def test_the_tun_driver_is_prescribed_only_where_it_is_missing(monkeypatch, driver, cure):
    monkeypatch.setattr(os.path, "exists", lambda path: driver)
    assert cure in checks._tun_cure()
    assert ("modprobe" in checks._tun_cure()) != driver


def test_off_linux_only_planning_is_tried(monkeypatch):
    findings = checks.examine(1)
    assert [next(findings).state for _ in range(3)] == ["ok"] * 3
    monkeypatch.setattr(sys, "platform", "darwin")
    linux, *rest = findings
    assert linux.state == "failed" and "VM" in linux.cure
    assert {finding.state for finding in rest} == {"not tried"}
