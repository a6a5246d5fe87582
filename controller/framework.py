"""The one import shim: stock Ryu under `ryu-manager`, and its maintained fork os-ken otherwise."""

import sys

if "ryu" in sys.modules:
    from ryu.base.app_manager import RyuApp as App
    from ryu.base.app_manager import lookup_service_brick
    from ryu.controller import handler, ofp_event, ofp_handler
    from ryu.lib import hub
    from ryu.ofproto import ofproto_v1_3 as ofp
    from ryu.ofproto import ofproto_v1_3_parser as parser
else:
    from os_ken.base.app_manager import OSKenApp as App
    from os_ken.base.app_manager import lookup_service_brick
    from os_ken.controller import handler, ofp_event, ofp_handler
    from os_ken.lib import hub
    from os_ken.ofproto import ofproto_v1_3 as ofp
    from os_ken.ofproto import ofproto_v1_3_parser as parser

__all__ = [
    "App",
    "handler",
    "hub",
    "lookup_service_brick",
    "ofp",
    "ofp_event",
    "ofp_handler",
    "parser",
]
