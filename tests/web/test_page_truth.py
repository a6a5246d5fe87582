"""Under every scheme, the map, the verdict and the replay say what the stored result says."""

import re
from itertools import pairwise

import pytest

from codedpath.controller.schemes import scheme_named, scheme_names
from codedpath.scripts.cli.demo_inputs import fastest_cost239
from codedpath.scripts.measure.settings import Trial
from codedpath.scripts.report.summary import summarise
from codedpath.scripts.web import session
from codedpath.topo.network import span_key, spans_of
from tests.web.looking import scrub
from tests.web.serving import busiest, simulated

expect = pytest.importorskip("playwright.sync_api").expect

PLAN = fastest_cost239()
NAMES = [*scheme_names(), "spp2"]
PAIRS = list(zip(NAMES[: len(NAMES) // 2], NAMES[len(NAMES) // 2 :], strict=False))
SHOWN = """() => {
  const all = (selector, read) => [...document.querySelectorAll(selector)].map(read);
  const spans = (selector) => all(`#map ${selector}`, (path) => Number(path.dataset.on));
  const text = (id) => document.getElementById(id).textContent;
  return [0, 1].map((lab) => ({
    primary: spans(lab && spans(".other").length ? ".other" : ".primary:not(.other)"),
    protection: spans(`.protection.lab${lab}`),
    moments: all(`#timeline${lab} [data-kind]`, (li) => [li.dataset.kind, Number(li.dataset.ms)]),
    ...Object.fromEntries(["verdict", "health", "tally"].map((id) => [id, text(id + lab)])),
    legend: text("legend"),
    flow: text("direction"),
  }));
}"""


@pytest.fixture(autouse=True)
def light_trials(monkeypatch):
    monkeypatch.setattr(session, "TRIAL", Trial(rate_pps=250, background_rate_pps=0, after_s=0))


def span(a, b):
    return PLAN.network.span_index[span_key(a, b)]


def spans(route):
    return {span(*hop) for hop in pairwise(route)}


def check(page, client, number):
    """Returns each lab's result."""
    expect(page.locator("#heading1")).to_contain_text(f"Cut {number}:")
    results, state = client.results()[-2:], client.state()
    for lab, (result, shown) in enumerate(zip(results, page.evaluate(SHOWN), strict=True)):
        check_verdict(result, shown, set(state[f"live{lab}"]["unrecoverable"]))
        source = shown["flow"].split(" →")[0]
        flow = next(
            flow
            for flow in result.flows
            if (flow.connection, flow.source) == (state["controls"]["selected"], source)
        )
        assert flow.affected, "both labs lose the flow that is replayed"
        check_map(result, flow, shown, lab)
        check_order(result, flow, shown)
    return results


def check_verdict(result, shown, unrecoverable):
    timed = [flow for flow in result.affected if not flow.end_failed]
    down = [flow for flow in timed if flow.restoration_ms is None]
    assert shown["verdict"].startswith(f"{summarise(result).lost:,} lost")
    if down:
        assert f"{len(down)} flow{'s' if len(down) > 1 else ''} not back" in shown["verdict"]
    elif "no flow paused" in shown["verdict"]:
        assert not any(flow.interrupted for flow in timed)
    else:
        back_ms = float(re.search(r"all back in ([\d.]+)", shown["verdict"])[1])
        assert back_ms == pytest.approx(max(f.restoration_ms for f in timed), abs=0.051, rel=0.005)
    if already := [f for f in result.flows if 0 < f.sent == f.lost and not f.affected]:
        assert f"{len(already)} flows down already" in shown["verdict"]
    at_failed_node = {flow.connection for flow in result.flows if flow.end_failed}
    lost = {flow.connection for flow in down + already} | at_failed_node
    assert lost <= unrecoverable, result.scheme
    for connection in unrecoverable - lost:
        assert decoded_only_beside_idle_members(result, connection), (result.scheme, connection)
    for connection in PLAN.connections:
        named = "\N{EN DASH}".join(connection.ends) in shown["health"]
        assert named == (connection.id in unrecoverable)


def decoded_only_beside_idle_members(result, connection):
    """On a split tree, the blocks of uncut members would not cancel. A trial leaves them idle."""
    as_run = scheme_named(result.scheme).routes_for(PLAN).plan
    group = as_run.groups[as_run.group_of[connection]]
    cut = {span_key(*result.cut.ends)}
    cut.update(span_key(*each.split("-")) for each in result.settings.already_cut.split(", "))
    idle = any(not flow.sent for flow in result.flows if flow.connection in group.connections)
    return idle and any(span_key(*each) in cut for each in group.tree)


def check_map(result, flow, shown, lab):
    scheme, connection = scheme_named(result.scheme), PLAN.connection_by_id[flow.connection]
    primary = scheme.primary(PLAN, connection, flow.source)
    assert set(shown["primary"]) == spans(primary)
    assert flow.path_delay_ms == pytest.approx(PLAN.network.delay_ms(primary), abs=0.001)
    assert result.scheme in shown["legend"]
    ways = [scheme.recovery_route(PLAN, connection, primary, key) for key in spans_of(primary)]
    needed = {each for way in ways for each in spans(way or ())} - spans(primary)
    assert needed <= set(shown["protection"]) <= set(range(len(PLAN.network.spans)))
    reserved = {span(*hop) for hop in scheme.spare_units(PLAN)}
    assert set(shown["protection"]) <= reserved and bool(needed) == bool(shown["protection"])


def check_order(result, flow, shown):
    moments = dict(shown["moments"])
    assert moments.get("restored") == (flow.restoration_ms or None)
    own = [e.ms for e in result.events if e.kind == "installed" and e.connection == flow.connection]
    assert moments.get("flow-mods") == max(own, default=None)
    usual = ["cut", "port-status", "flow-mods", "restored"]
    assert list(moments) == [kind for kind in usual if kind in moments]


@pytest.mark.parametrize("schemes", PAIRS, ids="-".join)
def test_a_cut_a_second_cut_and_a_failed_node(page, schemes):
    page.emulate_media(reduced_motion="reduce")
    # Each of these carries some flow both on the shortest primaries and on hybrid's own.
    first, second = span("Luxembourg", "Prague"), span("Vienna", "Zurich")
    with simulated(PLAN, schemes=schemes, round_ms=4) as client:
        page.goto(client.url)
        client.act("cut", span=first)
        check(page, client, 1)
        client.act("cut", span=second)
        for result in check(page, client, 2):
            assert result.lost or result.scheme != "cpp", "two primaries of one group are cut"
        for each in first, second:
            client.act("repair", span=each)
        client.act("fail", node=PLAN.network.node_index["Luxembourg"])
        check(page, client, 3)


def test_switches_are_set_one_by_one_and_the_faster_lab_is_probed_as_long(page):
    page.emulate_media(reduced_motion="reduce")
    with simulated(PLAN, schemes=("diversity", "spp2"), bfd_ms=200, round_ms=4) as client:
        page.goto(client.url)
        client.act("cut", span=busiest(PLAN), silent=True)
        coded, spp = check(page, client, 1)
        assert coded.settings.cut_s >= spp.settings.cut_s > 0.5
        selected = client.state()["controls"]["selected"]
        times = sorted({e.ms for e in spp.events if e.connection == selected})
        assert len(times) > 2
        for done, at_ms in enumerate(times, 1):
            scrub(page, at_ms + 0.1)
            assert page.locator("#replay1 .installed").count() == done
        assert page.locator("#replay0 .xor").count() > 0
