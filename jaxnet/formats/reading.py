"""One entry for every file format."""

import os
import re
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from jaxnet.errors import InputError, located, unknown
from jaxnet.formats.loading import ZIP, load
from jaxnet.formats.lookalikes import warn_of_lookalikes
from jaxnet.formats.notices import gathered
from jaxnet.formats.options import Options
from jaxnet.formats.text import decode
from jaxnet.network.model import Network
from jaxnet.network.values import Number


class _Format(NamedTuple):
    module: str
    """Holds `parse(content, options)`, and is imported only for a file of this format."""
    extensions: tuple[str, ...]
    options: tuple[str, ...]
    """Those that apply to it, of the options that do not apply to every format."""
    signature: str | None = None
    """Found near the start of such a file, and of no other."""


_NAMED = ("column", "decimal", "encoding")
_FORMATS = {
    "json": _Format("json_text", (".json",), ("encoding",), r'\A\s*\{\s*"'),
    "graphml": _Format("graphml", (".graphml", ".xml"), _NAMED, r"(?s)\A\s*(?=<).*?<(\w+:)?graphml\b"),
    "tntp": _Format("tntp", (".tntp",), _NAMED, r"(?im)^[ \t]*<NUMBER OF (ZONES|NODES|LINKS)>"),
    "dimacs": _Format("dimacs", (".dimacs", ".max"), ("encoding",), r"(?m)^[ \t]*p[ \t]+(max|min|sp|edge)[ \t]+\d"),
    "gml": _Format("gml", (".gml",), _NAMED, r"(?m)^[ \t]*graph\s*\[(?!\w*\])"),
    "csv": _Format("delimited", (".csv",), _NAMED),
    "tsv": _Format("delimited", (".tsv",), _NAMED),
    "xlsx": _Format("workbook", (), ("column", "decimal", "sheet")),
}
FORMATS = tuple(_FORMATS)
_START = 2**16


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    failure_probability: Number | None = None,
    default_capacity: Number | None = None,
    directed: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Network:
    """Read a network from a JSON, CSV, TSV, xlsx, DIMACS, TNTP, GML or GraphML file.

    Args:
        path: The file.
        format: One of `FORMATS`. By default the content tells, or else the extension.
        columns: The file's own names for our keys, as in `{"capacity": "Cont Rating"}`.
        failure_probability: For each arc to which the file gives no probability.
        default_capacity: For each arc to which the file gives no capacity.
        directed: Replaces the file's default. An arc that states its own direction keeps it.
        decimal: The decimal mark, "." or ",", where the file's numbers leave it open.
        encoding: The encoding of a text file that has no byte-order mark, such as "cp1251".
        sheet: The name of the workbook's sheet that holds the arcs.

    Raises:
        InputError: With the file, the place and the cause.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    with gathered(str(path)), located(str(path)):
        options = Options(
            columns=columns or {},
            failure_probability=failure_probability,
            default_capacity=default_capacity,
            directed=directed,
            decimal=decimal,
            sheet=sheet,
        )
        format = None if format is None else str(format).lower()
        if format is not None and format not in _FORMATS:
            raise unknown("format", format, _FORMATS)
        data = load(path)
        content: bytes | str
        if format == "xlsx" or (format is None and data.startswith(ZIP)):
            content, format = data, "xlsx"
        else:
            content = decode(data, encoding)
            format = format or _recognise(content[:_START], Path(path).suffix.lower())
        for option, value in {"column": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet}.items():
            if value and option not in _FORMATS[format].options:
                raise InputError(f"--{option} does not apply to the {format} format")
        network: Network = import_module(f"jaxnet.formats.readers.{_FORMATS[format].module}").parse(content, options)
        warn_of_lookalikes(network)
    return network


def _recognise(start: str, extension: str) -> str:
    for name, known in _FORMATS.items():
        if known.signature and re.search(known.signature, start):
            return name
    for name, known in _FORMATS.items():
        if extension in known.extensions:
            return name
    return {"{": "json", "<": "graphml"}.get(start.lstrip()[:1], "csv")
