"""The `sweep` command in a real lab."""

import signal
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from codedpath.planning.planfile import save_plan
from codedpath.scripts.measure.result import load_result
from tests.controller.apps import fixed_ports
from tests.controller.test_remote import port, ryu, square  # noqa: F401
from tests.report.synthetic import ring_plan, study_of
from tests.sweep.commands import COMMAND, codedpath


@pytest.mark.live
def test_a_sweep_that_is_interrupted_resumes_and_measures_real_cuts(tmp_path):
    save_plan(ring_plan("ABC"), tmp_path / "plan.json")
    command = [*COMMAND, "sweep", "plan.json", "-o", "out", "--schemes", "cpp", "none"]
    # Slowed, so that a busy machine leaves the trials valid.
    command += ["--x-ms", "1", "--trials", "1", "--slow", "3"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as first:
        assert any("2/8" in line for line in first.stderr)
        first.send_signal(signal.SIGTERM)
        assert "Repeat the command to resume" in first.communicate(timeout=60)[1]
    kept = {file: file.read_bytes() for file in tmp_path.glob("out/trials/*.json")}
    assert 2 <= len(kept) < 8

    subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
    assert all(file.read_bytes() == content for file, content in kept.items())
    flows = pd.read_csv(tmp_path / "out" / "flows.csv")
    assert flows.trial.nunique() == 8
    affected = flows[flows.affected].groupby("scheme")
    assert affected.recovered.sum().to_dict() == {"cpp": 4, "none": 0}
    assert affected.lost.max()["cpp"] == 0 < affected.lost.min()["none"]


@pytest.mark.live
def test_a_users_app_stands_beside_cpp_in_a_sweep_and_its_report(tmp_path):
    save_plan(ring_plan("ABC"), tmp_path / "plan.json")
    app = Path(__file__).parents[2] / "docs" / "examples" / "shortest_path_app.py"
    words = ["--schemes", "cpp", "--app", app, "--spans", "A-B", "--x-ms", 1, "--trials", 1]
    codedpath("sweep", tmp_path / "plan.json", "-o", tmp_path / "out", *words, "--round-ms", 2)
    cpp, own = study_of(tmp_path / "out").experiments[0].samples
    assert (cpp.name, own.name) == ("cpp", "app:shortest_path_app.py")
    assert cpp.trials[0].lost == 0 < own.trials[0].lost
    assert [flow.recovered for flow in own.trials[0].outcomes] == [True, True]
    codedpath("report", tmp_path / "out", "-o", tmp_path / "r.html")
    assert own.name in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.live
@pytest.mark.long
def test_a_measured_comparison_varies_a_setting_and_has_a_noise_floor(tmp_path):
    save_plan(ring_plan("ABC"), tmp_path / "plan.json")
    words = ["--schemes", "cpp", "spp1", "--plans", "cheapest", "--cuts", "silent"]
    words += ["--spans", "A-B", "--vary", "unit-mbps=none,2", "--rate", 200, "--time-limit", 2]
    codedpath("compare", tmp_path / "plan.json", "-o", tmp_path / "out", *words)
    results = [load_result(file) for file in tmp_path.glob("out/trials/*.json")]
    ran = {(r.scheme, r.settings.bfd_ms, r.settings.unit_mbps, bool(r.cut)) for r in results}
    assert ran == {
        (*scheme, unit_mbps, cut)
        for scheme in [("cpp", None), ("spp1", 3)]
        for unit_mbps in (None, 2)
        for cut in (False, True)
    }
    assert all(bool(result.spans) == bool(result.settings.unit_mbps) for result in results)
    assert len(list(tmp_path.glob("out/twins/*.json"))) == 4


@pytest.mark.live
@pytest.mark.long
def test_a_running_controller_stands_beside_cpp(tmp_path, square, port):  # noqa: F811
    words = ["--schemes", "cpp", "--controller", f"remote,port={port}", "--spans", "s1-s2"]
    with ryu(tmp_path, fixed_ports(version=1, wait_s=0), port):
        codedpath("sweep", square[1], "-o", tmp_path / "out", *words, "--x-ms", 1, "--trials", 2)
    cpp, own = study_of(tmp_path / "out").experiments[0].samples
    assert (cpp.name, own.name, len(own.trials)) == ("cpp", f"tcp:127.0.0.1:{port}", 2)
    assert all(trial.lost == 0 for trial in cpp.trials)
    assert all(flow.recovered for trial in own.trials for flow in trial.outcomes)
