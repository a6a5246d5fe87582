"""The least that Python can spend on a frame: receive it, XOR it and send it."""

import time
from contextlib import ExitStack

from codedpath.topo.emulation.datapath import TRIAL_FRAME, scratch_network, span_ends
from codedpath.topo.emulation.ports import fibre_interface
from codedpath.topo.linux.sockets import incoming_socket

FRAME_BYTES, BATCH, BATCHES = 200, 200, 250


def bare_cpu_us() -> float:
    """CPU time for each frame, with frames always waiting, so that the loop never sleeps."""
    header = TRIAL_FRAME[:14]
    mask, spent_s = int.from_bytes(b"\x55" * (FRAME_BYTES - 14)), 0.0
    with scratch_network(), ExitStack() as stack:
        feeder, _ = map(stack.enter_context, span_ends())
        port = stack.enter_context(incoming_socket(0))
        port.bind((fibre_interface(0, 0), int.from_bytes(header[12:])))
        for _ in range(BATCHES):
            for _ in range(BATCH):
                feeder.send(header.ljust(FRAME_BYTES, b"\1"))
            started_s = time.thread_time()
            for _ in range(BATCH):
                frame = port.recv(2048)
                port.send(
                    frame[:14] + (int.from_bytes(frame[14:]) ^ mask).to_bytes(len(frame) - 14)
                )
            spent_s += time.thread_time() - started_s
            for _ in range(BATCH):
                feeder.recv(2048)
    return spent_s / (BATCH * BATCHES) * 1e6
