"""Labs also run on a Python that was built without the pidfd calls, as conda's is."""

import os
import secrets
import signal
import socket
import subprocess

import pytest

from codedpath.scripts.lab import rundir as home
from codedpath.topo.linux.sockets import sockets_of


@pytest.fixture(autouse=True)
def python_without_pidfd(monkeypatch):
    monkeypatch.delattr(os, "pidfd_open", raising=False)
    monkeypatch.delattr(signal, "pidfd_send_signal", raising=False)


def test_a_lab_is_cleared_and_other_processes_are_spared(monkeypatch, tmp_path):
    monkeypatch.setattr(home, "ROOT", tmp_path)
    lab = home.RunDir("lab")
    os.close(lab.claim())

    def start(token):
        environment = os.environ | {home.TOKEN_VARIABLE: token}
        pipe = subprocess.PIPE
        process = subprocess.Popen(["cat"], stdin=pipe, stdout=pipe, bufsize=0, env=environment)
        process.stdin.write(b"x")
        assert process.stdout.read(1) == b"x"
        return process

    with start(lab.token) as member, start(secrets.token_hex(16)) as other:
        lab.clear()
    assert (member.returncode, other.returncode) == (-signal.SIGKILL, 0)


def test_the_sockets_of_a_child_are_found_until_it_ends():
    ours, theirs = socket.socketpair()
    with theirs, subprocess.Popen(["cat"], stdin=theirs, stdout=subprocess.DEVNULL) as child, ours:
        found = {os.fstat(sock.fileno()).st_ino for sock in sockets_of(child.pid)}
        assert os.fstat(theirs.fileno()).st_ino in found
    with pytest.raises(ProcessLookupError):
        next(sockets_of(child.pid))
