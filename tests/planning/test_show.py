"""`codedpath show`."""

import re

import pytest
from typer.testing import CliRunner

from codedpath.planning.planfile import load_plan, save_plan
from codedpath.scripts.cli.main import app
from codedpath.topo.errors import InputError
from tests.planning.small import PLANS
from tests.planning.test_needs import with_capacities
from tests.planning.test_parts import MANUAL


def show(*words):
    return CliRunner().invoke(app, ["show", *map(str, words)], catch_exceptions=False).stdout


def rows(shown):
    return [re.split("  +", line.strip()) for line in shown.splitlines()]


def test_the_manuals_plan_by_hand(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text(re.search(r"```json\n(.*?)```", MANUAL, re.S)[1])
    plan = load_plan(path)
    save_plan(plan.with_parts({}, network=with_capacities(plan.network, {("A", "C"): 0})), path)
    shown = rows(show(path, "-o", tmp_path / "map.svg"))
    assert ["0", "0", "2.75 ms", "A-B", "A-C-B"] in shown
    assert ["0", "0, 1", "B-C, C-A, A-D"] in shown
    assert ["A-B", "100", "1", "0"] in shown and ["A-C", "150", "0", "1", "0", "1 too few"] in shown
    drawn = (tmp_path / "map.svg").read_text()
    assert ">0+1 of 0<" in drawn and "Group 0: 2 connections" in drawn
    assert ["B-C", "100", "0", "1"] in rows(show(path, "--scheme", "spp1"))
    with pytest.raises(InputError, match=r"ends in \.svg, \.pdf or \.png"):
        show(path, "-o", tmp_path / "map.jpg")
    with pytest.raises(InputError, match="no part for the scheme p-cycle"):
        show(path, "--scheme", "p-cycle")


@pytest.mark.parametrize("scheme", ["diversity", "p-cycle", "none"])
def test_other_schemes_list_every_connection_and_span(scheme):
    shown = show(PLANS / "cost239-all.json", "--scheme", scheme)
    tables = [len(table.splitlines()) - 1 for table in shown.split("\n\n")]
    assert (tables[1], tables[-1]) == (55, 26 + 1)
    assert ("One-way group" in shown) == (scheme == "diversity")
    assert shown.count("never") == (55 if scheme == "none" else 0)
