"""Tables I to IV of Avci and Ayanoglu, "Coded Path Protection Part 2", arXiv:1208.5528."""

from typing import NamedTuple

X_MS = (0.5, 1.0, 5.0, 10.0)


class Row(NamedTuple):
    """One scheme's figures in a table."""

    spare: float
    restoration_ms: tuple[float, ...]
    """The worst case, for each of `X_MS`."""


class PaperTable(NamedTuple):
    """A published table, and the inputs with which we run it again."""

    number: str
    title: str
    network: str
    demands: str
    """Our traffic for this table."""
    max_path_km: float
    rows: dict[str, Row]
    caveats: tuple[str, ...]


TABLES = (
    PaperTable(
        "I",
        "COST 239, uniform traffic",
        "cost239",
        "uniform",
        4000,
        {
            "CPP": Row(0.818, (17.95, 17.95, 17.95, 17.95)),
            "SPP1": Row(0.708, (22.19, 22.69, 26.69, 31.69)),
            "SPP2": Row(0.708, (41.37, 45.37, 75.37, 110.37)),
        },
        (
            "The published SPP2 row rises by 8, 7.5 and then 7 ms for each ms of X. A worst case "
            "of its formula cannot flatten so, even as an average: likely a misprint.",
        ),
    ),
    PaperTable(
        "II",
        "COST 239, the traffic of the paper's reference 14",
        "cost239",
        "gravity:55",
        4000,
        {
            "CPP": Row(0.852, (14.89, 14.89, 14.89, 14.89)),
            "SPP1": Row(0.750, (19.93, 20.43, 24.43, 29.43)),
            "SPP2": Row(0.750, (37.23, 39.73, 59.73, 84.73)),
        },
        (
            "This table's traffic is not available. Our rows use a stand-in, our own gravity draw "
            "of 55 connections, so compare them with each other and not with the published rows.",
        ),
    ),
    PaperTable(
        "III",
        "NSFNET, uniform traffic",
        "nsfnet",
        "uniform",
        6000,
        {
            "CPP": Row(1.191, (37.15, 37.15, 37.15, 37.15)),
            "SPP1": Row(1.071, (49.18, 49.68, 53.68, 58.68)),
            "SPP2": Row(1.071, (80.93, 83.93, 107.93, 137.93)),
        },
        (),
    ),
    PaperTable(
        "IV",
        "NSFNET, gravity traffic",
        "nsfnet",
        "gravity:150",
        6000,
        {
            "CPP": Row(1.083, (37.13, 37.13, 37.13, 37.13)),
            "SPP1": Row(0.922, (48.28, 49.68, 53.78, 58.78)),
            "SPP2": Row(0.922, (78.12, 80.62, 108.73, 153.73)),
        },
        (
            "The 150 gravity connections are our own draw; the paper's are not available.",
            "The published SPP1 row does not rise one for one with X, though its formula does: "
            "likely a misprint.",
        ),
    ),
)
