"""Released programs, options and files keep working.

`data/` was made by the first release, and `second/` by the second.
"""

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

DATA, SECOND = Path(__file__).parent / "data", Path(__file__).parent / "second"
SURFACES = {each: json.loads((each / "surface.json").read_text()) for each in (DATA, SECOND)}
DOCUMENTED = {
    DATA: (
        "controller.schemes", "controller.signalling", "hosts.core", "hosts.layers",
        "planning.planfile", "scripts.benchmarks.dataplane", "scripts.benchmarks.planner",
        "scripts.measure.trial", "scripts.simulation.simulator", "scripts.web.views", "topo.errors",
    ),
    SECOND: (
        "controller.schemes", "hosts.wire.layers", "scripts.benchmarks.dataplane",
        "scripts.benchmarks.planner", "scripts.measure.faults", "scripts.measure.settings",
        "scripts.simulation.simulator", "scripts.web.animation", "scripts.web.views", "topo.errors",
        "topo.readers",
    ),
}  # fmt: skip
"""The modules that each release's README, docs and examples name."""
each_release = pytest.mark.parametrize("release", SURFACES, ids=["first", "second"])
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
    names = {name for surface in SURFACES.values() for name in surface["modules"]}
    names.remove("codedpath.controller.app_host")  # it never imported outside an app's process
    names = sorted(name for name in names if not name.endswith("__main__"))
    program = "import importlib, sys\nfor name in sys.argv[1:]: importlib.import_module(name)"
    done = subprocess.run([sys.executable, "-P", "-c", program, *names], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert len(names) > 180


@each_release
def test_documented_modules_keep_their_public_names(release):
    missing = [
        f"{module}.{name}"
        for module in DOCUMENTED[release]
        for name in SURFACES[release]["modules"][f"codedpath.{module}"].split()
        if not hasattr(importlib.import_module(f"codedpath.{module}"), name)
    ]
    assert missing == []


def test_the_package_exports_what_it_did():
    assert set(EXPORTED.split()) <= set(dir(codedpath))


@each_release
def test_every_old_option_is_accepted(release):
    commands = typer.main.get_command(app).commands
    for name, old in SURFACES[release]["options"].items():
        params = commands[name].params
        flags = {flag for each in params for flag in (*each.opts, *each.secondary_opts)}
        assert set(old.split()) - flags == set(), name


@each_release
@pytest.mark.parametrize(
    ("name", "load", "save"),
    [
        ("plan.json", codedpath.load_plan, codedpath.save_plan),
        ("result.json", codedpath.load_result, codedpath.save_result),
        ("simulated.json", codedpath.load_result, codedpath.save_result),
    ],
)
def test_a_stored_file_opens_whole(tmp_path, release, name, load, save):
    save(load(release / name), tmp_path / name)
    assert holds(*(json.loads((folder / name).read_text()) for folder in (tmp_path, release)))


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
