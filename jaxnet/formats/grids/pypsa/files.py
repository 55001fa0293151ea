"""The files of a folder, and the rows of each below its header."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path

from jaxnet.errors import InputError
from jaxnet.formats.cells import is_comment
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables.lines import HEADER_LINES, Line, Scorer, find_header
from jaxnet.formats.tables.opening import open_table

Files = Mapping[str, Path]
"""By name, in lower case and without an extension."""

_TABLE = re.compile(r"(?i)(.+)\.csv(\.gz)?")


def table_name(file: Path) -> str | None:
    """The name under which a folder's `Files` have this one, if it is a table."""
    parts = _TABLE.fullmatch(file.name)
    return parts[1].lower() if parts else None


def tables_in(folder: Path) -> dict[str, Path]:
    """Of a table that is there both plain and in gzip, the packed one is taken."""
    try:
        return {name: file for file in sorted(folder.iterdir()) if (name := table_name(file))}
    except OSError as error:
        raise InputError(f"cannot read it: {(error.strerror or str(error)).lower()}") from None


def opened(file: Path, score: Scorer, options: ReadOptions) -> tuple[Line, Iterator[Line], str | None]:
    """The header, the rows below it, and the decimal mark that goes with their separator."""
    table = open_table(file, score, encoding=options.encoding)
    first = list(islice(table.lines, HEADER_LINES))
    if not first:
        raise InputError("the table is empty")
    start = find_header(first, score)[1]
    rows = (line for line in chain(first[start + 1 :], table.lines) if not _is_aside(line))
    return first[start], rows, table.usual_mark


def _is_aside(line: Line) -> bool:
    """A comment. A component's name may start with # too, but not with "# "."""
    first = line[1][0]
    return is_comment(first) and first.startswith("# ") and not any(line[1][1:])
