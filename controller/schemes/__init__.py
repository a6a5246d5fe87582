"""The registry of protection schemes. A file in this folder that defines one adds it.

A scheme kept elsewhere is named by its file and class: `--scheme my_file.py:MyScheme`.
"""

import pkgutil
import runpy
from importlib import import_module
from pathlib import Path
from typing import Any

from codedpath.controller.reach import controller_node
from codedpath.controller.schemes.base import Outage, Scheme, Units
from codedpath.controller.schemes.compiler import ControlSettings, compile_program
from codedpath.controller.schemes.cpp import Cpp
from codedpath.controller.schemes.fast_failover import FastFailover
from codedpath.controller.schemes.one_plus_one import OnePlusOne
from codedpath.controller.schemes.own_app import APP_PREFIX, OwnApp
from codedpath.controller.schemes.own_controller import OwnController
from codedpath.controller.schemes.remote import RemoteController, names_remote
from codedpath.controller.schemes.spp1 import Spp1
from codedpath.controller.schemes.spp2 import Spp2
from codedpath.planning.plan import Plan
from codedpath.topo.errors import InputError, suggestion

__all__ = [
    "SCHEME_NAMES", "ControlSettings", "Cpp", "FastFailover", "OnePlusOne", "Outage", "OwnApp",
    "OwnController", "RemoteController", "Scheme", "Spp1", "Spp2", "Units", "compile_program",
    "controller_node", "own_schemes", "scheme_named", "scheme_names",
]  # fmt: skip


def _registered() -> dict[str, type[Scheme]]:
    """The classes in this folder that give themselves a name."""
    modules = [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
    kinds = {
        kind
        for module in modules
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, Scheme) and "name" in vars(kind)
    }
    registered: dict[str, type[Scheme]] = {}
    for kind in sorted(kinds, key=lambda kind: (kind.rank, kind.name)):
        if (first := registered.setdefault(kind.name, kind)) is not kind:
            raise InputError(
                f"{first.__module__} and {kind.__module__} both have a scheme {kind.name!r}. "
                "Rename one."
            )
    return registered


def scheme_names(plan: Plan | None = None) -> tuple[str, ...]:
    """All schemes in the order in which they are shown, or only those that can run on `plan`."""
    return tuple(
        name for name, kind in _registered().items() if plan is None or kind().supports(plan)
    )


SCHEME_NAMES = tuple(name for name, kind in _registered().items() if not kind.plan_options)
"""The schemes that run on every plan."""


def own_schemes(settings: dict[str, Any]) -> list[str]:
    """Take `app` and `controller` out of a user's lab settings, as the schemes that they name."""
    app, address = settings.pop("app", None), settings.pop("controller", None)
    names = [f"{APP_PREFIX}{app}"] if app else []
    return names if address is None else [*names, RemoteController(address).name]


def scheme_named(name: str | Scheme) -> Scheme:
    """A registered scheme, `app:FILE.py`, a controller's address, or `FILE.py:CLASS`."""
    if isinstance(name, Scheme):
        return name
    if name.casefold().startswith(APP_PREFIX):
        return OwnApp(name[len(APP_PREFIX) :])
    if names_remote(name):
        return RemoteController(name)
    registered = _registered()
    for known, found in registered.items():
        if known.casefold() == name.casefold():
            return found()
    file, _, wanted = name.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"There is no scheme {name!r}. {suggestion(name, registered)}")
    if not Path(file).is_file():
        raise InputError(f"There is no file {file} to take the scheme {wanted!r} from.")
    try:
        kind = runpy.run_path(file).get(wanted)
    except Exception as error:
        raise InputError(f"{file} failed to load: {error!r}. Mend it and try again.") from error
    if not (isinstance(kind, type) and issubclass(kind, Scheme)):
        raise InputError(f"{file} has no subclass of codedpath.Scheme called {wanted!r}.")
    scheme = kind()
    if scheme.name in registered:
        scheme.name = wanted  # so that its results never pass for those of its base
    return scheme
