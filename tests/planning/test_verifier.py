import copy
import itertools
import json

import networkx as nx
import pytest

from codedpath.planning.plan import Plan
from codedpath.planning.planfile import load_plan, save_plan
from codedpath.planning.routing import shortest_working_km
from codedpath.planning.verifier import double_cuts, verify_plan
from codedpath.topo.errors import InputError
from codedpath.topo.network import span_key, spans_of
from tests.planning.small import PLANS, needed_spare, network_of

# A-B and C-D are protected by a star round E.
GOOD = {
    "format": 1,
    "rule": "strict",
    "method": "by another tool",
    "network": network_of("AB1 CD1 AE1 BE1 CE1 DE1 BC1 AD1 DF1 FG1").model_dump(mode="json"),
    "connections": [
        {"id": 0, "ends": ["A", "B"], "primary": ["A", "B"], "spp_backup": ["A", "E", "B"]},
        {"id": 7, "ends": ["C", "D"], "primary": ["C", "D"]},
    ],
    "groups": [{"connections": [0, 7], "tree": ["AE", "BE", "CE", "DE"]}],
}


def edited(rule="strict", tree=None, second=None, members=None, **fields):
    data = copy.deepcopy(GOOD) | {"rule": rule}
    group = data["groups"][0]
    group["tree"] = [list(span) for span in (tree.split() if tree else group["tree"])]
    group["connections"] = group["connections"] if members is None else members
    data["connections"][1] |= {k: v if k == "id" else list(v) for k, v in (second or {}).items()}
    return data | fields


BROKEN = {
    "no connections": edited(connections=[], groups=[]),
    "2 connections have the id 0": edited(second={"id": 0}),
    "id -1 is negative": edited(second={"id": -1}, members=[0, -1]),
    "both ends of connection 7": edited(second={"ends": "CC", "primary": "C"}),
    "primary of connection 7 does not run from C to D": edited(second={"primary": "DC"}),
    "does not run from C to D": edited(second={"primary": ""}),
    "visits a node twice": edited(second={"primary": "CBCD"}),
    "crosses C-F, which is not a span": edited(second={"primary": "CFD"}),
    "SPP backup of connection 7 crosses C-X": edited(second={"spp_backup": "CXD"}),
    "SPP backup of connection 7 both cross C-D": edited(second={"spp_backup": "CD"}),
    "connection 7 is in no group": edited(members=[0]),
    "connection 9 is in a group or unprotected, but is not defined": edited(members=[0, 7, 9]),
    "connection 0 is in the groups and the unprotected 2 times": edited(members=[0, 7, 0]),
    "connection 7 is in the groups": edited(unprotected=[{"connection": 7, "reason": "?"}]),
    "group 1 has no connections": edited(
        groups=[*edited()["groups"], {"connections": [], "tree": []}]
    ),
    "has A-C, which is not a span": edited(tree="AE BE AC DE"),
    "does not reach D": edited(tree="AE BE CE"),
    "separate pieces": edited(tree="AE BE CE DE FG"),
    "has a cycle": edited(tree="AE BE CE DE BC"),
    "lists a span twice": edited(tree="AE BE CE DE EA"),
    "primaries of connections 0 and 7 both cross it": edited(second={"primary": "CBAD"}),
    "its primary and its path through the tree": edited("extended", tree="AE BE CE CD"),
    "strict rule forbids": edited()
    | {
        "connections": [
            {"id": 0, "ends": ["A", "B"], "primary": ["A", "B"]},
            {"id": 7, "ends": ["B", "D"], "primary": ["B", "E", "D"]},
        ],
        "groups": [
            {"connections": [0], "tree": [["A", "D"], ["D", "C"], ["C", "B"]]},
            {"connections": [7], "tree": [["D", "C"], ["C", "B"], ["B", "E"]]},
        ],
    },
}


@pytest.mark.parametrize("fault", BROKEN)
def test_each_kind_of_broken_plan_is_refused(fault, tmp_path):
    path = tmp_path / "plan.json"
    path.write_text(json.dumps(BROKEN[fault]))
    with pytest.raises(InputError, match=fault):
        load_plan(path)
    with pytest.raises(InputError, match=fault):
        save_plan(Plan.model_validate(BROKEN[fault]), tmp_path / "out.json")
    assert not (tmp_path / "out.json").exists()


def test_a_plan_with_only_the_documented_fields_loads(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text(json.dumps(edited()), encoding="utf-8-sig")
    plan = load_plan(path)
    save_plan(plan, path)
    assert load_plan(path).model_dump() == plan.model_dump()
    assert needed_spare(plan, "cpp") == 2


def test_an_extended_plan_is_not_a_strict_one():
    plan = load_plan(PLANS / "cost239-extended.json")
    with pytest.raises(InputError, match=r"cannot be decoded.*strict rule"):
        verify_plan(Plan.model_validate(plan.model_dump() | {"rule": "strict"}))


@pytest.mark.parametrize("rule", ["strict", "extended"])
def test_decoding_agrees_with_the_rule_on_every_tree(rule):
    verdicts = []
    for spans in itertools.combinations(["AB", "CD", "AE", "BE", "CE", "DE", "BC", "AD"], 4):
        tree = nx.Graph([tuple(span) for span in spans])
        if nx.is_tree(tree):
            data = edited(rule, " ".join(spans), second={"ends": "BD", "primary": "BED"})
            keeps = all(
                set(spans_of(primary)).isdisjoint(
                    itertools.starmap(span_key, tree.edges)
                    if rule == "strict"
                    else spans_of(nx.shortest_path(tree, primary[0], primary[-1]))
                )
                for primary in ("AB", "BED")
            )
            verdicts.append(keeps)
            if keeps:
                verify_plan(Plan.model_validate(data))
            else:
                with pytest.raises(InputError):
                    verify_plan(Plan.model_validate(data))
    assert len(verdicts) == 45 and 0 < sum(verdicts) < 45


def test_double_cuts():
    cuts = list(double_cuts(Plan.model_validate(edited())))
    harm = {"+".join(map("".join, c.spans)): c[1:] for c in cuts if c.undecodable}
    assert len(cuts) == 45
    assert harm == {
        "AB+CD": ((0, 7), ()),
        "AB+AE": ((0,), (0,)),
        "AB+BE": ((0,), (0,)),
        "AB+CE": ((0,), ()),
        "AB+DE": ((0,), ()),
        "CD+AE": ((7,), ()),
        "CD+BE": ((7,), ()),
        "CD+CE": ((7,), (7,)),
        "CD+DE": ((7,), (7,)),
    }
    # Under the extended rule a healthy connection that the cut splits falls silent.
    extended = double_cuts(Plan.model_validate(edited("extended")))
    assert sum(bool(cut.undecodable) for cut in extended) == 5


@pytest.mark.parametrize("name", ["cost239", "nsfnet"])
@pytest.mark.parametrize("rule", ["strict", "extended"])
def test_the_fixtures_need_what_they_claim(name, rule):
    plan = load_plan(PLANS / f"{name}-{rule}.json")
    assert (
        shortest_working_km(plan.network, plan.connections)
        == {"cost239": 45_930, "nsfnet": 183_150}[name]
    )
    assert needed_spare(plan, "cpp") == pytest.approx(plan.spare.cpp)
    assert needed_spare(plan, "spp1") == pytest.approx(plan.spare.spp)
