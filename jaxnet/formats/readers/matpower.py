"""A MATPOWER case file."""

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.grids import matlab, matpower
from jaxnet.formats.notices import warn
from jaxnet.formats.options import Options
from jaxnet.formats.text import line_at

_EXTENSIONS = ("branchdc", "convdc", "ne_branch", "storage", "switch")
"""Tables that other tools add to the format, and that hold links or supplies."""


def parse(text: str, options: Options) -> Draft:
    """The grid of a case, which is parsed as data and never run."""
    name, tables, texts = matlab.read(text, (*matpower.COLUMNS, *_EXTENSIONS), ("bus_name",))
    for table in ("bus", "gen", "branch"):
        if table not in tables:
            last = line_at(text, len(text.rstrip()))
            raise InputError(f"line {last}: the file ends with no mpc.{table}; is it cut short, or no MATPOWER case?")
    for table in _EXTENSIONS:
        if tables.get(table):
            warn(f"{tables[table][0][0]}: mpc.{table} was not read")
    found = matpower.draft(tables, texts.get("bus_name", ()), options)
    found.top["name"] = name
    return found
