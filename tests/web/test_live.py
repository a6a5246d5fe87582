"""`codedpath serve` with two real labs, driven from Chromium."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import networkx as nx
import pytest

from codedpath import make_plan, save_plan
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import load_result
from codedpath.topo.network import Demand, spans_of
from tests.web.looking import click_node, click_span, flaws, number, scrub
from tests.web.serving import COST239, MAIN, Client, busiest, serve_command

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.live


def program_of(pid):
    """None for a process that has ended since it was listed."""
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/comm").read_text().strip()


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = []
    for task in tasks:
        with contextlib.suppress(OSError):  # the thread has ended
            children += map(int, task.read_text().split())
    return children + [each for child in children for each in descendants(child)]


def watch_the_video_across_a_silent_cut(page, client, span):
    def frames(state, lab):
        return state[f"live{lab}"]["video"]["frames"]

    def idle():
        client.until(lambda state: not state["controls"]["busy"])

    page.check("#silent")
    page.click("#play-video")
    expect(page.locator("#conditions")).to_contain_text("BFD every 50 ms")
    for lab in 0, 1:
        expect(page.locator(f"#video-screen{lab}")).to_have_attribute(
            "data-painted", re.compile("..")
        )
    click_span(page, span)
    expect(page.locator("#video-verdict0")).to_contain_text("Every frame intact since the cut")
    expect(page.locator("#video-verdict1")).to_contain_text("spoilt since the cut")
    state = client.until(lambda state: frames(state, 0)["missing"] == 0)  # one may be late
    assert frames(state, 0)["damaged"] == 0 < state["live0"]["decoded"]
    assert frames(state, 1)["damaged"] + frames(state, 1)["missing"] > 0
    assert state["live0"]["video"]["slow"] == state["live1"]["video"]["slow"] == 1
    whole = frames(state, 1)["intact"]
    client.until(lambda state: frames(state, 1)["intact"] > whole)
    assert number(page, "video-damaged0") == 0 < number(page, "video-intact0")
    assert flaws(page) == []

    click_span(page, span)
    page.uncheck("#silent")
    page.click("#play-video")
    expect(page.locator("#conditions")).to_contain_text("Cuts are timed")
    expect(page.locator("#conditions")).to_contain_text("carrier alone")
    idle()


def test_a_lecture(page, plan, command, tmp_path):
    server = command(serve_command(COST239, "--port", 0))
    url = server.stdout.readline().strip()
    assert url, server.stderr.read()
    client, span = Client(url), busiest(plan)
    page.goto(url)
    expect(page.locator("#origin")).to_contain_text("real packets")
    expect(page.locator("#simulated")).to_be_hidden()
    watch_the_video_across_a_silent_cut(page, client, span)

    click_span(page, span)
    expect(page.locator("#verdict1")).to_contain_text("valid run")  # or "invalid run"
    expect(page.locator("#timeline1")).to_contain_text(re.compile(r"switches set\d"))
    expect(page.locator("#sheet .wanted").first).to_be_attached()
    page.click("#tab-why")
    while page.is_enabled("#next"):
        page.click("#next")
    page.click("#tab-replay")
    sent, found = page.locator("#moral code").all_text_contents()
    assert sent == found
    expect(page.locator("#lost0")).to_have_text("0")
    assert number(page, "lost1") > 0 < number(page, "decoded0")

    click_span(page, span)
    expect(page.locator("#map .cut-mark")).to_have_count(0)
    delivered = client.state()["live1"]["delivered"]
    client.until(lambda state: state["live1"]["delivered"] > delivered + 200)

    def shown():
        parts = "#lost0, #lost1, .verdict, .timeline, #legend, #history, #controllers, .cut-mark"
        return page.locator(parts).all_text_contents()

    before = shown()
    page.reload()
    expect(page.locator("#verdict1")).to_contain_text("valid run")
    expect(page.locator("#legend")).to_contain_text("Primary")
    assert shown() == before

    page.click("#controllers")
    expect(page.locator("#facts1")).to_contain_text("STOPPED")
    click_span(page, span)
    expect(page.locator("#verdict1")).to_contain_text("18 flows not back")
    page.check("#silent")  # which sets the lab up again, and must not let its controller act
    expect(page.locator("#conditions")).to_contain_text("BFD every")
    lost = client.state()["live1"]["lost"]
    assert client.until(lambda s: s["live1"]["lost"] > lost + 20)["live1"]["flows_down"] == 18
    expect(page.locator("#health1")).to_contain_text("now")
    expect(page.locator("#verdict0")).to_contain_text("0 lost · all back in")
    page.click("#controllers")
    expect(page.locator("#health1")).to_contain_text("Every flow")
    expect(page.locator("#lost0")).to_have_text("0")

    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "results.zip")

    processes = descendants(server.pid)
    switches = [p for p in processes if program_of(p) == "ovs-vswitchd"]
    assert len(switches) == 2
    os.kill(switches[0], signal.SIGKILL)
    expect(page.locator(".score.dead")).to_contain_text("This lab is dead")
    expect(page.locator(".score:not(.dead)")).to_contain_text("Every flow")

    server.send_signal(signal.SIGINT)
    _, err = server.communicate(timeout=60)
    assert server.returncode == 0 and "Traceback" not in err
    assert [pid for pid in processes if Path(f"/proc/{pid}").exists()] == []

    with zipfile.ZipFile(tmp_path / "results.zip") as archive:
        results = [load_result(archive.extract(name, tmp_path)) for name in archive.namelist()]
    assert [(r.scheme, r.lost > 0) for r in results] == [("cpp", False)] * 2 + [("spp1", True)] * 2
    assert all(result.health and not result.simulated for result in results)
    report = [sys.executable, "-P", "-c", MAIN, "report", "results.zip", "-o", "report.html"]
    subprocess.run(report, cwd=tmp_path, check=True, capture_output=True)
    assert "controller stopped" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_a_users_app_runs_the_second_lab(command, tmp_path):
    ring = nx.cycle_graph("ABCD")
    nx.set_edge_attributes(ring, 400, "km")
    save_plan(make_plan(ring, [Demand(ends=("A", "B"))]), tmp_path / "ring.json")
    app = Path(__file__).parents[2] / "docs" / "examples" / "shortest_path_app.py"
    server = command(serve_command(tmp_path / "ring.json", "--app", app, "--port", 0))
    client = Client(server.stdout.readline().strip())
    assert client.state()["routes1"]["flows"][0]["primary"] == ["A", "B"]
    cpp, own = client.measured(busiest(Plan.model_validate(client.state()["setup"]["plan"])))
    assert (cpp["lost"], own["unrecovered"], own["slow"]) == (0, 0, 1)
    assert client.state()["cut1"]["strips"][0]["recovery_route"] == list("ADCB")
    assert client.request("POST", "/api/scheme", json={"lab": 0, "scheme": own["scheme"]}).is_error


@pytest.mark.long
def test_the_class_as_written(page, command, tmp_path):
    """Each row of the table in docs/class.md, on the plan that `serve` makes by itself."""
    expect.set_options(timeout=60_000)
    client = Client(command(serve_command("--video", "--port", 0)).stdout.readline().strip())
    plan = Plan.model_validate(client.state()["setup"]["plan"])
    primary = plan.connection_by_id[client.state()["controls"]["selected"]].primary
    span, made = plan.network.span_index[spans_of(primary)[0]], []

    def idle():
        client.until(lambda state: not state["controls"]["busy"])

    def measured(click, target):
        idle()
        click(page, target)
        made.append(target)
        expect(page.locator("#history tbody tr")).to_have_count(2 * len(made))
        idle()
        summaries = [client.state()[f"cut{lab}"]["summary"] for lab in (0, 1)]
        print(*summaries, sep="\n")
        return summaries

    def repair():
        idle()
        click_span(page, span)
        expect(page.locator("#map .cut-mark")).to_have_count(0)
        expect(page.locator("#health1")).to_contain_text("Every flow")

    def cut_under_the_video():
        idle()
        click_span(page, span)
        expect(page.locator("#video-verdict0")).to_contain_text("Every frame intact since")
        expect(page.locator("#video-verdict1")).to_contain_text("spoilt since")

    def spp_frames(state):
        return state["live1"]["video"]["frames"]

    page.goto(client.url)
    expect(page.locator("#legend")).to_contain_text("cpp treespp1 backup")
    page.check("#silent")
    expect(page.locator("#conditions")).to_contain_text("BFD every")
    cut_under_the_video()

    repair()
    page.uncheck("#silent")
    page.click("#controllers")
    expect(page.locator("#facts1")).to_contain_text("STOPPED")
    cut_under_the_video()
    frozen = spp_frames(client.until(lambda state: spp_frames(state)["missing"] > 50))["intact"]
    page.click("#controllers")
    client.until(lambda state: spp_frames(state)["intact"] > frozen)
    repair()

    page.click("#play-video")
    expect(page.locator("#conditions")).to_contain_text("Cuts are timed")
    cpp, spp = measured(click_span, span)
    assert cpp["lost"] == 0 < spp["lost"]
    scrub(page, 2)
    assert page.locator("#replay0 .xor").count() and page.locator("#replay1 .dead-packet").count()
    page.click("#tab-recovery")
    assert page.locator(".flow-name").count() == cpp["affected"]
    assert page.locator("#strips .lab0 .late").count()
    expect(page.locator("#sheet .wanted").first).to_be_attached()
    page.click("#tab-why")
    while page.is_enabled("#next"):
        page.click("#next")
    sent, found = page.locator("#moral code").all_text_contents()
    assert sent == found

    repair()
    page.click("#tab-replay")
    page.select_option("#scheme1", "one-plus-one")
    expect(page.locator("#facts1")).to_contain_text("needs no controller")
    assert [summary["lost"] for summary in measured(click_span, span)] == [0, 0]
    assert client.state()["live1"]["lost"] == 0, "packets were sent before the new rules held"
    repair()

    measured(click_node, plan.network.node_index[primary[1]])
    expect(page.locator("#health0")).to_contain_text("Unrecoverable now")
    page.click("#health0 summary")
    expect(page.locator("#health0 .unfolded")).to_be_visible()
    page.click("#tab-history")
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "codedpath-results.zip")
    report = [sys.executable, "-P", "-c", MAIN, "report", "codedpath-results.zip"]
    subprocess.run([*report, "-o", "class.html"], cwd=tmp_path, check=True)
    assert "one-plus-one" in (tmp_path / "class.html").read_text()
