"""The formats of grids that `powerio` reads for us, and how each is known without it."""

import io
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple


class GridKind(NamedTuple):
    title: str
    token: str
    """What `powerio` calls it."""
    signature: str | None = None
    """Found near the start of such a text."""
    keys: tuple[str, ...] = ()
    """At the top of such a JSON document. "a.b" is the key b within a."""


_RAW_START = (
    r"""\A\s*+(?:@!.*\n)*+[ \t]*[01][ \t,]+\d.*\n.*\n.*\n(?:@!|GENERAL,|[ \t]*0[ \t]*[/\n]|[ \t]*\d+[ \t,]+['"])"""
)
KINDS = {
    "psse": GridKind(
        "a PSS/E RAW file", "psse", rf"(?im){_RAW_START}|^[ \t]*0[ \t]*/[ \t]*END OF (BUS|SYSTEM-WIDE) DATA"
    ),
    "rawx": GridKind("a PSS/E RAWX file", "psse-rawx", keys=("network.caseid",)),
    "powerworld": GridKind(
        "a PowerWorld auxiliary file", "powerworld", r"(?im)^[ \t]*(DATA\s*\(\s*\w+\s*,\s*\[|Bus\s*\([^()]*\)\s*\{)"
    ),
    "pwb": GridKind("a PowerWorld binary case", "pwb"),
    "pslf": GridKind("a PSLF case", "pslf", r"(?im)^bus data[ \t]*\[[ \t]*\d+[ \t]*\]"),
    "ucte": GridKind("a UCTE file", "ucte", r"(?m)^##N[ \t]*\n##Z"),
    "ieee-cdf": GridKind("a case in the IEEE Common Data Format", "ieee-cdf", r"(?m)^BUS DATA FOLLOWS"),
    "cgmes": GridKind("a CGMES model", "cgmes", r"""(?s)\A\s*(?=<).*?xmlns:cim=["']http://iec\.ch/TC57/"""),
    "xiidm": GridKind("a PowSyBl XIIDM network", "xiidm", r"(?s)\A\s*(?=<).*?<(\w+:)?network\b[^<>]*/schema/iidm/"),
    "jiidm": GridKind(
        "a PowSyBl JIIDM network",
        "jiidm",
        r'(?s)\A\s*\{\s*"version"\s*:\s*"1\.\d+".*?"caseDate"',
        ("caseDate", "sourceFormat"),
    ),
    "powermodels": GridKind("a PowerModels case", "powermodels-json", keys=("bus", "branch", "gen")),
    "pandapower": GridKind("a pandapower network", "pandapower-json", keys=("_class", "_module")),
    "egret": GridKind("an Egret model", "egret-json", keys=("system", "elements.bus")),
    "surge": GridKind("a Surge network", "surge-json", keys=("format", "network.buses")),
}


def of_text(start: str) -> str | None:
    """The format of a text that starts so."""
    return next((name for name, kind in KINDS.items() if kind.signature and re.search(kind.signature, start)), None)


def of_json(document: Mapping[str, Any]) -> str | None:
    """The format of a JSON document that is not one of ours."""

    def has(path: str) -> bool:
        outer, _, inner = path.partition(".")
        return outer in document and (not inner or (isinstance(document[outer], dict) and inner in document[outer]))

    if "arcs" in document or document.get("_class", "pandapowerNet") != "pandapowerNet":
        return None
    return next((name for name, kind in KINDS.items() if kind.keys and all(map(has, kind.keys))), None)


def is_cgmes_archive(data: bytes) -> bool:
    """Whether a zip file holds a model's profiles, and so is no workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name.lower() for name in archive.namelist()]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    return "[content_types].xml" not in names and any(map(_is_equipment, names))


def is_cgmes_folder(folder: Path) -> bool:
    """Whether a folder holds a model's profiles, and no tables."""
    try:
        names = [file.name.lower() for file in folder.iterdir()]
    except OSError:
        return False
    return any(map(_is_equipment, names)) and not any(".csv" in name for name in names)


def _is_equipment(name: str) -> bool:
    return name.endswith((".xml", ".zip")) and re.search(r"(?<![a-z])eq(uipment)?(?![a-z])", name) is not None
