"""Makes os-ken, which runs on plain threads, treat a user's app as stock Ryu does."""

import sys
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

from os_ken.base import app_manager
from os_ken.lib import hub
from os_ken.topology.switches import Switches

_NEED_GREEN_THREADS = ("stplib", "igmplib")
"""These libraries interrupt and kill threads, which only Ryu's green ones allow."""
_WSGI_NAMES = (
    "ControllerBase", "Request", "Response", "WSGIApplication", "WebSocketRPCClient",
    "WebSocketRPCServer", "route", "rpc_public", "websocket",
)  # fmt: skip
_DISCOVERY_CHECK_S = 0.5


def load_as_ryu_would(load: Callable[[], list[type]], needs_ryu: type[BaseException]) -> None:
    """Call `load`. Raises `needs_ryu`, with the name of the cause, if os-ken cannot serve."""

    def refuse(what: str) -> Callable[..., NoReturn]:
        def used(*_args: Any, **_keywords: Any) -> NoReturn:
            raise needs_ryu(what)

        return used

    hub.Event = threading.Event  # os-ken's own never times out
    threading.excepthook = _log_exception
    sys.modules["ryu.app.wsgi"] = wsgi = _unusable_wsgi(refuse("ryu.app.wsgi"))
    # os-ken looks up the stack for who requires a service, and finds the import machinery.
    services: list[str] = []
    app_manager.require_app = lambda name, api_style=False: services.append(name)
    try:
        apps: list[Any] = load()
    except ImportError as error:
        if (error.name or "").partition(".")[0] not in ("ryu", "os_ken", "eventlet"):
            raise
        raise needs_ryu(_missing(error)) from None
    for library in _NEED_GREEN_THREADS:
        if f"os_ken.lib.{library}" in sys.modules:
            raise needs_ryu(f"ryu.lib.{library}")
    for app in apps:
        if any(context.__module__ == wsgi.__name__ for context in app._CONTEXTS.values()):
            raise needs_ryu(wsgi.__name__)
        names = dict.fromkeys(name.replace("ryu.", "os_ken.", 1) for name in services)
        vars(sys.modules[app.__module__])["_REQUIRED_APP"] = list(names)
    hub.spawn(_keep_discovering)


def _missing(error: ImportError) -> str:
    """What an app asked for, under Ryu's name."""
    module = str(error.name).replace("os_ken", "ryu", 1)
    if isinstance(error, ModuleNotFoundError):
        return module
    name = str(error).split("'")[1]  # cannot import name 'NAME' from ...
    return f"{module}.{name}"


def _unusable_wsgi(used: Callable[..., NoReturn]) -> ModuleType:
    """Many apps import Ryu's web server, which os-ken dropped, and never use it."""
    module = ModuleType("ryu.app.wsgi")
    members = {"__module__": module.__name__, "__new__": used, "__init_subclass__": used}
    for name in _WSGI_NAMES:
        setattr(module, name, type(name, (), members))
    return module


def _log_exception(failure: threading.ExceptHookArgs) -> None:
    """As Ryu logs a timer's. Python's own report comes in pieces, among other threads' output."""
    hub.LOG.error("uncaught exception", exc_info=failure.exc_value)


def _keep_discovering() -> None:
    """os-ken deletes a link that it has not probed lately, where Ryu waits for probes to be lost.

    So discovery must never sleep for good, and a link must outlast a round of all the ports.
    """
    least_s = Switches.LINK_TIMEOUT
    while True:
        hub.sleep(_DISCOVERY_CHECK_S)
        discovery = app_manager.lookup_service_brick("switches")
        if discovery and hasattr(discovery, "lldp_event"):
            round_s = len(discovery.ports) * Switches.LLDP_SEND_GUARD
            discovery.LINK_TIMEOUT = max(least_s, 3 * round_s)
            discovery.lldp_event.set()
