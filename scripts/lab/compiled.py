"""The data plane as machine code: the very same modules, compiled by mypyc.

Only a lab's own processes load a build, and only one that was made from exactly the source that
is installed. Everything else runs that source, and so does a lab that finds no such build.
"""

import hashlib
import importlib.metadata
import importlib.util
import logging
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from codedpath import hosts, topo
from codedpath.topo.errors import InputError, JobError

log = logging.getLogger(__name__)

BUILDS = Path(sys.prefix, "share", "codedpath", "compiled")

DATA_PLANE = {
    "hosts": "agent agent_process",
    "hosts/probes": "prober wall_clock",
    "hosts/protocol": "codewords coding core deadlines delivery ends lanes pieces retransmit "
    "shaper timers",
    "topo/emulation/dataplane": "delay_line tally",
}
"""The compiled modules, by folder. Records stay out, so that both sides of a call pickle the
same classes."""
_SETUP = """
import sys, setuptools, mypyc.build
modules = mypyc.build.mypycify(
    sys.argv[1:], opt_level="2", debug_level="0", group_name="codedpath.hosts.dataplane"
)
for module in modules:
    module.extra_compile_args += ["-fno-semantic-interposition", "-fno-plt"]
setuptools.setup(ext_modules=modules, packages=[], script_args=["-q", "build_ext", "-b", "out"])
"""


def find_build() -> Path | None:
    """The build of the installed source, if there is one."""
    folder = BUILDS / _digest(_sources())
    return folder if folder.is_dir() else None


def use_build(folder: Path) -> None:
    """Import from a build from now on. Call it before any of the data plane is imported."""
    for name in DATA_PLANE:
        package = importlib.import_module(f"codedpath.{name.replace('/', '.')}")
        package.__path__.insert(0, str(folder / name))


def make_build() -> Path:
    """Compile the installed source, unless that has been done, and drop builds of any other."""
    sources = _sources()
    folder = BUILDS / _digest(sources)
    if folder.is_dir():
        return folder
    _require_tools()
    try:
        BUILDS.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILDS.parent) as scratch:
            built = _compile(sources, Path(scratch))
            for older in BUILDS.iterdir():
                shutil.rmtree(older)
            built.rename(folder)
    except OSError as error:
        raise InputError(f"Cannot write to {BUILDS}: {error.strerror}. Try sudo.") from None
    return folder


def _compile(sources: dict[str, bytes], scratch: Path) -> Path:
    for name, text in {"__init__.py": b"", **sources}.items():
        copy = scratch / "codedpath" / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(text)
    files = [
        f"codedpath/{folder}/{name}.py"
        for folder, names in DATA_PLANE.items()
        for name in names.split()
    ]
    log.info("Compiling %s", ", ".join(files))
    done = subprocess.run(
        [sys.executable, "-P", "-c", _SETUP, *files],
        cwd=scratch,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    if done.returncode:
        last = "\n".join(done.stdout.strip().splitlines()[-10:])
        raise JobError(f"The data plane did not compile:\n{last}")
    return scratch / "out" / "codedpath"


def _require_tools() -> None:
    compiler = (sysconfig.get_config_var("CC") or "cc").split()[0]
    if not (shutil.which(compiler) and Path(sysconfig.get_path("include"), "Python.h").exists()):
        raise InputError(
            "Compiling needs a C compiler and Python's headers. "
            "Run `sudo apt-get install gcc libc6-dev python3-dev`."
        )
    if not all(map(importlib.util.find_spec, ("mypyc", "setuptools"))):
        raise InputError("Compiling needs mypyc. Run `pip install '.[compile]'` in the checkout.")


def _sources() -> dict[str, bytes]:
    return {
        path.relative_to(folder.parent).as_posix(): path.read_bytes()
        for folder in (Path(package.__file__ or "").parent for package in (hosts, topo))
        for path in sorted(folder.rglob("*.py"))
    }


def _digest(sources: dict[str, bytes]) -> str:
    # Compiled code calls straight into this Python and this librt.
    binaries = sysconfig.get_config_var("SOABI"), importlib.metadata.version("librt")
    recipe = binaries, DATA_PLANE, _SETUP, sources
    return hashlib.sha256(repr(recipe).encode()).hexdigest()[:16]
