"""The project's own format."""

import json
from collections import Counter
from decimal import Decimal, InvalidOperation
from typing import Any

from jaxnet.errors import InputError, shown
from jaxnet.formats.options import Options
from jaxnet.network.document import from_dict
from jaxnet.network.model import Network


def parse(text: str, options: Options) -> Network:
    """The network of a JSON document. NaN is let through the parser, for the model to refuse with its place."""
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
    if options.directed is not None:
        document["directed"] = options.directed
    if isinstance(document.get("arcs"), list):
        options.warn_if_unused(arc for arc in document["arcs"] if isinstance(arc, dict))
        document["arcs"] = [options.completed(arc) if isinstance(arc, dict) else arc for arc in document["arcs"]]
    return from_dict(document)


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
