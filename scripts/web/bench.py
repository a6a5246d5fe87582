"""What the page needs of a lab. A real one and the simulator both provide it."""

from collections.abc import Callable, Sequence
from typing import Protocol

from codedpath.controller.schemes import Scheme
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.scripts.lab.blueprint import Blueprint
from codedpath.scripts.measure.observation import Event, Observation
from codedpath.scripts.measure.result import Result
from codedpath.scripts.measure.trial import Cut, Flow, Trial
from codedpath.topo.network import Ends

Judge = Callable[[Observation], Result]


class News(Protocol):
    """What happened to one flow's probes since it was last asked."""

    @property
    def sent_ns(self) -> Sequence[int]: ...
    @property
    def arrived(self) -> Sequence[int]: ...
    @property
    def arrived_ns(self) -> Sequence[int]: ...
    @property
    def corrupted(self) -> int: ...


class Bench(Protocol):
    """One thread makes every call. Any call may raise JobError, once the lab has died."""

    scheme: Scheme

    @property
    def blueprint(self) -> Blueprint: ...

    def start(self) -> None: ...

    def stop(self) -> None: ...

    def now_ns(self) -> int: ...

    def wait(self, until_ns: int) -> None: ...

    def open_probes(self, flows: Sequence[Flow], trial: Trial) -> None:
        """Start numbering afresh. Nothing is sent before `pace`."""

    def pace(self, intervals_ns: Sequence[int], until_ns: int) -> None: ...

    def take(self) -> Sequence[News]: ...

    def decoded_packets(self) -> int: ...

    def trace(self, node: str, group: int, round_: int) -> RoundTrace | None: ...

    def cut(self, cut: Cut, at_ns: int) -> tuple[int, int | None]:
        """Returns when the fibre went dark, and when the carrier dropped if it did."""

    def repair(self, ends: Ends) -> int: ...

    def set_controller(self, running: bool) -> None: ...

    def controller_events(self, since_ns: int) -> Sequence[Event]: ...

    def reconfigure(self, scheme: Scheme, bfd_ms: int | None) -> None:
        """The agents start afresh, and the controller runs afterwards."""

    def begin_trial(self) -> Callable[[], Judge]:
        """Start to watch the lab's health. Calling the answer ends that, and gives the judge."""
