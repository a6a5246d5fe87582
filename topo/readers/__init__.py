"""Networks and demands from names, files and NetworkX graphs. docs/inputs.md gives the rules.

`formats` picks a file's reader, and the reader fills a `Draft` with what the file states.
`assemble` checks the draft and builds the network, so that every format has the same rules,
warnings and errors. A reader hands on a link's attributes under their own titles, and
`lengths` and `traffic` decide which count, in what unit, and name those that are left unused.
"""

from codedpath.topo.readers.draft import InputWarning
from codedpath.topo.readers.load import (
    BUILT_IN,
    load_demands,
    load_network,
    network_from_graph,
    network_names,
)
from codedpath.topo.readers.traffic import Topology

__all__ = [
    "BUILT_IN",
    "InputWarning",
    "Topology",
    "load_demands",
    "load_network",
    "network_from_graph",
    "network_names",
]
