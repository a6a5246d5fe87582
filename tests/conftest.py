"""Live tests are skipped where no lab can run. CODEDPATH_REQUIRE_LIVE makes that a failure."""

import functools
import os
import signal

import pytest

from codedpath.scripts.lab.requirements import require_lab
from codedpath.topo.errors import InputError


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests that take minutes")


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and so would each command that a test interrupts.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@functools.cache
def _obstacle():
    try:
        require_lab()
    except InputError as error:
        return str(error)
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.get_closest_marker("live") and _obstacle():
        pytest.skip(_obstacle())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("live") and os.getenv("CODEDPATH_REQUIRE_LIVE"):
        report.outcome, report.longrepr = "failed", f"A live test was skipped: {report.longrepr}"
    return report
