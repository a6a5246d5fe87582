"""No test can show a missing barrier on x86. This one shows that ARM's can be called."""

import sys

import pytest

from codedpath.topo.linux.barrier import memory_barrier


@pytest.mark.skipif(sys.platform != "linux", reason="only labs need it")
def test_only_processors_that_reorder_reads_get_a_barrier():
    assert memory_barrier("x86_64") is None
    assert memory_barrier("aarch64")() is None
