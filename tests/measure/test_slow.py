import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.scripts.benchmarks.butterfly import butterfly
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.measure.slow import first_factor


@pytest.mark.parametrize(
    ("scheme", "tolerance_ms", "factor"),
    [
        ("cpp", 0.5, 10),
        ("one-plus-one", 0.5, 10),
        ("spp1", 0.5, 20),
        ("fast-failover", 0.5, 20),
        ("spp1", 1, 10),
        ("spp1", 5, 1),
    ],
)
def test_a_scheme_that_waits_for_the_switches_gets_a_slower_clock(scheme, tolerance_ms, factor):
    deployment = deploy(butterfly(), scheme_named(scheme), LabSettings(slow=1))
    assert first_factor(deployment, 0.1, tolerance_ms) == factor
