"""The formats in which planners exchange grids, by way of `powerio`."""

import io
import json
import re
import zipfile
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.grids import balanced, pandapower, psse
from jaxnet.formats.grids.kinds import KINDS
from jaxnet.formats.loading import ZIP
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions

INSTALL = "pip install 'jaxnet-reliability[grids]'"
_VERSION = 2  # Of powerio's own JSON, which alone has the names of buses.
_LONGEST = 400  # letters of one of its messages
_CODE = re.compile(r"^[A-Z_]+(\.[A-Z_]+)+: (.{1,30} read error: )?")
_ON_WRITING = re.compile(r"[:;] (preserved only|fresh CGMES emission)\b.*")
_BY_RECORD = re.compile(r"\.(FIELD|ELEMENT|VALUE|RETAINED)_")
"""Findings of these codes may come once for each record."""


def parse(content: str | bytes | Path, options: ReadOptions, format: str) -> Draft:
    """The grid of a file, or of a folder of CGMES profiles, in one of `KINDS`."""
    title = KINDS[format].title
    try:
        import powerio
    except ImportError:
        raise InputError(f"this is {title}, which needs the extra 'grids'; install it with {INSTALL}") from None
    if options.dialect not in (None, "none"):
        raise InputError(f"--dialect does not apply to the {format} format")
    if format == "psse":
        content = psse.prepared(str(content))
    try:
        module = powerio.parse(_source(content), format=KINDS[format].token)
        document = json.loads(powerio.serialize(module).artifacts[0].data or "")
    except powerio.PowerIOError as error:
        place = _faulty_line(str(content), str(error)) if format == "psse" else ""
        cause = _CODE.sub("", str(error))[:_LONGEST]
        raise InputError(f"{place}powerio cannot read it as {title}: {cause}") from None
    if document["version"] != _VERSION:
        raise InputError(f"powerio {powerio.__version__} is not one that this jaxnet knows; run {INSTALL}")
    if document["value"]["type"] != "powerio.BalancedNetwork":
        raise InputError(f"this is {title} that holds several states or phases, and not one balanced grid")
    grid: Record = document["value"]["data"]
    limits.check(len(grid["buses"]), limits.NODES, "nodes")
    limits.check(len(grid["branches"]) + len(grid["generators"]), limits.ARCS, "arcs")
    if format == "pandapower":
        try:
            pandapower.complete(grid, str(content))
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            cause = f"{type(error).__name__}: {str(error)[:_LONGEST]}"
            raise InputError(f"a table of this pandapower network is not as pandapower writes it ({cause})") from None
    elif format == "powermodels":
        _keep_numbers(grid, json.loads(str(content)))
    elif format == "ucte" and not str(content).endswith("\n"):
        warn("the last line has no end, and the format has no mark of its own end; is the file cut short?")
    _pass_on(module.diagnostics)
    return balanced.draft(grid, format, options)


def _faulty_line(text: str, fault: str) -> str:
    """`powerio` names no line of a RAW file, so it is the first up to which the file has that fault."""
    import powerio

    def is_faulty(count: int) -> bool:
        try:
            powerio.parse(_source("".join(lines[:count])), format="psse")
        except powerio.PowerIOError as error:
            return str(error) == fault
        return False

    lines = re.findall(r".*\n", text)
    first = bisect_left(range(len(lines) + 1), True, lo=1, key=is_faulty)
    return f"line {first}: " if first < len(lines) else ""


def _source(content: str | bytes | Path) -> Any:
    """What is already in memory is handed over so, and can then name no other file."""
    if isinstance(content, Path):
        limits.check(
            sum(file.stat().st_size for file in content.iterdir() if file.is_file()), limits.FILE_BYTES, "bytes"
        )
        return content
    if isinstance(content, str):
        return re.sub(r"\A\s*(<\?xml[^>]*>\s*|\n)", "", content).encode()  # Its declared encoding no longer holds.
    if content.startswith(ZIP):
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                size = sum(part.file_size for part in archive.infolist())
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError("this zip file is damaged or cut short") from None
        limits.check(size, limits.FILE_BYTES, "bytes when unpacked")
    return content


def _keep_numbers(grid: Record, case: Record) -> None:
    """PowerModels numbers its records, perhaps with gaps, and `powerio` keeps only their order."""
    for table, key in (("branch", "branches"), ("gen", "generators"), ("dcline", "hvdc")):
        numbers = case.get(table)
        if isinstance(numbers, dict) and len(numbers) == len(grid[key]) and all(map(str.isdecimal, numbers)):
            for number, record in zip(sorted(numbers, key=lambda text: text.zfill(20)), grid[key], strict=True):
                record["arc"] = f"{table}-{number}"


def _pass_on(diagnostics: Sequence[Any]) -> None:
    """Each becomes a warning, but many of one code are counted. An error means that a part was lost."""
    by_code = defaultdict[str, list[str]](list)
    for found in diagnostics:
        message = _ON_WRITING.sub("", found.message)[:_LONGEST]
        if found.severity == "error" or "has no end marker" in message:
            raise InputError(f"powerio: {message}")
        table = re.match(r"`(\w+)` table ignored", message)
        if not table or not (table[1] in pandapower.ADDED or table[1].startswith("res_")):
            by_code[found.code].append(message)
    for code, messages in by_code.items():
        most = 3 if _BY_RECORD.search(code) else 30
        for message in messages[:most]:
            warn(f"powerio: {message}")
        if len(messages) > most:
            warn(f"powerio has {len(messages) - most} more findings of the kind {code}")
