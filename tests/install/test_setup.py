"""What can be checked of installing without a package registry. package.sh checks the rest."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from itertools import chain
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.install.contents import missing

TOP = Path(__file__).parents[2]
PROJECT = tomllib.loads((TOP / "pyproject.toml").read_text())["project"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="setup.sh is for Linux")


def test_every_dependency_is_pinned_within_its_bounds():
    lines = [x for x in (TOP / "constraints.txt").read_text().splitlines() if not x.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    for text in chain(PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        wanted = Requirement(text)
        assert wanted.specifier.contains(pins[canonicalize_name(wanted.name)], prereleases=True)


@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13", "3.14"])
def test_what_the_pinned_packages_need_is_pinned_on_every_python(version):
    lines = [x for x in (TOP / "constraints.txt").read_text().splitlines() if not x.startswith("#")]
    pinned = {canonicalize_name(line.split("==")[0]) for line in lines}
    needed = {
        canonicalize_name(wanted.name)
        for package in metadata.distributions()
        if f"{package.name}=={package.version}" in lines
        for wanted in map(Requirement, package.requires or ())
        if not wanted.marker
        or wanted.marker.evaluate(
            {"python_version": version, "python_full_version": f"{version}.0", "extra": ""}
        )
    }
    assert needed - pinned == set()


def test_every_library_that_the_source_imports_is_a_dependency():
    wanted = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"]
    declared = {canonicalize_name(Requirement(text).name) for text in wanted}
    declared |= {"starlette", "distributed"}  # FastAPI and Dask bring them
    files = [
        f
        for d in ("controller", "hosts", "planning", "scripts", "topo")
        for f in (TOP / d).rglob("*.py")
        if f.name != "animation.py"  # draws the README's picture, with the tools of the tests
    ]
    statement = re.compile(
        r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?(?:  #.*)?$)", re.M
    )
    imported = {a or b for file in files for a, b in statement.findall(file.read_text())}
    owners = metadata.packages_distributions()
    outside = imported - sys.stdlib_module_names - {"codedpath", "ryu"}
    assert "networkx" in outside
    assert not {
        m for m in outside if declared.isdisjoint(map(canonicalize_name, owners.get(m, [m])))
    }


def test_every_dependency_has_a_lower_bound_for_lowest_sh_to_try():
    extras = PROJECT["optional-dependencies"]
    for text in chain(PROJECT["dependencies"], extras["cluster"], extras["compile"]):
        assert re.match(r"[\w.-]+(\[.*\])?>=", text), text


def test_a_file_left_out_of_the_package_is_noticed():
    tracked = ["topo/data/a.csv", "topo/b.py", "scripts/package-root/py.typed", "scripts/c.sh", "x"]
    assert missing(tracked, ["codedpath/topo/b.py", "codedpath/py.typed"]) == ["topo/data/a.csv"]


@pytest.fixture
def setup(tmp_path):
    """Runs setup.sh on a mock system: its tools, less Mininet and apt, and an `id` of choice."""
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("dirname", "flock", "grep", "ls", "mkdir", "uname"):
        (tools / name).symlink_to(shutil.which(name))

    def run(*words, user=0, python=sys.executable):
        (tools / "id").write_text(f"#!/bin/sh\necho {user}\n")
        (tools / "id").chmod(0o755)
        paths = {"PATH": tools, "CODEDPATH_VENV": tmp_path / "venv", "CODEDPATH_PYTHON": python}
        done = subprocess.run(
            [shutil.which("bash"), TOP / "scripts" / "setup.sh", *words],
            env={name: os.fspath(path) for name, path in paths.items()},
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
        return done.stderr

    return run


@linux_only
def test_setup_refuses_with_the_cure(setup):
    assert "Usage" in setup("--test")
    assert "sudo" in setup(user=1000)
    assert "CODEDPATH_PYTHON" in setup(python="/bin/false")


@linux_only
def test_setup_remembers_the_python_that_it_was_given(setup, tmp_path):
    (tmp_path / "venv").mkdir()
    (tmp_path / "venv" / ".chosen").write_text("/gone/python3.12\n")
    assert "/gone/python3.12 is not" in setup(python="")


@linux_only
def test_setup_says_what_to_install_where_there_is_no_apt(setup):
    assert re.search(r"equivalents.*mininet.*iperf3", setup("--tests"))


@linux_only
def test_setup_leaves_a_folder_that_it_did_not_make(setup, tmp_path):
    (tmp_path / "venv").mkdir()
    (tmp_path / "venv" / "thesis.tex").touch()
    assert "holds something else" in setup()
    assert os.listdir(tmp_path / "venv") == ["thesis.tex"]


@linux_only
def test_setup_tries_a_failed_compile_again_and_links_dask(tmp_path):
    """The script's own closing lines, with the steps that need apt and pip taken out."""
    (tmp_path / "venv/bin").mkdir(parents=True)
    program = tmp_path / "venv/bin/codedpath"
    program.write_text(f'#!/bin/sh\necho "$@" >>{tmp_path}/calls\nexit 1\n')
    program.chmod(0o755)
    (tmp_path / "venv/bin/dask").touch()
    text = (TOP / "scripts/setup.sh").read_text()
    functions, last = text[: text.index("for option; do")], text[text.index('mkdir -p "$venv"') :]
    skipped = "install_packages() { :; }; make_environment() { :; }; install_codedpath() { :; }\n"
    script = functions + f"venv={tmp_path}/venv\n" + skipped
    script += last.replace("/usr/local/bin", f"{tmp_path}/bin")
    (tmp_path / "setup.sh").write_text(script)
    for _ in range(2):
        subprocess.run(["bash", tmp_path / "setup.sh"], env={"PATH": os.defpath}, check=True)
    assert (tmp_path / "calls").read_text() == "compile\ncompile\n"
    assert (tmp_path / "bin/dask").resolve() == (tmp_path / "venv/bin/dask").resolve()


@linux_only
def test_a_login_after_a_failed_set_up_says_where_to_look(tmp_path):
    text = (TOP / "cloud-init.yaml").read_text()
    profile = text[text.index("      if systemctl") : text.index("runcmd:")]
    for status in (0, 1):
        script = f"systemctl() {{ return {status}; }}\n{profile}"
        said = subprocess.run(["sh", "-c", script], capture_output=True, text=True).stderr
        assert ("journalctl -u codedpath-setup" in said) == (status == 0)
