"""Run what the manual shows: its Python blocks, and its `jaxnet` commands, page by page in an empty folder."""

import json
import re
import shlex
from pathlib import Path

import pytest

import jaxnet
from jaxnet.cli import main
from tests.formats.samples import CASE
from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: True)
    text, names = page.read_text(), {}
    effort = ["--samples", "2000"] * (page.name == "guide.md")  # The long test below runs it as it stands.
    for language, title, body in BLOCK.findall(text):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(body)
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
        elif language == "sh":
            for line in re.findall(r"^jaxnet (.*)", body.replace("\\\n", " "), re.MULTILINE):
                if effort and line.startswith("plan"):  # its search is long at any size
                    continue
                assert main(shlex.split(line, comments=True) + effort) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", target.read_text()), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], name


def test_the_readmes_commands_for_a_matpower_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: True)
    Path("case.m").write_text(CASE)
    (body,) = (body for language, _, body in BLOCK.findall(PAGES[0].read_text()) if language == "bash")
    for line in body.splitlines():
        assert main(shlex.split(line, comments=True)[1:]) == 0, line


def test_every_public_name_exists_and_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for name in jaxnet.__all__:
        assert getattr(jaxnet, name) is not None
        assert re.search(rf"[`.]{name}\b", manual), name


@pytest.mark.long
def test_the_figures_of_the_guide(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: True)
    found = {}
    for line in re.findall(r"^jaxnet (.*)", (ROOT / "docs" / "guide.md").read_text(), re.MULTILINE):
        assert main([*line.split(), "--json"]) == 0
        found[line.split()[0]] = json.loads(capfd.readouterr().out)
    hours = {arc["arc"]: arc["gain"] * 8736 for arc in found["rank"]["arcs"]}
    at_risk = {node["node"]: node["at_risk"] for node in found["shortfall"]["nodes"]}
    stated = [
        (found["reliability"]["lole"], 10.5),
        (found["shortfall"]["eue"], 1300),
        (at_risk["6"] / at_risk["7"], 5),
        (hours["unit-22-50MW"], 3.2),
        (hours["unit-18-400MW"], 0.9),
        (hours["line-7-8"], 1.1),
        (found["curve"]["points"][1]["lole"], 9.5),
        (found["credit"]["credit"], 13),
        (found["plan"]["cost"], 90),
        (found["plan"]["after"]["lole"], 1.96),
    ]
    assert [figure for figure, _ in stated] == pytest.approx([figure for _, figure in stated], rel=0.07)
