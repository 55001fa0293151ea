"""What shows only in a whole process: imports, signals, pipes, locales and terminals."""

import json
import os
import re
import signal
import sys
from contextlib import suppress
from subprocess import TimeoutExpired

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")

ENDLESS = "--method crude --samples 1e14"


@pytest.fixture(autouse=True)
def _ctrl_c_as_at_a_terminal():
    """A shell starts its background jobs with the signal ignored."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


def program(before, line):
    return "-c", f"{before}\nfrom jaxnet.cli import main\nraise SystemExit(main({line.split()!r}))"


def test_light_commands_import_nothing_heavy(spawn):
    lines = ["--help", "--version", "curve --help", "example", "convert pair.json new.json", "rank pair.json --add x"]
    code = (
        "import sys\nfrom jaxnet.cli import main\n"
        f"statuses = [int(main(line.split())) for line in {lines!r}]\n"
        "print(statuses, {'jax', 'matplotlib', 'networkx', 'scipy'} & set(sys.modules))"
    )
    assert spawn("-c", code).communicate(timeout=120)[0].splitlines()[-1] == "[0, 0, 0, 0, 0, 2] set()"


def test_a_closed_pipe_is_no_error(spawn):
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("-m", "jaxnet", "example", "rts24", stdout=writer)
    os.close(writer)
    assert (process.communicate(timeout=120)[1], process.returncode) == ("", 0)


def test_an_ascii_locale_gets_escapes(spawn, folder):
    (folder / "named.json").write_text('{"name": "Z\\u00fcrich", "arcs": [{"tail": 1, "head": 2, "capacity": 1}]}')
    process = spawn("-m", "jaxnet", "info", "named.json", LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert process.communicate(timeout=120)[0].startswith("Z\\xfcrich\n")
    assert process.returncode == 0


@pytest.fixture
def ctrl_c_while_sampling(monkeypatch):
    def report(run, stage, done, total=None):
        if stage == "sampling" and not run.settings.interrupt.is_set():
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("jaxnet.runtime.run.Run.report", report)


@pytest.mark.usefixtures("ctrl_c_while_sampling")
def test_an_interrupt_names_the_files_that_it_skips(cli):
    handler = signal.getsignal(signal.SIGINT)
    outcome = cli(f"curve pair.json ./pair.json --arc upper {ENDLESS} --json")
    (result,) = outcome.document["results"]
    assert (outcome.status, result["stopped"], outcome.document["skipped"]) == (130, "interrupt", ["./pair.json"])
    assert 0 < result["samples"] < 1e14
    assert "no answer for 1 of the files" in outcome.err
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_terminal_shows_progress_and_ctrl_c_gives_the_answer_so_far(spawn):
    screen, terminal = os.openpty()
    process = spawn("-m", "jaxnet", "reliability", "pair.json", *ENDLESS.split(), stderr=terminal, TERM="xterm")
    os.close(terminal)
    seen = b""
    while b"compiling" not in seen or not re.search(rb"sampling.*\d,\d{3}", seen):
        seen += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    with suppress(OSError):
        while more := os.read(screen, 4096):
            seen += more
    os.close(screen)
    assert "STOPPED by an interrupt" in process.communicate(timeout=120)[0]
    assert process.returncode == 130
    assert seen.index(b"reading") < seen.index(b"compiling") < seen.index(b"answer so far")
    assert b"Traceback" not in seen


def test_a_second_ctrl_c_ends_a_process_that_is_busy_in_native_code(spawn):
    stuck = (
        "import hashlib, sys, jaxnet.cli.runtime\n"
        "def start():\n"
        "    print('busy', file=sys.stderr, flush=True)\n"
        "    hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)\n"
        "jaxnet.cli.runtime.start_jax = start"
    )
    process = spawn(*program(stuck, "reliability pair.json"))
    assert process.stderr.readline() == "busy\n"
    for _ in range(100):
        process.send_signal(signal.SIGINT)
        with suppress(TimeoutExpired):
            process.wait(0.3)
            break
    assert process.returncode == 130
    assert process.communicate() == ("", "")


def test_a_lost_process_is_an_error_and_native_chatter_stays_off_the_output(spawn):
    lost = (
        "import os, jax, jaxnet.cli.runtime\n"
        "def start():\n"
        "    os.write(1, b'[Gloo] Rank 0 is connected')\n"
        "    raise jax.errors.JaxRuntimeError('connection reset by peer')\n"
        "jaxnet.cli.runtime.start_jax = start"
    )
    process = spawn(*program(lost, "reliability pair.json --json"), JAXNET_COORDINATOR="auto")
    out, err = process.communicate(timeout=120)
    assert (process.returncode, out) == (1, "")
    assert err == "error: a process of this run was lost, so there is no answer (connection reset by peer)\n"


def test_sigterm_gives_the_answer_so_far(cli, monkeypatch):
    def report(run, stage, done, total=None):
        if stage == "sampling" and not run.settings.interrupt.is_set():
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("jaxnet.runtime.run.Run.report", report)
    handler = signal.getsignal(signal.SIGTERM)
    outcome = cli(f"reliability pair.json {ENDLESS} --json")
    assert (outcome.status, outcome.document["stopped"]) == (143, "interrupt")
    assert signal.getsignal(signal.SIGTERM) is handler


def test_ctrl_c_while_reading_ends_the_command_and_while_drawing_keeps_the_answer(cli, monkeypatch, folder, starts):
    def pressed(*_, **__):
        signal.raise_signal(signal.SIGINT)
        pytest.fail("the step went on")

    monkeypatch.setattr("jaxnet.report.plots.plot_with_network", pressed)
    outcome = cli("reliability pair.json --json --output r.json --plot r.png")
    assert (outcome.status, outcome.out, outcome.document["stopped"]) == (130, (folder / "r.json").read_text(), None)
    assert "r.png was not drawn" in outcome.err
    monkeypatch.setattr("jaxnet.cli.files.load", pressed)
    assert cli("reliability pair.json")[:2] == (130, "")


def stuck_in(step, line, first="pass"):
    """A whole command in which `step` never returns from native code, and whose grace is short."""
    code = (
        "import hashlib, os, signal, jaxnet.cli.commands\n"
        "jaxnet.cli.deadline._GRACE_SECONDS = 1e9\n"
        "def stuck(*_, **__):\n"
        "    jaxnet.cli.deadline._GRACE_SECONDS = 0\n"
        "    {1}\n"
        "    hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)\n"
        "jaxnet.cli.{0} = stuck\n"
        "jaxnet.cli.launch()"
    )
    return "-c", code.format(step, first), *line.split()


@pytest.mark.parametrize(
    ("options", "first", "status", "stopped"),
    [("--time-limit 0.01", "pass", 0, "time-limit"), ("", "os.kill(os.getpid(), signal.SIGTERM)", 143, "interrupt")],
)
def test_a_step_that_cannot_be_stopped_is_left_behind(spawn, options, first, status, stopped):
    process = spawn(*stuck_in("runtime.start_jax", f"reliability pair.json --json {options}", first))
    out, err = process.communicate(timeout=120)
    document = json.loads(out)
    assert (process.returncode, document["stopped"], document["method"], document["ci"]) == (
        status,
        stopped,
        "bounds",
        [0, 1],
    )
    assert "stopped while starting JAX" in err


def test_the_time_limit_holds_while_reading(spawn):
    process = spawn(*stuck_in("files.load", "reliability pair.json --time-limit 0.01"))
    out, err = process.communicate(timeout=120)
    assert (process.returncode, out) == (1, "") and "still being read" in err
