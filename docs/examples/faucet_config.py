"""Print a Faucet configuration for a plan's network: one VLAN, and every span a stack link.

python faucet_config.py plan.json [SECONDS BETWEEN LLDP PROBES] > faucet.yaml
"""

import json
import sys

import codedpath

network = codedpath.load_plan(sys.argv[1]).network
numbering, switches = network.numbering, {}
# Faucet is quickest with the shortest interval, but on many links it then misses its own probes.
lldp_s = int(sys.argv[2]) if len(sys.argv) > 2 else max(1, len(network.spans) // 5)
for node in network.node_index:
    switches[numbering.switch_name(node)] = {
        "dp_id": numbering.datapath_id(node),
        "hardware": "Open vSwitch",
        "lldp_beacon": {"send_interval": lldp_s},
        "interfaces": {
            f"port{host.port}": {"number": host.port, "native_vlan": "hosts"}
            for host in numbering.ordinary_hosts(node)
        },
    }
for span in network.spans:
    for near, far in span.ends, span.ends[::-1]:
        port = numbering.port(near, far)
        peer = {"dp": numbering.switch_name(far), "port": numbering.port(far, near)}
        interfaces = switches[numbering.switch_name(near)]["interfaces"]
        interfaces[f"port{port}"] = {"number": port, "stack": peer}
next(iter(switches.values()))["stack"] = {"priority": 1}  # the root, through which Faucet floods
print(json.dumps({"vlans": {"hosts": {"vid": 100}}, "dps": switches}, indent=2))  # JSON is YAML
