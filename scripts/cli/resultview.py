"""The results of one cut, laid out for a terminal."""

from typing import TYPE_CHECKING

from codedpath.scripts.cli.console import out, say, warn

if TYPE_CHECKING:
    from codedpath.scripts.measure.result import Result


def show(results: "list[Result]") -> None:
    from codedpath.scripts.report.terminal import comparison_table

    first = results[0]
    assert first.faults and first.plan
    settings, network = first.settings, first.plan.network
    say(
        f"{network.name}, {first.faults.describe()}: {len(first.affected)} of {len(first.flows)} "
        f"flows affected, each at {settings.rate_pps:g} packets/s.\n"
    )
    out.print(comparison_table(results))
    control = "at fibre speed" if settings.control_delay else "with no delay"
    how = "simulated: only fibre and what is modelled take time" if first.simulated else "measured"
    say(
        f"\nLoss, gap and restoration are {how}. Rounds last {settings.round_ms:g} ms.\n"
        f"Modelled: control messages to and from {settings.controller_at} {control}, "
        f"and X = {settings.x_ms:g} ms."
    )
    times_ms = {
        "rule": settings.rule_ms,
        "connection": settings.compute_ms,
        "node": settings.node_ms,
    }
    if taken := [f"{ms:g} ms a {what}" for what, ms in times_ms.items() if ms]:
        say(f"Also modelled: {', '.join(taken)}.")
    if first.faults.cuts and settings.cut_at != "whole":
        say(f"The cut lies {settings.cut_at:.0%} of the way from {first.faults.cuts[0].ends[0]}.")
    if network.length_note:
        say(network.length_note)
    for result in results:
        for note in _notes(result):
            say(note)
        if not result.valid:
            warn(f"The {result.scheme} run is invalid: the lab did not keep up. {result.advice}")


def _notes(result: "Result") -> list[str]:
    notes, settings = list(result.remarks), result.settings
    if settings.slow != 1:
        notes.append(f"The {result.scheme} lab ran {settings.slow:g} times slower than real time.")
    if split := [(f.restoration_ms or 0, dict(f.phases_ms)) for f in result.flows if f.phases_ms]:
        _, slowest = max(split, key=lambda each: each[0])
        parts = (f"{name.replace('_', ' ')} {ms:.1f}" for name, ms in slowest.items())
        notes.append(f"The slowest flow under {result.scheme}, in ms: {', '.join(parts)}.")
    if result.health and (reaction_ms := result.health.switch_reaction_ms):
        notes.append(
            f"Open vSwitch's own work on the cut and the repair held it up for up to "
            f"{reaction_ms:.1f} ms at a time. That is part of the times under {result.scheme}."
        )
    if result.discarded:
        notes.append(f"Earlier attempts that were invalid and discarded: {len(result.discarded)}.")
    if ending := [flow for flow in result.flows if flow.end_failed]:
        notes.append(
            f"{len(ending)} flows end at the failed node, and nothing can protect them. They lost "
            f"{sum(flow.lost for flow in ending):,} of the {result.lost:,} lost packets."
        )
    if result.measured_spare is not None:
        notes.append(
            f"Protection used {result.measured_spare:.1%} of the working capacity. Full spans "
            f"dropped {sum(use.dropped for use in result.spans):,} frames."
        )
    if shaped := sum(flow.shaped for flow in result.flows):
        notes.append(f"Flows that exceeded the unit rate dropped {shaped:,} of their own packets.")
    if result.simulated and (extra := result.agents.get("extra_frames")):
        notes.append(f"Notices and packets sent again took {extra} extra frames.")
    held = [flow.delay_before_ms for flow in result.flows if flow.delay_before_ms is not None]
    if result.agents.get("hitless_packets_high_water") and held:
        notes.append(
            f"Hitless delivery makes one-way delays {min(held):.1f} to {max(held):.1f} ms."
        )
    return notes
