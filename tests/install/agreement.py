"""Print how far each scheme's gaps in a lab are from the simulator's, on COST 239's busiest span.

    sudo python -m tests.install.agreement DATAPATH SLOW [SCHEME...]

It fails unless every run is valid, and each scheme's median flow is within 1 ms.
"""

import math
import statistics
import sys

from codedpath import Lab
from codedpath.controller.schemes import scheme_names
from codedpath.scripts.simulation.simulator import Simulator
from tests.live.labs import stored


def main(datapath, slow, *schemes):
    plan, agreed = stored("cost239-all"), True
    span, trial = plan.busiest_span(), {"rate_pps": 1000, "seed": 1}
    with Lab(plan, "none", datapath=datapath, slow=float(slow)) as lab:
        for scheme in schemes or [name for name in scheme_names(plan) if name != "none"]:
            lab.reconfigure(scheme)
            lab.check()
            real, model = (each.measure(span, **trial) for each in (lab, Simulator(plan, scheme)))
            flows = zip(real.affected, model.affected, strict=True)
            errors = [math.inf if a.gap_ms is None else abs(a.gap_ms - b.gap_ms) for a, b in flows]
            median = statistics.median(errors)
            verdict = "; ".join(real.invalid_because) or "valid"
            print(
                f"{scheme}: median {median:.2f} ms, worst {max(errors):.2f}; {verdict}", flush=True
            )
            agreed &= real.valid and median <= 1
    return not agreed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
