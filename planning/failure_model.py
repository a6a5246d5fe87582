"""The rates behind the availability model. Every command imports this, so it stays light."""

import math
from dataclasses import dataclass

from codedpath.topo.errors import InputError

HOURS_A_YEAR = 8766
MINUTES_A_YEAR = 60 * HOURS_A_YEAR


@dataclass(frozen=True)
class FailureModel:
    """How often fibre is cut, and for how long. docs/failures.md credits the defaults."""

    cuts_per_km_year: float = 1 / 450
    repair_hours: float = 24.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (math.isfinite(value) and value > 0):
                option = name.replace("_", "-")
                raise InputError(f"--{option} must be a number above zero, not {value:g}.")

    def down_share(self, km: float) -> float:
        """The share of the time for which a span of this length is down."""
        return 1 - 1 / (1 + km * self.cuts_per_km_year * self.repair_hours / HOURS_A_YEAR)
