"""Files that we know but do not read, each with the shortest way to get its network in."""

import re
from collections.abc import Mapping
from typing import Any

from jaxnet.errors import InputError

_AS_CSV = "as CSV with the columns from, to and capacity"
_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password; save it as plain xlsx or CSV",
    rb"(?s)PK\x03\x04.{26}mimetype.{0,40}opendocument": "an ods (OpenDocument) file; save it as xlsx or CSV",
    rb"\x1f\x8b": "packed with gzip twice; unpack it first",
    rb"BZh[1-9]1AY|\xfd7zXZ\x00|\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed, but not with gzip; unpack it first",
    rb"%PDF-": "a PDF, not a network",
    rb"MATLAB \d\.\d MAT-file": "a MAT-file; in MATPOWER, write it as text with savecase('case.m', mpc)",
    rb"\x89HDF|CDF[\x01\x02\x05]": "netCDF or HDF5; in PyPSA, write a folder with n.export_to_csv_folder(FOLDER)",
    rb"SQLite format 3\x00": "an SQLite database or a GeoPackage; export its table of links as CSV",
    rb"PAR1\x15": "a Parquet file; save it as CSV, as with pandas.read_parquet(FILE).to_csv(OUT)",
    rb"\x00\x00\x27\x0a": f"a shapefile; export its attribute table {_AS_CSV}",
}
_SNDLIB = (
    "an SNDlib file, whose demands between pairs of nodes are not one flow; to ask about one pair, save its links "
    f"{_AS_CSV}, and give --undirected, --source and --sink"
)
_TEXTS = {
    r"(?i)\A\s*\?SNDlib native format": _SNDLIB,
    r"(?m)^NODES \([ \t]*\n[ \t]*\S+ \( ": _SNDLIB,
    r"\A\s*<(?s:.*?)(sndlib\.zib\.de|<networkStructure\b)": _SNDLIB,
    r"(?im)^[ \t]*new[ \t]+(object=)?\"?circuit\.": (
        f"an OpenDSS circuit, which is modelled phase by phase; save its lines {_AS_CSV}"
    ),
    r"(?im)^[ \t]*\[(JUNCTIONS|PIPES|RESERVOIRS|CONDUITS)\][ \t]*(;.*)?$": (
        f"an EPANET or SWMM input file, which gives diameters and no capacities; save its links {_AS_CSV}, "
        "and its demands as a table for --nodes"
    ),
    r"\A\s*<(?s:.*?)(matsim\.org/files/dtd/network|\b(freespeed|permlanes|capperiod)=)": (
        "a MATSim network; save its links as CSV, as with pandas.read_xml(FILE, xpath='.//link')"
        "[['id', 'from', 'to', 'capacity']].to_csv(OUT)"
    ),
    r"\A\s*<(?s:.*?)<osm\b": "OpenStreetMap XML; in OSMnx, read it with graph_from_xml and write it with save_graphml",
    r"(?i)\A\s*%%?MatrixMarket": (
        "a Matrix Market file; take away its line of sizes and its first line, which leaves an edge list, "
        "and give --undirected if it is symmetric"
    ),
    r"(?im)^\*Vertices[ \t]+\d+[ \t\d]*$": "a Pajek file; use jaxnet.from_networkx(networkx.read_pajek(FILE))",
    r"(?m)^[ \t]*(strict )?(di)?graph\b[^\n,;\[{]{0,200}\{": "a Graphviz file; convert it to GML with gv2gml",
}
ADJACENCY_MATRIX = (
    "this is an adjacency matrix, and a table has one arc a row; in Python, use jaxnet.from_networkx("
    "networkx.from_numpy_array(matrix, create_using=networkx.DiGraph), columns={'capacity': 'weight'})"
)


def refuse_bytes(data: bytes) -> None:
    """Name a binary file by how it starts."""
    for signature, what in _BYTES.items():
        if re.match(signature, data):
            raise InputError(f"this is {what}")


def refuse_text(start: str) -> None:
    """Name a text file, of none of our formats, by what stands near its start."""
    for signature, what in _TEXTS.items():
        if re.search(signature, start):
            raise InputError(f"this is {what}")


def refuse_json(document: Mapping[str, Any]) -> None:
    """Name a JSON document by its keys."""
    if document.get("type") in ("FeatureCollection", "Feature", "Topology"):
        raise InputError(
            "this is GeoJSON, which has shapes and no nodes; give each line its two ends, and export the "
            f"attribute table {_AS_CSV} (ogr2ogr -f CSV OUT FILE)"
        )
    if "arcs" not in document and document.keys() & {"elements", "adjacency"}:
        raise InputError("this is Cytoscape or adjacency JSON; in NetworkX, save the graph with node_link_data instead")
