import json
import os
import stat
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from jaxnet import limits
from jaxnet.atomic import write_atomically
from jaxnet.errors import InputError, JaxnetWarning
from jaxnet.formats.reading import read
from jaxnet.formats.writing import network_text, write
from jaxnet.network.model import Arc, Network, Node, Risk
from tests.paths import ROOT

STORED = Path(__file__).with_name("format1.json")
ONE_ARC = '{"arcs": [{"tail": "Zürich", "head": "t", "capacity": 2}]}'


def test_format_1_keeps_its_meaning():
    network = read(STORED)
    assert network.nodes == (
        Node(id="well", label="Öde Källa", supply="7.5", through=False),
        Node(id="pump", capacities=(0, 3, 6), probabilities=(0.02, 0.08, 0.9), unit_cost=2, max_addition=4),
        Node(id="7", capacities=(0, "inf"), probabilities=(0.01, 0.99)),
        Node(id="town", demand="0.8"),
    )
    assert network.arcs == (
        Arc(id="a", tail="well", head="pump", capacities=(0, 2, 4), probabilities=(0.05, 0.15, 0.8)),
        Arc(id="b", tail="pump", head="7", capacities=(0, "inf"), probabilities=(1e-9, 0.999999999)),
        Arc(id="c", tail="7", head="town", capacities=(0, "0.1"), probabilities=(0.1, 0.9), directed=False),
        Arc(id="4", tail="pump", head="town", capacities=("0.7000000000000000000001",)),
        Arc(
            id="new",
            tail="well",
            head="town",
            capacities=(0, 0),
            probabilities=(0.1, 0.9),
            unit_cost=2.5,
            max_addition=3,
        ),
    )


def test_format_2_keeps_its_meaning_and_is_written_only_when_needed():
    path = STORED.with_name("format2.json")
    network = read(path)
    assert network.risks == (
        Risk(id="duct-7", probability=0.001, arcs=("a", "7"), nodes=("pump",)),
        Risk(id="flood", probability=1e-9, arcs=("7",)),
    )
    assert [part.group for part in (*network.arcs, *network.nodes)] == ["overhead", None, "overhead", "north"]
    assert network_text(network) == path.read_text()
    plain = read(STORED)
    uses = [plain, Network(plain.arcs, risks=[Risk(id="r", probability=0.5)]), Network(network.arcs)]
    assert [json.loads(network_text(each))["format"] for each in uses] == [1, 2, 2]


@pytest.mark.parametrize("path", [STORED, *sorted((ROOT / "jaxnet/data").glob("*.json"))], ids=lambda path: path.name)
def test_writing_loses_nothing(path, tmp_path):
    network = read(path)
    write(network, tmp_path / "copy.json")
    assert read(tmp_path / "copy.json") == network
    text = network_text(network)
    assert sum('"tail"' in line for line in text.splitlines()) == len(json.loads(text)["arcs"]) == len(network.arcs)


def test_awkward_ids_survive(load):
    names = ["=A1", "[red]", "$x$", 'a"b\\', "two\nlines", "\x00\u2028", "inf"]
    network = Network([Arc(id=name, tail=name, head="t", capacities=(1,)) for name in names])
    assert load(network_text(network), "net.json") == network


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"])
def test_unicode_encodings(load, encoding):
    assert load(ONE_ARC.encode(encoding), "net.txt").node_ids == ("Zürich", "t")


def test_options_fill_only_what_is_missing(load):
    arcs = [{"capacity": 1}, {"capacity": 1, "failure_probability": 0}, {"availability": 0.5, "directed": True}]
    text = json.dumps({"directed": True, "arcs": [{"tail": "s", "head": "t"} | arc for arc in arcs]})
    network = load(text, "net.json", failure_probability=0.25, default_capacity="2.5", directed=False)
    assert [arc.probabilities[0] for arc in network.arcs] == [0.25, 0, 0.5]
    assert [arc.capacities[-1] for arc in network.arcs] == [1, 1, Decimal("2.5")]
    assert [arc.directed for arc in network.arcs] == [False, False, True]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('{"arcs": [\n {"tail" 1}]}', "line 2, column 10: broken JSON"),
        (ONE_ARC[:-2], "ends too soon"),
        (ONE_ARC.replace("}]", "},]"), "comma"),
        (ONE_ARC.replace("2", "NaN"), "arc 1: capacity is NaN"),
        (ONE_ARC.replace("2", '2, "capacity": 3'), "'capacity' is given twice in the object with tail 'Zürich'"),
        (ONE_ARC.replace("2", "9" * 5000), "digits"),
        (ONE_ARC.replace("2", "1e" + "9" * 30), "digits"),
        (ONE_ARC.replace("2", "1e999"), "outside the limits"),
        ('{"name": "\\ud800", ' + ONE_ARC[1:], "surrogate"),
        ("[" * 200_000, "nested too deeply"),
        ("[1]", "expected an object"),
        (ONE_ARC.replace("2", '2, "risks": ["a"]'), "arc 1: 'risks' is a column of tables"),
        ("", "empty"),
        (" \r\n", "empty"),
        (bytes(range(256)), "not a text file"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xd0\xcf\x11\xe0\xa1", "xls"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_refusals(refusal, content, expected):
    assert expected in refusal(content, "net.json")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"format": "jsn"}, "did you mean 'json'"),
        ({"columns": {"capcity": "x"}}, "did you mean 'capacity'"),
        ({"columns": {"capacity": "x"}}, "--column does not apply"),
        ({"sheet": "x"}, "--sheet does not apply"),
        ({"failure_probability": 2}, "--failure-probability must be between 0 and 1"),
        ({"default_capacity": -1}, "--default-capacity is negative"),
        ({"decimal": ";"}, "--decimal must be"),
        ({"encoding": "martian"}, "unknown encoding"),
    ],
)
def test_bad_options(refusal, options, expected):
    assert expected in refusal(ONE_ARC, "net.json", **options)


def test_paths_that_hold_no_network(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json: there is no such file"):
        read(tmp_path / "absent.json")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="past the limit"):
        read(tmp_path / "huge.json")


@pytest.mark.parametrize("slip", ["zürich", "Zürich ", "Zu\u0308rich"])
def test_nodes_that_look_alike_are_warned_of(load, slip):
    with pytest.warns(JaxnetWarning, match=r"net\.json: .* look alike") as caught:
        load(ONE_ARC.replace('"t"', f'"{slip}"'), "net.json")
    assert caught[0].filename.endswith("conftest.py")


def test_reading_json_imports_no_heavy_library():
    code = f"import sys; from jaxnet.formats.reading import read; read({str(STORED)!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert not {"jax", "numpy", "networkx", "openpyxl"} & set(modules.stdout.split())


def test_a_saved_file_has_normal_permissions_and_keeps_its_own(tmp_path):
    (tmp_path / "plain").write_bytes(b"")
    write_atomically(tmp_path / "new", b"1")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "new").chmod(0o640)
    (tmp_path / "link").symlink_to(tmp_path / "new")
    write_atomically(tmp_path / "link", b"2")
    assert (tmp_path / "new").read_bytes() == b"2"
    assert stat.S_IMODE((tmp_path / "new").stat().st_mode) == 0o640


def test_a_failed_save_leaves_the_old_file_alone(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "old").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    for path, cause in ((tmp_path / "old", "no space"), (tmp_path / "a/b", "folder does not"), (tmp_path, "a folder")):
        with pytest.raises(InputError, match=cause):
            write_atomically(path, b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
