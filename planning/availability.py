"""Each connection's expected downtime a year. It is a model, and no part of it is measured.

Spans fail independently, in proportion to their length, and each is repaired in the same mean time.
A connection is down while either direction is lost. Its chance of that is expanded in the spans'
chances of being down, as far as pairs: single and double cuts are exact, and triple cuts are taken
to harm what their pairs would. The milliseconds that a recovery takes are not counted.
"""

import math
import random
from collections import Counter
from collections.abc import Collection
from itertools import accumulate, combinations, pairwise
from statistics import fmean, stdev
from typing import Protocol

from codedpath.planning.failure_model import MINUTES_A_YEAR, FailureModel
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.routes import Routes
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Route, spans_of

MOST_SPANS_DOWN = 0.2
"""Beyond this mean number of spans down on one primary, triple cuts matter too much."""


class Recovering(Protocol):
    """What the model asks of a protection scheme. `controller.schemes.Scheme` has it all."""

    @property
    def sends_ahead(self) -> bool: ...
    def routes_for(self, plan: Plan) -> Routes: ...
    def unrecoverable(self, plan: Plan, spans: Collection[Ends]) -> Collection[int]: ...
    def out_of_reach(self, plan: Plan) -> Collection[int]: ...
    def spare_units(self, plan: Plan) -> Counter[Ends]: ...
    def recovery_route(
        self, plan: Plan, connection: Connection, primary: Route, span: Ends
    ) -> Route | None: ...


class Outages:
    """The connections that are down under one scheme, given only the capacity that it reserves.

    A coded tree carries one unit, so nothing is sent again. Schemes that reroute share their spare
    units, which two cuts may use up: the connections with the lowest ids then get them.
    """

    def __init__(self, plan: Plan, scheme: Recovering) -> None:
        self._plan, self._scheme, self._routes = plan, scheme, scheme.routes_for(plan)
        self._out_of_reach = frozenset(scheme.out_of_reach(plan))
        self._spare: Counter[Ends] = Counter()
        self._needs: dict[Ends, dict[int, Counter[Ends]]] = {}
        """By cut span and connection, the spare units that its two flows take."""
        if not scheme.sends_ahead:
            self._spare = scheme.spare_units(plan)
            for connection in self._routes.plan.connections:
                for span in spans_of(connection.primary):
                    self._needs.setdefault(span, {})[connection.id] = self._need(connection, span)

    def lost(self, down: frozenset[Ends]) -> set[int]:
        """`down` holds the keys of the spans."""
        lost = set(self._scheme.unrecoverable(self._plan, down))
        if self._plan.rule == "extended":
            lost |= {number for number, _ in self._routes.undecodable(down, resending=False)}
        needs: dict[int, Counter[Ends]] = {}
        for span in down:
            for number, need in self._needs.get(span, {}).items():
                needs[number] = needs[number] | need if number in needs else need
        lost |= needs.keys() & self._out_of_reach
        free = dict(self._spare)
        for number in sorted(needs.keys() - lost):
            if any(free.get(hop, 0) < units for hop, units in needs[number].items()):
                lost.add(number)
            else:
                for hop, units in needs[number].items():
                    free[hop] -= units
        return lost

    def _need(self, connection: Connection, span: Ends) -> Counter[Ends]:
        primaries = connection.primary, connection.primary[::-1]
        routes = (self._scheme.recovery_route(self._plan, connection, p, span) for p in primaries)
        own = {hop for primary in primaries for hop in pairwise(primary)}
        return Counter(hop for route in routes for hop in pairwise(route or ()) if hop not in own)


def downtime_minutes(
    plan: Plan, scheme: Recovering, model: FailureModel | None = None
) -> dict[int, float]:
    """Each connection's expected minutes of downtime a year, by id.

    >>> from codedpath import make_plan
    >>> from codedpath.controller.schemes import scheme_named
    >>> plan = make_plan("nsfnet", "gravity:5", time_limit_s=2)
    >>> cpp, none = (downtime_minutes(plan, scheme_named(name)) for name in ("cpp", "none"))
    >>> cpp[0] < none[0]
    True
    """
    share = _down_shares(plan, model or FailureModel())
    outages = Outages(plan, scheme)
    chance = dict.fromkeys(plan.connection_by_id, 0.0)
    alone = {span: outages.lost(frozenset([span])) for span in share}
    for span, lost in alone.items():
        for number in lost:
            chance[number] += share[span]
    for one, two in combinations(share, 2):
        lost = outages.lost(frozenset((one, two)))
        for number in lost | alone[one] | alone[two]:
            beyond_singles = (number in lost) - (number in alone[one]) - (number in alone[two])
            chance[number] += beyond_singles * share[one] * share[two]
    return {number: MINUTES_A_YEAR * value for number, value in chance.items()}


def estimate_mean_minutes(
    plan: Plan, scheme: Recovering, model: FailureModel, sample: int
) -> tuple[float, float]:
    """The mean of `downtime_minutes`, and half the width of its 95% interval.

    Every single cut is counted, and a sample of the double cuts, each drawn as often as it happens.
    """
    share, outages, draw = _down_shares(plan, model), Outages(plan, scheme), random.Random(0)
    alone = {span: len(outages.lost(frozenset([span]))) for span in share}
    spans, weights = list(share), list(accumulate(share.values()))
    beyond_singles = []
    for _ in range(sample):
        one, two = draw.choices(spans, cum_weights=weights, k=2)
        lost = len(outages.lost(frozenset((one, two))))
        beyond_singles.append(0 if one == two else lost - alone[one] - alone[two])
    singles, pairs = sum(share[span] * alone[span] for span in share), weights[-1] ** 2 / 2
    minutes = MINUTES_A_YEAR / len(plan.connections)
    error = stdev(beyond_singles) / math.sqrt(sample)
    return minutes * (singles + pairs * fmean(beyond_singles)), minutes * pairs * 1.96 * error


def _down_shares(plan: Plan, model: FailureModel) -> dict[Ends, float]:
    share = {span.key: model.down_share(span.km) for span in plan.network.spans}
    if max(sum(share[s] for s in spans_of(c.primary)) for c in plan.connections) > MOST_SPANS_DOWN:
        raise InputError(
            "At these rates three cuts at once are common, and the model stops at two. Lower "
            "--cuts-per-km-year or --repair-hours."
        )
    return share
