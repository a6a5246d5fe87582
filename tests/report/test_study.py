"""Reading results: what is merged, what is kept apart, and what is refused."""

import json
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.result import Attempt
from codedpath.scripts.report import sources
from codedpath.scripts.report.resultfile import ResultFile
from codedpath.scripts.report.summary import summarise
from codedpath.scripts.report.tables import scheme_table
from codedpath.scripts.report.tidy import FLOW_COLUMNS
from codedpath.topo.errors import InputError
from tests.report.synthetic import MINIMAL, made_result, ring_plan, saved, spoilt, study_of

PLAN, CUT = ring_plan(), Cut(ends=("A", "B"))
RELEASED = Path(__file__).parents[1] / "released"
RESULT = made_result(PLAN, "cpp", CUT)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def test_machines_merge_and_copies_count_once(tmp_path):
    here = saved([RESULT], tmp_path / "here")
    there = saved([RESULT.model_copy(update={"machine": {"cpu": "other"}})], tmp_path / "there")
    shutil.copytree(here, tmp_path / "backup")
    reformatted = json.dumps(json.loads((here / "0.json").read_text()), sort_keys=True, indent=4)
    download = zipped(tmp_path / "download.zip", {"runs/a.json": reformatted})
    study = study_of(here, there, tmp_path / "backup", download, here / "0.json")
    [experiment] = study.experiments
    [sample] = experiment.samples
    assert len(sample.trials) == 2
    assert study.notes == [
        "The trials ran on 2 machines: 2 cores, invented, Linux; other.",
        "Left out 3 files that repeated a trial already read.",
    ]
    assert (
        "on the userspace datapath, on 2 machines, in real time. Resolution 5 ms"
        in experiment.basis
    )


def test_a_caption_gives_the_slow_factors_and_the_discarded_attempts(tmp_path):
    attempt = Attempt(slow=5, invalid_because=("late",))
    results = [
        made_result(PLAN, "cpp", CUT, slow=slow).model_copy(
            update={"slow_auto": True, "discarded": (attempt,) * discarded}
        )
        for slow, discarded in ((10, 1), (40, 2), (20, 0))
    ]
    study_of(saved(results, tmp_path)).save_tables(tmp_path)
    caption = study_of(tmp_path / "trials.csv").tradeoffs[0].basis
    assert "10 to 40 times slower than real time" in caption
    assert "fell behind: 3 attempts" in caption


def test_remarks_on_a_users_controller_are_shown_once(tmp_path):
    remarks = {"remarks": ("It never answered ARP; the lab did.", "It has a warning.")}
    results = [made_result(PLAN, "app", CUT, seed=n).model_copy(update=remarks) for n in (0, 1)]
    study_of(saved(results, tmp_path)).save_tables(tmp_path)
    assert study_of(tmp_path / "trials.csv").notes == [
        *("app: It has a warning.", "app: It never answered ARP; the lab did.")
    ]


def test_a_simulation_run_again_is_a_copy_but_a_measurement_is_not(tmp_path):
    runs = [
        RESULT.model_copy(update={"started": started, "simulated": simulated})
        for started in ("10:00", "11:00")
        for simulated in (False, True)
    ]
    measured, simulated = study_of(saved(runs, tmp_path)).experiments
    assert (len(measured.trials), len(simulated.trials)) == (2, 1)
    assert simulated.title == "ring, carrier drops (simulated)"


@pytest.mark.parametrize(
    "other",
    [
        made_result(ring_plan(network="other"), "cpp", CUT),
        made_result(ring_plan("ABCD"), "cpp", CUT),
        made_result(PLAN, "cpp", Cut(ends=("A", "B"), silent=True)),
        made_result(PLAN, "cpp", Cut(ends=("A", "B"), one_way=True)),
        made_result(PLAN, "cpp", CUT, rate_pps=100),
        made_result(PLAN, "cpp", CUT, slow=4),
        made_result(PLAN, "cpp", CUT, datapath="kernel"),
        made_result(PLAN, "spp1", CUT, already_cut=["C", "D"]),
    ],
    ids=["network", "plan", "silent", "one-way", "rate", "slow", "datapath", "unusual"],
)
def test_other_conditions_make_another_experiment(tmp_path, other):
    first, second = study_of(saved([RESULT, other], tmp_path)).experiments
    assert len(first.trials) == len(second.trials) == 1
    assert first.title != second.title


