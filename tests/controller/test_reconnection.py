"""A slow machine's switch may give up on its controller, and connect again."""

import json
import os
import socket
from dataclasses import asdict
from types import SimpleNamespace

import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.settings import LabSettings
from tests.report.synthetic import ring_plan

protocol = pytest.importorskip("os_ken.ofproto.ofproto_protocol")
app = pytest.importorskip("codedpath.controller.app")


class Connection(protocol.ProtocolDesc):
    """One switch's connection. It keeps the transactions of the barriers that it was sent."""

    def __init__(self, datapath_id):
        super().__init__(app.ofp.OFP_VERSION)
        self.id, self.ports, self.barriers = datapath_id, {}, []

    def send_msg(self, message):
        pass

    def send(self, data):
        self.barriers.append(int.from_bytes(data[-4:]))


def test_the_controller_settles_though_a_lost_connection_never_answered(monkeypatch):
    program = deploy(ring_plan("ABC"), scheme_named("spp1"), LabSettings()).program
    lab, theirs = socket.socketpair()
    with lab, lab.makefile() as news:
        lab.sendall(json.dumps({"program": asdict(program)}).encode() + b"\n")
        with monkeypatch.context() as patch:
            patch.setattr(os, "dup", lambda _: theirs.detach())
            controller = app.Controller()

        def idle_once_answered(connection):
            for xid in connection.barriers:
                controller._barrier(0, SimpleNamespace(datapath=connection, xid=xid))
            controller._state = {}
            controller._tell_state()
            return json.loads(news.readline())["idle"]

        lost, *others = connections = [Connection(number) for number in program.datapath_ids]
        again = Connection(lost.id)
        for connection in *connections, again:
            controller._connect(connection)
        assert [idle_once_answered(each) for each in (again, *others)] == [False, False, True]
