"""JSON: the project's own format, or else NetworkX's node-link data or another tool's grid."""

import json
from collections import Counter
from decimal import Decimal, InvalidOperation
from typing import Any

from jaxnet.errors import InputError, shown
from jaxnet.formats import foreign
from jaxnet.formats.draft import DRAFT_KEYS, Draft
from jaxnet.formats.grids import kinds
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.readers import node_link
from jaxnet.network.document import checked_risks, place_of, top_fields

_START = 2**13


def parse(text: str, options: ReadOptions) -> Draft:
    """The network of a JSON document. NaN is let through the parser, for the model to refuse with its place."""
    if kinds.of_text(text[:_START]) == "jiidm":  # Its writer repeats keys.
        return _grid(text, options, "jiidm")
    try:
        document = json.loads(text, parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: broken JSON: {_cause(error)}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a network") from None
    except InputError:
        raise
    except (ValueError, InvalidOperation):
        raise InputError("the JSON holds a number with too many digits") from None
    if not isinstance(document, dict):
        raise InputError('expected an object with a list of arcs, as in {"arcs": [...]}')
    if node_link.is_node_link(document):
        return node_link.draft(document, options)
    if grid := kinds.of_json(document):
        return _grid(text, options, grid)
    foreign.refuse_json(document)
    for flag, given in (("--column", options.unclaimed), ("--dialect", options.dialect not in (None, "none"))):
        if given:
            raise InputError(f"{flag} does not apply to the json format")
    top = top_fields(document)
    arcs, nodes = top.pop("arcs"), top.pop("nodes")
    top["risks"] = checked_risks(top["risks"])
    return Draft(arcs, _places("arc", arcs), nodes, _places("node", nodes), top)


def _grid(text: str, options: ReadOptions, format: str) -> Draft:
    from jaxnet.formats.readers import exchange  # Only now, since it brings NumPy with it.

    return exchange.parse(text, options, format)


def _places(kind: str, records: list[Any]) -> list[str]:
    """Where each record is. What would be misread on the way to the model is refused here."""
    places = [place_of(kind, position, record) for position, record in enumerate(records, 1)]
    for place, record in zip(places, records, strict=True):
        if not isinstance(record, dict):
            raise InputError(f"{place}: expected an object with keys, not {shown(record)}")
        if not DRAFT_KEYS.isdisjoint(record):
            raise InputError(
                f"{place}: {shown(min(DRAFT_KEYS & record.keys()))} is a column of tables, and no key here"
            )
    return places


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        marks = [f"{mark} {shown(record[mark])}" for mark in ("id", "tail", "head") if mark in record]
        place = "the object with " + ", ".join(marks) if marks else f"the object that starts with {shown(pairs[0][0])}"
        raise InputError(f"the key {shown(key)} is given twice in {place}")
    return record


def _cause(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not rest:
        return "the file ends too soon"
    if before.endswith(",") and rest[0] in "]}":
        return "a comma follows the last item"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")