@pytest.mark.parametrize(
    "change",
    [{"x_ms": 5}, {"round_ms": 2}, {"hitless": True}],
    ids=str,
)
def test_other_settings_make_another_row(tmp_path, change):
    results = [RESULT, made_result(PLAN, "cpp", CUT, **change)]
    [experiment] = study_of(saved(results, tmp_path)).experiments
    assert len({sample.label for sample in experiment.samples}) == 2


def test_a_minimal_result_claims_no_setting_that_it_does_not_record(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(MINIMAL))
    [sample] = study_of(tmp_path).experiments[0].samples
    assert (sample.x_ms, sample.worst_case_ms) == (None, 15.2)
    assert sample.trials[0].settings == {"round_ms": 5, "cut_at": "whole"}


def test_other_files_in_a_folder_are_passed_over_but_not_when_named(tmp_path):
    saved([RESULT], tmp_path)
    (tmp_path / "plan.json").write_text(PLAN.model_dump_json())
    (tmp_path / "._0.json").write_bytes(b"\0\5\x16\7")
    assert study_of(tmp_path).notes == ["Left out 1 file with no result, such as plan.json."]
    with pytest.raises(InputError, match=r"plan\.json is not a result"):
        study_of(tmp_path / "plan.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(MINIMAL)[:-30], "not JSON"),
        ("", "not JSON"),
        (json.dumps(MINIMAL | {"flows": [{}]}), "flows.0"),
        (json.dumps(MINIMAL | {"format": 99}), "Upgrade"),
        (json.dumps(MINIMAL).replace("14.1", "-14.1"), "gap_ms"),
        (json.dumps(MINIMAL).replace("600", "9" * 400), "large"),
    ],
    ids=["cut short", "empty", "bad flow", "newer", "negative", "huge"],
)
def test_a_damaged_result_is_refused_by_name(tmp_path, text, message):
    folder = saved([RESULT], tmp_path / "results")
    (folder / "bad.json").write_text(text)
    for path in (folder, zipped(tmp_path / "all.zip", {"bad.json": text})):
        with pytest.raises(InputError, match=rf"bad\.json.*{message}"):
            study_of(path)


def test_nothing_to_read_is_refused(tmp_path):
    with pytest.raises(InputError, match="no results"):
        study_of(tmp_path)
    with pytest.raises(InputError, match="There is no"):
        study_of(tmp_path / "missing")


def test_a_zip_is_limited_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_ZIP_BYTES", 2**20)
    path = zipped(tmp_path / "large.zip", {f"{n}.json": " " * 2**19 for n in range(3)})
    assert path.stat().st_size < 2**20
    with pytest.raises(InputError, match="more than 1 MiB"):
        study_of(path)


def test_a_damaged_zip_is_refused(tmp_path):
    path = zipped(tmp_path / "a.zip", {"a.json": RESULT.model_dump_json(by_alias=True)})
    whole = path.read_bytes()
    for damaged in (whole[:-40], whole[:100] + bytes(50) + whole[150:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"a\.zip"):
            study_of(path)


def test_a_zip_is_never_unpacked_to_the_disk(tmp_path):
    (tmp_path / "in").mkdir()
    path = zipped(tmp_path / "in/a.zip", {"../out.json": json.dumps(MINIMAL)})
    assert len(study_of(path).trials) == 1
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]


