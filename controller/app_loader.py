"""Loads a user's app, written for Ryu or for os-ken, under whichever of the two is running."""

from __future__ import annotations

import faulthandler
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from codedpath.controller import framework
from codedpath.controller.events import APP_LOADED, APP_NEEDS_RYU, FAILURE_MARK

MODULE = "codedpath_own_app"
_RENAMED = [("RyuApp", "OSKenApp"), ("RyuException", "OSKenException")]
_RUNNING = framework.App.__module__.partition(".")[0]
_OTHER = "os_ken" if _RUNNING == "ryu" else "ryu"


class UnusableApp(Exception):
    """The file loaded, or nearly, but the lab cannot run it. The text says why."""


class NeedsRyu(BaseException):
    """The app uses what os-ken cannot give. An app's own `except Exception` must not hide that."""


class _OtherFramework(MetaPathFinder, Loader):
    """Answers an import from the other framework with the running one's module."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.partition(".")[0] != _OTHER:
            return None
        if find_spec(_RUNNING + name[len(_OTHER) :]):
            return ModuleSpec(name, self)
        raise ModuleNotFoundError(f"{_RUNNING} has nothing like {name}.", name=name)

    def exec_module(self, module: ModuleType) -> None:
        real = sys.modules[module.__name__] = import_module(
            _RUNNING + module.__name__[len(_OTHER) :]
        )
        for names in _RENAMED:
            for has, lacks in (names, names[::-1]):
                if has in vars(real):
                    vars(real).setdefault(lacks, vars(real)[has])


def load(file: str) -> list[type]:
    """Run the file as the module `MODULE`, and return its apps. It may import files beside it."""
    sys.meta_path.insert(0, _OtherFramework())
    for name in ("base.app_manager", "exception"):
        import_module(f"{_OTHER}.{name}")
    sys.path.append(str(Path(file).parent))
    spec = spec_from_file_location(MODULE, file, loader=SourceFileLoader(MODULE, file))
    assert spec and spec.loader
    module = sys.modules[MODULE] = module_from_spec(spec)
    spec.loader.exec_module(module)
    apps = [
        kind
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, framework.App) and kind.__module__ == MODULE
    ]
    if not apps:
        raise UnusableApp("defines no subclass of RyuApp or OSKenApp.")
    return apps


def start(file: str) -> None:
    """Load the app for the lab, whose socket is standard input, or end with a message for it."""
    faulthandler.register(signal.SIGUSR1)
    sys.excepthook = lambda _kind, error, _trace: _fail(file, error)
    try:
        if _RUNNING == "ryu":
            load(file)
        else:
            from codedpath.controller import like_ryu  # which only os-ken can import

            like_ryu.load_as_ryu_would(lambda: load(file), NeedsRyu)
    except NeedsRyu as error:
        os.write(0, APP_NEEDS_RYU)
        _fail(file, UnusableApp(f"needs stock Ryu, for {error}."))
    except BaseException as error:  # the framework would hide an ImportError behind one of its own
        _fail(file, error)
    os.write(0, APP_LOADED)


def _fail(file: str, error: BaseException) -> NoReturn:
    what = str(error)
    if not isinstance(error, UnusableApp):
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        own = next((n for n, frame in enumerate(frames) if frame.f_code.co_filename == file), 0)
        lines = traceback.format_exception(
            type(error), error, error.__traceback__, limit=own - len(frames)
        )
        what = f"crashed:\n{''.join(lines)}"
    os.write(2, f"\n{FAILURE_MARK}The app {os.path.basename(file)} {what}".encode())
    os._exit(1)
