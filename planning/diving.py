"""From the covering program's LP to a whole choice, while a search goes on proposing columns."""

import math
import random
from collections.abc import Callable, Sequence

from codedpath.planning.covering import Covering, T
from codedpath.planning.problem import SLACK_KM


def dive(
    covering: Covering[T],
    kept: Sequence[T],
    propose: Callable[[list[int]], object],
    most_km: float,
    draw: random.Random,
) -> list[T] | None:
    """Complete `kept`: fix the columns that the LP uses most, price again, and repeat.

    `propose` is given what is still wanted, and leaves the LP solved for that. The result is None
    once the LP shows that it would be longer than `most_km`, or if the time runs out.
    """
    chosen, wanted = list(kept), covering.left_by(kept)
    chosen_km = sum(map(covering.km, kept))
    while any(wanted[: covering.demands]):
        propose(wanted)
        if not covering.is_solved or chosen_km + covering.relaxed_km > most_km + SLACK_KM:
            return None
        used = covering.in_use
        fixing = [column for column in used for _ in range(math.floor(used[column] + 1e-6))]
        if not fixing:
            fixing = [max(used, key=lambda column: used[column] * draw.uniform(0.8, 1))]
        chosen, wanted = chosen + fixing, covering.left_by(fixing, wanted)
        chosen_km += sum(map(covering.km, fixing))
    return chosen
