"""Results as JSON and CSV, with what it takes to repeat the run."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

from jaxnet.report.text import for_spreadsheet
from jaxnet.results import Distribution, Importance, Info, Plan, Ranking, Shortfall, Tabular
from jaxnet.version import __version__

_NOT_COLUMNS = (
    "points",
    "arcs",
    "cuts",
    "additions",
    "projects",
    "project_costs",
    "decomposition",
    "variance_ratios",
    "warnings",
    "nodes",
    "rows",
    "columns",
    "scenarios",
)
_LISTS = ("points", "arcs", "nodes", "each")
_EMPTY_ROWS: dict[type, tuple[str, ...]] = {
    Plan: ("arc", "addition"),
    Ranking: ("rank", "arc", "gain"),
    Importance: ("arc", "birnbaum"),
    Shortfall: ("node", "at_risk"),
}
_MOST_INDENTED = 1000  # nobody reads a longer list line by line
_encoded = json.JSONEncoder(allow_nan=False).encode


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
    return _json(whole, "\n") + "\n"


def csv_text(records: Sequence[Record]) -> str:
    """One table. What belongs to a whole result is repeated in each of its rows, so there is no preamble to skip."""
    tables = []
    for record in records:
        rows = record.result.rows() or [dict.fromkeys(_headings(record.result))]
        tables.append((rows, _cells(_whole_result(record, rows[0]))))
    names = list(dict.fromkeys(name for rows, whole in tables for name in (*rows[0], *whole)))
    text = io.StringIO()
    text.write(_line(map(for_spreadsheet, names)))
    for rows, whole in tables:
        # What is repeated is quoted only once: it is most of each line.
        split = max((place + 1 for place, name in enumerate(names) if name in rows[0] and name not in whole), default=0)
        ending = _line(whole.get(name) for name in names[split:])
        first = [(name, name in whole) for name in names[:split]]
        writer = csv.writer(text, lineterminator="")
        for row in rows:
            if first:
                writer.writerow([*(whole[name] if is_whole else _cell(row.get(name)) for name, is_whole in first), ""])
            text.write(ending)
    # Without a byte-order mark, Excel reads anything but ASCII in the local code page.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def _headings(result: Tabular) -> tuple[str, ...]:
    """Of a table that has no rows."""
    if isinstance(result, Plan) and result.projects is not None:
        return "project", "project_cost"
    return _EMPTY_ROWS.get(type(result), ())


def _json(value: Any, newline: str) -> str:
    """Indented, but a long list has one item a line, which is also several times as quick to write."""
    inner = newline + " "
    if isinstance(value, dict) and value:
        items = (f"{_encoded(key)}: {_json(item, inner)}" for key, item in value.items())
        return "{" + inner + f",{inner}".join(items) + newline + "}"
    if isinstance(value, list | tuple) and value:
        items = (_encoded(item) if len(value) > _MOST_INDENTED else _json(item, inner) for item in value)
        return "[" + inner + f",{inner}".join(items) + newline + "]"
    return _encoded(value)


def _line(cells: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue()


def _whole_result(record: Record, row: dict[str, Any]) -> dict[str, Any]:
    """Beside one `row` for each scenario, a name that both have goes to the row, and the whole's is `overall_NAME`."""
    result: Any = record.result
    listed = {each.name: () for each in fields(result) if each.name in _LISTS and not isinstance(result, Info)}
    document = replace(result, **listed).to_dict()
    if isinstance(record.result, Distribution):
        document["stated_demand"] = document.pop("demand")
    columns = _columns(document) | {
        "warnings": "; ".join(document["warnings"]),
        "file": record.settings["file"],
        "version": __version__,
        "settings": json.dumps(record.settings),
    }
    if getattr(result, "each", None) is None:
        return columns
    return {f"overall_{name}" if name in row else name: value for name, value in columns.items()}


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
    return {name: _cell(value) for name, value in row.items()}


def _cell(value: Any) -> Any:
    return for_spreadsheet(value) if isinstance(value, str) else value
