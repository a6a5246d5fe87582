"""`plan`, `verify`, the simulator and `availability` tell one story, on random networks."""

import random

import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.planning.availability import Outages
from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.planner import make_plan
from codedpath.planning.survival import spans_down
from codedpath.scripts.simulation.simulator import Simulator
from tests.planning.small import random_network, random_risks
from tests.planning.test_commands import run
from tests.planning.test_needs import random_demands
from tests.planning.test_survival import check_failure, simulator_of

FIGURES = {"cpp": "cpp", "diversity": "diversity", "spp1": "spp", "one-plus-one": "one_plus_one"}


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(s, marks=pytest.mark.long) for s in range(2, 12))]
)
def test_cost_and_survivors_agree_under_risks(seed, tmp_path):
    draw = random.Random(seed)
    network = random_network(draw, 6, 10)
    made = make_plan(
        network,
        random_demands(draw, network, 6),
        risks=random_risks(draw, network),
        with_schemes=["diversity"],
        time_limit_s=4,
        warn=lambda _: None,
    )
    save_plan(made, tmp_path / "plan.json")
    assert "Warning" not in run("verify", tmp_path / "plan.json").stderr
    plan = load_plan(tmp_path / "plan.json")
    for name, figure in FIGURES.items():
        scheme, simulator = scheme_named(name), simulator_of(plan, name)
        result = Simulator(plan, name).measure(cut=plan.busiest_span(), rate_pps=100)
        assert result.spare == pytest.approx(getattr(made.spare, figure))
        outages = Outages(plan, scheme)
        for risk in plan.risks:
            excused = {c.id for c in plan.connections if risk.node in c.ends}
            excused |= {entry.connection for entry in plan.exposed if entry.risk == risk.name}
            lost = outages.lost(spans_down(plan, risk.spans))
            assert lost == scheme.unrecoverable(plan, risk.spans) <= excused, (name, risk)
            if risk.node is None:
                assert {number for number, _ in check_failure(simulator, risk.spans)} == lost
