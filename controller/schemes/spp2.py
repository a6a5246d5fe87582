"""Shared path protection, with a backup's switches configured one after another."""

from codedpath.controller.schemes.spp1 import Spp1
from codedpath.planning.spp.timing import SequentialTiming


class Spp2(Spp1):
    """A setup message travels along the backup, and waits for each switch before it goes on."""

    name = "spp2"
    description = "shared backup, switches set up in turn"
    explanation = (
        "The switches report the cut to the controller, which sets up the backup path one switch "
        "after another. Packets sent until then are lost."
    )
    colour, marker, rank = "#E69F00", "D", 40
    sequential = True
    backup_timing = SequentialTiming
