"""The cells of a listing as records under our keys."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, shown
from jaxnet.formats.draft import Record
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings, numerals, outages
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.lines import Unknown
from jaxnet.formats.tables.rows import FLAGS, Listing, Row, word
from jaxnet.network import values
from jaxnet.network.document import PROBABILITY_KEYS

_NAME_KEYS = ("id", "tail", "head", "project", "arc", "twin")
_TEXT_KEYS = (*_NAME_KEYS, "label", "group", "risks", "arcs", "nodes", "start_node")
_FLAG_KEYS = ("directed", "undirected", "through")
_LIST_KEYS = ("capacities", "probabilities")
_DIRECTIONS = {"directed": True, "oneway": True, "forward": True}
_DIRECTIONS |= dict.fromkeys(("undirected", "twoway", "both", "bidirectional"), False)
_FRACTION_UNITS = ("", "%", "pu", "01", "fraction", "probability")
_SPREADSHEET_ERRORS = frozenset(("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"))


def read(
    listing: Listing, options: ReadOptions, in_service: Sequence[bool] | None, signed: Collection[str] = ()
) -> list[Record]:
    """One record a row. Of a row that is out of service only the names are read. `signed` keys may be negative."""
    columns = {key: column for key, column in listing.columns.items() if _holds_values(key)}
    for key, column in columns.items():
        if _base(key) in PROBABILITY_KEYS and key not in options.columns and column.unit not in _FRACTION_UNITS:
            raise InputError(
                f"the unit of {shown(column.name)} is not known; if it holds plain probabilities, "
                f"say so with --column {_base(key)}=NAME"
            )
    records = [dict(row.settled) for row in listing.rows]
    every = served = list(zip(listing.rows, records, strict=True))
    if in_service is not None:
        for record, flag in zip(records, in_service, strict=True):
            record["in_service"] = flag
        served = [(row, record) for row, record in every if record["in_service"]]
    rows = [row for row, _ in served]
    marks = dict.fromkeys(columns, options.decimal) if options.decimal else _marks(rows, columns, listing.usual_mark)
    for key, column in columns.items():
        _read_column(every if key in _NAME_KEYS else served, key, column, marks[key], key in (*signed, "reactance"))
    is_chance_derived = any(key in headings.CHANCE_COLUMNS[2:] or " " in key for key in columns)
    may_repeat = "undirected" in columns or "capacities" in columns
    if is_chance_derived or may_repeat or listing.scales:
        plain = outages.plain_keys(columns)
        for position, (row, record) in enumerate(every):
            try:
                for key, scales in listing.scales.items():
                    _rescale(record, key, scales[position])
                if is_chance_derived:
                    outages.settle(record, columns, plain)
                _drop_repeats(record)
            except InputError as error:
                raise InputError(f"{row.place}: {error}") from None
    return records


def _base(key: str) -> str:
    """The key of which this may be a second column."""
    return key.partition(" ")[0]


def _holds_values(key: str) -> bool:
    return "service" not in _base(key) and not _base(key).endswith("_unit")


def _read_column(
    pairs: Sequence[tuple[Row, Record]], key: str, column: Column, mark: str | None, is_signed: bool
) -> None:
    name, base = column.name, _base(key)
    cells: list[Any] = [row.cells.get(name) for row, _ in pairs]
    if (plain := _plain_values(cells, base, column, mark)) is not None:
        for (_, record), value in zip(pairs, plain, strict=True):
            record[key] = value
        return
    known: dict[str, Any] = {}  # Most columns hold a few texts many times.
    for (row, record), cell in zip(pairs, cells, strict=True):
        try:
            if type(cell) is str:
                record[key] = (
                    known[cell]
                    if cell in known
                    else known.setdefault(cell, _value(base, cell, column, mark, is_signed))
                )
            elif cell is not None:
                record[key] = _value(base, cell, column, mark, is_signed)
        except InputError as error:
            raise InputError(f"{row.place}, {shown(name)}: {error}") from None


def _plain_values(cells: list[Any], key: str, column: Column, mark: str | None) -> list[Any] | None:
    """The values of a full column of text that can be taken as it stands."""
    if set(map(type, cells)) != {str} or key in _FLAG_KEYS or key in _LIST_KEYS or column.unit == "%":
        return None
    if key in _TEXT_KEYS:
        return cells if _SPREADSHEET_ERRORS.isdisjoint(cells) else None
    numbers = numerals.plain_numbers(cells, mark)
    return None if numbers is None or (key in PROBABILITY_KEYS and max(numbers) > 1) else numbers


def _marks(rows: Sequence[Row], columns: Mapping[str, Column], usual: str | None) -> Mapping[str, str | None]:
    """The decimal mark of each column. A mark that is unusual for the kind of file must show in the column itself."""
    mark = numerals.decimal_mark(_typed_numbers(rows, columns), "." if usual == "." else None)
    if usual in (None, mark):
        return dict.fromkeys(columns, mark)
    return {
        key: mark if numerals.decimal_mark(_typed_numbers(rows, {key: column}), None) else None
        for key, column in columns.items()
    }


def _typed_numbers(rows: Sequence[Row], columns: Mapping[str, Column]) -> Iterator[str]:
    for key, column in columns.items():
        if key not in _TEXT_KEYS and key not in _FLAG_KEYS:
            for row in rows:
                if isinstance(cell := row.cells.get(column.name), str) and ("." in cell or "," in cell):
                    yield from numerals.levels(cell) if key in _LIST_KEYS else (cell,)


def _value(key: str, cell: Any, column: Column, mark: str | None, is_signed: bool) -> Any:
    if isinstance(cell, Unknown) and key != "group":
        kind = "a name" if key in _TEXT_KEYS else "a number"
        raise InputError(f"{shown(str(cell))} is not {kind}: {cell.cause}")
    if key in _TEXT_KEYS:
        if key in _NAME_KEYS and isinstance(cell, str) and cell in _SPREADSHEET_ERRORS:
            raise InputError(f"{shown(cell)} is a spreadsheet's error, not a name")
        return str(cell) if isinstance(cell, str) else cell
    if key in _FLAG_KEYS:
        return _flag(key, cell)
    if key not in _LIST_KEYS:
        return _number(key, cell, column, mark, is_signed)
    if isinstance(cell, str):
        cell = numerals.levels(cell)
    elif not isinstance(cell, list | tuple | range) and getattr(cell, "ndim", 0) != 1:
        cell = [cell]
    limits.check(len(cell), limits.LEVELS, "levels")
    return [_number(key, item, column, mark, False) for item in cell]


def _number(key: str, cell: object, column: Column, mark: str | None, is_signed: bool) -> Decimal:
    given = numerals.number(cell, mark) if isinstance(cell, str) else cell
    number = values.signed(given, key) if is_signed else values.decimal(given, key)
    is_share = isinstance(number, numerals.Share)
    if key == "reactance":
        return numerals.percent(number) if column.unit == "%" and not is_share else number
    if key not in PROBABILITY_KEYS:
        if is_share or column.unit == "%":
            advice = "; if it is a probability, give --column failure_probability=NAME" if key == "outage_rate" else ""
            raise InputError(f"{key} cannot be a percentage{advice}")
    elif column.unit == "%" and not is_share:
        if key == "availability" and 0 < number <= 1:
            raise InputError(f"{number} is ambiguous under a heading in per cent; write {number}% or {number * 100}%")
        return numerals.percent(number)
    elif 1 < number <= 100 and not is_share:
        raise InputError(
            f"{key} must be between 0 and 1, not {number}; for per cent, put % in the cell or the heading, "
            f"or give --column {shown(f'{key}={column.name} %')}"
        )
    return number


def _flag(key: str, cell: object) -> bool:
    text = word(cell).strip("'")
    if text in FLAGS:
        return FLAGS[text]
    if key == "directed" and headings.stem(text) in _DIRECTIONS:
        return _DIRECTIONS[headings.stem(text)]
    raise InputError(f"{key} must be true or false, not {shown(cell)}")


def _rescale(record: Record, key: str, factor: Decimal) -> None:
    if isinstance(record.get(key), list):
        record[key] = [values.product(level, factor, key) for level in record[key]]
    elif key in record:
        record[key] = values.product(record[key].copy_abs(), factor, key).copy_sign(record[key])


def _drop_repeats(record: Record) -> None:
    """Remove what a row says twice: a capacity that is its top level, and a direction and its opposite."""
    if record.get("capacities") and record.get("capacity") == max(record["capacities"]):
        del record["capacity"]
    if "undirected" in record:
        directed = not record.pop("undirected")
        if record.setdefault("directed", directed) != directed:
            raise InputError("it is marked both directed and undirected")
