"""The page in Chromium, on the simulator."""

import json
from itertools import product

import pytest

from codedpath.planning.plan import Plan
from codedpath.planning.planner import make_plan
from tests.web.looking import SIZES, click_span, flaws, number
from tests.web.serving import busiest, simulated

expect = pytest.importorskip("playwright.sync_api").expect


def without_coordinates(plan):
    nodes = tuple(node.model_copy(update={"lat": None, "lon": None}) for node in plan.network.nodes)
    network = plan.network.model_copy(update={"nodes": nodes})
    return Plan.model_validate(plan.model_copy(update={"network": network}).model_dump())


@pytest.fixture(scope="module")
def plans(plan):
    large = make_plan("gabriel/30/0", "gravity:8", time_limit_s=1)
    text = large.model_dump_json()
    for node in large.network.nodes:  # its nodes are numbered, and a number is too easy a label
        text = text.replace(json.dumps(node.name), json.dumps(f"Junction {node.name}"))
    large = Plan.model_validate_json(text)
    return {"cost239": plan, "30 nodes": large, "no coordinates": without_coordinates(large)}


@pytest.mark.parametrize("name", ["cost239", "30 nodes", "no coordinates"])
def test_nothing_overlaps_or_is_clipped(page, plans, name):
    with simulated(plans[name]) as client:
        page.goto(client.url)
        expect(page.locator("#heading1")).to_contain_text("What will happen")
        assert flaws(page) == []
        click_span(page, busiest(plans[name]))
        expect(page.locator("#verdict1")).to_contain_text("simulated")
        expect(page.locator("#moral")).to_contain_text("decoded")
        # The page's own choice, then the wide face that is all a minimal Linux has.
        for font, (width, height) in product(("", "DejaVu Sans"), SIZES.values()):
            page.evaluate("(font) => { document.body.style.fontFamily = font; }", font)
            page.set_viewport_size({"width": width, "height": height})
            for tab in ("why", "recovery"):
                page.dispatch_event(f"#tab-{tab}", "click")
                assert flaws(page) == [], (font, width, height, tab)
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
        expect(page.locator("#health1")).to_contain_text("down now")
        assert client.state()["controls"]["cuts"] == {str(busiest(plan)): False}
        assert number(page, "lost0") == 0 < number(page, "lost1")
        assert name in page.inner_text("#heading0")
        assert name in page.locator(".name").all_text_contents()
        assert page.locator("img, #own").count() == 0

        page.click("#controllers")
        expect(page.locator("#health1")).to_contain_text("Every flow")
        page.select_option("#scheme", "one-plus-one")
        expect(page.locator("#title1")).to_contain_text("twice")
        page.select_option("#connection", "3")
        expect(page.locator("#flow0")).to_contain_text(plan.connections[3].ends[1])
        assert page.locator("#map .primary").count() == len(plan.connections[3].primary) - 1
        assert page.locator("#map .backup").count() == len(plan.connections[3].spp_backup) - 1
        assert page.locator("#map .tree").count() == len(plan.groups[plan.group_of[3]].tree)
    expect(page.locator("#offline")).to_be_visible()
