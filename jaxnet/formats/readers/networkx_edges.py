"""The edge list that NetworkX writes by default: two nodes and a dict of attributes on each line."""

import ast
import io
import re
from typing import Any

from jaxnet.errors import InputError, shown, warnings_ignored
from jaxnet.formats.draft import Draft
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import arcs, headings
from jaxnet.formats.tables.rows import Row, attribute_listing

_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")
_INFINITY = re.compile(r"(?<=: )inf(?=[,}])")
_TWO_TUPLES = re.compile(r"(\([^()]*\))[ \t,]+(\([^()]*\))")
_LONGEST_DICT = 2**17  # Python's parser needs much memory for more, and no edge says that much.


def parse(text: str, options: ReadOptions) -> Draft:
    """The arcs of such a list. It does not say whether its graph was directed."""
    rows = []
    for number, line in enumerate(map(str.strip, io.StringIO(text)), 1):
        if line and not line.startswith("#"):
            start, brace, rest = line.partition("{")
            place = f"line {number}"
            rows.append(Row(place, _attributes(brace + rest, place), _ends(start.strip(" \t,;"), place)))
    listing = attribute_listing(rows)
    return arcs.draft(listing, options, arcs.match(listing, options, headings.EDGE_COLUMNS))


def _ends(text: str, place: str) -> dict[str, str]:
    tuples = _TWO_TUPLES.fullmatch(text)
    splits = [list(tuples.groups())] if tuples else [text.split(gap) for gap in ("\t", ",", ";", None)]
    ends = next((parts for parts in splits if len(parts) == 2), None)
    if ends is None:
        raise InputError(f"{place}: expected two nodes, not {shown(text)}")
    return {"tail": ends[0].strip(), "head": ends[1].strip()}


def _attributes(text: str, place: str) -> dict[str, Any]:
    """Literals are parsed, and nothing is run."""
    found = None
    if len(text) <= _LONGEST_DICT:
        try:
            with warnings_ignored("<unknown>"):  # the parser's name for text that is in no file
                found = ast.literal_eval(_INFINITY.sub("'inf'", _NUMPY_SCALAR.sub(r"\1", text or "{}")))
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            pass
    if not isinstance(found, dict):
        raise InputError(f"{place}: expected a dict of plain values, not {shown(text)}")
    return {
        shown(key) if not isinstance(key, str) else key: cell for key, cell in found.items() if cell not in (None, "")
    }
