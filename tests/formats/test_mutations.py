"""However a file is damaged, the result is our own error or a network that can be saved and read again."""

import gzip
import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jaxnet.errors import InputError
from jaxnet.formats.reading import read
from jaxnet.formats.writing import network_text
from tests.formats.samples import CASE, TEXTS

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.errors.JaxnetWarning")

TABLE = """Pipes
id,from,to,capacity,Availability (%),mttf,mttr,capacities,probabilities,directed
a,s,m,4,99.5,,,,,yes
b,m,t,0.5,,950,50,,,no
c,s,t,,,,,0 1 2,0.1|0.2|0.7,
"""
COLUMNS = """from,to,capacity per lane,reverse capacity,unit,lanes,status,FIT per km,length (m),mttr,group
s,m,4,2,Gbps,2,active,300,1500,4,x
m,t,600,600,Mbps,1,up,200,900,8,y
s,t,5,0,Gbps,3,retired,100,20,2,x
"""
FURTHER = {
    "attach": "id,capacity,availability,in service,risks\n1,3,0.9,yes,duct\n2,,0.8,no,duct|flood\n",
    "nodes": "id,label,supply,demand,capacity,risks\n1,well,8,,,\n3,town,,2,5,flood\n",
    "risks": "id,probability,arcs\nduct,0.01,3\nflood,1e-4,\n",
}
FOLDER = {
    "buses": "name,v_nom\na,380\nb,380\n",
    "lines": "name,bus0,bus1,s_nom,s_max_pu\n0,a,b,100,0.7\n",
    "links": "name,bus0,bus1,p_nom,p_min_pu,active\n0,a,b,50,-0.5,True\n",
    "generators": "name,bus,p_nom\nwind,a,80\n",
    "generators-p_max_pu": ",wind\n0,0.5\n1,0.25\n",
    "loads": "name,bus,p_set\ntown,b,5\nmill,b,3\n",
    "loads-p_set": ",town\n0,10\n1,20\n",
}
SAMPLES = TEXTS | {
    "json": Path(__file__).with_name("format1.json").read_text(encoding="utf-8"),
    "format2": Path(__file__).with_name("format2.json").read_text(encoding="utf-8"),
    "matpower": CASE + "mpc.dcline = [1 2 1 0 0 0 0 1 1 -5 ...\n 10];\nmpc.bus_name = {'a'; 'b'; 'c''s'; 'd'};\n",
    "format3": Path(__file__).with_name("format3.json").read_text(encoding="utf-8"),
    "computing": CASE.replace("90.5", "181/2")
    + "mpc.gen_name = {'a' 'x'; 'b' 'x'; 'c' 'y'; 'd' 'y'};\ndefine_constants; k = mpc.bus(1, BASE_KV)^2;\n"
    + "if k > 1, mpc.bus(2:end, [PD QD]) = mpc.bus(2:end, [PD, QD]) / sqrt(k); else, k = -1; end\n",
    "reactances": "from,to,capacity per circuit,circuits,length,reactance/km\n" + "a,b,4,2,30,-0.4\n" * 3,
    "bare": "# no header\n1 2 4\n2 3 5\n1 3 0.5\n",
    "columns": COLUMNS,
    "gmns": "link_id,from_node_id,to_node_id,directed,lanes,capacity\n1,1,2,1,2,900\n2,2,3,0,,\n3,1,3,1,1,5\n",
    "aequilibrae": "a_node,b_node,direction,capacity_ab,capacity_ba\n1,2,0,9,4\n2,3,-1,,7\n1,3,1,5,\n",
    "pgrouting": "id,source,target,cost,reverse_cost,capacity\n1,1,2,1,-1,4\n2,2,3,-1,1,5\n3,1,3,1,1,6\n",
    "osmnx": "u,v,osmid,oneway,from,to,capacity\n1,2,7,True,2,1,4\n2,3,8,False,2,3,5\n1,3,9,False,1,3,6\n",
    "pandapower": "from_bus,to_bus,max_i_ka,df,parallel,in_service\n" + "1,2,0.4,0.9,2,True\n" * 3,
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


def check(load, data, name, **options):
    try:
        network = load(data, name, **options)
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


@QUICK
@given(edits=EDITS)
def test_gzip(load, edits):
    check(load, mutated(gzip.compress(TABLE.encode(), mtime=0), edits), "net.csv.gz")


@QUICK
@given(edits=EDITS, damaged=st.sampled_from(list(FURTHER)))
def test_further_tables(load, tmp_path, edits, damaged):
    for name, text in FURTHER.items():
        (tmp_path / name).write_bytes(mutated(text.encode(), edits) if name == damaged else text.encode())
    check(load, TEXTS["gml"], "net.gml", **{name: tmp_path / name for name in FURTHER})


@QUICK
@given(edits=EDITS, damaged=st.sampled_from(list(FOLDER)))
def test_folders(load, tmp_path, edits, damaged):
    for name, text in FOLDER.items():
        (tmp_path / f"{name}.csv").write_bytes(mutated(text.encode(), edits) if name == damaged else text.encode())
    check(lambda data, name: read(tmp_path) if data is None else load(data, name), None, tmp_path.name)
