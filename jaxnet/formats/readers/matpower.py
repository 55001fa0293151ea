"""A MATPOWER case file."""

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.grids import matlab, matpower
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.text import line_at

_EXTENSIONS = ("branchdc", "convdc", "ne_branch", "storage", "switch")
"""Tables that other tools add to the format, and that hold links or supplies."""
_NAMED = {"bus": "buses", "gen": "units", "branch": "branches"}


def parse(text: str, options: ReadOptions) -> Draft:
    """The grid of a case, which is parsed as data and never run."""
    case = matlab.read(text, (*matpower.COLUMNS, *_EXTENSIONS), [table + "_name" for table in _NAMED])
    for table in _NAMED:
        if table not in case.matrices:
            last = line_at(text, len(text.rstrip()))
            raise InputError(f"line {last}: the file ends with no mpc.{table}; is it cut short, or no MATPOWER case?")
    for table in _EXTENSIONS:
        if case.matrices.get(table):
            warn(f"{case.matrices[table][0][0]}: mpc.{table} was not read")
    found = matpower.draft(case.matrices, _names(case, "bus"), options, case.unknown)
    for table in ("gen", "branch"):
        for number, name in enumerate(_names(case, table), 1):
            found.add_alias(name, f"{table}-{number}")
    found.top["name"] = case.name
    return found


def _names(case: matlab.Contents, table: str) -> list[str]:
    """One a row of the table: a list of them, or the first column of a table of text."""
    rows, count = case.texts.get(table + "_name", []), len(case.matrices[table])
    is_list = len(rows) != count and (len(rows) == 1 or table == "bus")
    names = [name for row in rows for name in (row if is_list else row[:1])]
    if rows == [[]]:
        warn(f"{table}_name was not read: a later statement changes it")
    elif rows and len(names) != count:
        warn(f"{table}_name was not read: it has {len(names)} names for {count} {_NAMED[table]}")
    return names if len(names) == count else []
