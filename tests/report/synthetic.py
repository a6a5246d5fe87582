"""Results made from invented packet records, whose right answers are known."""

import random

from codedpath.planning.plan import Connection, Group, Plan, Spare
from codedpath.scripts.measure.analysis import analyse_flow
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.measure.result import Health, Lateness, Result, Timeline
from codedpath.scripts.measure.trial import Cut, Settings, flows_of
from codedpath.scripts.report.sources import find_sources
from codedpath.scripts.report.study import read_study
from codedpath.topo.network import Network, Node, Span

USUAL = {"before_s": 0.11, "cut_s": 0.25, "after_s": 0.05, "rate_pps": 200, "round_ms": 5}
USUAL |= {"x_ms": 1, "datapath": "userspace"}
SPARE = {"cpp": 0.8, "spp1": 0.6, "spp2": 0.6, "one-plus-one": 1.3, "fast-failover": 1.1, "none": 0}


def ring_plan(names="ABCDEFG", network="ring"):
    """A ring with a connection across each span but the last."""
    names = list(names)
    ends = list(zip(names, names[1:] + names[:1], strict=True))
    connections = [
        Connection(
            id=i, ends=pair, primary=pair, spp_backup=(names[i + 1 :] + names[: i + 1])[::-1]
        )
        for i, pair in enumerate(ends[:-1])
    ]
    return Plan(
        rule="strict",
        method="joint",
        network=Network(
            name=network,
            nodes=[Node(name=name) for name in names],
            spans=[Span(ends=pair, km=200) for pair in ends],
        ),
        connections=connections,
        groups=[
            Group(connections=[c.id], tree=[pair for pair in ends if pair != c.ends])
            for c in connections
        ],
        spare=Spare(cpp=0.8, spp=0.6, one_plus_one=1.3),
    )


def outage_ms(scheme, x_ms):
    """The invented truth: spp1 takes twice as long as cpp at X = 1, and spp2 four times."""
    known = {"cpp": 20, "spp1": 39 + x_ms, "spp2": 72 + 8 * x_ms, "one-plus-one": 8, "none": None}
    return known.get(scheme, 14)


def made_result(plan, scheme, cut, *, jitter_ms=0.0, **values):
    settings = Settings(**USUAL | {k: v for k, v in values.items() if v not in (None, "auto")})
    chance = random.Random(f"{scheme} {cut} {settings}")
    outage = outage_ms(scheme, settings.x_ms)
    repair_us = round(settings.cut_s * 1e6)
    flows = []
    for flow in flows_of(plan, settings, cut):
        path_ms = plan.network.delay_ms(flow.primary)
        step = round(1e6 / flow.rate_pps)
        first = -round(settings.before_s * 1e6) // step * step
        sent = range(first, repair_us + round(settings.after_s * 1e6), step)
        back_us = outage and round(1000 * (outage + chance.uniform(-jitter_ms, jitter_ms)))
        arrivals = {}
        for number, at in enumerate(sent):
            if not (flow.affected and 0 <= at < repair_us):
                arrivals[number] = at + round(1000 * path_ms)
            elif back_us and scheme in ("cpp", "one-plus-one"):
                arrivals[number] = at + back_us
            elif back_us and at >= back_us // step * step - step:
                arrivals[number] = at + step + back_us % step
        times = list(arrivals.values())
        in_order = [max(times[: i + 1]) for i in range(len(times))]
        flows.append(
            analyse_flow(
                flow,
                Packets(sent_us=sent, arrived=list(arrivals), arrived_us=in_order),
                repair_us=repair_us if cut else None,
                path_delay_ms=path_ms,
                predicted_gap_ms=outage - path_ms if outage and flow.affected else None,
            )
        )
    return Result(
        scheme=scheme,
        cut=cut,
        spare=SPARE.get(scheme),
        settings=settings,
        machine={"cpu": "invented", "cores": 2, "system": "Linux"},
        versions={"codedpath": "0"},
        timeline=Timeline(repair_ms=repair_us / 1000 if cut else None),
        health=Health(delay_error=Lateness(median_ms=0.25, p99_ms=0.75, max_ms=1.5)),
        flows=flows,
        plan=plan,
    )


def made_sweep(plan, schemes=("cpp", "spp1", "spp2"), xs=(1, 10), seeds=(0,), **values):
    return [
        made_result(plan, scheme, Cut(ends=span.ends), x_ms=x_ms, seed=seed, **values)
        for scheme in schemes
        for x_ms in xs
        for span in plan.network.spans
        for seed in seeds
    ]


def spoilt(result):
    why = {"invalid_because": ("the agents stalled for 40 ms",), "advice": "Try --slow 2."}
    return result.model_copy(update={"valid": False, **why})


def saved(results, folder):
    folder.mkdir(exist_ok=True)
    for index, result in enumerate(results):
        (folder / f"{index}.json").write_text(result.model_dump_json(by_alias=True), "utf-8")
    return folder


def study_of(*paths):
    with find_sources(paths) as found:
        return read_study(found)


MINIMAL = {
    "format": 1,
    "scheme": "cpp",
    "valid": True,
    "cut": {"ends": ["London", "Paris"]},
    "settings": {"round_ms": 5},
    "machine": {},
    "flows": [
        {"connection": 0, "from": "London", "to": "Paris", "affected": True}
        | {"sent": 600, "lost": 0, "duplicated": 0, "reordered": 0, "corrupted": 0}
        | {"gap_ms": 14.1, "restoration_ms": 15.2, "predicted_gap_ms": 13.0}
    ],
}
"""A result with only the fields that every result must have."""
