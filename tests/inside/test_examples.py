import runpy
from pathlib import Path

import pytest

from codedpath import Lab
from tests.live.labs import SETTINGS

pytestmark = pytest.mark.live
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def main_of(name):
    return runpy.run_path(str(EXAMPLES / name))["main"]


def test_own_topology(capsys):
    result = main_of("own_topology.py")(**SETTINGS)
    assert result.affected and result.lost == result.wrong == 0
    assert capsys.readouterr().out.count("lost 0") == len(result.affected)
    assert result.settings.datapath == SETTINGS["datapath"]
    measured = result.settings.datapath == "userspace"
    assert (result.health.delay_line is not None) == measured
    assert ("delay_line" in result.health.cpu_s) == measured


def test_own_traffic(capsys):
    main_of("own_traffic.py")(**SETTINGS)
    assert "50 packets transmitted, 50 received" in capsys.readouterr().out


def test_own_scheme(plan):
    with Lab(plan, f"{EXAMPLES / 'own_scheme.py'}:ShortestBackup", **SETTINGS) as lab:
        result = lab.measure(
            ("Bern", "New York"), rate_pps=200, before_s=0.1, cut_s=0.4, after_s=0.1
        )
    assert result.scheme == "shortest-backup" and result.spare > 0
    assert len(result.affected) == 2 and result.lost
    assert all(flow.gap_ms is not None for flow in result.affected)
