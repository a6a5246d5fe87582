"""The package as a notebook's user meets it."""

import ast
import doctest
import functools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import codedpath
from codedpath import InputError, Simulator, load_plan, load_study, save_plan, save_result, sweep
from tests.report.synthetic import ring_plan

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
COST239 = load_plan(Path(__file__).parent / "plans" / "cost239-strict.json")
ODD_NAMES = ["=1+1", "NA", "<b>007"]
QUICK = {"simulate": True, "processes": 1, "trials": 1, "rate_pps": 500}


@functools.cache
def planned_once(*arguments, **options):
    return codedpath.make_plan(*arguments, **options)


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.live] if n == "Lab" else []) for n in codedpath.__all__],
)
def test_each_exported_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(codedpath.Study, "save_report", lambda *_: None)
    names = {}
    exec("from codedpath import *", names)
    text, names["make_plan"] = names[name].__doc__, planned_once
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert failed == 0 < attempted


def test_the_package_shows_only_what_it_exports():
    assert dir(codedpath) == sorted(codedpath.__all__)
    assert {"Simulator", "make_plan", "sweep", "compare", "load_study"} < set(dir(codedpath))


def test_plans_and_results_are_short_as_text_and_tables_as_html():
    result = Simulator(COST239, "spp1").measure(("Paris", "Zurich"), rate_pps=500)
    for thing in (COST239, result):
        assert str(thing) == repr(thing)
        assert len(repr(thing)) < 100
        assert "<table" in thing._repr_html_()
        assert len(thing._repr_html_()) < 3000
    assert f"{COST239.spare.cpp:.1%}" in COST239._repr_html_()
    assert f"{result.lost} lost" in repr(result)
    assert len(repr(result.affected[0])) < 1000


def test_a_results_data_frame_is_its_part_of_flows_csv(tmp_path):
    result = Simulator(ring_plan("ABC"), "spp1").measure(("A", "B"), rate_pps=500)
    save_result(result, tmp_path / "result.json")
    load_study(tmp_path).save_tables(tmp_path)
    frame = result.to_pandas()
    pd.testing.assert_frame_equal(frame, pd.read_csv(tmp_path / "flows.csv"))
    assert list(frame[frame.affected].restoration_ms) == [f.restoration_ms for f in result.affected]


def test_names_stay_text_in_a_data_frame_and_in_html():
    plan = ring_plan(ODD_NAMES, network="<script>")
    result = Simulator(plan, "none").measure(ODD_NAMES[1:], rate_pps=500)
    assert set(result.to_pandas().source) == set(ODD_NAMES)
    assert set(result.to_pandas().scheme) == {"none"}
    assert "&lt;b&gt;007" in result._repr_html_()
    assert "<script>" not in plan._repr_html_()


def test_without_pandas_the_extra_is_named(monkeypatch):
    result = Simulator(ring_plan("ABC")).measure(("A", "B"), rate_pps=500)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match=r"codedpath\[pandas\]"):
        result.to_pandas()


def test_a_sweep_from_python_is_varied_plotted_and_resumed(tmp_path):
    plan, lines = ring_plan("ABC"), []
    asked = {"schemes": "spp1", "spans": [("A", "B")], "silent": True, "x_ms": 1, **QUICK}
    study = sweep(plan, tmp_path, bfd_ms=range(10, 40, 10), progress=lines.append, **asked)
    assert (lines[0], len(lines)) == ("Simulating 3 trials", 4)
    assert sorted(study.to_pandas("trials").bfd_ms) == [10, 20, 30]
    assert list(study.plot("bfd_ms").axes[0].lines[0].get_xdata()) == [10, 20, 30]
    assert study._repr_html_().count("<tr>") == 1 + 3
    again = sweep(plan, tmp_path, vary={"bfd_ms": [10, 20, 30]}, progress=lines.append, **asked)
    assert "already done" in lines[-1]
    assert repr(again) == repr(load_study(tmp_path)) == "<Study: 3 trials of spp1 on ring>"
    with pytest.raises(InputError, match="They vary: bfd_ms"):
        study.plot("x_ms")
    with pytest.raises(InputError, match="no setting 'bdf_ms'"):
        sweep(plan, tmp_path, bdf_ms=3)


def test_a_script_needs_no_main_guard_to_sweep_on_several_cores(tmp_path):
    save_plan(ring_plan("ABC"), tmp_path / "plan.json")
    asked = QUICK | {"processes": 2, "schemes": ["none"]}
    script = f"import codedpath\nprint(codedpath.sweep('plan.json', 'out', **{asked}))\n"
    (tmp_path / "mine.py").write_text(script)
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("<Study: 3 trials of none on ring>\n", "")


def test_the_notebook_runs_and_shows_what_its_text_promises(tmp_path, monkeypatch):
    """As a notebook does, this shows the value of a cell's last line."""
    shutil.copy(EXAMPLES / "lost-ping.pcap", tmp_path)
    monkeypatch.chdir(tmp_path)
    cells = json.loads((EXAMPLES / "tour.ipynb").read_text("utf-8"))["cells"]
    names, pictures = {}, 0
    for source in ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"):
        *statements, last = ast.parse(source).body
        exec(compile(ast.Module(statements, []), "cell", "exec"), names)
        value = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
        if hasattr(type(value), "savefig"):
            pictures += value._repr_png_().startswith(b"\x89PNG")
        assert len(repr(value)) < 3000
    assert pictures == 3
    assert names["cpp"].lost == 0 < names["spp"].lost
    assert b"lost but decoded" in names["lost"].packet
    assert not any(b"lost but decoded" in bytes(frame) for frame in names["frames"])
