"""The covering program, and the file that `--write-lp` makes of it."""

import dataclasses
import itertools
import json
import random
import time
from collections import Counter

import highspy
import pytest

from codedpath.planning.covering import Covering
from codedpath.planning.cpp import search
from codedpath.planning.cpp.layers import split_traffic
from codedpath.planning.planfile import load_plan
from codedpath.planning.planner import make_plan
from codedpath.planning.problem import total_km
from codedpath.topo.errors import InputError
from tests.planning.small import Case, demands_of, network_of
from tests.planning.test_commands import run
from tests.planning.test_optimality import Recorder, alone, check, far_off


def solved(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("seed", range(8))
def test_it_chooses_the_shortest_cover_and_shrinking_keeps_the_lp(seed):
    draw, wanted = random.Random(seed), [1, 2, 1, 1]
    km = {(row,): 10.0 for row in range(4)}
    km |= {tuple(draw.choices(range(4), k=3)): draw.uniform(11, 29) for _ in range(12)}
    covering = Covering(wanted, km.get, Counter, [(0,), (1,), (1,), (2,), (3,)])
    covering.add(km)
    least_km = min(
        sum(map(km.get, choice))
        for count in range(2, 6)
        for choice in itertools.combinations_with_replacement(km, count)
        if Counter(itertools.chain(*choice)) >= Counter(dict(enumerate(wanted)))
    )
    assert covering.choose(time.monotonic() + 60, 100) == pytest.approx(least_km)
    assert covering.chosen_km == pytest.approx(least_km)
    relaxed_km = covering.relaxed_km
    covering.shrink(1)
    covering.relax()
    assert covering.relaxed_km == pytest.approx(relaxed_km) and len(covering.columns) < 10


def test_above_64_spans_it_takes_the_better_half_of_each_of_two_plans():
    case, channel = Case(0, nodes=20, spans=70, connections=40), Recorder()
    problem = channel.shared = case.problem
    assert not search.suits(problem)
    grouped, _ = search._first_fit(alone(problem), 0, far_off(), channel)

    def with_only(groups):
        return problem.without_surplus([*groups, *alone(problem)])

    shared = [group for group in grouped if len(group.pairs) > 1]
    plans = with_only(shared[::2]), with_only(shared[1::2])
    chosen = search._choose(*plans, far_off(), channel).columns
    check(case, chosen)
    assert total_km(chosen) <= total_km(grouped) + 1e-6 < min(map(total_km, plans))


def test_a_large_networks_search_ends_with_the_covering_program(monkeypatch):
    jobs, start = [], search.Workers.start
    monkeypatch.setattr(search.Workers, "start", lambda w, job: jobs.append(job) or start(w, job))

    def stop_once_chosen():
        if search._choose in [job.func for job in jobs]:
            raise KeyboardInterrupt

    case = Case(0, nodes=20, spans=70, connections=2)
    best = search.BestSoFar(alone(case.problem))
    monkeypatch.setattr(search, "is_closed", lambda *_: False)
    with pytest.raises(KeyboardInterrupt):
        search.search_jointly(case.problem, best, time.monotonic() + 120, 0, stop_once_chosen)
    assert best.proposed


def test_the_lp_file_has_the_plans_optimum_and_says_what_its_names_mean(tmp_path):
    spans, plan, lp = (tmp_path / name for name in ("spans.csv", "plan.json", "cover.lp"))
    spans.write_text("source,target,km\nKöln,B,1\nB,C,2\nC,D,3\nD,Köln,4\nKöln,C,5\nB,D,6\n")
    assert str(lp.name) in run("plan", spans, "-o", plan, "--write-lp", lp).stdout.replace("\n", "")
    made = load_plan(plan)
    assert solved(lp) == sum(made.network.km(span) for g in made.groups for span in g.tree)
    comments = [line.split(" ", 2) for line in lp.read_text().splitlines() if line[:2] == "\\ "]
    notes = {name: json.loads(note) for _, name, note in comments}
    assert sorted(notes[f"row_{row}"][0] for row in range(6)) == list(range(6))
    assert all([list(span) for span in group.tree] in notes.values() for group in made.groups)
    for words, refusal in (
        ([spans], "would replace an input file"),
        ([plan], "name the same file"),
        ([tmp_path], "not an ordinary file"),
        ([lp, "--method", "paper"], "no covering program"),
    ):
        with pytest.raises(InputError, match=refusal):
            run("plan", spans, "-o", plan, "--write-lp", *words)


def test_with_nothing_to_protect_the_lp_file_is_still_readable(tmp_path):
    make_plan(network_of("AB1 BC2"), demands_of("AC"), write_lp=tmp_path / "empty.lp")
    assert solved(tmp_path / "empty.lp") == 0


@pytest.mark.parametrize(
    ("units", "copies"),
    [([10, 10, 10], [10]), ([10, 30, 20], [10]), ([1, 2, 3], [1]), ([41, 20, 60], [20, 1])],
)
def test_heavy_traffic_is_split_into_copies_of_a_layer_and_a_rest(units, copies):
    problem = Case(0, connections=0).problem
    pairs = tuple(p._replace(units=n) for p, n in zip(problem.pairs, units, strict=False))
    layers = split_traffic(dataclasses.replace(problem, pairs=pairs))
    assert [layer.copies for layer in layers] == copies
    held = Counter(group.pairs[0] for layer in layers for group in layer.best * layer.copies)
    assert [held[index] for index in range(3)] == units


@pytest.mark.parametrize("extra", [0, 1])
def test_annealing_works_on_the_layer_and_the_plan_holds_its_copies(extra, monkeypatch):
    case, sizes, start = Case(0, nodes=20, spans=70, connections=12), [], search.Workers.start
    pairs = [pair._replace(units=500 * pair.units) for pair in case.problem.pairs]
    pairs[0] = pairs[0]._replace(units=pairs[0].units + extra)
    problem = dataclasses.replace(case.problem, pairs=tuple(pairs))
    best = search.BestSoFar(alone(problem))

    def spy(workers, job):
        if job.func is search._anneal:
            sizes.append(sum(len(group.pairs) for group in job.args[0]))
            raise KeyboardInterrupt
        return start(workers, job)

    monkeypatch.setattr(search.Workers, "start", spy)
    with pytest.raises(KeyboardInterrupt):
        search.search_jointly(problem, best, time.monotonic() + 120, 0, lambda: None)
    assert sizes[0] <= 12 and total_km(best.columns) < total_km(alone(problem))
    held = Counter(index for group in best.columns for index in group.pairs)
    assert [held[index] for index in range(len(pairs))] == [pair.units for pair in pairs]
