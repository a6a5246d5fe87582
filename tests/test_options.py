"""No option is ignored in silence: each changes what its command does, warns or is refused."""

import ast
import inspect
import json
import re
import shutil
from pathlib import Path

import pytest
import typer

from codedpath import InputError, save_plan
from codedpath.scripts.benchmarks.butterfly import butterfly
from codedpath.scripts.cli.main import app
from codedpath.scripts.sweep import presets
from codedpath.scripts.sweep.schedule import tasks_of
from tests.sweep.test_simulated import SPANS

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "released"
COMMANDS = typer.main.get_command(app).commands

SETTINGS = """--rate 300; --background-rate 77; --load 0.5; --arrivals poisson
--before-s 0.09; --cut-s 0.09; --after-s 0.23; --seed 5; --round-ms 3; --x-ms 7; --bfd-ms 9
--controller-at C2; --no-control-delay; --ambulance; --hitless; --unit-mbps 5
--rule-ms 3; --compute-ms 3; --node-ms 1; --cut-at 0.1"""
KINDS = "--silent; --one-way"
FAULTS = """--scheme none; --cut B1 B2; --also-cut B1 B2; --then-cut B1 B2; --flaps 1
--fail-node B1; --lossy-span B1 B2; --loss 0.5; --jitter-ms 1; --stall West; --stall-ms 9
--restart West; --agent missing.py"""
INPUT = "--unit 5; --encoding utf-16; --decimal ,; --length miles; --coordinates plane"
PLANNING = f"""{INPUT}; --demands gravity:4; --method paper; --rule extended; --max-path-km 1
--max-decode-ms 0.01; --max-backup-ms 0.01; --with diversity; --risks nodes; --time-limit 0
--partition-size 3; --write-lp out/cover.lp; --max-restoration-ms least; --fit; --extend plan.json
--x-ms 7; --rule-ms 1; --compute-ms 1; --round-ms 3; --controller-at Paris; --no-control-delay"""
MODEL = "--detect-ms 3; --transparent; --d-sd protection"
MANY = f"""{SETTINGS}; --schemes none; --spans A1-A2; --trials 2; --size 900; --simulate
--vary size=64,99
--scheduler tcp://127.0.0.1:1; --processes 2; --no-twins; --slow 2; --datapath kernel
--agent-processes 2; --ryu-manager mine; --app mine.py; --controller remote,port=1"""
CUT = "plan.json -o out/result.json --cut A1 A2 --rate 200"
TWO = "plan.json -o many --schemes cpp spp1 --spans B1-B2"
CASES = {
    "plan cost239 -o out/plan.json --time-limit 1e-9": PLANNING,
    "plan net.csv -o out/plan.json --time-limit 1e-9 --demands gravity:9": f"{INPUT}; --seed 5",
    "verify plan.json": "--double-cuts; --with diversity",
    "times plan.json": f"--cut A1 A2; --connection 0; --json; --x-ms 7; {MODEL}",
    "reproduce --quick": f"--table I; --partitions 2; --partition-size 3; --time-limit 1; "
    f"--seed 5; {MODEL}",
    "reproduce": "--quick",
    "show plan.json": "--scheme spp1",
    "availability plan.json": "--scheme cpp; --cuts-per-km-year 0.1; --repair-hours 1; --each",
    "inspect span.pcap": "--plan stored.json; --group 99; --rounds 1",
    f"simulate {CUT}": f"{SETTINGS}; {KINDS}; {FAULTS}",
    f"simulate {CUT} --unit-mbps 5": "--size 900",
    f"simulate {CUT} --scheme spp1": SETTINGS,
    f"simulate {CUT} --scheme one-plus-one": SETTINGS,
    f"simulate {CUT} --scheme fast-failover": SETTINGS,
    f"sweep {TWO} --x-ms 1": f"{MANY}; {KINDS}; --quick",
    "sweep plan.json -o many --schemes none --simulate": "--no-twins; --processes 2; --x-ms 7",
    f"compare {TWO}": f"""{MANY}; --quick; --plan-only
--plans 9; --cuts one-way; --seeds 4; --rule extended; --demands gravity:4; --time-limit 7""",
    "compare plan.json -o many --schemes one-plus-one": "--plans fastest; --seeds 0 1",
}
"""A command, and other words to add to it. Commands that need root share `simulate`'s options."""


