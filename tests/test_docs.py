"""Run what the manual shows: its Python blocks, and its `jaxnet` commands, page by page in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import jaxnet
from jaxnet.cli import main
from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: True)
    text, names = page.read_text(), {}
    for language, title, body in BLOCK.findall(text):
        if title:
            Path(title).write_text(body)
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
        elif language == "sh":
            for line in re.findall(r"^jaxnet (.*)", body.replace("\\\n", " "), re.MULTILINE):
                assert main(shlex.split(line, comments=True)) == 0, line
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_every_public_name_exists_and_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    for name in jaxnet.__all__:
        assert getattr(jaxnet, name) is not None
        assert re.search(rf"[`.]{name}\b", manual), name
