"""What can be done to a network, in a lab and in the simulator alike."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

from codedpath.scripts.measure.settings import setting
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Network, Route, span_key
from codedpath.topo.storage import Record


class Cut(Record):
    """A cut span. A one-way cut takes `ends[0]` to `ends[1]` only, and keeps the carrier up.

    >>> cut = Cut(ends=("Paris", "Zurich"), one_way=True)
    >>> cut.takes(("London", "Paris", "Zurich")), cut.takes(("Zurich", "Paris"))
    (True, False)
    """

    ends: Ends
    silent: bool = False
    one_way: bool = False

    @property
    def drops_carrier(self) -> bool:
        return not (self.silent or self.one_way)

    @property
    def key(self) -> Ends:
        return span_key(*self.ends)

    def takes(self, route: Route) -> bool:
        """Whether packets that follow `route` run into this cut."""
        hops = set(pairwise(route))
        return self.ends in hops or (not self.one_way and self.ends[::-1] in hops)


@dataclass(frozen=True)
class NetworkChange:
    """All that is done to a network at one instant."""

    cut: tuple[Cut, ...] = ()
    repair: tuple[Ends, ...] = ()
    fail: str | None = None
    """A node: its agent stops, and all its spans lose their carrier."""
    restore: str | None = None
    restart: str | None = None
    """A node whose agent starts afresh."""
    stall: tuple[str, float] | None = None
    """A node, and the milliseconds for which its agent does nothing."""
    loss: tuple[Ends, float] | None = None
    """A span, and the fraction of its frames that it drops from now on."""
    jitter_ms: float | None = None
    controller: bool | None = None
    """Whether the controller runs from now on."""
    cut_at: float | None = None
    """Where each cut lies, as a fraction of its span from `ends[0]`. A failed node's lie at the
    node. With None, whole spans go dark at once."""

    def last_light_ms(self, network: Network) -> dict[Ends, float]:
        """By (from, to): how long after this change light still reaches `to`."""
        if self.cut_at is None:
            return {}
        found = {}
        for cut in Damage().after(self).spans(network).values():
            (a, b), fibre_ms = cut.ends, network.spans[network.span_index[cut.key]].delay_ms
            place = cut.ends.index(self.fail) if self.fail in (a, b) else self.cut_at
            found[a, b], found[b, a] = (1 - place) * fibre_ms, place * fibre_ms
        return found

    def placed(self, cut_at: float | str) -> Self:
        """The same, at a trial's `cut_at`."""
        return self if isinstance(cut_at, str) else replace(self, cut_at=cut_at)


@dataclass(frozen=True)
class Damage:
    """The faults that are in force."""

    cuts: tuple[Cut, ...] = ()
    nodes: tuple[str, ...] = ()
    controller_stopped: bool = False
    at_stop: "Damage | None" = field(default=None, compare=False, repr=False)
    """While the controller is stopped: the faults that it knew of."""

    def after(self, change: NetworkChange) -> Self:
        cuts = {cut.key: cut for cut in self.cuts}
        for ends in change.repair:
            cuts.pop(span_key(*ends), None)
        for cut in change.cut:
            cuts[cut.key] = _both(cuts.get(cut.key, cut), cut)
        nodes = dict.fromkeys((*self.nodes, change.fail))
        stopped = self.controller_stopped if change.controller is None else not change.controller
        return replace(
            self,
            cuts=tuple(cuts.values()),
            nodes=tuple(node for node in nodes if node is not None and node != change.restore),
            controller_stopped=stopped,
            at_stop=(self.at_stop or self) if stopped else None,
        )

    @property
    def silent(self) -> bool:
        """Whether only BFD can tell of some cut."""
        return not all(cut.drops_carrier for cut in self.cuts)

    def spans(self, network: Network) -> dict[Ends, Cut]:
        """Each span that is down, by its key: those that are cut, and those of failed nodes."""
        at_nodes = [Cut(ends=s.ends) for s in network.spans if set(s.ends) & set(self.nodes)]
        return {cut.key: cut for cut in (*self.cuts, *at_nodes)}

    def span_changes(self, later: "Damage", network: Network) -> tuple[list[Ends], list[Cut]]:
        """The spans to repair and then the cuts to make, in order to get to `later`."""
        old, new = self.spans(network), later.spans(network)
        repairs = [key for key, cut in old.items() if new.get(key) != cut]
        return repairs, [cut for key, cut in new.items() if old.get(key) != cut]


def _both(first: Cut, second: Cut) -> Cut:
    """Two cuts of one span, as one."""
    if first.one_way and second.one_way and first.ends == second.ends:
        return second
    return Cut(ends=second.ends, silent=not (first.drops_carrier or second.drops_carrier))


