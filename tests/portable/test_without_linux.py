"""Planning, simulating and the page need nothing of Linux, and fork no process."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from codedpath import load_plan, load_result, save_plan
from tests.report.synthetic import ring_plan
from tests.sweep.commands import COARSE, COMMAND
from tests.sweep.test_simulated import SPANS
from tests.web.serving import Client

PROGRAM = """
import json, sys
from codedpath import *
from codedpath.scripts.cli.main import app

for line in json.loads(sys.argv[1]):
    assert not app(line.split(), standalone_mode=False)
try:
    Lab(load_plan("plan.json"))
except InputError as error:
    print(error)
"""


@pytest.fixture
def elsewhere(tmp_path):
    """Keywords for `subprocess`. They also hold for the processes that its process starts."""
    (site := tmp_path / "site").mkdir()
    shutil.copy(Path(__file__).with_name("elsewhere.py"), site / "sitecustomize.py")
    path = os.pathsep.join(filter(None, [str(site), os.getenv("PYTHONPATH")]))
    return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}, "text": True}


def test_planning_and_simulating(elsewhere, tmp_path):
    (tmp_path / "net.csv").write_text(SPANS)
    lines = [
        "plan net.csv -o plan.json --with diversity p-cycle",
        "verify plan.json",
        "times plan.json",
        "availability plan.json",
        f"simulate plan.json -o cpp.json --cut A B {' '.join(COARSE)}",
        f"simulate plan.json -o spp.json --cut A B --scheme spp1 --silent {' '.join(COARSE)}",
        "sweep plan.json -o swept --simulate --processes 2 --schemes none --spans A-B --rate 100",
    ]
    command = [sys.executable, "-c", PROGRAM, json.dumps(lines)]
    done = subprocess.run(command, capture_output=True, timeout=300, **elsewhere)
    assert done.returncode == 0, done.stderr
    assert "A lab needs Linux" in done.stdout.splitlines()[-1]
    assert load_plan(tmp_path / "plan.json").spare.cpp_lower_bound > 0  # so the solvers ran
    assert load_result(tmp_path / "cpp.json").lost == 0 < load_result(tmp_path / "spp.json").lost
    assert len(list(tmp_path.glob("swept/trials/*.json"))) == 3


def test_the_page(elsewhere, tmp_path):
    save_plan(ring_plan("ABC"), tmp_path / "plan.json")
    command = [*COMMAND, "serve", "plan.json", "--simulate", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **elsewhere) as server:
        try:
            client = Client(server.stdout.readline().strip())
            with client.http:
                client.until(lambda state: "history1" in state)
                cpp, spp = client.measured(0)
                assert cpp["lost"] == 0 < spp["lost"]
                assert [result.simulated for result in client.results()] == [True, True]
        finally:
            server.kill()
