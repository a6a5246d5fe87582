"""The user's limits on protection paths, and whether the routed connections can keep them."""

import math
from typing import NamedTuple

from codedpath.planning.part import Limit, SearchOptions
from codedpath.planning.plan import Plan
from codedpath.planning.problem import SLACK_KM
from codedpath.planning.timing import latest_decode_ms, longest_backup_ms
from codedpath.topo.errors import InputError
from codedpath.topo.network import MS_PER_KM


class Limits(NamedTuple):
    """Limits that every connection can keep. None means no limit."""

    max_path_km: float | None = None
    max_decode_ms: float | None = None
    max_backup_ms: float | None = None
    """No backup is held below its shortest path, so 0 gives each its shortest."""

    def kept_by(self, plan: Plan) -> bool:
        """Check the limits on time again, on the finished plan."""
        slack_ms = 2 * SLACK_KM * MS_PER_KM
        return not (
            (self.max_decode_ms and latest_decode_ms(plan) > self.max_decode_ms + slack_ms)
            or (self.max_backup_ms and longest_backup_ms(plan) > self.max_backup_ms + slack_ms)
        )


def parse_limit(option: str, value: float | str | None) -> Limit:
    """A limit in ms, as it was typed or passed."""
    if value is None:
        return None
    if isinstance(value, str) and value.casefold() == "least":
        return "least"
    try:
        return above_zero(option, float(value))
    except ValueError:
        raise InputError(f"{option} must be a number of ms, or least, not {value!r}.") from None


def above_zero(option: str, value: float) -> float:
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{option} must be a number above zero, not {value:g}.")
    return value


def settle_limits(plan: Plan, search: SearchOptions) -> Limits:
    """Give `least` its value, and refuse a limit that some connection cannot keep.

    A connection does best alone on its shortest backup, so that decides what is possible.
    """
    network, max_path_km = plan.network, search.max_path_km
    max_decode_ms, max_backup_ms = search.max_decode_ms, search.max_backup_ms
    if max_path_km is None and max_decode_ms is None and max_backup_ms is None:
        return Limits()
    protected = [
        (network.km(c.primary), network.km(c.spp_backup), f"{c.id} ({c.ends[0]}-{c.ends[1]})")
        for c in plan.connections
        if c.spp_backup
    ]
    if not protected:
        return Limits()
    _, backup_km, name = max(protected, key=lambda entry: entry[1])
    for option, limit, per_km, unit in (
        ("--max-path-km", max_path_km, 1, "km"),
        ("--max-backup-ms", max_backup_ms, MS_PER_KM, "ms"),
    ):
        if limit is not None and limit != "least" and backup_km > limit / per_km + SLACK_KM:
            raise InputError(
                f"{option} {limit:g} is impossible: connection {name} has no backup that short. "
                f"The least that works is {_rounded_up(backup_km, per_km)} {unit}."
            )
    primary_km, backup_km, name = max(protected, key=lambda entry: entry[0] + entry[1])
    least_km = primary_km + backup_km
    if max_decode_ms == "least":
        max_decode_ms = least_km * MS_PER_KM
    elif max_decode_ms is not None and least_km > max_decode_ms / MS_PER_KM + SLACK_KM:
        raise InputError(
            f"--max-decode-ms {max_decode_ms:g} is impossible: connection {name} takes "
            f"{primary_km * MS_PER_KM:.2f} ms on its primary and {backup_km * MS_PER_KM:.2f} ms on "
            f"its shortest backup. The least that works is {_rounded_up(least_km, MS_PER_KM)} ms."
        )
    return Limits(max_path_km, max_decode_ms, 0 if max_backup_ms == "least" else max_backup_ms)


def _rounded_up(km: float, per_km: float) -> str:
    return f"{math.ceil((km - SLACK_KM / 2) * per_km * 100) / 100:.2f}".rstrip("0").rstrip(".")
