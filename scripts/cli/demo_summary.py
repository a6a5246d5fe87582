"""The sentences that close the demo. Every word of a verdict follows from the results."""

import math
from collections.abc import Sequence

from codedpath.scripts.measure.result import Result
from codedpath.scripts.report.wording import counted, percent


def closing_sentences(carrier: Sequence[Result], silent: Sequence[Result]) -> list[str]:
    """Who lost what, who was faster and at what price. Each argument holds two schemes' results."""
    sentences = [_cut("When the switches saw the cut", carrier), _cut("In the silent cut", silent)]
    if waiting := [each for each in silent if each.valid and each.timeline.port_status_ms]:
        first = waiting[0]
        sentences[1] += (
            f" {first.scheme} learnt of it from BFD, which ran every {first.settings.bfd_ms} ms, "
            f"after {first.timeline.port_status_ms:.1f} ms."
        )
    return [*sentences, _price(carrier)]


def _cut(occasion: str, results: Sequence[Result]) -> str:
    if invalid := [result.scheme for result in results if not result.valid]:
        return f"{occasion}, the lab did not keep up with {' or '.join(invalid)}: no verdict."
    losses = " and ".join(
        f"{each.scheme} lost {counted(each.lost, 'packet') if each.lost else 'nothing'}"
        for each in results
    )
    return f"{occasion}, {losses}. {_speed(results)}"


def _speed(results: Sequence[Result]) -> str:
    faster, slower = sorted(results, key=_worst_restoration_ms)
    least, most = _worst_restoration_ms(faster), _worst_restoration_ms(slower)
    if math.isinf(least):
        return "Neither restored every flow."
    if math.isinf(most):
        return f"{faster.scheme} had every flow back in {least:.1f} ms, and {slower.scheme} never."
    if most - least <= 1000 / min(result.settings.rate_pps for result in results):
        return f"They were as fast as the probes can tell: {least:.1f} and {most:.1f} ms."
    return (
        f"{faster.scheme} was faster: every flow was back in {least:.1f} ms, "
        f"against {most:.1f} ms under {slower.scheme}."
    )


def _price(results: Sequence[Result]) -> str:
    dearer, cheaper = sorted(results, key=lambda result: -(result.spare or 0))
    text = (
        f"The price: {dearer.scheme} reserves {percent(dearer.spare)} spare capacity, and "
        f"{cheaper.scheme} {percent(cheaper.spare)}."
    )
    if cheaper.spare is None:  # a user's controller
        text = f"The price: {dearer.scheme} reserves {percent(dearer.spare)} spare capacity."
    delays = [
        f"{max(known):.1f} ms under {result.scheme}"
        for result in results
        if result.valid
        and (known := [f.delay_during_ms for f in result.affected if f.delay_during_ms])
    ]
    if delays:
        text += f" While the span was down, the slowest flow's delay was {' and '.join(delays)}."
    return text


def _worst_restoration_ms(result: Result) -> float:
    times = (flow.restoration_ms for flow in result.affected)
    return max((math.inf if each is None else each for each in times), default=math.inf)
