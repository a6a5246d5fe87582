"""The page in Chromium, on the simulator."""

import json
from itertools import product

import pytest

from codedpath.controller.schemes import scheme_named
from codedpath.planning.plan import Plan
from codedpath.planning.planner import make_plan
from codedpath.topo.network import spans_of
from tests.web.looking import PHONE, SIZES, click_node, click_span, flaws, number, scrub, settle
from tests.web.serving import busiest, simulated

expect = pytest.importorskip("playwright.sync_api").expect


def without_coordinates(plan):
    nodes = tuple(node.model_copy(update={"lat": None, "lon": None}) for node in plan.network.nodes)
    network = plan.network.model_copy(update={"nodes": nodes})
    return Plan.model_validate(plan.model_copy(update={"network": network}).model_dump())


@pytest.fixture(scope="module")
def plans(plan):
    large = make_plan("sndlib/germany50", "gravity:20", time_limit_s=1)
    return {"cost239": plan, "50 nodes": large, "no coordinates": without_coordinates(large)}


@pytest.mark.parametrize(
    "name", ["cost239", "50 nodes", pytest.param("no coordinates", marks=pytest.mark.long)]
)
def test_nothing_overlaps_or_is_clipped(page, plans, name):
    with simulated(plans[name]) as client:
        page.goto(client.url)
        expect(page.locator("#heading1")).to_contain_text("What will happen")
        assert flaws(page) == []
        click_span(page, busiest(plans[name]))
        expect(page.locator("#verdict1")).to_contain_text("simulated")
        client.until(lambda state: state["round"]["outcome"] == "decoded")
        expect(page.locator("#sheet .wanted").first).to_be_attached()
        # The page's own choice, then the wide face that is all a minimal Linux has.
        for font, (width, height) in product(("", "DejaVu Sans"), SIZES.values()):
            page.evaluate("(font) => { document.body.style.fontFamily = font; }", font)
            page.set_viewport_size({"width": width, "height": height})
            for tab in ("why", "recovery", "delay", "replay"):
                page.dispatch_event(f"#tab-{tab}", "click")
                assert flaws(page) == [], (font, width, height, tab)
        if name == "cost239":
            page.set_viewport_size(dict(zip(("width", "height"), PHONE, strict=True)))
            for tab in ("video", "why", "recovery", "delay", "history", "replay"):
                page.dispatch_event(f"#tab-{tab}", "click")
                assert flaws(page) == [], tab
            for lab, scheme in enumerate(("cpp", "spp1")):
                for part in "heading", "tally", "flow":
                    assert page.text_content(f"#{part}{lab}").startswith(scheme)
        page.evaluate("document.documentElement.style.fontSize = '40px'")
        assert flaws(page), "the check must be able to fail"


def test_keyboard_and_controls_with_names_that_look_like_markup(page, plan):
    name = "<img src=x>&amp;"
    text = plan.model_dump_json().replace('"Brussels"', json.dumps(name))
    plan = Plan.model_validate_json(text.replace('"cost239"', '"</script><b id=own>$token"'))
    with simulated(plan) as client:
        page.goto(client.url)
        expect(page.locator("#simulated")).to_contain_text("SIMULATED")
        page.click("#controllers")
        expect(page.locator("#facts1")).to_contain_text("STOPPED")

        page.locator("#reset").focus()
        for key in ("Tab", "ArrowRight", "ArrowLeft", "Enter"):
            page.keyboard.press(key)
        expect(page.locator("#verdict1")).to_contain_text("not back")
        expect(page.locator("#health1")).to_contain_text("Unrecoverable now")
        assert client.state()["controls"]["cuts"] == {str(busiest(plan)): False}
        assert number(page, "lost0") == 0 < number(page, "lost1")
        assert name in page.inner_text("#heading0")
        assert name in page.locator(".name").all_text_contents()
        assert page.locator("img, #own").count() == 0

        page.click("#controllers")
        expect(page.locator("#health1")).to_contain_text("Every flow")
        page.select_option("#scheme1", "one-plus-one")
        expect(page.locator("#title1")).to_have_text(scheme_named("one-plus-one").description)
        page.select_option("#connection", "3")
        page.click("#tab-delay")
        expect(page.locator("#flow0")).to_contain_text(plan.connections[3].ends[1])
        assert page.locator("#map .primary").count() == len(plan.connections[3].primary) - 1
        expect(page.locator("#legend")).to_contain_text("one-plus-one backup")
        assert page.locator("#map .protection.lab0").count() == len(
            plan.groups[plan.group_of[3]].tree
        )
    expect(page.locator("#offline")).to_be_visible()


