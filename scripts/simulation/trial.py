"""One trial in a new simulator."""

from collections.abc import Callable

from codedpath.controller.schemes import Scheme
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.faults import Faults
from codedpath.scripts.measure.result import Result
from codedpath.scripts.measure.settings import LabSettings, Settings, Trial
from codedpath.scripts.measure.trial import Cuts, faults_of, run_trial
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.errors import JobError


def simulate(
    plan: Plan,
    cut: Cuts,
    scheme: str | Scheme = "cpp",
    settings: Settings | None = None,
    faults: Faults | None = None,
    tell: Callable[[str], None] | None = None,
) -> Result:
    """Simulate a cut and its repair. The same arguments always give the same result.

    Windows that `settings` was not given are sized from the predicted recovery.
    """
    given = (settings or Settings()).model_dump(exclude_unset=True)
    if "bfd_ms" in given:
        given["bfd_ms"] = given["bfd_ms"] or 0  # in a result's settings, None is off
    trial = Trial.model_validate(given)
    simulator = Simulator(plan, scheme, LabSettings.model_validate(given), seed=trial.seed)
    faults = faults or Faults()
    faults = faults.model_copy(update={"cuts": faults_of(cut).cuts + faults.cuts})
    result = run_trial(simulator, trial, faults, on_cut=tell and (lambda: tell("past the cut")))
    if strays := simulator.take_deliveries():
        raise JobError(f"{len(strays)} packets came out at the wrong address. This is a bug.")
    return result
