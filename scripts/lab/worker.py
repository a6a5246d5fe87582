"""A process of a lab's data plane, from a compiled build if it is given one."""

import importlib
import sys
from pathlib import Path

from codedpath.scripts.lab.compiled import use_build
from codedpath.topo.linux.children import python_module


def worker_command(module: str, build: Path | None) -> list[str]:
    """The command that runs the `main` of a module, such as `hosts.agent_process`."""
    return [
        *python_module("codedpath.scripts.lab.worker"),
        module,
        *([str(build)] if build else []),
    ]


if __name__ == "__main__":
    name, *builds = sys.argv[1:]
    for each in builds:
        use_build(Path(each))
    importlib.import_module(f"codedpath.{name}").main()
