"""Calls that overlap in several threads leave what belongs to the whole process as they found it."""

import ast
import ctypes
import gc
import os
import platform
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event, local

import matplotlib
import openpyxl
import pytest
from scipy import optimize

import jaxnet
from jaxnet.cli import main

SERIES = jaxnet.from_arrays(
    ["s", "a"], ["a", "t"], [1, 1], failure_probabilities=[0.1, 0.1], source="s", sink="t", demand=2
)


def overlapped(monkeypatch, name, original, call, meanwhile=lambda: None, patience=60.0):
    """Two threads `call`, and meet in the function `name`. The first to come leaves first, which nesting never does.

    The second then does something `meanwhile`. Where threads take turns, the first goes on after its `patience`.
    """
    own, first_in, second_in, first_out = local(), Event(), Event(), Event()

    def held(*arguments, **keywords):
        role, own.role = getattr(own, "role", None), None
        if role == "first":
            first_in.set()
            second_in.wait(patience)
        elif role == "second":
            second_in.set()
            assert first_out.wait(60)
            meanwhile()
        return original(*arguments, **keywords)

    def play(role):
        own.role = role
        try:
            return call(role)
        finally:
            first_out.set()

    monkeypatch.setattr(name, held)
    with ThreadPoolExecutor(2) as threads:
        first = threads.submit(play, "first")
        assert first_in.wait(60)
        second = threads.submit(play, "second")
        results = first.result(), second.result()
    assert second_in.is_set()
    return results


@pytest.mark.skipif(os.name != "posix", reason="prints through the C library of POSIX")
@pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")
@pytest.mark.parametrize("library", ["glibc", "another"])
def test_plans_silence_highs_and_give_standard_output_back(monkeypatch, capfd, library):
    if library == "glibc" and platform.libc_ver()[0] != library:
        pytest.skip("needs glibc")
    monkeypatch.setattr(platform, "libc_ver", lambda: (library, ""))
    c = ctypes.CDLL(None)

    def meanwhile():
        c.puts(b"HiGHS")
        os.write(1, b"during\n")

    def plan(_):
        return jaxnet.plan(SERIES, 2, method="exact").additions

    c.puts(b"before")
    c.fflush(None)
    assert overlapped(monkeypatch, "scipy.optimize.milp", optimize.milp, plan, meanwhile) == ({"1": 1, "2": 1},) * 2
    c.puts(b"after")
    c.fflush(None)
    assert capfd.readouterr().out.split() == ["before", *["during"] * (library == "glibc"), "after"]


@pytest.mark.parametrize("kind", ["xlsx", "edgelist"])
def test_reading_leaves_the_filters_of_warnings_and_the_collector(monkeypatch, tmp_path, kind):
    path = tmp_path / f"net.{kind}"
    if kind == "xlsx":
        book, name, original = openpyxl.Workbook(), "openpyxl.load_workbook", openpyxl.load_workbook
        for row in (["from", "to", "capacity"], ["s", "t", 3]):
            book.active.append(row)
        book.save(path)
    else:
        name, original = "ast.literal_eval", ast.literal_eval
        path.write_text("s t {'capacity': 3, 'name': 'a\\d'}\n")  # Python warns of this escape
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", jaxnet.JaxnetWarning)
    before = list(warnings.filters)

    def meanwhile():
        with pytest.raises(UserWarning):
            warnings.warn("the caller's own", stacklevel=1)
        warnings.simplefilter("once", BytesWarning)

    networks = overlapped(monkeypatch, name, original, lambda _: jaxnet.read(path), meanwhile)
    assert [len(network.arcs) for network in networks] == [1, 1]
    assert warnings.filters == [("once", None, BytesWarning, None, 0), *before]
    assert gc.isenabled()


def test_a_reader_that_found_the_collector_off_does_not_turn_it_off_again(monkeypatch, tmp_path):
    def off_until_now():  # another thread ends its reading just after this one has looked
        gc.enable()
        return False

    jaxnet.write(SERIES, tmp_path / "net.json")
    with monkeypatch.context() as patch:
        patch.setattr(gc, "isenabled", off_until_now)
        jaxnet.read(tmp_path / "net.json")
    is_on = gc.isenabled()
    gc.enable()
    assert is_on


def test_pictures_come_out_alike_and_leave_the_settings_of_matplotlib(monkeypatch, tmp_path):
    from matplotlib.figure import Figure

    def draw(role):
        jaxnet.plot_network(SERIES, path=tmp_path / f"{role}.svg")
        return (tmp_path / f"{role}.svg").read_bytes()

    def meanwhile():
        matplotlib.rcParams["animation.bitrate"] = 77

    with matplotlib.rc_context({"svg.hashsalt": "own"}):
        first, second = overlapped(
            monkeypatch, "matplotlib.figure.Figure.savefig", Figure.savefig, draw, meanwhile, 0.5
        )
        assert (matplotlib.rcParams["svg.hashsalt"], matplotlib.rcParams["animation.bitrate"]) == ("own", 77)
    assert first == second


def test_commands_take_turns_with_standard_output(monkeypatch, capfd):
    def command(_):
        return main(["reliability", "example:bridge", "--json"])

    assert overlapped(monkeypatch, "jaxnet.cli.runtime.start_jax", lambda: True, command, patience=0.5) == (0, 0)
    os.write(1, b"after")
    printed = capfd.readouterr().out
    assert (printed.count('"unreliability"'), printed[-5:]) == (2, "after")