def test_the_replay_and_the_rows_show_the_stored_result(page, plan):
    page.emulate_media(reduced_motion="reduce")
    with simulated(plan) as client:
        page.goto(client.url)
        click_span(page, busiest(plan))
        expect(page.locator("#timeline1")).to_contain_text("first rerouted")
        expect(page.locator("#play")).to_have_text("Play")  # nothing moves unasked
        selected = client.state()["controls"]["selected"]
        for lab, result in enumerate(client.results()):
            flow = next(flow for flow in result.affected if flow.connection == selected)
            wanted = {"cut": 0, "restored": flow.restoration_ms}
            if result.scheme == "spp1":
                set_ms = {e.node: e.ms for e in result.events if e.connection == selected}
                wanted["port-status"] = result.timeline.port_status_ms
                wanted["flow-mods"] = max(set_ms.values())
            for kind, at_ms in wanted.items():
                moment = page.locator(f'#timeline{lab} [data-kind="{kind}"]')
                assert float(moment.get_attribute("data-ms")) == at_ms
                for step_ms, past in (-0.1, False), (0.1, True):
                    scrub(page, at_ms + step_ms)
                    assert ("past" in (moment.get_attribute("class") or "")) == past
            assert page.locator(f"#timeline{lab} [data-kind]").count() == len(wanted)
            for at_ms in 5, 20, 35:
                scrub(page, at_ms)
                back = [
                    at for at in flow.packets.arrived_us if flow.restoration_ms <= at / 1e3 <= at_ms
                ]
                assert page.inner_text(f"#tally{lab} .back") == str(len(back))
            assert page.inner_text(f"#tally{lab} .lost") == str(flow.lost)
        scrub(page, 1)
        assert page.locator("#replay0 .xor").count() > 0 == page.locator("#replay1 .xor").count()
        assert page.locator("#replay1 .dead-packet").count() > 0
        strip = next(s for s in client.state()["cut1"]["strips"] if s["connection"] == selected)
        drawn = {*strip["primary"], *strip["recovery_route"]}
        for at_ms in 0.5, 3, 35:
            scrub(page, at_ms)
            done = {node for node, at in set_ms.items() if at <= at_ms}
            assert page.locator("#replay1 .installed").count() == len(done & drawn)
        assert done >= set(strip["recovery_route"])
        assert page.locator("#replay1 .dead-packet").count() == 0

        page.click("#tab-recovery")
        names = [f"{flow.source} → {flow.target}" for flow in result.affected]
        assert page.locator(".flow-name").all_text_contents() == names
        assert len(names) == 2 * sum(c.crosses(plan.busiest_span()) for c in plan.connections)


def test_traffic_moves_and_a_round_stays_while_it_is_read(page, plan):
    def picture():
        return page.evaluate("document.getElementById('traffic').toDataURL()")

    with simulated(plan) as client:
        page.goto(client.url)
        expect(page.locator("#legend")).to_contain_text("Primary")
        pictures = set()
        client.until(lambda _: pictures.add(picture()) or len(pictures) > 3)
        assert page.locator("#traffic").is_visible()

        client.until(lambda state: state.get("round"))
        expect(page.locator("#sheet tr").first).to_be_attached()
        page.click("#tab-why")
        page.click("#next")
        reading = page.inner_text("#step"), page.inner_text("#sheet")
        assert reading[0].startswith("Step 2 of")
        click_span(page, busiest(plan))
        expect(page.locator("#another")).to_have_text("Show the newer round")
        settle(page)
        assert (page.inner_text("#step"), page.inner_text("#sheet")) == reading

        page.click("#another")
        assert page.locator("#map path.traced").count() > 0
        while page.is_enabled("#next"):
            page.click("#next")
        sent, found = page.locator("#moral code").all_text_contents()
        assert sent == found == client.state()["round"]["steps"][-1]["sample"]


def test_two_cuts_in_one_group_and_a_failed_node_are_named_as_unrecoverable(page, plan):
    pair = next(group.connections[:2] for group in plan.groups if len(group.connections) > 1)
    members = [plan.connection_by_id[each] for each in pair]
    spans = [plan.network.span_index[spans_of(member.primary)[0]] for member in members]
    with simulated(plan) as client:
        page.goto(client.url)
        client.act("cut", span=spans[0])
        assert client.state()["live0"]["unrecoverable"] == []
        client.act("cut", span=spans[1])
        assert set(client.state()["live0"]["unrecoverable"]) >= set(pair)
        expect(page.locator("#health0")).to_contain_text("Unrecoverable now")
        for member in members:
            expect(page.locator("#health0")).to_contain_text("\N{EN DASH}".join(member.ends))
        for span in spans:
            client.act("repair", span=span)
        expect(page.locator("#health0")).to_contain_text("Every flow")

        page.select_option("#scheme0", "none")
        expect(page.locator("#title0")).to_have_text("no protection")
        node = plan.network.node_index["Luxembourg"]
        click_node(page, node)
        expect(page.locator("#heading1")).to_contain_text("node Luxembourg")
        through = [c.id for c in plan.connections if "Luxembourg" in c.primary]
        assert client.state()["live0"]["unrecoverable"] == through
        assert client.request("POST", "/api/cut", json={"span": busiest(plan)}).status_code == 409
        click_node(page, node)
        expect(page.locator("#health0")).to_contain_text("Every flow")
