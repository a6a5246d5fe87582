"""Running, stopping and resuming a sweep, in a stand-in lab that can be made to fail."""

from contextlib import contextmanager
from unittest.mock import Mock

import pytest

from codedpath.scripts.measure.result import load_result
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.sweep.design import Design, points_of
from codedpath.scripts.sweep.folder import claimed
from codedpath.scripts.sweep.manifest import load_manifest
from codedpath.scripts.sweep.runner import Runner
from codedpath.topo.errors import InputError, JobError
from tests.report.synthetic import made_result, ring_plan, spoilt, study_of

PLAN = ring_plan("ABC")
DESIGN = Design(
    points=points_of(PLAN, ["cpp", "spp1"], [1], [5], [None]),
    spans=[span.ends for span in PLAN.network.spans],
    probes=Trial(rate_pps=200, background_rate_pps=10, size_bytes=200),
    trials=1,
)
JOBS = 3 * 2 + 2


class StandIn:
    """`events` says what happens in the n-th measurement: "interrupt", "die" or "overload"."""

    def __init__(self, events=()):
        self.events, self.measured, self.started, self.up, self.tuned = dict(events), 0, 0, 0, 0

    @contextmanager
    def open(self, plan, **settings):
        self.reconfigure(**settings)
        self.started, self.up, self.dead = self.started + 1, self.up + 1, False
        try:
            yield self
        finally:
            self.up -= 1

    def reconfigure(self, scheme, **settings):
        self.scheme, self.settings, self.checked = scheme, settings, False

    def check(self):
        self.checked = True
        if self.dead:
            raise JobError("An agent ended.")

    def tune_bfd(self):
        self.tuned += 1
        return 7

    def measure(self, cut, **trial):
        assert self.checked
        self.checked = False
        self.measured += 1
        event = self.events.get(self.measured)
        if event == "interrupt":
            raise KeyboardInterrupt
        self.dead = event == "die"
        result = made_result(
            PLAN, "none" if self.dead else self.scheme, cut, **self.settings, **trial
        )
        return spoilt(result) if event == "overload" else result


def sweep(folder, lab, design=DESIGN, plan=PLAN):
    steps = []
    with claimed(folder):
        Runner(plan, design, folder, lab.open).run(steps.append, lambda restart: None)
    return steps


def files(folder):
    return {file.name: file.read_bytes() for file in (folder / "trials").iterdir()}


def test_one_lab_runs_every_trial_and_each_file_stands_alone(tmp_path):
    steps = sweep(tmp_path, lab := StandIn())
    assert (lab.started, lab.measured, lab.up) == (1, JOBS, 0)
    assert [(step.done, step.total) for step in steps] == [(n + 1, JOBS) for n in range(JOBS)]
    assert steps[-1].left_s == 0 < steps[0].left_s
    for step in steps:
        result = load_result(tmp_path / "trials" / f"{step.job.name}.json")
        assert (result.scheme, result.cut) == (step.job.point.scheme, step.job.cut)
        assert result.settings.seed == step.job.seed
    assert len({step.result.settings.duration_s for step in steps}) == 1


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
    design = DESIGN.model_copy(update={"points": DESIGN.points[:1]})
    lab = StandIn()
    lab.reconfigure = Mock(wraps=lab.reconfigure)
    assert len(sweep(tmp_path, lab, design)) == 4
    assert lab.reconfigure.call_count == lab.started == 1


def test_a_finished_sweep_can_be_given_more_trials(tmp_path):
    sweep(tmp_path, StandIn())
    assert len(sweep(tmp_path, StandIn(), DESIGN.model_copy(update={"trials": 2}))) == JOBS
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
    design = DESIGN.model_copy(update={"silent": True, "tune_bfd": True})
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, lab := StandIn({2: "interrupt"}), design)
    steps = sweep(tmp_path, lab, design)
    assert lab.tuned == 1
    used = {(step.result.scheme, step.result.settings.bfd_ms) for step in steps}
    assert used == {("cpp", None), ("spp1", 7)}
    assert all(step.result.cut.silent for step in steps if step.job.cut)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"silent": True}, "silent was False"),
        ({"spans": DESIGN.spans[:1]}, "spans was A-B, B-C, C-A, and is now A-B"),
        ({"points": DESIGN.points[:1]}, "scheme was cpp, spp1, and is now cpp"),
        ({"lab": DESIGN.lab.model_copy(update={"slow": 2.0})}, "slow was auto"),
        ({"probes": DESIGN.probes.model_copy(update={"cut_s": 1.0})}, "cut_s was automatic"),
    ],
)
def test_resuming_with_other_settings_is_refused(tmp_path, change, message):
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, StandIn({2: "interrupt"}))
    before = files(tmp_path), load_manifest(tmp_path)
    with pytest.raises(InputError, match=message):
        sweep(tmp_path, StandIn(), DESIGN.model_copy(update=change))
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
