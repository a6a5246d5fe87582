"""`make_plan` as a user calls it, with real worker processes."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import networkx as nx
import pytest

from codedpath.planning import pace, workers
from codedpath.planning.cpp import columns
from codedpath.planning.planner import make_plan
from codedpath.planning.routing import SafeBackups
from codedpath.planning.timing import decode_ms, latest_decode_ms, longest_backup_ms
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.network import spans_of
from tests.planning.small import Case, demands_of, needed_spare, network_of, trees_km

TRAP = "AB1 BC1 CD1 AC3 BD4"


@pytest.fixture
def processes(monkeypatch):
    """The workers that the test starts. All must be gone when it ends."""
    started, popen = [], subprocess.Popen

    def recording(*args, **options):
        started.append(popen(*args, **options))
        return started[-1]

    monkeypatch.setattr(workers.subprocess, "Popen", recording)
    yield started
    assert all(process.returncode is not None for process in started)


@pytest.mark.parametrize("seed", range(4))
def test_small_networks_end_early_with_the_optimum(seed, processes):
    case = Case(seed)
    with ThreadPoolExecutor() as thread:
        options = {"rule": case.rule, "time_limit_s": 3600, "warn": pytest.fail, **case.limits}
        plan = thread.submit(make_plan, case.network, case.demands, **options).result()
    spare = plan.spare
    assert trees_km(plan) == pytest.approx(case.optimum_km())
    assert spare.cpp_lower_bound == spare.cpp == pytest.approx(needed_spare(plan, "cpp"))
    assert spare.spp_lower_bound == spare.spp == pytest.approx(needed_spare(plan, "spp1"))
    assert spare.one_plus_one == pytest.approx(needed_spare(plan, "one-plus-one"))


def test_uneven_heavy_traffic_on_a_network_too_large_for_the_lp(monkeypatch):
    monkeypatch.setattr(columns, "MAX_PAIRS", 0)
    case = Case(0, nodes=9, spans=16, connections=400)
    assert len({demand.units for demand in case.demands}) > 5
    lines = []

    def stop_after_two_gains(line):
        lines.append(line.partition(",")[0])
        if len(set(lines)) > 3:
            raise KeyboardInterrupt

    options = {"time_limit_s": 3600, "progress": stop_after_two_gains, "warn": lambda _: None}
    plan = make_plan(case.network, case.demands, **options)
    assert len(plan.group_of) == 400 and plan.spare.cpp < 0.9 * plan.spare.one_plus_one


def test_the_papers_method_on_a_graph():
    graph = nx.wheel_graph(6)
    nx.set_edge_attributes(graph, 100, "km")
    plan = make_plan(graph, method="paper", rule="extended", partition_size=8, warn=pytest.fail)
    spare = plan.spare
    assert (plan.method, len(plan.connections), spare.cpp_lower_bound) == ("paper", 15, None)
    assert spare.spp <= spare.spp_continuity <= spare.cpp_with_cycles < spare.one_plus_one


def test_bridges_and_traps():
    network = network_of(f"{TRAP} DE5 EF1 FG1 EG1")
    plan = make_plan(network, demands_of("AD AF2 EF"), warn=pytest.fail)
    assert plan.connections[0].primary == tuple("ACD")
    assert [(u.connection, u.reason) for u in plan.unprotected] == [
        (1, "every path crosses D-E"),
        (2, "every path crosses D-E"),
    ]
    assert sorted(plan.group_of) == [0, 3]
    # The detour of 1 km counts as spare, on 3 + 2 * 9 + 1 km of shortest paths.
    assert plan.spare.cpp == pytest.approx((1 + 5 + 2) / 22)


def test_every_pair_without_a_bridge_gets_two_disjoint_paths():
    traps = 0
    for seed in range(60):
        case = Case(seed, nodes=12, spans=15, connections=0)
        for c in case.connections:
            assert set(spans_of(c.primary)).isdisjoint(spans_of(c.spp_backup))
            graph = case.network.graph()
            traps += case.network.km(c.primary) > nx.dijkstra_path_length(graph, *c.ends, "km") + 1
    assert traps > 0


def test_a_network_without_cycles_is_all_unprotected(processes):
    plan = make_plan(network_of("AB1 BC1"))
    assert (len(plan.unprotected), plan.groups, plan.spare.cpp, processes) == (3, (), 0, [])


def test_an_impossible_decode_limit_names_the_least_that_works():
    network, demands = network_of("AB333 BC500 AC700 CD100 AD750"), demands_of("CD AB")
    with pytest.raises(InputError, match=r"connection 0 \(C-D\).*least that works is 7.75 ms"):
        make_plan(network, demands, max_decode_ms=7.7)
    plan = make_plan(network, demands, max_decode_ms=7.75)
    assert max(decode_ms(plan, c.id, c.ends[0]) for c in plan.connections) == pytest.approx(7.75)


@pytest.mark.parametrize("seed", [0, 1, 7])
def test_least_limits_give_each_scheme_its_fastest_plan(seed):
    case = Case(seed, nodes=6, spans=10, connections=9)
    network, limits = case.network, {"max_decode_ms": "least", "max_backup_ms": "least"}
    plan = make_plan(network, case.demands, rule=case.rule, **limits)
    shortest_ms = [
        network.delay_ms(SafeBackups(plan).shortest(c, c.primary)) for c in plan.connections
    ]
    assert [network.delay_ms(c.spp_backup) for c in plan.connections] == pytest.approx(shortest_ms)
    least_ms = max(network.delay_ms(c.primary + c.spp_backup[-2::-1]) for c in plan.connections)
    assert latest_decode_ms(plan) == pytest.approx(least_ms)
    case.limits["max_decode_ms"] = least_ms
    assert trees_km(plan) == pytest.approx(case.optimum_km())
    assert plan.spare.cpp_lower_bound == plan.spare.cpp


def test_a_limit_on_backups_binds_spp_alone():
    # AB and CD can share EF, or each take a shorter backup of its own.
    network = network_of("AB40 CD40 AE25 CE25 EF50 FB25 FD25 AG45 GB45 CH45 HD45")
    cheap, fast = (make_plan(network, demands_of("AB CD"), max_backup_ms=ms) for ms in (None, 0.45))
    assert longest_backup_ms(cheap) > 0.45 == pytest.approx(longest_backup_ms(fast))
    assert fast.spare.spp > cheap.spare.spp
    assert fast.spare.cpp == fast.spare.cpp_lower_bound == cheap.spare.cpp < fast.spare.spp


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_path_km": 4}, "least that works is 5 km"),
        ({"max_path_km": float("nan")}, "--max-path-km must be"),
        ({"max_backup_ms": 0.02}, "least that works is 0.03 ms"),
        ({"max_backup_ms": 0}, "--max-backup-ms must be a number above zero"),
        ({"max_decode_ms": "fast"}, "a number of ms, or least, not 'fast'"),
        ({"with_schemes": ["pcycle"]}, "p-cycle or FILE.py:CLASS, not 'pcycle'"),
        ({"risks": "nodes", "method": "paper"}, "knows no risks"),
        ({"time_limit_s": 0}, "--time-limit must be"),
        ({"method": "best"}, "joint or paper"),
        ({"rule": "lax"}, "strict or extended"),
        ({"partition_size": 0}, "--partition-size"),
        ({"demands": []}, "no demands"),
        ({"demands": demands_of("AZ")}, "no node 'Z'"),
        ({"demands": demands_of("AA")}, "to itself"),
        ({"demands": demands_of("AX")}, "No path joins A and X"),
        ({"demands": demands_of("AB100001")}, "limit of 100,000"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make_plan(network_of(f"{TRAP} XY1"), **{"demands": demands_of("AD"), **options})


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_with_no_time_the_plan_is_one_plus_one(method, processes):
    plan = make_plan("cost239", method=method, time_limit_s=1e-3, warn=lambda _: None)
    assert plan.spare.cpp == plan.spare.one_plus_one == pytest.approx(1.3156, abs=1e-4)


def on_first_gain(action):
    def progress(news):
        if "131.6%" not in news:
            action()

    return progress


def interrupt():
    raise KeyboardInterrupt


def test_ctrl_c_returns_the_best_so_far_or_is_passed_on(processes):
    warnings = []
    options = {"time_limit_s": 3600, "progress": on_first_gain(interrupt), "warn": warnings.append}
    assert make_plan("cost239", **options).spare.cpp < 1
    assert warnings == ["Interrupted. This is the best plan found so far."]
    with pytest.raises(KeyboardInterrupt):
        make_plan("cost239", interruptible=False, **options)


def test_a_dead_worker_is_a_failure_even_after_a_good_plan(processes):
    progress = on_first_gain(lambda: processes[0].kill())
    with pytest.raises(JobError, match="ended early"):
        make_plan("cost239", time_limit_s=3600, progress=progress, warn=pytest.fail)


def test_ctrl_c_leaves_no_time_for_the_other_schemes(processes):
    warnings = []
    interrupts = [KeyboardInterrupt]

    def once():
        if interrupts:
            raise interrupts.pop()

    options = {"time_limit_s": 36000, "progress": on_first_gain(once), "warn": warnings.append}
    plan = make_plan("cost239", with_schemes=["diversity", "p-cycle"], **options)
    assert plan.diversity and plan.p_cycles and len(warnings) == 1


def test_large_input_says_at_once_that_the_limit_cannot_be_kept(monkeypatch):
    monkeypatch.setattr(pace, "QUIET_S", 0)
    said = []
    make_plan("cost239", time_limit_s=1e-6, progress=said.append, warn=said.append)
    assert "--time-limit cannot be kept" in said[0]
    assert said[1] == "routing demands: 1 of 55"


def test_a_failing_job_is_an_error(processes):
    with pytest.raises(JobError, match="TypeError"), workers.Workers() as pool:
        list(pool.results([len], float("inf")))


def test_a_script_without_a_main_guard_and_without_linux(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['mininet', 'os_ken', 'scapy', 'resource']))\n"
        "print('once')\n"
        "from codedpath import make_plan\n"
        "print(len(make_plan('nsfnet', 'gravity:4').connections))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("once\n4\n", "")


@pytest.mark.parametrize("slow_item", [0, 12])
def test_one_slow_item_does_not_inflate_the_forecast(monkeypatch, slow_item):
    clock, forecasts = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: clock.now))
    step = pace.Pace(
        "routing", 300, lambda _: None, lambda left_s: forecasts.append(clock.now + left_s)
    )
    for done in range(300):
        step(done)
        clock.now += 1.5 if done == slow_item else 0.05
    assert max(forecasts) == pytest.approx(clock.now)
