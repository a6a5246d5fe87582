"""The textbook reactive controller: it discovers the links, and reroutes when one goes down.

sudo codedpath run plan.json --app shortest_path_app.py --cut Paris Zurich -o result.json

It is a plain Ryu app that knows nothing of codedpath. Paths have the fewest hops.
"""

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib.packet import ether_types, ethernet, packet
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser
from ryu.topology import event as topology


class ShortestPath(app_manager.RyuApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.switches = {}  # datapath id -> datapath
        self.links = {}  # (from, to) -> the port at `from`
        self.down = set()  # the links whose port is dead
        self.hosts = {}  # MAC address -> (switch, port)
        self.installed = {}  # (switch, MAC address) -> the port that its rule sends to

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, event):
        datapath = self.switches[event.msg.datapath_id] = event.msg.datapath
        # Table 0 shows the controller each new source. Table 1 forwards by destination.
        self.add_flow(datapath, 0, 0, parser.OFPMatch(), self.output(ofp.OFPP_CONTROLLER))

    @set_ev_cls(topology.EventLinkAdd)
    def on_link_up(self, event):
        self.links[event.link.src.dpid, event.link.dst.dpid] = event.link.src.port_no
        self.reroute()

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port(self, event):
        # LIVE goes with the carrier, and also when BFD finds a silent cut.
        switch, port = event.msg.datapath.id, event.msg.desc
        for (a, b), number in list(self.links.items()):
            if (a, number) == (switch, port.port_no):
                (self.down.discard if port.state & ofp.OFPPS_LIVE else self.down.add)((a, b))
        self.reroute()

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet(self, event):
        """Learn where hosts are. Nothing is flooded, so a host is first seen at its own switch."""
        frame = packet.Packet(event.msg.data).get_protocol(ethernet.ethernet)
        if frame.ethertype != ether_types.ETH_TYPE_LLDP and frame.src not in self.hosts:
            self.hosts[frame.src] = event.msg.datapath.id, event.msg.match["in_port"]
            known, onward = parser.OFPMatch(eth_src=frame.src), parser.OFPInstructionGotoTable(1)
            for datapath in self.switches.values():
                self.add_flow(datapath, 0, 1, known, onward)
            self.reroute()

    def reroute(self):
        """Search outwards from each host, and change only the rules that differ."""
        for mac, (home, port) in self.hosts.items():
            ports, reached = {home: port}, [home]
            for near in reached:
                for (far, to), number in sorted(self.links.items()):
                    if to == near and far not in ports and not self.down & {(far, to), (to, far)}:
                        ports[far] = number
                        reached.append(far)
            for switch, number in ports.items():
                if self.installed.get((switch, mac)) != number:
                    self.installed[switch, mac] = number
                    match = parser.OFPMatch(eth_dst=mac)
                    self.add_flow(self.switches[switch], 1, 1, match, self.output(number))

    def output(self, port):
        actions = [parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)]
        return parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)

    def add_flow(self, datapath, table, priority, match, instruction):
        fields = {"table_id": table, "priority": priority, "match": match}
        datapath.send_msg(parser.OFPFlowMod(datapath, instructions=[instruction], **fields))
