"""Rows under a file's own column or attribute names, turned into arcs and nodes."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.notices import warn
from jaxnet.formats.options import Options, lacks
from jaxnet.formats.tables import headings, numerals, outages, overlooked
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.rows import FLAGS, Row
from jaxnet.network import values
from jaxnet.network.document import PROBABILITY_KEYS, arc_from_record, node_from_record
from jaxnet.network.model import Arc, Node

_TEXT_KEYS = ("id", "tail", "head", "label")
_FLAG_KEYS = ("directed", "undirected", "through")
_LIST_KEYS = ("capacities", "probabilities")
_DIRECTIONS = {"directed": True, "oneway": True, "forward": True}
_DIRECTIONS |= dict.fromkeys(("undirected", "twoway", "both", "bidirectional"), False)
_FRACTION_UNITS = ("", "%", "pu", "01", "fraction", "probability")


def arcs(
    rows: Sequence[Row],
    header: Sequence[str],
    columns: Mapping[str, Column],
    options: Options,
    directed: bool,
    usual_mark: str | None,
) -> tuple[Arc, ...]:
    """The arcs of `rows`. `directed` is the file's default, and `usual_mark` the decimal mark that its kind implies."""
    if not rows:
        raise InputError("the network has no arcs")
    limits.check(len(rows), limits.ARCS, "arcs")
    _check_capacities(rows, header, columns, options)
    records = _records(rows, columns, options, usual_mark)
    overlooked.check_names(rows, records, header, columns, refuse=options.failure_probability is None)
    options.warn_if_unused(records)
    built = []
    for position, (row, record) in enumerate(zip(rows, records, strict=True), 1):
        with located(row.place):
            for end in ("tail", "head"):
                if end not in record:
                    raise InputError(f"the {end}, {shown(columns[end].name)}, is empty")
            built.append(arc_from_record(options.completed(record), position, options.direction(directed)))
    if options.directed is False or "directed" in columns or "undirected" in columns:
        _warn_of_doubling(built)
    return tuple(built)


def nodes(rows: Sequence[Row], options: Options) -> tuple[Node, ...]:
    """The nodes of `rows`, whose format settles their ids."""
    limits.check(len(rows), limits.NODES, "nodes")
    header = attribute_names(rows)
    with located("nodes"):
        columns = headings.match(header, {}, headings.NODE_COLUMNS)
    records = _records(rows, columns, options, ".")
    overlooked.check_names(rows, records, header, columns, refuse=False)
    built = []
    for row, record in zip(rows, records, strict=True):
        with located(row.place):
            built.append(node_from_record(record))
    return tuple(built)


def attribute_names(rows: Sequence[Row]) -> list[str]:
    """Every name that some row has a cell for."""
    found = list(dict.fromkeys(name for row in rows for name in row.cells))
    limits.check(len(found), limits.COLUMNS, "attribute names")
    return found


def _records(
    rows: Sequence[Row], columns: Mapping[str, Column], options: Options, usual_mark: str | None
) -> list[dict[str, Any]]:
    for key in PROBABILITY_KEYS:
        if key in columns and key not in options.columns and columns[key].unit not in _FRACTION_UNITS:
            raise InputError(
                f"the unit of {shown(columns[key].name)} is not known; if it holds plain probabilities, "
                f"say so with --column {key}=NAME"
            )
    marks = dict.fromkeys(columns, options.decimal) if options.decimal else _marks(rows, columns, usual_mark)
    records = []
    for row in rows:
        record = dict(row.settled)
        for key, column in columns.items():
            if column.name in row.cells:
                try:
                    record[key] = _value(key, row.cells[column.name], column, marks[key])
                except InputError as error:
                    raise InputError(f"{row.place}, {shown(column.name)}: {error}") from None
        with located(row.place):
            outages.settle(record, columns)
            _drop_repeats(record)
        records.append(record)
    return records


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
                if isinstance(cell := row.cells.get(column.name), str):
                    yield from numerals.levels(cell) if key in _LIST_KEYS else (cell,)


def _value(key: str, cell: Any, column: Column, mark: str | None) -> Any:
    if key in _TEXT_KEYS:
        return cell
    if key in _FLAG_KEYS:
        return _flag(key, cell)
    if key not in _LIST_KEYS:
        return _number(key, cell, column, mark)
    if isinstance(cell, str):
        cell = numerals.levels(cell)
    elif not isinstance(cell, list | tuple | range) and getattr(cell, "ndim", 0) != 1:
        cell = [cell]
    limits.check(len(cell), limits.LEVELS, "levels")
    return [_number(key, item, column, mark) for item in cell]


def _number(key: str, cell: object, column: Column, mark: str | None) -> Decimal:
    number = values.decimal(numerals.number(cell, mark) if isinstance(cell, str) else cell, key)
    is_share = isinstance(number, numerals.Share)
    if key not in PROBABILITY_KEYS:
        if is_share or column.unit == "%":
            advice = "; if it is a probability, give --column failure_probability=NAME" if key == "outage_rate" else ""
            raise InputError(f"{key} cannot be a percentage{advice}")
    elif column.unit == "%" and not is_share:
        if key == "availability" and 0 < number <= 1:
            raise InputError(f"{number} is ambiguous under a heading in per cent; write {number}% or {number * 100}%")
        return numerals.percent(number)
    elif 1 < number <= 100 and not is_share:
        raise InputError(f"{key} must be between 0 and 1, not {number}; for per cent, put % in the cell or the heading")
    return number


def _flag(key: str, cell: object) -> bool:
    word = shown(cell).strip("'").casefold()
    if word in FLAGS:
        return FLAGS[word]
    if key == "directed" and headings.stem(word) in _DIRECTIONS:
        return _DIRECTIONS[headings.stem(word)]
    raise InputError(f"{key} must be true or false, not {shown(cell)}")


def _drop_repeats(record: dict[str, Any]) -> None:
    """Remove what a row says twice: a capacity that is its top level, and a direction and its opposite."""
    if record.get("capacities") and record.get("capacity") == max(record["capacities"]):
        del record["capacity"]
    if "undirected" in record:
        directed = not record.pop("undirected")
        if record.setdefault("directed", directed) != directed:
            raise InputError("it is marked both directed and undirected")


def _check_capacities(
    rows: Sequence[Row], header: Sequence[str], columns: Mapping[str, Column], options: Options
) -> None:
    if options.default_capacity is not None:
        return
    held = [columns[key].name for key in ("capacity", "capacities") if key in columns]
    if not held:
        among = f" among {headings.listed(header)}" if header else ""
        raise InputError(
            f"no capacity was found{among}; name it with --column capacity=NAME, "
            "or give every arc one with --default-capacity"
        )
    empty = [row for row in rows if lacks(row.cells, *held)]
    if empty:
        raise InputError(
            f"{empty[0].place}: no capacity in {shown(held[0])} ({len(empty)} of {len(rows)} arcs have none); "
            "fill them in, or give --default-capacity"
        )


def _warn_of_doubling(built: Sequence[Arc]) -> None:
    """Road data lists a two-way street once for each direction, and may still mark both rows as two-way."""
    pairs = {(arc.tail, arc.head) for arc in built if not arc.directed and arc.tail != arc.head}
    if pairs and all((head, tail) in pairs for tail, head in pairs):
        warn("every undirected arc is also listed the other way round, so each direction has the capacity of both")
