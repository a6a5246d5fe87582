"""Starting a lab's daemon, and reaching one that runs."""

import os
import socket
import subprocess
from multiprocessing.connection import Connection
from typing import BinaryIO

from codedpath.scripts.lab.rundir import TOKEN_VARIABLE, RunDir
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.linux.children import python_module


def launch(home: RunDir, lock: int, log: BinaryIO) -> tuple["subprocess.Popen[bytes]", Connection]:
    """Start the daemon in namespaces of its own. The connection is its owner's."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(home.socket))
        home.socket.chmod(0o600)
        listener.listen()
        # Connected before the daemon exists, so that it can never wait for an owner who died.
        connection = connect(home)
        handed = (lock, listener.fileno())
        daemon = [*python_module("codedpath.scripts.lab.daemon"), home.name, *map(str, handed)]
        process = subprocess.Popen(
            ["unshare", "--net", "--mount", *daemon],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=handed,
            cwd="/",
            env={**os.environ, TOKEN_VARIABLE: home.token},
            start_new_session=True,
            umask=0o077,
        )
    return process, connection


def connect(home: RunDir) -> Connection:
    with socket.socket(socket.AF_UNIX) as sock:
        if sock.connect_ex(str(home.socket)) == 0:
            return Connection(sock.detach())
    option = "" if home.name == "default" else f" --lab {home.name}"
    if home.folder.exists():
        raise JobError(f"The lab {home.name!r} has crashed. Clear it: `codedpath down{option}`.")
    raise InputError(f"No lab {home.name!r} is up. Start it: `codedpath up PLAN{option}`.")
