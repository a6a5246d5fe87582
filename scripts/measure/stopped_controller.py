"""Setting a network up again, which starts its controller, when that should stay stopped."""

from collections.abc import Iterator
from contextlib import contextmanager

from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.faults import Damage, NetworkChange


@contextmanager
def controller_kept_stopped(backend: Backend) -> Iterator[None]:
    """Faults that a stopped controller never saw are lifted meanwhile, or it would mend them."""
    damage = backend.damage()
    if damage.at_stop is None:
        yield
        return
    _change_to(backend, damage.at_stop)
    try:
        yield
    finally:
        backend.settle()
        backend.apply(NetworkChange(controller=False))
        _change_to(backend, damage)


def _change_to(backend: Backend, wanted: Damage) -> None:
    now = backend.damage()
    repairs = tuple(cut.ends for cut in now.cuts if cut not in wanted.cuts)
    cuts = tuple(cut for cut in wanted.cuts if cut not in now.cuts)
    changes = [NetworkChange(repair=repairs, cut=cuts)]
    changes += [NetworkChange(restore=node) for node in now.nodes if node not in wanted.nodes]
    changes += [NetworkChange(fail=node) for node in wanted.nodes if node not in now.nodes]
    for change in changes:
        if change != NetworkChange():
            backend.apply(change)
