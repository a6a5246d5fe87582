"""Which flows a trial probes, how fast, and which of them its faults hit."""

import logging
from collections.abc import Collection, Sequence
from functools import cache

from codedpath.controller.schemes import Scheme
from codedpath.planning.plan import Connection, Plan
from codedpath.scripts.measure.faults import Cut, Damage
from codedpath.scripts.measure.settings import REAL_TIME_PPS, LabSettings, Trial
from codedpath.topo.errors import InputError
from codedpath.topo.network import Route, spans_of
from codedpath.topo.storage import Record

log = logging.getLogger(__name__)

MAX_PACKETS = 10_000_000
"""The most probe packets that one trial may send."""


class Flow(Record):
    """One direction of one connection, with the rate at which it is probed."""

    connection: Connection
    primary: Route
    rate_pps: float
    affected: bool

    @property
    def source(self) -> str:
        return self.primary[0]

    @property
    def target(self) -> str:
        return self.primary[-1]


def flows_of(
    plan: Plan,
    trial: Trial,
    cut: Cut | Collection[Cut] | None,
    scheme: Scheme | None = None,
    earlier: Damage | None = None,
) -> list[Flow]:
    """Both directions of every connection. Those that cross no cut run at the background rate.

    `earlier` cuts count too, since their flows still load whatever protects them.
    """
    earlier = earlier or Damage()
    down_before = earlier.spans(plan.network).keys()
    cuts = [cut] if isinstance(cut, Cut) else cut or ()
    keys, scheme = {each.key for each in cuts}, scheme or Scheme()
    flows = []
    for connection in plan.connections:
        if not scheme.carries(plan, connection):
            continue
        for source in connection.primary[0], connection.primary[-1]:
            primary = scheme.primary(plan, connection, source)
            crosses = not keys.isdisjoint(spans_of(primary))
            ends_live = {*connection.ends}.isdisjoint(earlier.nodes)
            busy = crosses or (ends_live and not down_before.isdisjoint(spans_of(primary)))
            flows.append(
                Flow(
                    connection=connection,
                    primary=primary,
                    rate_pps=trial.rate_pps if busy else trial.background_rate_pps,
                    affected=crosses and any(each.takes(primary) for each in cuts),
                )
            )
    packets = sum(flow.rate_pps for flow in flows) * trial.duration_s
    if packets > MAX_PACKETS:
        raise InputError(
            f"This trial would send {packets:,.0f} packets, and the limit is {MAX_PACKETS:,}. "
            "Lower the rates or shorten it."
        )
    return flows


def in_real_time(trial: Trial) -> Trial:
    """The trial at a rate that a lab can keep in real time, unless the user has set one."""
    if trial.load is not None or "rate_pps" in trial.model_fields_set:
        return trial
    return trial.model_copy(update={"rate_pps": float(REAL_TIME_PPS)})


def with_rates(trial: Trial, settings: LabSettings) -> Trial:
    """The trial with its `load`, if it has one, turned into the rate of every flow."""
    if trial.load is None:
        return trial
    if settings.unit_mbps is None:
        raise InputError("--load is a fraction of the unit rate. Give --unit-mbps too.")
    rate_pps = round(trial.load * settings.unit_mbps * 1e6 / 8 / trial.mean_size_bytes, 3)
    rates = dict.fromkeys(("rate_pps", "background_rate_pps"), rate_pps)
    if any(getattr(trial, name) not in (rate_pps, getattr(Trial(), name)) for name in rates):
        raise InputError("--load sets every flow's rate. Leave out --rate and --background-rate.")
    if not 0 < rate_pps <= 100_000:
        raise InputError(
            f"That load is {rate_pps:,.0f} packets/s on each flow, and a probe sends up to "
            "100,000. Change --unit-mbps or --size."
        )
    return trial.model_copy(update=rates)


def warn_of_overload(trial: Trial, settings: LabSettings) -> None:
    rate_pps = max(trial.rate_pps, trial.background_rate_pps)
    offered_mbps = round(rate_pps * trial.mean_size_bytes * 8 / 1e6, 3)
    if settings.unit_mbps and offered_mbps > settings.unit_mbps:
        _warn_once(offered_mbps, settings.unit_mbps)


@cache
def _warn_once(offered_mbps: float, unit_mbps: float) -> None:
    log.warning(
        "Warning: the probes offer %g Mbit/s to a unit rate of %g. Their packets will queue at "
        "the source and be dropped there, whatever the scheme. Give a --load below 1.",
        offered_mbps,
        unit_mbps,
    )


def require_time_to_measure(plan: Plan, trial: Trial, flows: Sequence[Flow]) -> None:
    """A gap needs a delivery on each side of it."""
    delays_ms = [plan.network.delay_ms(flow.primary) for flow in flows if flow.affected]
    least_s = 1 / trial.rate_pps + max(delays_ms, default=0) / 1000
    if delays_ms and any(s is not None and s < least_s for s in (trial.before_s, trial.cut_s)):
        raise InputError(
            f"At {trial.rate_pps:g} packets/s, a flow may deliver nothing for {least_s:.3g} s. "
            "Raise --rate, or make --before-s and --cut-s longer than that."
        )
