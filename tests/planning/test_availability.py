"""The availability model, against hand calculation and a simulation of years of cuts."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from typer.testing import CliRunner

from codedpath.controller.schemes import scheme_named, scheme_names
from codedpath.planning.availability import Outages, downtime_minutes, estimate_mean_minutes
from codedpath.planning.failure_model import HOURS_A_YEAR, MINUTES_A_YEAR, FailureModel
from codedpath.planning.planfile import load_plan
from codedpath.scripts.cli import availability as command
from codedpath.topo.errors import InputError
from tests.planning.small import PLANS, demands_of, network_of
from tests.planning.test_rivals import dedicated

PLAN = load_plan(PLANS / "cost239-all.json")
BATCHES, YEARS_A_BATCH = 40, 100


@cache
def history():
    """For each batch, the hours spent with each set of spans down. Any number may be down."""
    model, draw, batches = FailureModel(), np.random.default_rng(0), []
    hours = YEARS_A_BATCH * HOURS_A_YEAR
    for _ in range(BATCHES):
        changes = [(hours, None)]
        for span in PLAN.network.spans:
            means = HOURS_A_YEAR / (span.km * model.cuts_per_km_year), model.repair_hours
            instants = draw.exponential(means, (5 * YEARS_A_BATCH, 2)).cumsum()
            assert instants[-1] > hours
            changes += [(instant, span.key) for instant in instants[instants < hours].tolist()]
        spent, down, since = {}, frozenset(), 0
        for instant, key in sorted(changes):
            spent[down] = spent.get(down, 0) + instant - since
            down, since = down ^ {key}, instant
        batches.append(spent)
    return batches


@pytest.mark.parametrize("name", scheme_names(PLAN))
def test_the_model_is_within_the_interval_of_a_monte_carlo_run(name):
    lost = cache(Outages(PLAN, scheme_named(name)).lost)
    minutes = np.zeros((BATCHES, len(PLAN.connections)))
    for batch, spent in enumerate(history()):
        for down, hours in spent.items():
            minutes[batch, list(lost(down))] += 60 * hours / YEARS_A_BATCH
    modelled = np.array(list(downtime_minutes(PLAN, scheme_named(name)).values()))

    def errors(samples, expected):
        """In standard errors of the batches' mean."""
        return abs(samples.mean(0) - expected) / (samples.std(0, ddof=1) / BATCHES**0.5)

    assert errors(minutes.mean(1), modelled.mean()) < 2.71  # Student's t, 99%
    assert errors(minutes, modelled).max() < 4.2  # the same for 55 connections at once
    assert errors(minutes.mean(1), 1.15 * modelled.mean()) > 2.71


def test_a_triangle_by_hand():
    plan = dedicated(network_of("AB450 BC900 AC450 CD450"), demands_of("AB CD"))
    short, long = 24 / (8766 + 24), 48 / (8766 + 48)
    for name in ("cpp", "spp1", "one-plus-one"):
        assert downtime_minutes(plan, scheme_named(name)) == pytest.approx(
            {0: MINUTES_A_YEAR * short * (short + long), 1: MINUTES_A_YEAR * short}
        )


@pytest.mark.parametrize("name", [name for name in scheme_names(PLAN) if name != "none"])
def test_the_reserved_capacity_carries_every_single_cut(name):
    outages = Outages(PLAN, scheme_named(name))
    assert not any(outages.lost(frozenset([span])) for span in PLAN.network.span_index)


def test_two_cuts_can_use_up_shared_backups():
    plan = dedicated(network_of("AB1 CD1 AX1 CX1 XY1 YB1 YD1"), demands_of("AB CD"))
    down = frozenset([("A", "B"), ("C", "D")])
    assert Outages(plan, scheme_named("spp1")).lost(down) == {1}
    assert Outages(plan, scheme_named("one-plus-one")).lost(down) == set()


def test_large_groups_pay_in_downtime():
    cpp, alone = (downtime_minutes(PLAN, scheme_named(name)) for name in ("cpp", "one-plus-one"))
    small, *_, large = sorted((group.connections for group in PLAN.groups), key=len)
    price = [sum(cpp[n] for n in group) / sum(alone[n] for n in group) for group in (small, large)]
    assert price[0] == pytest.approx(1) and price[1] > 5


@pytest.mark.parametrize("rate", [0, -1, float("nan"), float("inf"), 3])
def test_rates_outside_the_model_are_refused(rate):
    with pytest.raises(InputError, match="--cuts-per-km-year"):
        downtime_minutes(PLAN, scheme_named("cpp"), FailureModel(cuts_per_km_year=rate))


def test_the_command_labels_its_figures_and_follows_its_options():
    def run(plan, *options):
        start = "from codedpath.scripts.cli.main import main; main()"
        command = [sys.executable, "-c", start, "availability", str(PLANS / plan), *options]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    lines = run("cost239-all.json", "--scheme", "cpp", "--repair-hours", "6", "--each").stdout
    minutes = downtime_minutes(PLAN, scheme_named("cpp"), FailureModel(repair_hours=6))
    assert lines.startswith("Modelled") and "repaired in 6 h" in lines
    assert lines.splitlines()[-1].split()[::2] == ["54", f"{minutes[54]:.1f}"]
    refused = run("cost239-strict.json", "--scheme", "p-cycle")
    assert refused.returncode == 2 and "--with p-cycle" in refused.stderr


@pytest.mark.parametrize("name", ["cpp", "spp1", "none"])
def test_a_sample_of_double_cuts_gives_the_mean_within_its_interval(name):
    exact = np.mean(list(downtime_minutes(PLAN, scheme_named(name)).values()))
    mean, within = estimate_mean_minutes(PLAN, scheme_named(name), FailureModel(), 1000)
    assert abs(mean - exact) < 1.5 * within < 0.2 * exact


def test_a_large_network_is_sampled_unless_the_user_asks_for_all(monkeypatch):
    monkeypatch.setattr(command, "MOST_SPANS", 25)
    words = [str(PLANS / "cost239-all.json"), "--scheme", "one-plus-one"]
    sampled, exact = (
        CliRunner().invoke(command.app, words + more).stdout for more in ([], ["--exact"])
    )
    assert "Estimated from 2,000" in sampled and "Worst" in exact and "Estimated" not in exact
