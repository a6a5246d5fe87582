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
    "double_cuts": "planning.verifier",
    "load_demands": "topo.readers",
    "load_network": "topo.readers",
    "load_plan": "planning.planfile",
    "load_result": "scripts.measure.result",
    "make_plan": "planning.planner",
    "predict_times": "planning.restoration",
    "save_plan": "planning.planfile",
    "save_result": "scripts.measure.result",
    "verify_plan": "planning.verifier",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'codedpath' has no attribute {name!r}")
    return getattr(import_module(f"codedpath.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULES})
