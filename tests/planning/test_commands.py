import json
import re
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from codedpath.planning.planfile import load_plan
from codedpath.scripts.cli import planview
from codedpath.scripts.cli.planning import app
from codedpath.topo.errors import InputError
from tests.planning.small import PLANS

STRICT = PLANS / "cost239-strict.json"


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_plan_passes_the_readers_options_on(tmp_path):
    spans, demands, plan = (tmp_path / name for name in ("spans.csv", "demands.csv", "plan.json"))
    spans.write_text("source;target;far\nKöln;B;1,500\nB;C;2\nC;Köln;2\nC;[b]D;9\n", "cp1252")
    demands.write_text("source;target;volume\nköln;b;25\nB;[b]D;10\n", "cp1252")
    options = ["--encoding", "cp1252", "--decimal", ",", "--length", "far", "--unit", 10]
    shown = run("plan", spans, "--demands", demands, "-o", plan, *options).stdout
    made = load_plan(plan)
    assert (len(made.connections), made.network.km(["Köln", "B"])) == (4, 1.5)
    assert "optimal" in shown and "every path crosses C-[b]D" in shown
    with pytest.raises(InputError, match="would replace an input file"):
        run("plan", spans, "-o", spans)


def test_plan_says_what_it_read_and_verify_repeats_its_table(tmp_path):
    spans, plan = tmp_path / "ring.csv", tmp_path / "plan.json"
    spans.write_text("source,target,km\nA,B,100.1\nB,C,2500.7\nC,D,300.3\nD,A,400.9\nA,C,333.3\n")
    options = ["--with", "diversity", "p-cycle", "--risks", "nodes", "--max-backup-ms", "least"]
    made = run("plan", spans, *options, "-o", plan)
    assert made.stderr.splitlines()[0].endswith(
        "4 nodes, 5 spans from 100.1 km (A-B) to 2,500.7 km (B-C); "
        "6 connections between 6 pairs of nodes; 4 risks"
    )
    table = made.stdout.removesuffix(f"Wrote {plan}\n")
    assert table.count("optimal") == 4 and "diversity" in table and "p-cycle" in table
    assert run("verify", plan).stdout.startswith(table)


@pytest.mark.parametrize("limit", ["0", "-1", "nan", "inf"])
def test_plan_refuses_a_senseless_time_limit(limit, tmp_path):
    with pytest.raises(InputError, match=f"--time-limit must be a number above zero, not {limit}"):
        run("plan", "cost239", "-o", tmp_path / "plan.json", "--time-limit", limit)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_writes_the_best_plan_so_far(tmp_path):
    start = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from codedpath.scripts.cli.main import main; main()"
    )
    words = ["plan", "nsfnet", "-o", tmp_path / "plan.json", "--time-limit", "3600"]
    with subprocess.Popen(
        [sys.executable, "-c", start, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        next(line for line in process.stderr if b"spare" in line and b"163.8%" not in line)
        process.send_signal(signal.SIGINT)
        # The workers share this pipe, so it only ends when they have.
        assert b"Interrupted" in process.stderr.read()
        assert process.wait() == 0
    assert load_plan(tmp_path / "plan.json").spare.cpp < 1.3


def test_verify_trusts_no_figure_in_the_file(tmp_path):
    data = json.loads(STRICT.read_text())
    true = f"{data['spare']['cpp']:.1%}"
    data["spare"] |= {"cpp": 0.1, "cpp_lower_bound": 0.9}
    (tmp_path / "plan.json").write_text(json.dumps(data))
    result = run("verify", tmp_path / "plan.json", "--double-cuts")
    assert f"claims 10.0% for CPP, but needs {true}" in result.stderr
    assert true in result.stdout and "90.0%" not in result.stdout
    assert result.stdout.count(" + ") == 325
    assert f"Double cuts: {result.stdout.count(': survived')} of 325" in result.stdout


def test_times():
    rows = json.loads(run("times", STRICT, "--cut", "zurich", "PARIS", "--json").stdout)
    hit = [c.id for c in load_plan(STRICT).connections if c.crosses(("Paris", "Zurich"))]
    assert [row["connection"] for row in rows] == sorted(hit * 2)
    shown = run("times", STRICT, "--cut", "Paris", "Zurich", "--x-ms", 11).stdout
    assert f"{max(row['spp1_ms'] for row in rows) + 10:.2f}" in shown.splitlines()[-1]
    with pytest.raises(InputError, match="no protected connection with the id 99"):
        run("times", STRICT, "--connection", 99)


def test_reproduce_sets_three_sources_side_by_side():
    shown = run(
        "reproduce", "--table", "iv", "--quick", "--partition-size", 5, "--time-limit", 2
    ).stdout
    for source in ("published", "paper's method", "joint method"):
        assert shown.count(f"  {source}  ") == 3
    assert "longest span dropped (not valid)" in shown
    assert "108.3%" in shown and "our own draw" in shown and "misprint" in shown
    with pytest.raises(InputError, match="no table 'V'"):
        run("reproduce", "--table", "V")


def test_verify_counts_risks_in_the_capacity_of_spp(tmp_path):
    spans, demands, risks, plan = (
        tmp_path / name for name in ("s.csv", "d.csv", "r.csv", "p.json")
    )
    spans.write_text("source,target,km\nA,B,1\nC,D,1\nA,X,1\nC,X,1\nX,Y,10\nY,B,1\nY,D,1\n")
    demands.write_text("source,target\nA,B\nC,D\n")
    risks.write_text("risk,source,target\nduct,A,B\nduct,C,D\n")
    run("plan", spans, "--demands", demands, "--risks", risks, "-o", plan)
    verified = run("verify", plan)
    assert "1200.0%" in verified.stdout.splitlines()[3] and "Warning" not in verified.stderr


def test_verify_samples_double_cuts_that_take_too_long_to_count(monkeypatch):
    monkeypatch.setattr(planview, "COUNTING_S", -1)
    assert "Double cuts: " in (whole := run("verify", STRICT).stdout)
    monkeypatch.setattr(planview, "SMALLEST_SAMPLE", 150)
    sampled = re.search(r"sample of the 325: (\d+) of 150 ", run("verify", STRICT).stdout)
    assert int(sampled[1]) / 150 == pytest.approx(
        int(re.search(r"(\d+) of 325", whole)[1]) / 325, abs=0.08
    )
