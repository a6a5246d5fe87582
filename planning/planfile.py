"""Plans on disk. A plan is verified whenever it is read or written."""

from pathlib import Path

from codedpath.planning.plan import PLAN_FORMAT, Plan
from codedpath.planning.verifier import verify_plan
from codedpath.topo.errors import InputError
from codedpath.topo.storage import read_record, write_record


def load_plan(path: str | Path) -> Plan:
    """Read a plan. A damaged or invalid one raises `InputError`.

    >>> save_plan(make_plan("cost239", "gravity:3"), "plan.json")
    >>> load_plan("plan.json").network.name
    'cost239'
    """
    plan = read_record(Path(path), Plan, PLAN_FORMAT)
    try:
        verify_plan(plan)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return plan


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write a plan, whole or not at all. An invalid one raises `InputError`.

    >>> save_plan(make_plan("cost239", "gravity:3"), "plan.json")
    """
    verify_plan(plan)
    write_record(Path(path), plan)
