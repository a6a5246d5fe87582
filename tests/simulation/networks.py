"""Plans for tests: the built-in fixtures, a small worked example, and random groups."""

from functools import cache
from itertools import pairwise
from pathlib import Path

from hypothesis import strategies as st

from codedpath.controller.schemes import Scheme
from codedpath.hosts.configuration.records import CodingSettings
from codedpath.hosts.configuration.wiring import wire
from codedpath.planning.plan import (
    Connection,
    DiversityFlow,
    DiversityGroup,
    Group,
    HybridGroup,
    HybridGroups,
    HybridMember,
    Plan,
)
from codedpath.planning.planfile import load_plan
from codedpath.planning.timing import tree_path
from codedpath.planning.verifier import verify_plan
from codedpath.topo.network import Network, Node, Span, span_key, spans_of

PLANS = Path(__file__).parents[1] / "plans"


def wired(plan, protection="coded", **settings):
    scheme = Scheme()
    scheme.protection = protection
    return wire(scheme.routes_for(plan), CodingSettings(protection, **settings))


@cache
def fixture(name):
    return load_plan(PLANS / f"{name}.json")


def one_group(tree, primaries, km):
    """A verified plan of one group. `km` gives the length of a span."""
    keys = list(dict.fromkeys(k for route in [*tree, *primaries] for k in spans_of(route)))
    group = Group(connections=tuple(range(len(primaries))), tree=tuple(map(tuple, tree)))
    shared = {span_key(*span) for span in tree} & {k for p in primaries for k in spans_of(p)}
    plan = Plan(
        rule="extended" if shared else "strict",
        method="test",
        network=Network(
            name="test",
            nodes=tuple(Node(name=n) for n in dict.fromkeys(n for key in keys for n in key)),
            spans=tuple(Span(ends=key, km=km(key)) for key in keys),
        ),
        connections=tuple(
            Connection(
                id=i, ends=(p[0], p[-1]), primary=tuple(p), spp_backup=tree_path(group, p[0], p[-1])
            )
            for i, p in enumerate(primaries)
        ),
        groups=(group,),
    )
    verify_plan(plan)
    return plan


@cache
def three():
    """The example of docs/protocol.md: A, B and C hang on X; D, E and F on Y. 1 ms a span."""
    return one_group(["AX", "BX", "CX", "XY", "YD", "YE", "YF"], ["AD", "BE", "CF"], lambda _: 200)


@cache
def split():
    """The primary of A-B runs over X-Y, which the tree path of C-D needs."""
    return one_group(
        ["AZ", "BZ", "ZX", "CX", "XY", "YD"], ["AXYB", "CD"], lambda key: 200 + 50 * len(set(key))
    )


@st.composite
def groups(draw, extended):
    """A random tree with 1 to 5 connections. Extended primaries run over spans of the tree."""
    nodes = [f"t{i}" for i in range(draw(st.integers(3 if extended else 2, 8)))]
    tree = [(nodes[draw(st.integers(0, i - 1))], nodes[i]) for i in range(1, len(nodes))]
    pairs = st.lists(st.sampled_from(nodes), min_size=2, max_size=2, unique=True)
    ends = draw(st.lists(pairs, min_size=2 if extended else 1, max_size=5))
    whole = Group(connections=(), tree=tuple(tree))
    # The tree keeps only what joins ends.
    used = {k for pair in ends for e in pair for k in spans_of(tree_path(whole, ends[0][0], e))}
    tree = [span for span in tree if span_key(*span) in used]
    free, primaries = list(tree), []
    for i, (a, b) in enumerate(ends):
        own = spans_of(tree_path(whole, a, b))
        choices = [span for span in free if span_key(*span) not in own] if extended else []
        stops = [a, b]
        if choices:
            free.remove(shared := draw(st.sampled_from(choices)))
            u, v = shared if shared[1] != a and shared[0] != b else shared[::-1]
            stops = list(dict.fromkeys([a, u, v, b]))
        route = [a]
        for hop, (u, v) in enumerate(pairwise(stops)):
            route += [v] if choices and {u, v} == set(shared) else [f"p{i}-{hop}", v]
        primaries.append(route)
    return one_group(tree, primaries, lambda _: draw(st.sampled_from([10, 100, 330, 900])))


