"""Running, stopping and resuming a sweep, in a stand-in lab that can be made to fail."""

from contextlib import contextmanager
from unittest.mock import Mock, patch

import pytest

from codedpath.scripts.measure.result import load_result
from codedpath.scripts.sweep.folder import claimed
from codedpath.scripts.sweep.manifest import load_manifest
from codedpath.scripts.sweep.presets import run_sweep
from codedpath.scripts.sweep.request import SweepRequest
from codedpath.topo.errors import InputError, JobError
from tests.report.synthetic import made_result, ring_plan, spoilt, study_of

PLAN = ring_plan("ABC")
USUAL = {"schemes": ["cpp", "spp1"], "trials": 1, "twins": False}
USUAL |= {"x_ms": 1, "round_ms": 5, "rate_pps": 200}
JOBS = 3 * 2 + 2


class StandIn:
    """`events` says what happens in the n-th measurement: "interrupt", "die" or "overload"."""

    def __init__(self, events=()):
        self.events, self.measured, self.started, self.up, self.tuned = dict(events), 0, 0, 0, 0

        self.objects = set()

    @contextmanager
    def open(self, task, scheme):
        self.settings = {}
        self.reconfigure(scheme, **dict(task.settings))
        self.started, self.up, self.dead = self.started + 1, self.up + 1, False
        try:
            yield self
        finally:
            self.up -= 1

    def reconfigure(self, scheme, **settings):
        self.scheme, self.settings, self.checked = scheme.name, self.settings | settings, False
        self.objects.add(scheme)

    def check(self):
        self.checked = True
        if self.dead:
            raise JobError("An agent ended.")

    def measure(self, cut, **trial):
        assert self.checked
        self.checked = False
        self.measured += 1
        event = self.events.get(self.measured)
        if event == "interrupt":
            raise KeyboardInterrupt
        if cut and cut.silent and self.settings["bfd_ms"] is None:
            self.tuned += 1
            self.settings["bfd_ms"] = 6 + self.tuned
        self.dead = event == "die"
        result = made_result(
            PLAN, "none" if self.dead else self.scheme, cut, **self.settings, **trial
        )
        return spoilt(result) if event == "overload" else result


class Listener:
    def __init__(self):
        self.news, self.warnings = [], []
        self.warn = self.warnings.append

    @contextmanager
    def progress(self, title):
        yield self.news.append


def sweep(folder, lab, plan=PLAN, **changes):
    """Returns a line for each trial that ran."""
    given, console = USUAL | changes, Listener()
    asked = {name: given.pop(name) for name in SweepRequest.model_fields if name in given}
    with patch("codedpath.scripts.sweep.tasks.open_lab", lab.open):
        run_sweep(plan, folder, SweepRequest(**asked), given, console)
    return console.news


def results(folder):
    return [load_result(file) for file in (folder / "trials").iterdir()]


def files(folder):
    return {file.name: file.read_bytes() for file in (folder / "trials").iterdir()}


def test_one_lab_runs_every_trial_and_each_file_stands_alone(tmp_path):
    steps = sweep(tmp_path, lab := StandIn())
    assert (lab.started, lab.measured, lab.up) == (1, JOBS, 0)
    assert [step.partition(",")[0] for step in steps] == [f"{n + 1}/{JOBS}" for n in range(JOBS)]
    cuts = [None, *(span.ends for span in PLAN.network.spans)]
    ran = {(result.scheme, result.cut and result.cut.ends) for result in results(tmp_path)}
    assert ran == {(scheme, cut) for scheme in ("cpp", "spp1") for cut in cuts}


def test_resuming_neither_loses_nor_repeats_a_trial(tmp_path):
    sweep(tmp_path / "whole", StandIn())
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path / "broken", first := StandIn({4: "interrupt"}))
    assert first.up == 0
    assert study_of(tmp_path / "broken").notes == [
        f"The sweep broken is unfinished: it has 3 of {JOBS} trials."
    ]
    sweep(tmp_path / "broken", second := StandIn())
    assert second.measured == JOBS - 3
    assert files(tmp_path / "broken") == files(tmp_path / "whole")
    assert study_of(tmp_path / "broken").notes == []
    sweep(tmp_path / "broken", third := StandIn())
    assert third.started == 0


def test_a_lab_is_changed_only_when_the_scheme_or_a_setting_changes(tmp_path):
    lab = StandIn()
    lab.reconfigure = Mock(wraps=lab.reconfigure)
    assert len(sweep(tmp_path, lab, schemes=["cpp"])) == 4
    assert lab.reconfigure.call_count == lab.started == 1


