"""The compiled data plane does what its source does, and is never used for another source."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from codedpath.scripts.lab import compiled
from codedpath.topo.errors import InputError, JobError

TOP = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only labs use a build")

# Prints where the core came from, and a digest of every frame of a run with all kinds of them.
REPLAY = """
import hashlib, json, random, sys
from pathlib import Path
from codedpath.scripts.lab.compiled import use_build
for build in sys.argv[1:]:
    use_build(Path(build))
from codedpath.hosts.protocol import core
from codedpath.hosts.protocol import codewords as words
from codedpath.scripts.measure.trial import Cut, LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from tests.simulation.loads import finish, load, lost
from tests.simulation.networks import fixture

rng, digest = random.Random(0), hashlib.sha256()
for size in [*range(40), 399, 401, 9000]:
    a, b = rng.randbytes(size), rng.randbytes(rng.randint(0, size + 20))
    mixed = int.from_bytes(a, "little") ^ int.from_bytes(b, "little")
    assert words.xor(a, b) == mixed.to_bytes(max(len(a), len(b)), "little")

simulator = Simulator(fixture("cost239-extended"), settings=LabSettings(ambulance=True))
span = simulator.plan.busiest_span()
simulator.fabric.tap = lambda source, target, frame: digest.update(frame)
streams = load(simulator, 0.15, 150, [48, 700, 1500])
simulator.at(30, lambda: simulator.cut(Cut(ends=span)))
simulator.at(60, lambda: simulator.stall(span[0], 15))
simulator.at(110, lambda: simulator.repair(span))
assert lost(finish(simulator, streams)) == {}
print(json.dumps([Path(core.__file__).suffix, digest.hexdigest(), simulator.counters()]))
"""


def replay(*build):
    command = [sys.executable, "-c", REPLAY, *build]
    return json.loads(subprocess.check_output(command, cwd=TOP))


def test_compiled_agents_send_the_very_frames_that_their_source_does(tmp_path, monkeypatch):
    if not compiled.find_build():
        monkeypatch.setattr(compiled, "BUILDS", tmp_path / "builds")
    (fast, *theirs), (plain, *ours) = replay(compiled.make_build()), replay()
    assert (fast, plain) == (".so", ".py")
    assert theirs == ours and ours[1]["decoded_packets"]


@pytest.fixture
def source(tmp_path, monkeypatch):
    """A data plane of one small module, whose text the test can change."""
    files = {"hosts/__init__.py": b"", "hosts/protocol/core.py": b"ANSWER: int = 1\n"}
    monkeypatch.setattr(compiled, "BUILDS", tmp_path / "builds")
    monkeypatch.setattr(compiled, "_sources", lambda: files)
    monkeypatch.setattr(compiled, "DATA_PLANE", {"hosts/protocol": "core"})
    return files


def test_a_build_is_for_one_source_and_outlasts_a_failed_one(source, tmp_path):
    assert compiled.find_build() is None
    build = compiled.make_build()
    assert compiled.find_build() == build

    source["hosts/protocol/core.py"] = b"ANSWER: int = 'one'\n"
    assert compiled.find_build() is None
    with pytest.raises(JobError, match="Incompatible types"):
        compiled.make_build()
    assert list(tmp_path.glob("*/*")) == [build]


def test_without_a_compiler_the_cure_is_named(source, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt-get install gcc"):
        compiled.make_build()
    assert not list(tmp_path.iterdir())
