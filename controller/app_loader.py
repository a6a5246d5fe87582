"""Loads a user's app, written for Ryu or for os-ken, under whichever of the two is running."""

from __future__ import annotations

import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from codedpath.controller import framework
from codedpath.controller.framework import hub, ofp

MODULE = "codedpath_own_app"
_RENAMED = [("RyuApp", "OSKenApp"), ("RyuException", "OSKenException")]
_RUNNING = framework.App.__module__.partition(".")[0]
_OTHER = "os_ken" if _RUNNING == "ryu" else "ryu"


class UnusableApp(Exception):
    """The file loaded, or nearly, but the lab cannot run it. The text says why."""


class _OtherFramework(MetaPathFinder, Loader):
    """Answers an import from the other framework with the running one's module."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.partition(".")[0] != _OTHER:
            return None
        if find_spec(_RUNNING + name[len(_OTHER) :]):
            return ModuleSpec(name, self)
        cure = " Run it under stock Ryu, with --ryu-manager." if _OTHER == "ryu" else ""
        raise ModuleNotFoundError(f"{_RUNNING} has nothing like {name}.{cure}")

    def exec_module(self, module: ModuleType) -> None:
        real = sys.modules[module.__name__] = import_module(
            _RUNNING + module.__name__[len(_OTHER) :]
        )
        for names in _RENAMED:
            for has, lacks in (names, names[::-1]):
                if has in vars(real):
                    vars(real).setdefault(lacks, vars(real)[has])


def load(file: str) -> None:
    """Run the file as the module `MODULE`. It may import the files beside it."""
    sys.meta_path.insert(0, _OtherFramework())
    import_module(f"{_OTHER}.base.app_manager")
    if hasattr(hub, "HubEvent"):
        # On plain threads, os-ken's own never times out, and link discovery would stop.
        hub.Event = threading.Event
    sys.path.append(str(Path(file).parent))
    spec = spec_from_file_location(MODULE, file, loader=SourceFileLoader(MODULE, file))
    assert spec and spec.loader
    module = sys.modules[MODULE] = module_from_spec(spec)
    spec.loader.exec_module(module)
    apps: list[Any] = [
        kind
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, framework.App) and kind.__module__ == MODULE
    ]
    if not apps:
        raise UnusableApp("defines no subclass of RyuApp or OSKenApp.")
    if any(ofp.OFP_VERSION not in (app.OFP_VERSIONS or [ofp.OFP_VERSION]) for app in apps):
        raise UnusableApp("does not speak OpenFlow 1.3, and the lab's switches speak no other.")
