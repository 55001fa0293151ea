"""Results as JSON and CSV, with what it takes to repeat the run."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxnet.report.text import for_spreadsheet
from jaxnet.results import Distribution, Tabular
from jaxnet.version import __version__

_NOT_COLUMNS = (
    "points",
    "arcs",
    "cuts",
    "additions",
    "decomposition",
    "variance_ratios",
    "warnings",
    "nodes",
    "rows",
    "columns",
    "scenarios",
)


class Record(NamedTuple):
    """`settings` has the keys command, file, sha256 and options."""

    result: Tabular
    settings: dict[str, Any]


def json_text(records: Sequence[Record], skipped: Sequence[str] = ()) -> str:
    """One document in ASCII. `skipped` names the files that an interrupt left without a result."""
    documents: list[dict[str, Any]] = [
        result.to_dict() | {"version": __version__, "settings": settings} for result, settings in records
    ]
    if len(documents) == 1 and not skipped:
        whole = documents[0]
    else:
        whole = {"results": [{"file": each["settings"]["file"]} | each for each in documents]}
        whole |= {"skipped": list(skipped)} if skipped else {}
    return json.dumps(whole, indent=1, allow_nan=False) + "\n"


def csv_text(records: Sequence[Record]) -> str:
    """One table. What belongs to a whole result is repeated in each of its rows, so there is no preamble to skip."""
    rows = []
    for record in records:
        whole = _cells(_whole_result(record))
        rows += [_cells(row) | whole for row in record.result.rows() or [{"arc": None, "addition": None}]]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    # Without a byte-order mark, Excel reads anything but ASCII in the local code page.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def _whole_result(record: Record) -> dict[str, Any]:
    document = record.result.to_dict()
    if isinstance(record.result, Distribution):
        document["stated_demand"] = document.pop("demand")
    return _columns(document) | {
        "warnings": "; ".join(document["warnings"]),
        "file": record.settings["file"],
        "version": __version__,
        "settings": json.dumps(record.settings),
    }


def _columns(document: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, value in document.items():
        if name in _NOT_COLUMNS:
            continue
        if isinstance(value, dict):
            columns |= _columns(value, f"{prefix}{name}_")
        elif isinstance(value, list):
            columns[f"{prefix}{name}_low"], columns[f"{prefix}{name}_high"] = value
        else:
            columns[prefix + name] = value
    return columns


def _cells(row: dict[str, Any]) -> dict[str, Any]:
    return {name: for_spreadsheet(value) if isinstance(value, str) else value for name, value in row.items()}
