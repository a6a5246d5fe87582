"""Programs, options and files of the first release keep working. `data/` was made by it."""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import codedpath
from codedpath.scripts.cli.main import app
from codedpath.scripts.sweep.manifest import load_manifest
from tests.live.labs import codedpath as run

DATA = Path(__file__).parent / "data"
SURFACE = json.loads((DATA / "surface.json").read_text())
DOCUMENTED = (
    "controller.schemes", "controller.signalling", "hosts.core", "hosts.layers",
    "planning.planfile", "scripts.benchmarks.dataplane", "scripts.benchmarks.planner",
    "scripts.measure.trial", "scripts.simulation.simulator", "scripts.web.views", "topo.errors",
)  # fmt: skip
"""The modules that the first release's README, docs and examples name."""
EXPORTED = """Cut Equipment InputError JobError Lab Plan Result Scheme double_cuts load_demands
load_network load_plan load_result make_plan predict_times save_plan save_result verify_plan"""


def holds(new, old):
    """Whether `new` has every value of `old`, in its place."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.skipif(sys.platform != "linux", reason="some modules need Linux")
def test_every_old_module_path_imports():
    # In a process of its own, since the controller's modules patch the standard library.
    names = [name for name in SURFACE["modules"] if not name.endswith("__main__")]
    program = "import importlib, sys\nfor name in sys.argv[1:]: importlib.import_module(name)"
    done = subprocess.run([sys.executable, "-P", "-c", program, *names], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert len(names) > 180


@pytest.mark.parametrize("name", DOCUMENTED)
def test_documented_modules_keep_their_public_names(name):
    module = importlib.import_module(f"codedpath.{name}")
    names = SURFACE["modules"][f"codedpath.{name}"].split()
    assert [each for each in names if not hasattr(module, each)] == []


def test_the_package_exports_what_it_did():
    assert set(EXPORTED.split()) <= set(dir(codedpath))


@pytest.mark.parametrize("name", SURFACE["options"])
def test_every_old_option_is_accepted(name):
    command = typer.main.get_command(app).commands[name]
    flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    assert set(SURFACE["options"][name].split()) - flags == set()


@pytest.mark.parametrize(
    ("name", "load", "save"),
    [
        ("plan.json", codedpath.load_plan, codedpath.save_plan),
        ("result.json", codedpath.load_result, codedpath.save_result),
        ("simulated.json", codedpath.load_result, codedpath.save_result),
    ],
)
def test_a_stored_file_opens_whole(tmp_path, name, load, save):
    save(load(DATA / name), tmp_path / name)
    assert holds(*(json.loads((folder / name).read_text()) for folder in (tmp_path, DATA)))


def test_a_stored_sweep_opens_whole(tmp_path):
    folder = shutil.copytree(DATA / "sweep", tmp_path / "sweep")
    manifest = load_manifest(folder).model_dump(mode="json", by_alias=True)
    assert holds(manifest, json.loads((folder / "sweep.json").read_text()))
    run("report", folder, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    results = [codedpath.load_result(path) for path in (folder / "trials").rglob("*.json")]
    assert len(results) > 2
    assert all(result.scheme in page for result in results)


def test_a_stored_capture_reads_as_it_did():
    said = run("inspect", DATA / "span.pcap", "--plan", DATA / "plan.json").stdout
    assert said == (DATA / "span.txt").read_text()
