"""`.ci/run`, among Pythons and a `make` that only say what they are."""

import os
import shlex
import shutil
import subprocess

import pytest

from tests.paths import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="needs bash")


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def ci(tmp_path):
    """Runs it where the default Python is 3.11, with these further `pythons`."""
    (tmp_path / ".ci").mkdir()
    shutil.copy(ROOT / ".ci" / "run", tmp_path / ".ci")
    script(tmp_path / ".venv/bin/python", "echo 11")
    script(tmp_path / "bin/pyenv", f"echo '{tmp_path}/py env'")
    for tool in ("dirname", "sort", "tail"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))

    def run(pythons, make=""):
        script(tmp_path / "bin/make", f'echo "make $*"\n{make}')
        for place, body in pythons.items():
            script(tmp_path / place, body)
        command = [shutil.which("bash"), tmp_path / ".ci/run"]
        done = subprocess.run(command, env={"PATH": str(tmp_path / "bin")}, capture_output=True, text=True)
        assert done.stderr == ""
        return done.returncode, done.stdout.splitlines()

    return run


@pytest.mark.parametrize("newest", ["py env/versions/3.13.10/bin/python3.13", "bin/python3.13"])
def test_the_newest_python_that_works_gets_a_venv_of_its_own(ci, tmp_path, newest):
    others = {"py env/versions/3.13.9/bin/python3.13": "echo 13 9", "bin/python3.12": "echo 12 20"}
    status, lines = ci(others | {newest: "echo 13 10", "bin/python3.14": "echo not installed >&2; exit 127"})
    assert (status, lines[0]) == (0, "make test")
    assert shlex.split(lines[-1]) == ["make", "test", f"PYTHON={tmp_path / newest}", "VENV=.venv313"]


@pytest.mark.parametrize("pythons", [{}, {"bin/python3.10": "echo 10 13", "bin/python3.11": "echo 11 9"}])
def test_it_says_so_if_none_is_newer(ci, pythons):
    status, (first, last) = ci(pythons)
    assert (status, first) == (0, "make test")
    assert "no Python newer than 3.11" in last


@pytest.mark.parametrize("failing", ['[ -n "$2" ]', '[ -z "$2" ]'])
def test_a_failure_on_either_python_fails(ci, failing):
    assert ci({"bin/python3.13": "echo 13 0"}, failing)[0] == 1
