"""Files of risks, the verifier's check of them, and diversity groups that keep them."""

import itertools
import random

import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.planning.plan import Exposed, Plan, Risk
from codedpath.planning.risks import load_risks, node_risks
from codedpath.planning.verifier import verify_plan
from codedpath.topo.errors import InputError
from codedpath.topo.network import span_key, spans_of
from codedpath.topo.readers.load import load_network
from tests.planning.small import add_diversity, network_of
from tests.planning.test_rivals import random_plan, square
from tests.planning.test_verifier import edited

COST239 = load_network("cost239").network
CHANNEL = Risk(name="channel", spans=[("London", "Paris"), ("Brussels", "London")])


def read(tmp_path, text, network=COST239, encoding="utf-8"):
    path, warnings = tmp_path / "risks.csv", []
    path.write_bytes(text.encode(encoding))
    return load_risks(path, network, warn=warnings.append), warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("risk,source,target\nchannel,London,Paris\nchannel,London,Brussels\n", None),
        ("channel,paris,LONDON\r\n\r\nChannel , London , Brussels", None),
        ("London\tParis\tchannel\nLondon\tBrussels\tchannel\n", None),
        ("Ducts, 2024\n\nFrom;To;SRLG\nLondon;Paris;channel\nLondon;Brussels;channel\n", None),
        ("# ducts\nname,a,b\nchannel,London,Paris\nname,a,b\nchannel,London,Brussels", None),
        ("risk source target\nchannel London Paris\nchannel London Brussels", None),
        ("risk,source,target\nchannel,London,Paris\n,London,Brussels", "the one above it: line 3"),
        ("channel,London,Paris\nchannel,London,Brussels\nchannel,Paris,London", "has: line 3"),
        ("duct,from,to,km\nchannel,London,Paris,3\nchannel,London,Brussels,4", "no use for 'km'"),
        ("channel,London,Paris\n#1,Paris,Milan\nchannel,London,Brussels", "'#1' as a comment"),
        ("#1,Paris,Milan\nchannel,London,Paris\nchannel,London,Brussels", "'#1' as a comment"),
    ],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, text, warning):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        risks, warnings = read(tmp_path, text, encoding=encoding)
        assert risks == (CHANNEL,)
        assert [warning in each for each in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        ("risk,source,target\n", "there are no risks"),
        ("a,London,Paris\na,London,Pariss", "line 2: there is no node 'Pariss'. Did you mean"),
        ("a,Londn,Pariss\na,London,Brussels", "line 1: there is no node 'Londn'"),
        ("risk,source,target\na,London,Milan", "line 2: no span joins London and Milan"),
        ("risk,source,target\na,London,London", "line 2: no span joins London and London"),
        ("risk,source,target\na,London", "line 2: this row lacks"),
        ("risk,source,target\n,London,Paris", "line 2: this row lacks"),
        ("risk,source,target\na,London,Paris,Milan", "line 2: this row has too many cells"),
        ("source,target\nLondon,Paris", "line 1: cannot tell which column is the risk"),
        ("source,target,km\nLondon,Paris,450", "line 1: cannot tell which column is the risk"),
        ("London,Paris\nLondon,Brussels", "line 1: this row does not have three cells"),
        ('{"risks": []}', "found no header"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"no file of risks 'node'\. Give a CSV file, or nodes"):
        load_risks("node", COST239)
    with pytest.raises(InputError, match="Cannot read"):
        load_risks(tmp_path, COST239)


def test_a_duct_split_by_a_slip_of_the_pen_is_pointed_out(tmp_path):
    _, warnings = read(tmp_path, "duct 1,London,Paris\nduct-1,London,Brussels")
    assert "nearly the same" in warnings[0] and "a risk of one span" in warnings[1]


def test_nodes_called_a_and_b_are_not_a_header(tmp_path):
    risks, _ = read(tmp_path, "duct,A,B\nduct,C,B", network_of("AB1 BC1 CA1"))
    assert risks == (Risk(name="duct", spans=[("A", "B"), ("B", "C")]),)


def test_every_node_is_a_risk():
    risks = load_risks("Nodes", COST239)
    assert [risk.node for risk in risks] == list(COST239.node_index)
    assert sum(len(risk.spans) for risk in risks) == 2 * 26
    assert all(risk.node in span for risk in risks for span in risk.spans)


def duct(spans, name="duct", **fields):
    return {"name": name, "spans": [list(span) for span in spans.split()], **fields}


def exposed(*numbers, risk="duct"):
    return [{"connection": number, "risk": risk, "reason": "test"} for number in numbers]


@pytest.mark.parametrize(
    ("fault", "risks", "waivers"),
    [
        (None, [duct("BC AD"), duct("AE BE CE DE", "E", node="E")], []),
        (None, [duct("AB AE AD", "A", node="A")], []),
        (None, [duct("AB CD")], exposed(0, 7)),
        ("cpp does not save connection 0 from the risk 'duct'", [duct("AB AE AD")], []),
        ("cpp does not save connection 0", [duct("AB CD")], []),
        ("cpp does not save connection 7", [duct("AB CD")], exposed(0)),
        ("cpp does not save connection 7", [duct("DC EB")], []),
        ("the risk 'duct' has A-C, which is not a span", [duct("AC")], []),
        ("2 risks have the name 'duct'", [duct("BC"), duct("AD")], []),
        ("does not list the spans of its node, A", [duct("AB CD", node="A")], []),
        ("exposed to the risk 'other'", [duct("BC")], exposed(0, risk="other")),
        ("connection 3 is listed as exposed", [duct("BC")], exposed(3)),
    ],
)
def test_the_verifier_checks_every_risk(fault, risks, waivers):
    plan = Plan.model_validate(edited(risks=risks, exposed=waivers))
    if fault is None:
        verify_plan(plan)
    else:
        with pytest.raises(InputError, match=fault):
            verify_plan(plan)


def test_the_verifier_checks_backups_and_diversity_against_risks():
    data = edited(second={"spp_backup": "CBAD"}, risks=[duct("CD BC")])
    with pytest.raises(InputError, match="its SPP backup does not save connection 7"):
        verify_plan(Plan.model_validate(data))
    with pytest.raises(InputError, match="diversity does not save connection 0"):
        verify_plan(square(risks=[duct("AC BD")]))


@pytest.mark.parametrize("seed", range(6))
def test_diversity_groups_keep_the_risks(seed):
    base, draw = random_plan(seed, 7, 15, 14), random.Random(seed)
    keys = list(base.network.span_index)
    ducts = tuple(Risk(name=f"duct {n}", spans=draw.sample(keys, 2)) for n in range(8))
    risks = node_risks(base.network) if seed % 2 else ducts
    waivers = tuple(
        Exposed(connection=number, risk=risk.name, reason="its backup shares the risk")
        for risk in risks
        for number in scheme_named("spp1").unrecoverable(base, risk.spans)
        if risk.node not in base.connection_by_id[number].ends
    )
    plan = add_diversity(base.with_parts({}, risks=risks, exposed=waivers), time_limit_s=1)
    verify_plan(plan)
    assert max(len(group.flows) for group in plan.diversity) > 1
    waived = {(entry.connection, entry.risk) for entry in waivers}
    for group, risk in itertools.product(plan.diversity, risks):
        down = set(itertools.starmap(span_key, risk.spans))
        hit = [flow for flow in group.flows if down & set(spans_of(flow.primary))]
        for flow in hit:
            ends = flow.primary[0], group.to
            if risk.node not in ends and (flow.connection, risk.name) not in waived:
                assert hit == [flow] and not down & set(itertools.starmap(span_key, group.tree))
