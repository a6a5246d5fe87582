"""Each press does what it says, once, and the page shows what then holds."""

import json
import threading
from contextlib import nullcontext
from itertools import pairwise

import pytest

from codedpath.scripts.measure.faults import Cut, Faults, NetworkChange
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.scripts.web.panel import Panel
from codedpath.scripts.web.topics import Topics
from tests.web.looking import click_span
from tests.web.serving import busiest, simulated

expect = pytest.importorskip("playwright.sync_api").expect


class Watched:
    """A panel on a simulator whose clock the test moves."""

    def __init__(self, plan, scheme):
        self.topics = Topics()
        self.panel = Panel(0, lambda: nullcontext(Simulator(plan, scheme)), self.topics)
        self.panel.start()

    def live(self, seconds):
        """What the page is told, every half second."""
        backend, views = self.panel.backend, []
        for step in range(1, round(10 * seconds) + 1):
            backend.wait(backend.now_ns() + 10**8)
            self.panel.tick()
            if step % 5 == 0:
                views.append(json.loads(self.topics.changes({}))["live0"])
        return views


def test_a_stopped_controller_mends_nothing_when_the_lab_is_set_up_again(plan):
    lab = Watched(plan, "spp1")
    early, late = (Cut(ends=span) for span in (("Berlin", "Prague"), plan.busiest_span()))
    lab.panel.measure(1, Trial(rate_pps=200), Faults(cuts=(early,)))
    lab.panel.apply(NetworkChange(controller=False))
    lab.panel.measure(2, Trial(rate_pps=200), Faults(cuts=(late,)))
    before = lab.live(2)[-1]
    lab.panel.reconfigure(lab.panel.backend.scheme, bfd_ms=50)
    after = lab.live(2)[-1]
    assert lab.panel.backend.damage().controller_stopped
    assert after["flows_down"] == before["flows_down"] == 2 * len(after["unrecoverable"]) >= 18
    assert after["delivered"] > before["delivered"] and after["lost"] > before["lost"]
    lab.panel.apply(NetworkChange(controller=True))
    assert lab.live(3)[-1]["flows_down"] < after["flows_down"]


def test_after_a_node_is_restored_its_flows_are_soon_up_and_no_loss_is_taken_back(plan):
    lab, faults = Watched(plan, "cpp"), Faults(fail_node="Luxembourg")
    lab.panel.measure(1, Trial(rate_pps=200), faults)
    lab.panel.apply(faults.repair())
    views = lab.live(9)
    assert [view["flows_down"] for view in views[6:]] == [0] * 12
    assert all(earlier["lost"] <= later["lost"] for earlier, later in pairwise(views))


def test_presses_rows_and_rounds(page, plan):
    class Held(Simulator):
        go_on = threading.Event()

        def book(self, changes):
            self.go_on.wait(60)
            super().book(changes)

    page.emulate_media(reduced_motion="reduce")
    with simulated(plan, Held) as client:
        page.goto(client.url)
        click_span(page, busiest(plan), clicks=2)
        expect(page.locator("#notice")).to_have_text("Measuring…")
        page.check("#silent")
        page.click("#controllers")
        expect(page.locator("#notice")).to_contain_text("Next: Silent cuts, Stop the controllers")
        Held.go_on.set()
        expect(page.locator("#facts1")).to_contain_text("STOPPED")
        controls = client.state()["controls"]
        assert (controls["cuts"], controls["bfd_ms"]) == ({str(busiest(plan)): False}, 10)
        expect(page.locator(".outcome")).to_have_count(2)

        page.click("#tab-recovery")
        names = page.locator(".flow-name").all_text_contents()
        row = names.index(page.text_content(".strip.selected .flow-name"))
        page.locator("#tab-history").focus()
        for _ in range(3):  # a browser may stop at the box that scrolls
            if not page.locator(".strip:focus").count():
                page.keyboard.press("Tab")
        for step in 1, 2, 3:
            page.keyboard.press("ArrowDown")
            page.keyboard.press("Enter")
            name = names[(row + step) % len(names)]
            expect(page.locator(".strip.selected .flow-name")).to_have_text(name)
        page.click("#tab-replay")
        expect(page.locator("#direction")).to_contain_text(name)

        page.click("#tab-why")
        expect(page.locator("#sheet tr").first).to_be_attached()
        client.act("repair", span=busiest(plan))
        expect(page.locator("#another")).to_have_text("Show the newer round")
        for connection in plan.connections[3], plan.connections[20]:
            page.select_option("#connection", str(connection.id))
            arrives = page.locator("#sheet .arrives th")
            expect(arrives).to_have_text(f"All that reaches {connection.ends[1]}")
