"""A user's file adds a part, and the manual describes the plan file."""

import json
import re
from pathlib import Path

import pytest

from codedpath.planning import part
from codedpath.planning import plan as records
from codedpath.planning.planfile import load_plan
from codedpath.topo.errors import InputError
from codedpath.topo.storage import Record
from tests.planning.small import needed_spare
from tests.planning.test_commands import run

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "plan-file.md").read_text()
OWN = f"{DOCS / 'examples' / 'own_part.py'}:FewestHops"


@pytest.fixture(autouse=True)
def built_in_parts(monkeypatch):
    part.plan_parts()
    monkeypatch.setattr(part, "_REGISTERED", part._REGISTERED.copy())


def test_a_users_part_is_planned_stored_shown_and_verified(tmp_path):
    spans, demands, path = (tmp_path / name for name in ("spans.csv", "demands.csv", "plan.json"))
    spans.write_text("source,target,km\nA,B,100\nA,C,400\nC,B,400\nA,D,50\nD,E,50\nE,B,50\n")
    demands.write_text("source,target\nA,B\n")
    shown = run("plan", spans, "--demands", demands, "--with", OWN, "-o", path).stdout
    assert re.search(r"SPP +150.0%.*\nfewest-hops +800.0%", shown)
    data = json.loads(path.read_text())
    assert data["parts"] == {"fewest-hops": {"0": ["A", "C", "B"]}}

    del part._REGISTERED["fewest-hops"]
    assert "'fewest-hops' is not checked" in run("verify", path).stderr
    checked = run("verify", path, "--with", OWN)
    assert "800.0%" in checked.stdout and "Warning" not in checked.stderr

    for content, message in (({"0": ["A", "B"]}, "shares a span"), ([1], "cannot be read")):
        path.write_text(json.dumps(data | {"parts": {"fewest-hops": content}}))
        with pytest.raises(InputError, match=message):
            run("verify", path, "--with", OWN)


def test_a_part_cannot_take_the_name_of_another():
    with pytest.raises(InputError, match="plan part 'cpp' already"):
        type("Mine", (part.PlanPart,), {"name": "cpp"})


def test_the_manuals_plan_is_valid(tmp_path):
    (tmp_path / "plan.json").write_text(re.search(r"```json\n(.*?)```", MANUAL, re.S)[1])
    assert needed_spare(load_plan(tmp_path / "plan.json"), "cpp") == pytest.approx(350 / 200)


def test_the_manual_names_every_field():
    kinds = [k for k in vars(records).values() if isinstance(k, type) and issubclass(k, Record)]
    fields = {name for kind in kinds if kind is not records.Spare for name in kind.model_fields}
    assert len(fields) > 20
    assert {name for name in fields if f"`{name}`" not in MANUAL} == set()
