"""Coded Path Protection (Avci and Ayanoglu, arXiv:1208.5528)."""

from codedpath.controller.schemes.coded import CodedScheme
from codedpath.planning.cpp.part import CppPart


class Cpp(CodedScheme):
    """The connections of a group share one tree, which always carries the XOR of their packets."""

    name = "cpp"
    description = "coded path protection"
    explanation = (
        "Nothing is switched. A group of connections shares one tree, which always carries the "
        "XOR of their packets. The end that lost its primary works out its packets from that sum."
    )
    colour, marker, rank = "#0072B2", "o", 10
    part = CppPart()
