"""One file adds a scheme with its own planner and plan part, and every command knows it."""

import re
import shutil
import sys
from pathlib import Path

import pytest

from codedpath import load_plan, load_result
from codedpath.controller import schemes
from codedpath.planning import part
from tests.sweep.commands import COARSE, codedpath
from tests.web.serving import simulated

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "own_part.py"
SPANS = "source,target,km\nA,B,100\nA,C,400\nC,B,400\nA,D,50\nD,E,50\nE,B,50\n"
"""The shortest backup of A-B has 150 km. The example takes the one with fewest hops, of 800."""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with the example as one more file of `controller/schemes`."""
    (tmp_path / "schemes").mkdir()
    shutil.copy(EXAMPLE, tmp_path / "schemes")
    part.plan_parts()
    monkeypatch.setattr(part, "_REGISTERED", part._REGISTERED.copy())
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path / "schemes")])
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text(SPANS)
    Path("demands.csv").write_text("source,target\nA,B\n")
    yield tmp_path
    sys.modules.pop(f"{schemes.__name__}.own_part", None)


def test_it_is_planned_verified_compared_reported_and_served_at_its_routes_cost(folder):
    network, priced = ["net.csv", "--demands", "demands.csv"], re.compile(r"fewest-hops.*800\.0%")
    assert priced.search(codedpath("plan", *network, "--with", "fewest-hops", "-o", "plan.json"))
    assert priced.search(codedpath("verify", "plan.json"))

    chosen = ["--schemes", "spp1", "fewest-hops", "--plans", "cheapest", "--spans", "A-B"]
    quickly = ["--simulate", "--processes", 1, "--quick", "--time-limit", 2, *COARSE]
    assert priced.search(codedpath("compare", *network, "-o", "out", *chosen, *quickly))
    results = map(load_result, folder.glob("out/trials/*.json"))
    found = {r.scheme: (r.spare, r.affected[0].delay_during_ms) for r in results if r.affected}
    assert found == {"spp1": (1.5, 0.75), "fewest-hops": (8, 4)}
    codedpath("report", "out", "-o", "report.html")
    rows = re.findall(r"<tr.*?</tr>", Path("report.html").read_text(), re.DOTALL)
    assert any("fewest-hops" in row and "800.0%" in row for row in rows)

    with simulated(load_plan("plan.json")) as client:
        offered = {each["name"]: each["spare"] for each in client.state()["setup"]["schemes"]}
        assert offered["fewest-hops"] == 8
        client.act("rival", scheme="fewest-hops", bfd_ms=0)
        assert client.measured(0)[1]["delay_ms"] == 4
        drawn = [strip["recovery_route"] for strip in client.state()["cut1"]["strips"]]
        assert sorted(drawn) == [list("ACB"), list("BCA")]