def test_the_tables_load_into_pandas_with_their_types(tmp_path):
    results = [RESULT, spoilt(made_result(PLAN, "none", CUT)), made_result(PLAN, "cpp", None)]
    study_of(saved(results, tmp_path)).save_tables(tmp_path)
    flows, trials = pd.read_csv(tmp_path / "flows.csv"), pd.read_csv(tmp_path / "trials.csv")
    assert list(flows) == FLOW_COLUMNS
    assert (len(flows), flows.trial.nunique()) == (36, 3)
    affected = flows[flows.affected]
    assert affected[affected.valid].restoration_ms.tolist() == [20, 20]
    assert affected.recovered.tolist() == [True, True, False, False]
    assert flows.groupby("trial").lost.sum().to_dict() == trials.set_index("trial").lost.to_dict()
    assert trials.unrecovered_flows.tolist() == [0, 2, 0]
    assert trials.cut_kind.tolist() == ["carrier", "carrier", "none"]


def test_lost_and_wrong_mean_the_same_in_both_tables(tmp_path):
    counts = {"lost": 9, "shaped": 4, "reordered": 30, "duplicated": 2, "corrupted": 1}
    flows = [MINIMAL["flows"][0] | counts]
    (tmp_path / "r.json").write_text(json.dumps(MINIMAL | {"flows": flows}))
    study_of(tmp_path).save_tables(tmp_path)
    flows, trials = pd.read_csv(tmp_path / "flows.csv"), pd.read_csv(tmp_path / "trials.csv")
    for table in (flows, trials):
        assert list(table.loc[0, ["lost", "shaped", "reordered"]]) == [5, 4, 30]
    assert trials.wrong[0] == study_of(tmp_path / "trials.csv").trials[0].wrong == 3


def test_a_report_reads_its_own_file_of_trials(tmp_path):
    study = study_of(saved([RESULT, made_result(PLAN, "spp1", CUT)], tmp_path))
    study.save_tables(tmp_path)
    again = study_of(tmp_path / "trials.csv")
    assert scheme_table(again.tradeoffs[0]).csv() == scheme_table(study.tradeoffs[0]).csv()
    assert len(study_of(tmp_path, tmp_path / "trials.csv").trials) == 2


@pytest.mark.parametrize("release", ["data", "second"])
def test_the_file_of_trials_of_a_released_sweep_opens(release):
    folder = RELEASED / release / "sweep"
    assert study_of(folder / "trials.csv").trials == study_of(folder).trials


def test_a_released_kept_file_holds_the_trials_of_its_folder():
    kept, folder = RELEASED / "second/kept.csv", RELEASED / "second/comparison"
    assert len(study_of(kept, folder).trials) == len(study_of(kept).trials) == 8
    published = study_of(RELEASED / "second/published.csv").trials
    assert sum(t.wrong for t in published) == 0 < sum(t.reordered for t in published)


def test_the_quick_reading_differs_from_the_whole_only_in_packets():
    source = ResultFile(RELEASED / "second/result.json")
    (quick, digest), whole = source.load_figures(), source.load()
    assert quick.model_dump() != whole.model_dump()
    packets = {"flows": {"__all__": {"packets"}}}
    assert quick.model_dump(exclude=packets) == whole.model_dump(exclude=packets)
    assert summarise(quick, source, digest) == summarise(whole, source)


def test_names_do_not_become_formulas(tmp_path):
    names = ["=1+1", "@SUM(A1)", '-2,"x"\nÅ', " +3"]
    result = made_result(ring_plan(names, network="=net"), "+mine", Cut(ends=names[:2]))
    study_of(saved([result], tmp_path)).save_tables(tmp_path)
    flows, trials = pd.read_csv(tmp_path / "flows.csv"), pd.read_csv(tmp_path / "trials.csv")
    assert set(flows.source) == {f"'{name}" for name in names}
    for table in (flows, trials):
        assert list(table.loc[0, ["network", "scheme", "cut_a"]]) == ["'=net", "'+mine", "'=1+1"]