@cache
def trunk(size):
    """`size` connections whose tree paths all cross the span X-Y. 1 ms a span."""
    pairs = [(f"a{i}", f"b{i}") for i in range(size)]
    tree = [("X", "Y"), *(span for a, b in pairs for span in ((a, "X"), ("Y", b)))]
    return one_group(tree, pairs, lambda _: 200)


@st.composite
def one_way_groups(draw):
    """The flows of 1 to 5 connections to the node t0, coded on one random tree. Each flow back has
    a group of its own. Sources may be shared, or lie inside the tree."""
    nodes = [f"t{i}" for i in range(draw(st.integers(2, 8)))]
    parents = {nodes[i]: nodes[draw(st.integers(0, i - 1))] for i in range(1, len(nodes))}
    sources = draw(st.lists(st.sampled_from(nodes[1:]), min_size=1, max_size=5))
    whole = DiversityGroup(to="t0", flows=(), tree=tuple(parents.items()))
    tree = tuple(dict.fromkeys(hop for s in sources for hop in pairwise(whole.tree_path(s))))
    primaries = [(source, f"p{i}", "t0") for i, source in enumerate(sources)]
    flows = tuple(DiversityFlow(connection=i, primary=p) for i, p in enumerate(primaries))
    # A flow back takes the tree's path for its primary, so the two directions differ.
    back = tuple(
        DiversityGroup(
            to=p[0],
            flows=(DiversityFlow(connection=i, primary=whole.tree_path(p[0])[::-1]),),
            tree=tuple(pairwise(p[::-1])),
        )
        for i, p in enumerate(primaries)
    )
    plan = one_group(tree, primaries, lambda _: draw(st.sampled_from([10, 100, 330, 900])))
    plan = plan.with_parts({}, diversity=(DiversityGroup(to="t0", flows=flows, tree=tree), *back))
    verify_plan(plan)
    return plan


def with_both_codes(plan, two_way):
    """A plan of one group, with a hybrid part in which only these connections stay two-way.

    The others' flows are coded one way along the same tree, and share where their ends allow.
    """
    whole, kept = plan.groups[0], [plan.connection_by_id[number] for number in two_way]
    paths = [tree_path(whole, kept[0].ends[0], end) for each in kept for end in each.ends]
    group = HybridGroup(
        connections=[HybridMember(connection=each.id, primary=each.primary) for each in kept],
        tree=sorted({span for path in paths for span in spans_of(path)}),
    )
    on_tree, flows_to = {span_key(*span) for span in whole.tree}, {}
    for each in (each for each in plan.connections if each.id not in two_way):
        for primary in (each.primary, each.primary[::-1]):
            alone = each.id if on_tree & set(spans_of(primary)) else None
            flow = DiversityFlow(connection=each.id, primary=primary)
            flows_to.setdefault((primary[-1], alone), []).append(flow)
    one_way = [
        DiversityGroup(
            to=to,
            flows=flows,
            tree=sorted({h for f in flows for h in pairwise(tree_path(whole, f.primary[0], to))}),
        )
        for (to, _), flows in flows_to.items()
    ]
    plan = plan.with_parts({}, hybrid=HybridGroups(groups=[group], diversity=one_way))
    verify_plan(plan)
    return plan


@st.composite
def hybrid_groups(draw):
    """Groups of both kinds on one random tree. Some node is in both."""
    plan = draw((one_way_groups() | st.booleans().flatmap(groups)).filter(_shares_an_end))
    numbers = [each.id for each in plan.connections]
    # The first connection is two-way, and the second one-way.
    return with_both_codes(plan, [0, *(n for n in numbers[2:] if draw(st.booleans()))])


def _shares_an_end(plan):
    ends = [end for each in plan.connections[:2] for end in each.ends]
    return len(set(ends)) < len(ends)


@cache
def both_codes():
    """Four connections end at D. Two share a two-way group, and two a one-way group towards D."""
    primaries = ["AD", "BD", "CD", "ED"]
    plan = one_group(["AX", "BX", "CX", "EX", "XY", "YD"], primaries, lambda _: 200)
    return with_both_codes(plan, [0, 1])
