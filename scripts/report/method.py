"""What a report's words and numbers mean, so that the page can be read on its own."""

from codedpath.scripts.report.estimates import MIN_CLUSTERS, RESAMPLES
from codedpath.scripts.report.markup import Html, tag

_TERMS = {
    "Measured": (
        "Every loss, gap and restoration, from numbered and time-stamped UDP probes, unless its "
        "heading says simulated. All times are network time: a slowed lab's are scaled back."
    ),
    "Modelled": (
        "A span's delay (5 µs per km). X, the time a switch takes to configure. The travel of "
        "control messages over their shortest surviving path, if control_delay is on. The lab "
        "really waits for these times, on top of what its software takes. Predicted gaps come from "
        "the same model alone, and spare capacity from the plan."
    ),
    "Spare, equal both ways": (
        "The spare capacity if each span's two directions must be built alike. It is shown where "
        "that costs more, as it does under one-way schemes."
    ),
    "Affected flow": "One direction of a connection whose primary runs into the cut.",
    "Gap": "A flow's longest pause between deliveries around the cut, less its sending interval.",
    "Restoration": (
        "From the cut to the end of that pause. It includes the wait for the next probe, which is "
        "at most one sending interval, under every scheme."
    ),
    "Resolution": "That sending interval. The true restoration is up to this much shorter.",
    "Delay in the cut": (
        "A flow's median one-way delay while the span is cut. Tables give the worst flow's."
    ),
    "Lost": (
        "At the cut: packets that never arrived. At the repair: those lost after a flow had "
        "recovered, as the scheme went back to its primary."
    ),
    "Never": (
        "The flow had not recovered when the span was repaired. It ranks as the slowest, so it "
        "raises medians and is not dropped from them. A flow that may only have been late reads "
        "'not within' the time for which it was watched."
    ),
    "Out of order": (
        "Packets that a later one overtook, as when a scheme goes back to its shorter primary."
    ),
    "Worst case": (
        "Take each trial's slowest flow, then the median of each span's trials, then the worst "
        "span. Longest is the largest single value. Neither has an interval."
    ),
    "Intervals": (
        f"Brackets hold 95% percentile-bootstrap intervals, from {RESAMPLES:,} resamples of whole "
        "trials, since the flows of a trial are not independent. They include the differences "
        f"between spans. Fewer than {MIN_CLUSTERS} trials give none. With plans from several "
        "seeds, an interval is widened to hold each plan's own, and a worst case is the "
        "worst plan's."
    ),
    "Ratios": (
        "Only spans at which both sides have a valid trial count. Both sides are resampled "
        f"together, span by span, or with fewer than {MIN_CLUSTERS} spans apart, trial by trial. "
        "No correction is made for the number of comparisons."
    ),
    "Pooling": (
        "Trials are pooled only if they differ in nothing but span, seed, length, machine, "
        "software version and the factor that --slow auto chose. "
        "A cut of a span that no primary crosses counts as a trial, and so do its losses."
    ),
    "The paper": (
        "S. N. Avci and E. Ayanoglu, Coded Path Protection Part 2: Design, Implementation, and "
        "Performance, arXiv:1208.5528. Its times are calculated for optical networks, with no "
        "rounds and no software. Its span lengths may differ from ours. A ratio of ours is "
        "undecided if the resolution leaves open which side of the paper's it lies on."
    ),
}


def method_section() -> list[Html]:
    entries = (part for term, text in _TERMS.items() for part in (tag("dt", term), tag("dd", text)))
    return [tag("dl", *entries)]
