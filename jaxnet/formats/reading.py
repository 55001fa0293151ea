"""One entry for every file format."""

import gc
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from jaxnet.errors import InputError, located, unknown
from jaxnet.formats import additions, foreign
from jaxnet.formats.additions import Additions, Paths
from jaxnet.formats.assembling import assemble
from jaxnet.formats.draft import Draft
from jaxnet.formats.grids import kinds
from jaxnet.formats.loading import ZIP, load
from jaxnet.formats.lookalikes import warn_of_lookalikes
from jaxnet.formats.notices import Notices, gathered
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.formats.text import decode
from jaxnet.network.model import Network, aimed, with_origin
from jaxnet.network.values import Number


class _Format(NamedTuple):
    module: str
    """In `readers/`. It holds `parse(content, options) -> Draft`, and is imported only for a file of this format.

    For the formats that share `exchange`, it takes the format too.
    """
    extensions: tuple[str, ...]
    options: tuple[str, ...]
    """Those that apply to it, of the options that do not apply to every format."""
    signature: str | None = None
    """Found near the start of such a file, and of no other."""


_NAMED = ("column", "dialect")
_FORMATS = {
    "json": _Format("json_text", (".json",), _NAMED, r'\A\s*\{\s*"'),
    "graphml": _Format("graphml", (".graphml", ".xml"), _NAMED, r"(?s)\A\s*(?=<).*?<(\w+:)?graphml\b"),
    "gexf": _Format("gexf", (".gexf",), _NAMED, r"(?s)\A\s*(?=<).*?<(\w+:)?gexf\b"),
    "tntp": _Format("tntp", (".tntp",), _NAMED, r"(?im)^[ \t]*<NUMBER OF (ZONES|NODES|LINKS)>"),
    "dimacs": _Format("dimacs", (".dimacs", ".max"), (), r"(?m)^[ \t]*p[ \t]+(max|min|sp|edge)[ \t]+\d"),
    "gml": _Format("gml", (".gml",), _NAMED, r"(?m)^[ \t]*graph\s*\[(?!\w*\])"),
    "matpower": _Format("matpower", (".m",), ("column",), r"(?m)^[ \t]*(\w+\.bus|mpc\.version)[ \t]*="),
    "edgelist": _Format(
        "networkx_edges", (), _NAMED, r"\A(?:[ \t]*+(?:#.*+)?\n)*+[^{\n]+[ \t,]\{('.*)?\}[ \t]*(\n|\Z)"
    ),
    "node-link": _Format("json_text", (), _NAMED),
    "csv": _Format("delimited", (".csv",), _NAMED),
    "tsv": _Format("delimited", (".tsv",), _NAMED),
    "xlsx": _Format("workbook", (), (*_NAMED, "sheet")),
    "folder": _Format("folder", (), _NAMED),
    **dict.fromkeys(kinds.KINDS, _Format("exchange", (), ("column",))),
}
FORMATS = tuple(_FORMATS)
_MATPOWER_TABLE = re.compile(rb"mpc\.bus\s*=\s*\[")  # Beyond ASCII, a case has only comments and labels.
_START = 2**16  # Characters in which a signature is sought: more than any format's opening comments take.


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: str | Sequence[str] = (),
    in_service: str | Sequence[str] = (),
    dialect: str | None = None,
    attach: Paths = None,
    nodes: Paths = None,
    risks: Paths = None,
    failure_probability: Number | None = None,
    unit_failure_probability: Number | None = None,
    default_capacity: Number | None = None,
    directed: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    source: object = None,
    sink: object = None,
    demand: Number | None = None,
) -> Network:
    """Read a network from a table, a graph file, a grid's case or a PyPSA folder. Its `origin` says how.

    Args:
        path: The file, which may be in gzip, or the folder.
        format: One of `FORMATS`. By default the content tells, or else the extension.
        columns: The files' own names for our keys, as in `{"capacity": "Cont Rating"}`.
        ignore_columns: Columns to pass over, whatever they seem to hold.
        in_service: The words of a status column that mean that an arc carries flow, such as "closed".
        dialect: The tool whose rules a table follows, or "none". By default the headings tell.
        attach: Tables that add keys to arcs by their `id`.
        nodes: Tables of nodes.
        risks: Tables of the `id` and `probability` of shared risks.
        failure_probability: For each arc to which the files give no probability.
        unit_failure_probability: In its place, for the generating units of a grid.
        default_capacity: For each arc to which the files give no capacity.
        directed: Replaces the file's default. An arc that states its own direction keeps it.
        decimal: The decimal mark, "." or ",", where the file's numbers leave it open.
        encoding: The encoding of a text file that has no byte-order mark, such as "cp1251".
        sheet: The name of the workbook's sheet that holds the arcs.
        source, sink, demand: Replace the file's own. In a grid, a source replaces the units and a sink the loads.

    Raises:
        InputError: With the file, the place and the cause.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    with gathered(str(path)) as notices, located(str(path)), _collector_paused():
        options = ReadOptions(
            columns=columns or {},
            ignore_columns=ignore_columns,
            in_service=in_service,
            dialect=dialect,
            failure_probability=failure_probability,
            unit_failure_probability=unit_failure_probability,
            default_capacity=default_capacity,
            directed=directed,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            has_source=source is not None,
            has_sink=sink is not None,
            has_nodes=bool(nodes),
            has_risks=bool(risks),
        )
        format = None if format is None else str(format).lower()
        if format is not None and format not in _FORMATS:
            raise unknown("format", format, _FORMATS)
        added, options = additions.load(options, attach, nodes, risks)
        content, format = _content(path, format, encoding)
        _check_options(options, format)
        network, format = _assembled(content, format, options, added)
        network = aimed(network, source, sink, demand)
        check_all_used(options, notices)
        warn_of_lookalikes(network)
        origin = notices.origin(format)
        if isinstance(content, Path) and format == "folder":
            origin = replace(origin, folder=str(content.resolve()), options=dict(vars(options)))
        return with_origin(network, origin)


def check_all_used(options: ReadOptions, notices: Notices) -> None:
    """An option that names nothing in any file is a slip, which would leave another network than was meant."""
    seen = list(notices.headings)
    for flag, names in (("--ignore-column", options.ignore_columns), ("--column", options.columns.values())):
        for name in names:
            if not headings.called(name, seen):
                with located(flag):
                    raise unknown("column", name, seen)
    for key in options.unclaimed.keys() & {*headings.NODE_ONLY}:
        if key not in notices.columns.values():
            raise InputError(f"--column: {key} is a key of nodes; give their table with --nodes")
    if options.in_service and "in_service" not in notices.columns.values():
        raise InputError("--in-service: no column holds a status; name it with --column in_service=NAME")


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles. Searching them for cycles would take a third of its time."""
    if was_on := gc.isenabled():  # A thread that found it off must not touch it: another may just have turned it on.
        gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _content(path: str | os.PathLike[str], format: str | None, encoding: str | None) -> tuple[bytes | str | Path, str]:
    """What the reader parses, and its format."""
    whole = Path(os.path.expanduser(path))
    if format == "folder" or (format in (None, "cgmes") and os.path.isdir(whole)):
        return whole, format or ("cgmes" if kinds.is_cgmes_folder(whole) else "folder")
    data, extension = load(path), Path(str(path).lower().removesuffix(".gz")).suffix
    if format == "pwb" or (format is None and extension == ".pwb"):
        return data, "pwb"
    if data.startswith(ZIP) and (format == "cgmes" or (format is None and kinds.is_cgmes_archive(data))):
        return data, "cgmes"
    if format == "xlsx" or (format is None and data.startswith(ZIP)):
        return data, "xlsx"
    is_case = format == "matpower" or (format is None and _MATPOWER_TABLE.search(data, 0, _START) is not None)
    is_case = is_case or (format or kinds.of_text(data[:_START].decode("latin-1"))) in kinds.KINDS
    text = decode(data, encoding, is_lenient=is_case)
    return text, format or _recognise(text[:_START], extension)


def _assembled(content: bytes | str | Path, format: str, options: ReadOptions, added: Additions) -> tuple[Network, str]:
    """The network and its format. The draft ends here, before the collector would go through it."""
    reader = import_module(f"jaxnet.formats.readers.{_FORMATS[format].module}")
    draft: Draft = reader.parse(content, options, format) if format in kinds.KINDS else reader.parse(content, options)
    return assemble(draft, options, added), draft.format or format


def _check_options(options: ReadOptions, format: str) -> None:
    given = {"column": options.unclaimed, "sheet": options.sheet, "dialect": options.dialect not in (None, "none")}
    for option, value in given.items():
        if value and option not in _FORMATS[format].options:
            raise InputError(f"--{option} does not apply to the {format} format")


def _recognise(start: str, extension: str) -> str:
    for name, known in _FORMATS.items():
        if known.signature and re.search(known.signature, start):
            return name
    if grid := kinds.of_text(start):
        return grid
    foreign.refuse_text(start)
    for name, known in _FORMATS.items():
        if extension in known.extensions:
            return name
    return {"{": "json", "<": "graphml"}.get(start.lstrip()[:1], "csv")
