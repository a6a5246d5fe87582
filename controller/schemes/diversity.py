"""Diversity coding: the one-way code that the paper names as its next study."""

from codedpath.controller.schemes.coded import CodedScheme
from codedpath.planning.diversity.part import DiversityPart


class Diversity(CodedScheme):
    """Flows to one node share a tree that XORs their packets on the way there."""

    name = "diversity"
    description = "one-way diversity coding"
    explanation = (
        "Nothing is switched. Flows to one node also send into a tree, which XORs them on the way "
        "there. That node works out a lost flow's packets from the sum and the other flows."
    )
    colour, marker, rank = "#56B4E9", "*", 20
    protection = "diversity"
    part = DiversityPart()
