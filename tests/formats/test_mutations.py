"""However a file is damaged, the result is our own error or a network that can be saved and read again."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jaxnet.errors import InputError
from jaxnet.formats.writing import network_text
from tests.formats.samples import TEXTS

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.errors.JaxnetWarning")

TABLE = """Pipes
id,from,to,capacity,Availability (%),mttf,mttr,capacities,probabilities,directed
a,s,m,4,99.5,,,,,yes
b,m,t,0.5,,950,50,,,no
c,s,t,,,,,0 1 2,0.1|0.2|0.7,
"""
SAMPLES = TEXTS | {
    "json": Path(__file__).with_name("format1.json").read_text(encoding="utf-8"),
    "csv": TABLE,
    "tsv": TABLE.replace(",", "\t").replace(".", ","),
}
PIECES = [
    *(bytes([byte]) for byte in b"\x00\xff\n\t \"',;.%#~|[]{}<>&-0"),
    *(word.encode() for word in ("", "NaN", "inf", "null", "true", "[]", "{}", "1,000", "²", "٣", "\\ud800", "&#0;")),
    *(b"1e999999999999", b"1e-999999999999", b"9" * 5000, b"capacity", b"id", b"source", b"edge", b"directed"),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from(PIECES) | st.integers(0, 9999)), min_size=1, max_size=3
)
QUICK = settings(
    max_examples=120, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def mutated(data, edits):
    """`data` with some of its words or marks replaced, each by a given piece or by another of its own."""
    tokens = re.findall(rb"(?s)[\w.]+|\s+|.", data)
    for position, piece in edits:
        tokens[position % len(tokens)] = tokens[piece % len(tokens)] if isinstance(piece, int) else piece
    return b"".join(tokens)


def check(load, data, name):
    try:
        network = load(data, name)
    except InputError as error:
        assert f"{name}: " in str(error) and len(str(error)) < 2000
    else:
        assert load(network_text(network), "copy.json") == network


@pytest.fixture(scope="module")
def workbook():
    book = openpyxl.Workbook()
    for line in TABLE.splitlines():
        book.active.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None for cell in line.split(",")])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_the_samples_are_sound(load, workbook):
    assert all(len(load(content, "net").arcs) >= 3 for content in [*SAMPLES.values(), workbook])


@pytest.mark.parametrize("kind", SAMPLES)
@QUICK
@given(edits=EDITS)
def test_text_formats(load, kind, edits):
    check(load, mutated(SAMPLES[kind].encode(), edits), f"net.{kind}")


@QUICK
@given(edits=EDITS, part=st.sampled_from([None, "xl/worksheets/sheet1.xml", "xl/workbook.xml"]))
def test_workbooks(load, workbook, edits, part):
    with zipfile.ZipFile(io.BytesIO(workbook)) as sound, zipfile.ZipFile(saved := io.BytesIO(), "w") as damaged:
        for name in sound.namelist():
            damaged.writestr(name, mutated(sound.read(name), edits) if name == part else sound.read(name))
    check(load, saved.getvalue() if part else mutated(saved.getvalue(), edits), "net.xlsx")
