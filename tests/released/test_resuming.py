"""Sweeps and comparisons of both releases open whole, and resume as they would have gone on."""

import json
import shutil
from pathlib import Path

import pytest

from codedpath import load_plan, load_result
from codedpath.scripts.sweep.manifest import load_manifest
from codedpath.scripts.sweep.schedule import tasks_of
from tests.released.test_promises import holds
from tests.report.synthetic import study_of
from tests.sweep.commands import codedpath, trial_files

FIRST, SECOND = (Path(__file__).parent / name for name in ("data", "second"))
HERE = ["--simulate", "--processes", 1]


@pytest.mark.parametrize("folder", [FIRST / "sweep", SECOND / "sweep", SECOND / "comparison"])
def test_a_stored_folder_opens_whole(folder):
    [stored] = (json.loads(file.read_text()) for file in folder.glob("*.json"))
    opened = load_manifest(folder).model_dump(mode="json")
    assert holds(opened | {"lab": opened["design"]["lab"]}, stored)
    study = study_of(folder)
    assert (len(study.trials), study.notes) == (len(trial_files(folder)), [])


@pytest.mark.parametrize("release", [FIRST, SECOND])
def test_each_trial_of_a_stored_sweep_would_be_run_as_it_was(release):
    sweep = load_manifest(release / "sweep").in_todays_terms()
    tasks = tasks_of(sweep, {(None, None): load_plan(release / "plan.json")})
    assert len(tasks) == len(trial_files(release / "sweep"))
    for task in tasks:
        stored = load_result(release / "sweep" / f"{task.file}.json")
        assert (task.scheme, task.cut) == (stored.scheme, stored.cut)
        asked = {name: value for name, value in task.trial if value is not None}
        asked |= task.settings.model_dump(include={"x_ms", "round_ms", "controller_at"})
        assert holds(dict(stored.settings), asked)


def resumes(stored, folder, *words):
    """Take every other trial away, and see that the command makes just those, as they were."""
    shutil.copytree(stored, folder)
    gone = sorted(trial_files(folder))[::2]
    for name in gone:
        (folder / "trials" / name).unlink()
    assert f"Simulating {len(gone)} trials more" in codedpath(*words, "-o", folder, *HERE)
    assert trial_files(folder).keys() == trial_files(stored).keys()
    for name in gone:
        then, now = (load_result(each / "trials" / name) for each in (stored, folder))
        assert (now.scheme, now.cut, now.plan) == (then.scheme, then.cut, then.plan)
        for setting in ("seed", "round_ms", "x_ms", "bfd_ms", "rate_pps"):
            assert getattr(now.settings, setting) == getattr(then.settings, setting)
        assert now.lost == then.lost
    assert "already done" in codedpath(*words, "-o", folder, *HERE)


def test_a_stored_sweep_resumes_with_its_own_settings(tmp_path):
    resumes(SECOND / "sweep", tmp_path / "sweep", "sweep", SECOND / "plan.json")
    words = ["sweep", SECOND / "plan.json", "-o", tmp_path / "sweep", *HERE, "--trials", 2]
    assert "4 trials more, of 8" in codedpath(*words, "--x-ms", 1, "--rate", 200, "--bfd-ms", 0)


def test_a_stored_comparison_resumes_with_its_own_settings(tmp_path, monkeypatch):
    monkeypatch.setattr("codedpath.scripts.report.page.save_report", lambda *_: None)
    words = ["compare", SECOND / "comparison" / "plans" / "cheapest-seed0.json"]
    words += ["--schemes", "cpp", "spp1", "--plans", "cheapest", "fastest"]
    resumes(SECOND / "comparison", tmp_path / "out", *words, "--spans", "Alder-Birch")


def test_a_stored_comparison_keeps_its_plans_and_says_how_they_were_limited(tmp_path, monkeypatch):
    monkeypatch.setattr("codedpath.scripts.report.page.save_report", lambda *_: None)
    folder = shutil.copytree(SECOND / "comparison", tmp_path / "out")
    words = ["compare", folder / "plans" / "cheapest-seed0.json", "-o", folder, *HERE, "--quick"]
    said = codedpath(*words, "--schemes", "p-cycle", "--spans", "Alder-Birch")
    assert "The fastest plan limits paths, not restoration" in said
    added = trial_files(folder).keys() - trial_files(SECOND / "comparison").keys()
    assert added == {"simulated-cheapest-seed0-p-cycle-carrier-span000.json"}
