import json
import os
import subprocess
import sys
from typing import NamedTuple

import pytest

from jaxnet.cli import main
from tests.paths import ROOT

PAIR = {
    "source": "s",
    "sink": "t",
    "demand": 2,
    "arcs": [
        {"id": "upper", "tail": "s", "head": "t", "capacity": 1, "availability": 0.9},
        {"id": "lower", "tail": "s", "head": "t", "capacity": 1, "availability": 0.8},
    ],
}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def document(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder. In pair.json two parallel arcs work together with probability 0.72; load.csv has seasons."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    (tmp_path / "pair.json").write_text(json.dumps(PAIR))
    (tmp_path / "load.csv").write_text("season,weight,demand\nsummer,30,1\nwinter,10,2\n")
    return tmp_path


@pytest.fixture
def starts(monkeypatch):
    """One entry for each time that a command would have set JAX up, which a test's own process must not do."""
    calls = []
    monkeypatch.setattr("jaxnet.cli.runtime.start_jax", lambda: calls.append(True) or True)
    return calls


@pytest.fixture
def cli(capfd, starts):
    def run(line, *more):
        return Outcome(main([*line.split(), *more]), *capfd.readouterr())

    return run


@pytest.fixture
def spawn(tmp_path):
    """Start Python in a process of its own, with these arguments and further environment variables."""
    started = []

    def start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **variables):
        environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
        environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)} | variables
        started.append(
            subprocess.Popen([sys.executable, *arguments], env=environment, stdout=stdout, stderr=stderr, text=True)
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
