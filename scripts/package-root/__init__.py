"""Coded Path Protection: plan it, run it on real packets and time its recovery.

    from codedpath import Lab, make_plan

    plan = make_plan("cost239", time_limit_s=10)
    with Lab(plan, scheme="cpp") as lab:
        result = lab.measure(cut=("Paris", "Zurich"))

Each name is imported when it is first used, so planning needs nothing that a lab needs.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from codedpath.old_paths import OldPathFinder

if TYPE_CHECKING:
    from codedpath.controller.schemes import Scheme as Scheme
    from codedpath.planning.plan import Plan as Plan
    from codedpath.planning.planfile import load_plan as load_plan
    from codedpath.planning.planfile import save_plan as save_plan
    from codedpath.planning.planner import make_plan as make_plan
    from codedpath.planning.restoration import Equipment as Equipment
    from codedpath.planning.restoration import predict_times as predict_times
    from codedpath.planning.verifier import double_cuts as double_cuts
    from codedpath.planning.verifier import verify_plan as verify_plan
    from codedpath.scripts.lab.lab import Lab as Lab
    from codedpath.scripts.measure.faults import Cut as Cut
    from codedpath.scripts.measure.result import Result as Result
    from codedpath.scripts.measure.result import load_result as load_result
    from codedpath.scripts.measure.result import save_result as save_result
    from codedpath.scripts.report.study import Study as Study
    from codedpath.scripts.report.views import plot as plot
    from codedpath.scripts.simulation.simulator import Simulator as Simulator
    from codedpath.scripts.sweep.api import compare as compare
    from codedpath.scripts.sweep.api import load_study as load_study
    from codedpath.scripts.sweep.api import sweep as sweep
    from codedpath.topo.errors import InputError as InputError
    from codedpath.topo.errors import JobError as JobError
    from codedpath.topo.readers import load_demands as load_demands
    from codedpath.topo.readers import load_network as load_network

sys.meta_path.insert(0, OldPathFinder())

_MODULES = {
    "Cut": "scripts.measure.faults",
    "Equipment": "planning.restoration",
    "InputError": "topo.errors",
    "JobError": "topo.errors",
    "Lab": "scripts.lab.lab",
    "Plan": "planning.plan",
    "Result": "scripts.measure.result",
    "Scheme": "controller.schemes",
    "Simulator": "scripts.simulation.simulator",
    "Study": "scripts.report.study",
    "compare": "scripts.sweep.api",
    "double_cuts": "planning.verifier",
    "load_demands": "topo.readers",
    "load_network": "topo.readers",
    "load_plan": "planning.planfile",
    "load_result": "scripts.measure.result",
    "load_study": "scripts.sweep.api",
    "make_plan": "planning.planner",
    "plot": "scripts.report.views",
    "predict_times": "planning.restoration",
    "save_plan": "planning.planfile",
    "save_result": "scripts.measure.result",
    "sweep": "scripts.sweep.api",
    "verify_plan": "planning.verifier",
}

if not TYPE_CHECKING:  # a type checker takes the names from the imports above
    __all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'codedpath' has no attribute {name!r}")
    try:
        return getattr(import_module(f"codedpath.{_MODULES[name]}"), name)
    except (ImportError, AttributeError, OSError):
        if name != "Lab":
            raise
        return _lab_that_cannot_start


def _lab_that_cannot_start(*arguments: Any, **settings: Any) -> None:
    """Stands for `Lab` where its modules cannot be imported, so that `import *` works there."""
    import_module("codedpath.scripts.lab.requirements").require_root()
    import_module("codedpath.scripts.lab.lab")  # which raises the cause again


def __dir__() -> list[str]:
    return sorted(_MODULES)
