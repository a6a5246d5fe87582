"""Both codes in one real lab."""

import random

import pytest

from codedpath import Lab
from codedpath.hosts.configuration.trees import DiversityTree, Tree
from codedpath.hosts.wire.frames import summarise
from codedpath.scripts.lab.capture import capture
from codedpath.scripts.measure.faults import NetworkChange
from codedpath.scripts.measure.flows import flows_of
from codedpath.scripts.measure.probing import streams_of
from codedpath.scripts.measure.settings import Trial
from tests.live.labs import SHORT, SLOW, assert_perfect, lab_of, stored, until
from tests.simulation.networks import both_codes

pytestmark = pytest.mark.live


def test_one_node_decodes_under_both_codes_and_a_capture_shows_them():
    with lab_of(both_codes(), "hybrid") as lab:
        lab.apply(NetworkChange(controller=False))
        result = lab.measure([("A", "D"), ("C", "D")], silent=True, **SHORT)
        assert_perfect(result)
        assert len(result.affected) == 4

        trial = Trial(background_rate_pps=50, before_s=60)
        flows = flows_of(lab.plan, trial, None, lab.scheme)
        lab.probes.start(streams_of(lab.deployment, flows, trial, lab.now_ns(), random.Random(0)))
        trees, codes = lab.deployment.wiring.trees, set()

        def shows_both():
            frames, _ = capture(lab, ("X", "Y"), 0.2 * SLOW)
            codes.update(type(trees[s.group]) for _, frame in frames for s in summarise(frame))
            return codes == {Tree, DiversityTree}

        until(shows_both, "sums of both codes")


@pytest.mark.long
def test_cost239_loses_nothing_on_any_span_and_restores_within_13_ms():
    with Lab(stored("cost239-hybrid"), "hybrid") as lab:
        lab.apply(NetworkChange(controller=False))
        for span in lab.plan.network.spans:
            result = lab.measure(span.ends, silent=True)
            assert_perfect(result)
            assert result.valid, result.invalid_because
            assert all(flow.restoration_ms < 13 for flow in result.affected)
