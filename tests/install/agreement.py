"""Print how far each scheme's restorations in a lab are from the simulator's, on the busiest span.

    sudo python -m tests.install.agreement DATAPATH SLOW... [--plan FILE] [--schemes NAME...]

It tries each slow factor in turn, and passes at the first at which every run is valid, and each
scheme's median flow is within 1 ms.
"""

import argparse
import math
import statistics
import sys

from codedpath import Lab, load_plan
from codedpath.controller.schemes import scheme_names
from codedpath.scripts.simulation.simulator import Simulator
from tests.live.labs import PLANS


def error_ms(real, model):
    if real.restoration_ms is None:
        return math.inf
    return abs(real.restoration_ms - model.restoration_ms)


def agrees(lab, scheme, slow):
    lab.reconfigure(scheme, slow=slow)
    lab.check()
    span, trial = lab.plan.busiest_span(), {"rate_pps": 1000, "seed": 1}
    real, model = (each.measure(span, **trial) for each in (lab, Simulator(lab.plan, scheme)))
    errors = [error_ms(*flows) for flows in zip(real.affected, model.affected, strict=True)]
    median, verdict = statistics.median(errors), "; ".join(real.invalid_because) or "valid"
    print(
        f"{scheme}, slow {slow:g}: median {median:.2f} ms, worst {max(errors):.2f}; "
        f"lost {real.lost}, simulated {model.lost}; {verdict}",
        flush=True,
    )
    return real.valid and median <= 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("datapath")
    parser.add_argument("factors", nargs="+", type=float)
    parser.add_argument("--plan", default=PLANS / "cost239-all.json")
    parser.add_argument("--schemes", nargs="+")
    options = parser.parse_args()
    plan = load_plan(options.plan)
    schemes = options.schemes or [name for name in scheme_names(plan) if name != "none"]
    with Lab(plan, "none", datapath=options.datapath, slow=options.factors[0]) as lab:
        for slow in options.factors:
            verdicts = [agrees(lab, scheme, slow) for scheme in schemes]
            if all(verdicts):
                return 0
    return 1


if __name__ == "__main__":
    sys.exit(main())
