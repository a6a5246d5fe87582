"""The `report` command, and its page in headless Chromium."""

import json
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

from codedpath.scripts.cli.main import app
from codedpath.scripts.measure.faults import Cut
from codedpath.topo.errors import InputError
from tests.report.synthetic import MINIMAL, made_result, made_sweep, ring_plan, saved, spoilt

MARKUP = "<img src=x onerror=alert(1)>"
NAMES = [MARKUP, "</table><b>&amp;", r"$\nonsense{$", "東京", "bell\x07", "_hidden", "G"]
FIGURES = ["capacity", "against-x-ms", "distributions", "delay", "predicted", "map", "groups"]
TABLES = ["schemes", "outcomes", "gaps", "baselines", "spans", "settings"]
TABLES += ["errors", "noise", "invalid"]


def report(*words):
    done = CliRunner().invoke(app, ["report", *map(str, words)], catch_exceptions=False)
    assert done.exit_code == 0, done.output


@pytest.fixture(scope="module")
def page_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    plan = ring_plan(NAMES, network=MARKUP)
    results = [
        *made_sweep(plan),
        *made_sweep(plan, ["none", MARKUP], xs=[1]),
        spoilt(made_result(plan, "cpp", Cut(ends=NAMES[:2]), x_ms=1, seed=5)),
        made_result(plan, "cpp", None, background_rate_pps=50),
    ]
    report(saved(results, folder / "results"), "-o", folder / "my #1.html")
    return folder / "my #1.html"


@pytest.fixture(scope="module")
def page(page_file):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    alone = page_file.parent / "alone" / "page.html"
    alone.parent.mkdir()
    shutil.copy(page_file, alone)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True)
        page.events = []
        page.on("request", lambda r: r.url.startswith("data:") or page.events.append(r.url))
        page.on("console", lambda message: page.events.append(message.text))
        page.goto(alone.as_uri())
        yield page
        browser.close()


def rows(page, table):
    return page.locator(f"table.{table} tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def test_the_page_stands_alone_and_every_figure_shows(page):
    assert page.events == [page.url]
    shown = page.locator("figure").evaluate_all(
        "all => all.filter(f => f.querySelector('img').naturalWidth > 0).map(f => f.id)"
    )
    assert shown == [f"1-{name}" for name in FIGURES]


def test_the_tables_hold_the_known_answers(page):
    outcomes = rows(page, "outcomes")
    assert outcomes[0][:5] == ["cpp", "1", "80.0%", "20.0 [20.0, 20.0]", "20.00"]
    assert [row[4] for row in outcomes[2:7]] == ["40.00", "49.00", "80.00", "152.00", "never"]
    assert rows(page, "baselines")[-1][-2:] == [
        *("6 of 6", "gap, restoration, delay during the cut, worst case")
    ]
    assert len(rows(page, "spans")) == 7


def test_the_page_opens_with_its_answer_and_every_table_says_how_it_was_got(page):
    assert page.locator("main p").first.inner_text().startswith("cpp lost no packet. ")
    methods = page.locator("p.basis").all_text_contents()
    assert all(
        "userspace datapath, in real time. Resolution 5 ms" in method for method in methods[:4]
    )


def test_detail_is_folded_away_and_what_does_not_apply_is_left_out(page):
    assert page.evaluate("document.documentElement.scrollHeight") < 2400
    assert page.locator("figure:visible, table:visible").count() == 3
    assert page.locator("table.claims, table.agreement, table.load").count() == 0
    assert "Twice or damaged" not in page.text_content("table.schemes")


def test_calibration_and_invalid_runs_are_shown(page):
    assert "57 trials with a cut and 1 calibration run; 1 invalid" in page.inner_text("#counts")
    assert rows(page, "errors")[0][3:6] == ["0.25", "0.75", "1.50"]
    assert rows(page, "noise")[0][1:4] == ["cpp", "1 of 1", "0.00"]
    [invalid] = rows(page, "invalid")
    assert invalid[-1] == "the agents stalled for 40 ms Try --slow 2."


def test_names_stay_text(page):
    assert page.locator("h2").first.inner_text() == f"{MARKUP}, carrier drops"
    assert page.locator("b, script, [onerror]").count() == 0


def test_a_phone_scrolls_tables_and_not_the_page(page):
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_every_link_leads_to_a_sound_file(page, page_file):
    folder = page_file.with_name("my #1-files")
    files = {f"1-{name}.{kind}" for name in FIGURES for kind in ("svg", "pdf")}
    files |= {"flows.csv", "trials.csv", *(f"1-{name}.csv" for name in TABLES)}
    links = page.locator("a:not([href^='#'])").evaluate_all(
        "all => all.map(a => a.getAttribute('href'))"
    )
    assert set(links) == {f"my%20%231-files/{name}" for name in files}
    assert {file.name for file in folder.iterdir()} == files
    assert all(file.read_bytes().startswith(b"%PDF") for file in folder.glob("*.pdf"))
    assert set(NAMES[1:4]) <= set(ElementTree.parse(folder / "1-map.svg").getroot().itertext())


def test_one_minimal_result_is_enough_and_needs_nothing_of_linux(tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(MINIMAL))
    old = tmp_path / "report-files"
    old.mkdir()
    (old / "2-map.svg").touch()
    (old / "notes.svg").touch()
    script = (
        "import sys; from codedpath.scripts.cli.main import app;"
        "app(['report', 'r.json'], standalone_mode=False);"
        "linux = ('mininet', 'os_ken', 'codedpath.scripts.lab.');"
        "print([name for name in sys.modules if name.startswith(linux)])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "15.2 15.20" in " ".join(printed.split())
    assert printed.endswith("[]\n")
    assert "own error" not in (tmp_path / "report.html").read_text("utf-8")
    assert {f.stem for f in old.glob("*.svg")} == {"1-distributions", "1-predicted", "notes"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"valid": False}, "1 of 1 run invalid"),
        ({"cut": None}, "0 trials with a cut"),
        ({"flows": []}, "No probed flow crosses 1"),
        ({"flows": [MINIMAL["flows"][0] | {"gap_ms": None, "restoration_ms": None}]}, ">never"),
    ],
    ids=["invalid", "calibration", "no flows", "never"],
)
def test_a_result_with_nothing_to_time_still_gives_a_page(tmp_path, change, words):
    (tmp_path / "r.json").write_text(json.dumps(MINIMAL | change))
    report(tmp_path / "r.json", "-o", tmp_path / "r.html")
    assert words in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(("scheme", "alarm"), [("cpp", True), ("spp1", False)])
def test_reordering_is_an_alarm_only_under_a_scheme_that_promises_order(tmp_path, scheme, alarm):
    flow = MINIMAL["flows"][0] | {"reordered": 3, "gap_ms": None, "restoration_ms": None}
    (tmp_path / "r.json").write_text(json.dumps(MINIMAL | {"scheme": scheme, "flows": [flow]}))
    report(tmp_path / "r.json", "-o", tmp_path / "r.html")
    assert ("3 packets arrived" in (tmp_path / "r.html").read_text("utf-8")) == alarm


def test_the_page_cannot_replace_a_result(tmp_path):
    (path := tmp_path / "r.json").write_text(json.dumps(MINIMAL))
    with pytest.raises(InputError, match=r"FILE\.html"):
        report(path, "-o", path)
    assert json.loads(path.read_text()) == MINIMAL