class Reached(Exception):
    """Long work was about to start. The arguments say what work."""


@pytest.fixture
def outcome(tmp_path, monkeypatch, capsys):
    """All that a user could notice of a command, but for the settings that a result records."""
    monkeypatch.chdir(tmp_path)
    save_plan(butterfly(), "plan.json")
    Path("net.csv").write_text(SPANS.replace("300", "300.125"))
    Path("mine.py").write_text("")
    shutil.copy(RELEASED / "data" / "span.pcap", "span.pcap")
    shutil.copy(RELEASED / "data" / "plan.json", "stored.json")
    plans, tables = [], []

    def listing(runner, made):
        tasks, asked = tasks_of(runner._sweep, made), runner._request
        twins = asked.twins and not asked.simulate
        how = asked.scheduler, twins, asked.processes if asked.simulate or twins else None
        raise Reached([task.model_dump(exclude={"plan"}) for task in tasks], how, plans.copy())

    def planning(store, point, seed):
        plans.append((point, seed, store.time_limit_s, store.sweep.rule))
        return butterfly()

    def reproducing(table, progress, **options):
        tables.append((table.number, options))

    monkeypatch.setattr(presets.Runner, "run", listing)
    monkeypatch.setattr(presets.PlanStore, "_plan", planning)
    monkeypatch.setattr(presets.PlanStore, "_check_limit", lambda *_: None)
    monkeypatch.setattr(presets, "require_lab", lambda: None)
    monkeypatch.setattr("codedpath.planning.paper.reproduction.reproduce_table", reproducing)
    monkeypatch.setattr("codedpath.scripts.cli.planview.print_reproduction", lambda _: None)

    def run(line):
        for folder in ("out", "many"):
            shutil.rmtree(folder, ignore_errors=True)
        del plans[:], tables[:]
        name, *words = line.split()
        try:
            end = COMMANDS[name].main(words, standalone_mode=False)
        except (InputError, Reached) as error:
            end = error
        printed, remarks = capsys.readouterr()
        written = [file.read_text() for file in sorted(Path().glob("out/*"))]
        if line.startswith("simulate") and written:
            written, printed = json.loads(written[0]) | {"settings": None, "started": None}, ""
        warnings = [each for each in remarks.splitlines() if each.startswith("Warning")]
        return repr(end), printed, written, tables.copy(), warnings

    return run


def variants(text):
    return [words.strip() for words in re.split(r"[;\n]", text) if words.strip()]


def with_words(line, words):
    """A lone option that the line has already is replaced."""
    flag = words.split()[0]
    if flag not in ("--cut", "--with"):
        line = re.sub(rf" {flag}( [^-]\S*)+", "", line)
    return f"{line} {words}"


@pytest.mark.parametrize("line", CASES)
def test_each_option_changes_something_warns_or_is_refused(outcome, line):
    usual = outcome(line)
    assert "InputError" not in usual[0]
    ignored = [w for w in variants(CASES[line]) if outcome(with_words(line, w)) == usual]
    assert ignored == [], "; ".join(ignored)


def test_the_cases_hold_every_released_option_of_their_commands():
    released = json.loads((RELEASED / "second" / "surface.json").read_text())["options"]
    for name in {line.split()[0] for line in CASES}:
        tried = " ".join(text for line, text in CASES.items() if line.startswith(name))
        tried = {"--output", *re.findall(r"--[a-z-]+", tried)}
        for option in COMMANDS[name].params:
            flags = {*option.opts, *option.secondary_opts}
            assert flags & tried or flags.isdisjoint(released.get(name, "").split()), (name, flags)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_of_every_command_is_read(name):
    """By the command itself or, if it is a field of a record, by something that gets the record."""
    function = ast.parse(inspect.getsource(inspect.unwrap(COMMANDS[name].callback))).body[0]
    own = {each.arg for each in (*function.args.args, *function.args.kwonlyargs)}
    read = {n.id for line in function.body for n in ast.walk(line) if isinstance(n, ast.Name)}
    assert own - read == set()
    assert {option.name for option in COMMANDS[name].params} - own - FIELDS_READ == set()


FIELDS_READ = {
    name
    for folder in ("controller", "hosts", "planning", "scripts", "topo")
    for file in (ROOT / folder).rglob("*.py")
    for name in re.findall(r'[."](\w+)', file.read_text("utf-8"))
}
