"""A setting that is left open gets the same value whichever command or function runs it."""

import pytest

from codedpath import Lab
from codedpath.scripts.measure.automatic import MEASURING, SERVING, STAYING_UP
from codedpath.scripts.measure.faults import Cut, NetworkChange
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.scripts.simulation.trial import simulate
from tests.controller.test_routes import theta

AB = ("A", "B")


@pytest.mark.parametrize(("use", "round_ms"), [(MEASURING, 0.5), (SERVING, 1), (STAYING_UP, 5)])
def test_the_round_holds_a_full_packet_under_every_use(use, round_ms):
    assert Lab(theta(), use=use).deployment.settings.round_ms == round_ms
    limited = Lab(theta(), use=use, unit_mbps=1).deployment
    assert limited.settings.round_ms == 12
    assert limited.wiring.header_allowance == pytest.approx(0.3)
    assert Lab(theta(), use=use, unit_mbps=1, round_ms=2).deployment.settings.round_ms == 2


def test_the_round_follows_a_unit_rate_that_is_given_later():
    stored = LabSettings.model_validate_json(LabSettings().model_dump_json())
    simulator = Simulator(theta(), "cpp", stored)
    simulator.reconfigure(unit_mbps=1)
    assert simulator.settings.round_ms == 12


@pytest.mark.parametrize(("given", "used"), [(None, 50), (0, None), (7, 7)])
def test_bfd_is_automatic_off_or_as_given(given, used):
    assert Lab(theta(), "spp1", use=STAYING_UP, bfd_ms=given).deployment.settings.bfd_ms == used
    assert Lab(theta(), "cpp", use=STAYING_UP, bfd_ms=given).deployment.settings.bfd_ms is None


def test_bfd_runs_for_silent_cuts_alone():
    simulator = Simulator(theta(), "spp1")
    results = [simulator.measure(AB, silent=silent) for silent in (False, True, False)]
    assert [result.settings.bfd_ms for result in results] == [None, 3, None]
    assert all(flow.restoration_ms for result in results for flow in result.affected)


def test_starting_bfd_leaves_a_stopped_controller_stopped():
    simulator = Simulator(theta(), "spp1")
    simulator.apply(NetworkChange(controller=False))
    assert [flow.restoration_ms for flow in simulator.measure(AB, silent=True).flows] == [None] * 2


def test_a_result_without_bfd_runs_again_without_it():
    blind = Simulator(theta(), "spp1", LabSettings(bfd_ms=0)).measure(AB, silent=True)
    again = simulate(theta(), Cut(ends=AB, silent=True), "spp1", blind.settings)
    assert [flow.restoration_ms for flow in (*blind.flows, *again.flows)] == [None] * 4