class Faults(Record):
    """What a trial breaks. Unless it says otherwise, a fault lasts from the cut to the repair."""

    cuts: tuple[Cut, ...] = ()
    """They all happen at one instant."""
    also_cut: Ends | None = setting(None, "The same as a second --cut.", "--also-cut A B")
    then_cut: Ends | None = setting(None, "Cut this span after the repair.", "--then-cut A B")
    flaps: int = setting(0, "Times that the cut is repaired and made again.", ge=0, le=10_000)
    fail_node: str | None = setting(None, "Fail this node at the cut.", "--fail-node NODE")
    lossy_span: Ends | None = setting(None, "This span drops frames at random.", "--lossy-span A B")
    loss: float = setting(0.01, "The fraction that the lossy span drops.", ge=0, le=1)
    jitter_ms: float = setting(0.0, "The most that a span adds to a frame's delay.", ge=0, le=1000)
    stall: str | None = setting(None, "Stall this node's agent at the cut.", "--stall NODE")
    stall_ms: float = setting(100.0, "How long the stall lasts.", gt=0, le=60_000)
    restart: str | None = setting(None, "Restart this agent during the cut.", "--restart NODE")

    def spelled(self, network: Network) -> Self:
        """The same in the network's own spelling. What cannot be done is an InputError."""
        cuts = [c.model_copy(update={"ends": network.span_named(*c.ends)}) for c in self.cuts]
        spans = {key: getattr(self, key) for key in ("also_cut", "then_cut", "lossy_span")}
        nodes = {key: getattr(self, key) for key in ("fail_node", "stall", "restart")}
        spelled = self.model_copy(
            update={"cuts": tuple(cuts)}
            | {key: network.span_named(*span) for key, span in spans.items() if span}
            | {key: network.node_named(node) for key, node in nodes.items() if node is not None}
        )
        for detail, needs in ("loss", "lossy_span"), ("stall_ms", "stall"):
            if getattr(self, detail) != getattr(Faults(), detail) and not getattr(self, needs):
                raise InputError(f"--{detail} does nothing without --{needs}.".replace("_", "-"))
        if self.flaps and not self.strike().cut:
            raise InputError("--flaps does nothing without --cut.")
        return spelled

    def describe(self) -> str:
        """A few words for a title, such as "Paris-Zurich cut"."""
        spans = " and ".join("-".join(cut.ends) for cut in self.strike().cut)
        parts = {
            f"{spans} cut": spans,
            f"{self.fail_node} failed": self.fail_node,
            f"{'-'.join(self.lossy_span or ())} lossy": self.lossy_span,
            f"{self.stall} stalled": self.stall,
            f"{self.restart} restarted": self.restart,
        }
        return ", ".join(text for text, applies in parts.items() if applies) or "no cut"

    @property
    def wait_for_repair(self) -> bool:
        """Whether something goes down at the cut, and nothing more happens until its repair."""
        return self.repair() != NetworkChange() and not (self.flaps or self.restart or self.stall)

    def strike(self) -> NetworkChange:
        """What happens at the instant of the cut."""
        return NetworkChange(
            cut=self.cuts + self._like_first(self.also_cut),
            fail=self.fail_node,
            stall=None if self.stall is None else (self.stall, self.stall_ms),
        )

    def schedule(
        self, before_ms: float, cut_ms: float, after_ms: float
    ) -> list[tuple[float, NetworkChange]]:
        """Each change up to the end of the load, in order, at milliseconds from the cut."""
        strike, step_ms = self.strike(), cut_ms / (2 * self.flaps + 1)
        changes = [(0.0, strike), (cut_ms, self.repair())]
        for flap in range(self.flaps):
            changes.append(((2 * flap + 1) * step_ms, NetworkChange(repair=(strike.cut[0].ends,))))
            changes.append(((2 * flap + 2) * step_ms, NetworkChange(cut=strike.cut[:1])))
        if self.lossy_span or self.jitter_ms:
            loss = self.lossy_span and (self.lossy_span, self.loss)
            changes.append((-before_ms, NetworkChange(loss=loss, jitter_ms=self.jitter_ms or None)))
        if self.restart is not None:
            changes.append((cut_ms / 2, NetworkChange(restart=self.restart)))
        if self.then_cut:
            changes.append(
                (cut_ms + after_ms / 2, NetworkChange(cut=self._like_first(self.then_cut)))
            )
        return sorted(changes, key=lambda each: each[0])

    def repair(self) -> NetworkChange:
        """What ends the faults of `strike`."""
        return NetworkChange(
            repair=tuple(cut.ends for cut in self.strike().cut), restore=self.fail_node
        )

    def clean_up(self) -> NetworkChange:
        """What ends the faults that last to the end of a trial."""
        return NetworkChange(
            repair=(self.then_cut,) if self.then_cut else (),
            loss=self.lossy_span and (self.lossy_span, 0.0),
            jitter_ms=0.0 if self.jitter_ms else None,
        )

    def _like_first(self, ends: Ends | None) -> tuple[Cut, ...]:
        if ends is None:
            return ()
        return (self.cuts[0].model_copy(update={"ends": ends}) if self.cuts else Cut(ends=ends),)
