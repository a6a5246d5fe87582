"""The thread that drives one lab, so that a slow or dead lab holds up nothing else."""

import queue
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future

from codedpath.scripts.web.panel import Panel
from codedpath.scripts.web.refusal import Refusal
from codedpath.topo.errors import InputError, JobError

TICK_S = 0.1

Order = Callable[[Panel], None]


class PanelThread:
    """Starts a panel, carries out its orders in turn, and ticks it in between."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.started: Future[None] = Future()
        self.dead = False
        self._stopping = self._at_work = False
        self._orders: queue.SimpleQueue[tuple[Order, Future[None]] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def order(self, order: Order) -> Future[None]:
        """Any failure but a Refusal leaves the lab dead, and a dead lab ignores its orders."""
        done: Future[None] = Future()
        self._orders.put((order, done))
        return done

    def ask_to_stop(self) -> None:
        """An order under way is cut short, and those that wait are dropped."""
        self._stopping = True
        self._orders.put(None)
        if self._at_work:
            self.panel.abort()

    def join(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        try:
            self.panel.start()
        except BaseException as error:
            self.started.set_exception(error)
        else:
            self.started.set_result(None)
            self._serve()
        finally:
            self.panel.stop()

    def _serve(self) -> None:
        while True:
            try:
                if (item := self._orders.get(timeout=TICK_S)) is None:
                    return
                order, done = item
                self._at_work = True
                self._attempt(order)
                done.set_result(None)
            except queue.Empty:
                pass
            except Refusal as refusal:
                done.set_exception(refusal)
            self._at_work = False
            if self._orders.empty():
                self._attempt(Panel.tick)

    def _attempt(self, order: Order) -> None:
        if self.dead or self._stopping:
            return
        try:
            order(self.panel)
        except Refusal:
            raise
        except Exception as error:
            if not (self._stopping or isinstance(error, InputError | JobError)):
                traceback.print_exc()
            self.dead = True
            self.panel.report_death(str(error) or repr(error))
            self.panel.stop()
