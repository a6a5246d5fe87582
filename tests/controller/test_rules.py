"""Compiled programs, followed through a fake flow table."""

import json
from dataclasses import asdict

import pytest

from codedpath.controller import schemes
from codedpath.controller.program import Program
from codedpath.controller.schemes import SCHEME_NAMES, scheme_named
from codedpath.controller.signalling import Signalling
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.trial import LabSettings
from codedpath.topo.errors import InputError
from tests.live.labs import stored

PLAN = stored("nsfnet-strict")
NAMES = list(PLAN.network.node_index)
HOST_PORT = 1


def drawn(scheme):
    return deploy(PLAN, scheme_named(scheme), LabSettings())


def table_of(*rule_sets):
    return {
        (r.switch, r.in_port, r.mac, r.label): r.out_ports for rules in rule_sets for r in rules
    }


def follow(program, table, lane, dead_port=None):
    """The nodes that a lane's frame visits, or None if it is dropped."""
    ends = {fibre.ports[0]: fibre.ends for fibre in program.fibres}
    switch, port, visited = NAMES.index(lane.route[0]), HOST_PORT, []
    for _ in range(100):
        visited.append(NAMES[switch])
        live = [p for p in table.get((switch, port, lane.mac.hex(":"), 0), ()) if p != dead_port]
        if not live:
            return None
        if (port := live[0]) == HOST_PORT:
            return tuple(visited)
        assert switch in ends[port]
        switch = sum(ends[port]) - switch
    raise AssertionError(f"a loop: {visited}")


def backup_of(lane):
    backup = PLAN.connection_by_id[lane.connection].spp_backup
    return backup if backup[0] == lane.route[0] else backup[::-1]


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_each_lane_follows_its_route_and_the_program_survives_json(scheme):
    deployment = drawn(scheme)
    program, table = deployment.program, table_of(deployment.program.rules)
    assert len(table) == len(program.rules)
    for lane in deployment.wiring.lanes:
        assert follow(program, table, lane) == lane.route
    assert Program.from_json(json.loads(json.dumps(asdict(program)))) == program
    assert bool(program.detours) == (scheme in ("spp1", "spp2"))


def test_spp_starts_with_primaries_only():
    assert drawn("spp1").program.rules == drawn("none").program.rules


@pytest.mark.parametrize("scheme", ["spp1", "spp2"])
def test_spp_moves_just_the_cut_flows_and_reverts_on_repair(scheme):
    deployment = drawn(scheme)
    program = deployment.program
    for index, span in enumerate(PLAN.network.spans):
        signalling, switch = Signalling(program), program.fibres[index].ends[0]
        signalling.on_port(0, switch, index, False)
        added = [rule for change in signalling.due(1000) for rule in change.rules]
        table = table_of(program.rules, added)
        for lane in deployment.wiring.lanes:
            cut = PLAN.connection_by_id[lane.connection].crosses(span.ends)
            route = follow(program, table, lane, index + 2)
            assert route == (backup_of(lane) if cut else lane.route)
        signalling.on_port(1000, switch, index, True)
        undone = signalling.due(2000)
        assert not any(change.install for change in undone)
        assert {rule for change in undone for rule in change.rules} == set(added)


def test_fast_failover_cranks_back_to_the_source_and_takes_the_backup():
    deployment = drawn("fast-failover")
    table = table_of(deployment.program.rules)
    for lane in deployment.wiring.lanes:
        for hop in range(len(lane.route) - 1):
            span = PLAN.network.span_index[tuple(sorted(lane.route[hop : hop + 2]))]
            there_and_back = lane.route[:hop] + lane.route[hop:0:-1]
            route = follow(deployment.program, table, lane, span + 2)
            assert route == there_and_back + backup_of(lane)


def test_a_users_scheme_keeps_its_own_name(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("from codedpath.controller.schemes import Spp1\nclass Mine(Spp1): pass\n")
    assert scheme_named(f"{file}:Mine").name == "Mine"
    with pytest.raises(InputError, match="no subclass"):
        scheme_named(f"{file}:Other")
    with pytest.raises(InputError, match="Did you mean 'spp1'"):
        scheme_named("spp-1")


def test_a_new_file_in_the_folder_is_a_new_scheme(tmp_path, monkeypatch):
    (tmp_path / "extra.py").write_text(
        "from codedpath.controller.schemes import Spp1\nclass Extra(Spp1): name = 'extra'\n"
    )
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    assert "extra" in schemes.scheme_names(PLAN)
    assert drawn("Extra").program == drawn("spp1").program
