"""Small Ryu apps for the tests, each written to a file as a user's would be."""

import shutil
import textwrap
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "shortest_path_app.py"
RELEASED_EXAMPLE = Path(__file__).parents[1] / "released" / "second" / "shortest_path_app.py"

SQUARE = """
from mininet.topo import Topo

class Square(Topo):
    def build(self):
        s1, s2, s3, s4 = (self.addSwitch(f"s{n}") for n in (1, 2, 3, 4))
        self.addLink(self.addHost("h1"), s1)
        self.addLink(self.addHost("h2"), s4)
        for a, b, ms in (s1, s2, 1), (s2, s4, 1), (s1, s3, 3), (s3, s4, 3):
            self.addLink(a, b, delay=f"{ms}ms")
"""

FIXED_PORTS = """
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib import hub

class FixedPorts(app_manager.RyuApp):
    '''For SQUARE. It sends h1 and h2 through s2, and through s3 while a port is down.'''
    OFP_VERSIONS = [{version}]
    switches, down = dict(), set()

    def join(self, number, a, b):
        switch = self.switches[number]
        ofp, parser = switch.ofproto, switch.ofproto_parser
        for port, onward in (a, b), (b, a):
            match, actions = parser.OFPMatch(in_port=port{match}), [parser.OFPActionOutput(onward)]
            does = dict(actions=actions)
            if ofp.OFP_VERSION > 1:
                apply = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)
                does = dict(instructions=[apply])
            switch.send_msg(parser.OFPFlowMod(switch, match=match, **does))

    def reroute(self):
        for number in (1, 4):
            self.join(number, 1, 3 if self.down else 2)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, event):
        self.switches[event.msg.datapath_id] = event.msg.datapath
        self.join(event.msg.datapath_id, 1, 2)

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port(self, event):
        switch, port = event.msg.datapath, event.msg.desc
        if (switch.id, port.port_no) == (1, 2):
            (self.down.add if port.state & 1 else self.down.discard)(1)
            hub.spawn_after({wait_s} if self.down else 0, self.reroute)
"""

ON_SWITCH = """
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, set_ev_cls

class Controller(app_manager.RyuApp):
    OFP_VERSIONS = [4]

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, event):
        switch = event.msg.datapath
        ofp, parser = switch.ofproto, switch.ofproto_parser
        {}
"""


def fixed_ports(version=4, wait_s=0, match=""):
    return FIXED_PORTS.format(version=version, wait_s=wait_s, match=match)


def app_file(folder, source, name="mine.py"):
    """The scheme for this source. The example lies beside it, to be imported."""
    shutil.copy(EXAMPLE, folder)
    (folder / name).write_text(textwrap.dedent(source))
    return f"app:{folder / name}"
