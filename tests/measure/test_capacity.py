"""Spans limited to what the plan reserves, in the simulator."""

import pytest

from codedpath.controller.schemes import Cpp, OnePlusOne
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.emulation.dataplane.shaper import DROPPED, SpanLimit, SpanShaper
from codedpath.topo.errors import InputError
from tests.simulation.networks import fixture, three

LOAD = {"load": 0.9, "arrivals": "poisson", "size_bytes": "imix"}
WINDOWS = {"before_s": 0.1, "cut_s": 0.2, "after_s": 0.1}
UNIT = LabSettings(unit_mbps=1)


class Confined(OnePlusOne):
    """1+1 on the capacity that CPP reserves."""

    def reserved_units(self, plan):
        return Cpp().reserved_units(plan)


def dropped(result):
    return sum(use.dropped for use in result.spans)


@pytest.mark.parametrize("scheme", ["cpp", "one-plus-one", "spp1"])
def test_each_scheme_carries_its_load_on_the_capacity_that_it_reserves(scheme):
    plan = fixture("cost239-strict")
    result = Simulator(plan, scheme, UNIT).measure(plan.busiest_span(), **LOAD, **WINDOWS)
    assert dropped(result) == 0
    assert all(flow.restoration_ms is not None for flow in result.affected)
    assert (result.lost == 0) == (scheme != "spp1")
    assert len(result.spans) == 52
    if scheme == "cpp":
        assert result.measured_spare == pytest.approx(result.spare, abs=0.1)


def test_one_plus_one_does_not_fit_in_the_capacity_of_cpp():
    plan = fixture("cost239-strict")
    windows = WINDOWS | {"cut_s": 0.6}  # long enough for the spans' queues to fill
    result = Simulator(plan, Confined(), UNIT).measure(plan.busiest_span(), **LOAD, **windows)
    assert dropped(result) > 1000
    assert sum(flow.lost for flow in result.affected) > 100
    assert not any(flow.lost for flow in result.flows if not flow.affected)


@pytest.mark.long
@pytest.mark.parametrize("rule", ["strict", "extended"])
def test_cpp_loses_nothing_on_any_limited_span(rule):
    plan = fixture(f"cost239-{rule}")
    for seed, span in enumerate(plan.network.spans):
        result = Simulator(plan, "cpp", UNIT).measure(span.ends, seed=seed, **LOAD, **WINDOWS)
        assert (result.lost, result.wrong) == (0, 0), span
        # Answers to asks may overflow a span's queue, and are then asked for again.
        assert dropped(result) == 0 or result.agents["ambulance_frames"], span
        assert result.measured_spare == pytest.approx(result.spare, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "trial", "message"),
    [(LabSettings(), {}, "Give --unit-mbps"), (UNIT, {"rate_pps": 5}, "Leave out --rate")],
)
def test_a_load_needs_a_unit_and_no_rate(settings, trial, message):
    with pytest.raises(InputError, match=message):
        Simulator(three(), "cpp", settings).measure(("A", "D"), load=0.5, **trial)


def test_working_frames_never_wait_for_protection_and_a_full_queue_drops():
    working, other = (mac + bytes(994) for mac in (b"worked", b"spared"))
    shaper = SpanShaper(
        SpanLimit(bytes_per_s=1e6, queue_ns=2_000_000, working=frozenset([b"worked"]))
    )
    frames = [other, other, working, working, other]
    starts_ns = [shaper.admit(0, frame, shaper.is_protection(frame)) for frame in frames]
    assert starts_ns == [0, 1_000_000, 0, 1_000_000, DROPPED]
