import os
import subprocess

import pytest

from codedpath.topo.emulation import datapath
from codedpath.topo.errors import InputError


@pytest.fixture
def blocked(monkeypatch, request):
    monkeypatch.setattr(datapath, "kernel_obstacle", lambda: f"{request.node.name} says no")


def test_a_kernel_datapath_that_cannot_work_is_refused_with_the_cure(blocked):
    with pytest.raises(InputError, match=r"says no.*modprobe.*--datapath userspace"):
        datapath.resolve("kernel")


def test_the_kernel_is_taken_only_when_it_is_asked_for(monkeypatch, capsys):
    monkeypatch.setattr(datapath, "kernel_obstacle", lambda: None)
    chosen = [datapath.resolve(asked) for asked in ("auto", "kernel", "userspace")]
    assert chosen == ["userspace", "kernel", "userspace"]
    assert not capsys.readouterr().err


@pytest.mark.live
def test_the_trial_leaves_nothing_behind():
    def state():
        interfaces = subprocess.check_output(["ip", "-brief", "link"])
        return interfaces, os.readlink("/proc/thread-self/ns/net"), len(os.listdir("/proc/self/fd"))

    before = state()
    datapath.kernel_obstacle()
    assert state() == before
