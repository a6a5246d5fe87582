"""Labs and commands for the live tests, set up as the environment asks."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from codedpath import Lab, load_plan

PLANS = Path(__file__).parent.parent / "plans"
SLOW = float(os.getenv("CODEDPATH_TEST_SLOW", "1"))
SETTINGS = {
    "slow": SLOW,
    "round_ms": 5,
    "datapath": os.getenv("CODEDPATH_TEST_DATAPATH", "userspace"),
}
if manager := os.getenv("CODEDPATH_TEST_RYU_MANAGER"):
    SETTINGS["ryu_manager"] = manager
OPTIONS = [w for name, value in SETTINGS.items() for w in (f"--{name.replace('_', '-')}", value)]
SHORT = {"rate_pps": 200, "before_s": 0.3, "cut_s": 0.5, "after_s": 0.3}
CODEDPATH = [sys.executable, "-P", "-c", "from codedpath.scripts.cli.main import main; main()"]


def stored(name):
    return load_plan(PLANS / f"{name}.json")


def lab_of(plan, scheme="cpp", **settings):
    return Lab(plan, scheme, **SETTINGS | settings)


def start(*words, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*CODEDPATH, *map(str, words)], **streams | options)


def codedpath(*words, status=0, **options):
    command = [*CODEDPATH, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120 * SLOW, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def status_of(name):
    return json.loads(codedpath("status", "--json", "--lab", name).stdout)


def until(condition, what):
    deadline = time.monotonic() + 60 * SLOW
    while not (found := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return found


def assert_perfect(result):
    """Every flow was probed, and each packet came once, intact and in order."""
    assert all(flow.sent for flow in result.flows)
    assert (result.lost, result.wrong) == (0, 0), (result.cut, result.health, result.agents)
