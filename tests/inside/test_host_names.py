"""The names by which hosts know each other, whatever the nodes are called."""

import re

from hypothesis import given
from hypothesis import strategies as st

from codedpath.controller.schemes import scheme_named
from codedpath.scripts.lab.host_names import host_names, hosts_file
from codedpath.scripts.measure.deployment import deploy
from codedpath.scripts.measure.settings import LabSettings


def names_of(nodes):
    return list(host_names({node: index for index, node in enumerate(nodes)}).values())


def test_names_stay_as_near_as_a_url_allows():
    nodes = ["Kraków", "New York", "7", "0x7", "東京", "a b", "A-B", "localhost", "x\n1.2.3.4 y"]
    wanted = "Krakow New-York node-7 node-0x7 node a-b-5 A-B-6 localhost-7 x-1-2-3-4-y"
    assert names_of(nodes) == wanted.split()


@given(st.lists(st.text("aA1 -é.#", max_size=3), unique=True, max_size=12))
def test_no_two_nodes_share_a_name(nodes):
    names = names_of(nodes)
    assert len({name.lower() for name in names}) == len(nodes)
    assert all(re.fullmatch(r"\w[\w-]*", name, re.ASCII) and not name.isdigit() for name in names)


def test_a_name_leads_to_the_far_end_of_the_connection(plan):
    deployment = deploy(plan, scheme_named("cpp"), LabSettings())
    lines = "10.64.0.9 node-1 h0", "127.0.1.1 Bern h1", "10.64.0.2 New-York h2"
    assert hosts_file(deployment, "Bern").splitlines() == list(lines)
