import pytest

from codedpath.scripts.benchmarks.butterfly import butterfly
from codedpath.scripts.measure import validity
from codedpath.scripts.measure.result import Health, Lateness
from codedpath.scripts.measure.trial import (
    Cut,
    Settings,
    Trial,
    flows_of,
    require_time_to_measure,
)
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.errors import InputError


def test_a_lab_that_kept_up_is_valid():
    punctual = Lateness(median_ms=0.1, p99_ms=1, max_ms=4)
    health = Health(delay_line=None, agents=punctual, probes=punctual, drops={"agents": 0})
    assert validity.faults(health) == ()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"drops": {"delay_line": 1}}, "delay line dropped 1"),
        ({"agents": Lateness(p99_ms=6, max_ms=6)}, "agents ran up to 6.0 ms late"),
        ({"probes": Lateness(max_ms=26)}, "probes ran up to 26.0 ms late"),
        ({"controller": Lateness(max_ms=6)}, "controller ran"),
        ({"switches": Lateness(max_ms=6)}, "switches ran"),
        ({"delay_error": Lateness(max_ms=11)}, "some packets took 11.0"),
        ({"delay_error": Lateness(median_ms=4)}, "4.0 ms longer"),
        ({"cut_late_ms": 6}, "came 6.0 ms late"),
        ({"false_alarms": 2}, "2 whole spans"),
    ],
)
def test_each_kind_of_overload_is_named(fault, reason):
    (given,) = validity.faults(Health(**fault))
    assert reason in given


def test_advice_never_names_what_is_on_or_cannot_be_given():
    advice = validity.advice(Health(), Settings(slow=40), asked_cores=1, slow_auto=True)
    assert advice == "--slow auto went no further than 40. Try a lower --rate, or --slow 80."
    slowest = validity.advice(Health(), Settings(slow=1000), asked_cores=1, slow_auto=True)
    assert slowest.endswith("Try a lower --rate.")


def test_advice_grows_with_the_load():
    advice = validity.advice(Health(), Settings(slow=2, rate_pps=1000), asked_cores=3)
    assert advice == "Try --slow auto, or --slow 10."


def test_lateness_is_that_of_the_trial_alone():
    before, after = Load(), Load()
    for load in (before, after):
        load.note(80_000_000)
    for late_ns in [100_000] * 98 + [2_000_000, 9_000_000]:
        after.note(late_ns)
    quantiles_ms = [(after - before).quantile_ms(share) for share in (0.5, 0.99, 1)]
    assert quantiles_ms == pytest.approx([0.1, 2, 9], abs=0.017)


def test_a_trial_too_short_for_its_rate_is_refused():
    plan, trial = butterfly(), Trial(rate_pps=1, cut_s=1)
    with pytest.raises(InputError, match="Raise --rate"):
        require_time_to_measure(plan, trial, flows_of(plan, trial, Cut(ends=("A1", "A2"))))
