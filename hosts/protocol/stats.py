"""What an agent counts."""

from dataclasses import asdict, dataclass


@dataclass(slots=True)
class AgentStats:
    """Counts since the core was made. `merged` puts several agents' together."""

    packets_in: int = 0
    """Taken from programs."""
    packets_out: int = 0
    """Delivered to programs."""
    unroutable_packets: int = 0
    """Not IP, over the MTU, or for an address that no end here talks to."""
    shaped_packets: int = 0
    """Dropped by their own end, whose queue was full because they came above the unit rate."""
    uncoded_packets: int = 0
    """Sent on the primary alone: in the round of the agent's start, or beyond a block's limit."""
    decoded_packets: int = 0
    decoded_blocks: int = 0
    lost_packets: int = 0
    """Given up on. A loss shows only once a later packet arrives."""
    overtaken_packets: int = 0
    """Came after a later one that had been delivered. A scheme that protects in the switches
    delivers them too. The others drop them, which can befall only an unprotected connection."""
    frames_in: int = 0
    frames_out: int = 0
    coded_frames_out: int = 0
    sums_out: int = 0
    """Sections of coded frames. One frame may hold the sums of several groups."""
    late_frames: int = 0
    """Sums that followed an earlier sum of the same word, because an input missed its time."""
    extra_frames: int = 0
    """Notices and packets sent again: what a split tree or an ambulance costs, on every link."""
    ambulance_frames: int = 0
    """Frames with the ambulance bit, sent or passed on."""
    withheld_packets: int = 0
    """Announced but kept out of the sum, to leave the tree to a failed connection."""
    malformed_frames: int = 0
    foreign_frames: int = 0
    replayed_frames: int = 0
    stale_frames: int = 0
    """Outside the history window, or sent before this agent started."""
    waiting_rounds_high_water: int = 0
    """The most rounds that a synchronisation buffer spanned."""
    words_high_water: int = 0
    """The most code words kept for one group."""
    held_packets_high_water: int = 0
    """The most packets that one end held behind a missing one."""
    hitless_packets_high_water: int = 0
    """The most packets that one end held for hitless delivery."""


def merged(counters: list[dict[str, int]]) -> dict[str, int]:
    """Several agents' counters as one: counts add up, and the highest mark stands."""
    found = {name: [each[name] for each in counters] for name in counters[0]}
    return {n: max(v) if n.endswith("_high_water") else sum(v) for n, v in found.items()}


def combined(stats: list[AgentStats]) -> AgentStats:
    return AgentStats(**merged([asdict(each) for each in stats]))