def test_only_a_setting_that_a_running_lab_cannot_change_starts_another(tmp_path):
    sweep(tmp_path, lab := StandIn(), schemes=["cpp"], hitless=[False, True], slow=[2, 3])
    assert lab.started == 2
    used = [(result.settings.hitless, result.settings.slow) for result in results(tmp_path)]
    assert sorted(used) == sorted([(False, 2), (False, 3), (True, 2), (True, 3)] * 4)


def test_a_finished_sweep_can_be_given_more_trials(tmp_path):
    sweep(tmp_path, StandIn())
    assert len(sweep(tmp_path, StandIn(), trials=2)) == JOBS
    assert load_manifest(tmp_path).planned == len(files(tmp_path)) == 2 * JOBS


def test_an_invalid_trial_is_kept_and_not_run_again(tmp_path):
    sweep(tmp_path, lab := StandIn({2: "overload"}))
    sweep(tmp_path, lab)
    assert lab.measured == JOBS
    assert sum(not trial.valid for trial in study_of(tmp_path).trials) == 1


def test_what_a_dying_lab_measured_is_not_a_result_and_the_report_says_so(tmp_path):
    sweep(tmp_path, lab := StandIn({3: "die"}))
    study = study_of(tmp_path)
    assert (lab.started, lab.up, len(study.trials)) == (2, 0, JOBS)
    assert {trial.scheme for trial in study.trials} == {"cpp", "spp1"}
    [note] = study.notes
    assert "failed 1 time" in note
    assert "An agent ended." in note


def test_labs_that_keep_dying_stop_the_sweep(tmp_path):
    with pytest.raises(JobError, match=r"3 labs in a row.*An agent ended"):
        sweep(tmp_path, lab := StandIn(dict.fromkeys(range(2, 99), "die")))
    assert (lab.measured, lab.up, len(files(tmp_path))) == (4, 0, 1)


def test_bfd_is_tuned_once_and_only_for_schemes_that_need_it(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, lab := StandIn({3: "interrupt"}), silent=True)
    sweep(tmp_path, lab, silent=True)
    assert lab.tuned == 1
    used = {(result.scheme, result.settings.bfd_ms or 0) for result in results(tmp_path)}
    assert used == {("cpp", 0), ("spp1", 7)}
    assert all(result.cut.silent for result in results(tmp_path) if result.cut)


def test_a_running_controller_is_one_more_scheme_with_its_own_bfd_and_no_twin(tmp_path):
    asked = {"controller": "remote,port=1", "silent": True, "spans": ["A-B"], "twins": True}
    sweep(tmp_path, lab := StandIn(), **asked, processes=1)
    used = {(r.scheme, r.settings.bfd_ms) for r in results(tmp_path) if r.cut}
    assert used == {("cpp", 0), ("spp1", 7), ("tcp:127.0.0.1:1", 8)}
    assert len(lab.objects) == 1 + 3  # in the lab that found BFD's interval, and in the next
    assert {load_result(file).scheme for file in tmp_path.glob("twins/*")} == {"cpp", "spp1"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"silent": True}, "silent was False"),
        ({"spans": ["A-B"]}, "spans was A-B, B-C, C-A, and is now A-B"),
        ({"schemes": ["cpp"]}, "scheme was cpp, spp1, and is now cpp"),
        ({"slow": 2}, "slow was auto"),
        ({"cut_s": 1}, "cut_s was automatic"),
        ({"size_bytes": [200, 64]}, "size_bytes was 200, and is now 64, 200"),
    ],
)
def test_resuming_with_other_settings_is_refused(tmp_path, change, message):
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, StandIn({2: "interrupt"}))
    before = files(tmp_path), load_manifest(tmp_path)
    with pytest.raises(InputError, match=message):
        sweep(tmp_path, StandIn(), **change)
    assert (files(tmp_path), load_manifest(tmp_path)) == before


def test_another_plan_is_refused_once_there_are_results(tmp_path):
    other = ring_plan("ABC", network="other")
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, StandIn({1: "interrupt"}), plan=other)
    assert len(sweep(tmp_path, StandIn())) == JOBS
    with pytest.raises(InputError, match="another plan"):
        sweep(tmp_path, StandIn(), plan=other)


def test_a_users_own_table_is_not_overwritten(tmp_path):
    (tmp_path / "flows.csv").write_text("mine")
    with pytest.raises(InputError, match=r"flows\.csv exists"):
        sweep(tmp_path, StandIn())


def test_two_sweeps_cannot_write_one_folder(tmp_path):
    with claimed(tmp_path), pytest.raises(InputError, match="Another sweep"):
        sweep(tmp_path, StandIn())
    assert len(sweep(tmp_path, StandIn())) == JOBS
