"""The commands and Python snippets of the README, the tutorial and the API page run as printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from codedpath import load_result
from codedpath.scripts.lab.rundir import ROOT as LABS
from tests.live.labs import codedpath

ROOT = Path(__file__).parents[2]
ELSEWHERE = ("sudo scripts/", "sudo codedpath serve")
"""CI itself runs the scripts, and the page's tests run the server, which never ends by itself."""


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert found
    return found


def run_page(page, folder):
    """Run a page's shell blocks in turn, as root already, with this installation's programs."""
    if (LABS / "default").exists():
        pytest.skip("the lab 'default' is in use")
    lines = "".join(blocks(page, "sh")).replace("/opt/codedpath/bin/python", sys.executable)
    script = "\n".join(line for line in lines.splitlines() if not line.startswith(ELSEWHERE))
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    try:
        done = subprocess.run(
            ["bash", "-ec", f'sudo() {{ "$@"; }}\n{script}'],
            cwd=folder,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            timeout=400,
        )
    finally:
        codedpath("down")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.live
def test_the_tutorial(tmp_path):
    said = run_page("docs/tutorial.md", tmp_path)
    assert load_result(tmp_path / "cpp.json").lost == 0 < load_result(tmp_path / "spp1.json").lost
    assert re.search(r"Oslo +10\.64\.0\.37 +Stockholm +10\.64\.0\.38", said)
    assert "3 packets transmitted, 3 received" in said
    assert "1 packets transmitted, 1 received" in said
    assert "one-plus-one" in (tmp_path / "choice" / "report.html").read_text()
    assert "The cheapest scheme that meets every need is" in said


@pytest.mark.live
def test_the_readme(tmp_path):
    said = run_page("README.md", tmp_path)
    assert "3 packets transmitted, 3 received" in said
    assert re.search(r"^lost 0, restored in \d", said, re.M)


@pytest.mark.live
def test_the_api_page(tmp_path):
    def output(snippet):
        (tmp_path / "snippet.py").write_text(snippet)
        return subprocess.check_output([sys.executable, "snippet.py"], cwd=tmp_path, timeout=120)

    measured, simulated = map(output, blocks("docs/api.md", "python"))
    assert int(measured.split()[0]) == 0 < int(simulated)


def test_every_link_leads_somewhere():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    broken = []
    for page in pages:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            titles = (
                re.findall(r"^#+ (.*)", target.read_text(), re.M)
                if anchor and target.exists()
                else []
            )
            anchors = {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert len(pages) > 10
    assert broken == []
