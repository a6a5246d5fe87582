"""The demo's video: one clip across three kinds of cut, under each scheme in turn."""

import random
from collections.abc import Sequence
from pathlib import Path

from codedpath.controller.schemes import Scheme
from codedpath.scripts.cli.console import print_table, progress, say, warn
from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.measure.automatic import REAL_TIME_BFD_MS
from codedpath.scripts.measure.faults import Cut, NetworkChange
from codedpath.scripts.report.wording import counted
from codedpath.scripts.video.clip import Clip
from codedpath.scripts.video.recording import FRAMES, Recording, record
from codedpath.scripts.video.side_by_side import save_side_by_side

PLAIN, SILENT, NO_CONTROLLER = "plain cut", "silent cut", "cut with the controller stopped"


def film_cuts(
    lab: Lab, schemes: Sequence[Scheme], clip: Clip, bfd_ms: int | None, path: Path
) -> None:
    """Print what each scheme's receiver made of the frames, and save their pictures."""
    bfd_ms = REAL_TIME_BFD_MS if bfd_ms is None else bfd_ms
    recordings = _record_cuts(lab, schemes, clip, bfd_ms)
    say("")
    _show_counts(recordings, clip, bfd_ms)
    source, target = lab.plan.connection_by_id[_longest_connection(lab)].ends
    title = f"{source} to {target}, across {'-'.join(lab.plan.busiest_span())}"
    with progress(f"Writing {path}"):
        save_side_by_side({f"{title}: {kind}": made for kind, made in recordings.items()}, path)


def _record_cuts(
    lab: Lab, schemes: Sequence[Scheme], clip: Clip, bfd_ms: int
) -> dict[str, list[Recording]]:
    """Each scheme's recording of each kind of cut of the busiest span."""
    span, connection = lab.plan.busiest_span(), _longest_connection(lab)
    recordings: dict[str, list[Recording]] = {PLAIN: [], SILENT: [], NO_CONTROLLER: []}
    # Whether a short outage takes a packet is chance, so each scheme is given the same one.
    phase = random.random()
    for scheme in schemes:
        with progress(f"Sending {clip.name} under {scheme.name}") as tell:
            lab.reconfigure(scheme, bfd_ms=bfd_ms)
            if lab.slow_auto:
                lab.set_slow(1)
            lab.check()
            for kind, made in recordings.items():
                tell(kind)
                if kind == NO_CONTROLLER:
                    lab.settle()
                    lab.apply(NetworkChange(controller=False))
                cut = Cut(ends=span, silent=kind == SILENT)
                made.append(record(lab, connection, clip, cut, phase))
            lab.apply(NetworkChange(controller=True))
    return recordings


def _show_counts(recordings: dict[str, list[Recording]], clip: Clip, bfd_ms: int) -> None:
    rows = [["Video", "Scheme", "Intact", "Damaged", "Missing"]]
    for kind, made in recordings.items():
        for each in made:
            counts = each.counts()
            figures = counts.intact, counts.damaged, counts.missing
            rows.append([kind, each.scheme, *map(str, figures)])
    print_table(rows, left=(0, 1))
    say(f"Of {FRAMES} frames each. Intact is the sender's very picture, by its hash.")
    if bfd_ms:
        say(f"The video runs in real time, with BFD every {bfd_ms} ms. Hardware can be faster.")
    for each in recordings[PLAIN]:
        if not (each.lossless or each.counts().spoilt):
            say(
                f"The plain cut did {each.scheme} no harm: the video sends a packet every "
                f"{1000 / clip.packets_per_s:.0f} ms, and the outage fell between two. "
                "Try slower switches: --x-ms 200."
            )
    made = [each for kind in recordings.values() for each in kind]
    if (slow := max(each.slow for each in made)) > 1:
        warn(f"Your settings slowed the lab {slow:g} times, so the video's outages are too long.")
    if dropped := sum(each.dropped for each in made):
        warn(f"The lab's own queues dropped {counted(dropped, 'packet')}. Free the machine.")


def _longest_connection(lab: Lab) -> int:
    """Of those that cross the busiest span."""
    plan = lab.plan
    crossing = [each for each in plan.connections if each.crosses(plan.busiest_span())]
    return max(crossing, key=lambda each: plan.network.km(each.primary)).id
