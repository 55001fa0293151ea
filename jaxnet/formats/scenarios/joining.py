"""Several tables, checked and joined row by row into `Scenarios`."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from jaxnet import limits
from jaxnet.errors import InputError, located, shown
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn, check_size
from jaxnet.formats.scenarios.meanings import Meaning
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats
from jaxnet.network.scenarios import Scenarios

_LARGEST, _LEAST = 10.0**limits.DECIMAL_EXPONENT, 10.0**-limits.DECIMAL_EXPONENT
_FIELDS = {
    "demand": "demands",
    "supply": "supplies",
    "capacity": "capacities",
    "failure_probability": "failure_probabilities",
}


class _Origin(NamedTuple):
    table: Columns
    column: ScenarioColumn


def joined(tables: Sequence[Columns], network: Network, warnings: Sequence[str]) -> Scenarios:
    rows = _common_length(tables)
    fields: dict[str, Any] = {name: {} for name in (*_FIELDS.values(), "labels", "columns")}
    fields |= {"weights": np.ones(rows), "failure_factors": []}
    fields["nameplates"] = {arc: rating for table in tables for arc, rating in table.nameplates.items()}
    seen: dict[tuple[str, object], _Origin] = {}
    for table in tables:
        for column in table.columns:
            heading, meaning, cells, *_ = column
            fields["columns"][heading] = meaning and str(meaning)
            with located(table.name):
                if _is_repeat(_Origin(table, column), seen):
                    continue
                if meaning is None:
                    fields["labels"][heading] = cells
                else:
                    _put(fields, meaning, _checked(table, column, meaning))
    return Scenarios(**fields, warnings=tuple(warnings), components=network.component_ids)


def _common_length(tables: Sequence[Columns]) -> int:
    rows = len(tables[0].numbers)
    for table in tables:
        with located(table.name):
            if not len(table.numbers):
                raise InputError("there are no scenarios below the header")
            if len(table.numbers) != rows:
                raise InputError(
                    f"it ends at {table.place(-1)} with {len(table.numbers):,} rows, but {tables[0].name} has "
                    f"{rows:,}; tables are joined row by row, so they must be equally long"
                )
    check_size(rows, len({column.heading for table in tables for column in table.columns}))
    return rows


def _is_repeat(own: _Origin, seen: dict[tuple[str, object], _Origin]) -> bool:
    """Whether an earlier column says the same. One that says otherwise of the same thing is refused."""
    heading, meaning, *_ = own.column
    if meaning is None:
        claims: list[tuple[str, object]] = [("label", heading.casefold())]
    elif meaning.key == "failure_factor":  # Those of different groups multiply.
        claims = [(meaning.key, meaning.subject)]
    else:
        claims = [(meaning.key, target) for target in meaning.targets or [None]]
    for claim in claims:
        if (earlier := seen.setdefault(claim, own)) is not own:
            other = f"column {shown(earlier.column.heading)} of {earlier.table.name}"
            if meaning and earlier.column.meaning and meaning.targets != earlier.column.meaning.targets:
                raise InputError(f"column {shown(heading)} and {other} both give the {claim[0]} of {shown(claim[1])}")
            if (row := _first_difference(own.column.cells, earlier.column.cells)) is not None:
                ours, theirs = (shown(each.column.cells[row]) for each in (own, earlier))
                cause = f"both give {meaning}" if meaning else "rows are joined in order, so their labels must agree"
                raise InputError(
                    f"{own.table.place(row)}, column {shown(heading)}: {ours} differs from {theirs} in {other}; {cause}"
                )
            return True
    return False


def _first_difference(ours: Any, theirs: Any) -> int | None:
    if np.array_equal(ours, theirs) if isinstance(ours, np.ndarray) else ours == theirs:
        return None
    pairs = enumerate(zip(ours, theirs, strict=True))
    return next((row for row, (one, other) in pairs if one != other and _plain(one) != _plain(other)), None)


def _plain(label: Any) -> object:
    """1, 01 and 1.0 are the same label."""
    try:
        return float(label)
    except ValueError:
        return label.casefold()


def _checked(table: Columns, column: ScenarioColumn, meaning: Meaning) -> Floats:
    heading, cells = column.heading, column.figures
    most = (100 if meaning.is_percent else 1) if meaning.key == "failure_probability" else _LARGEST
    is_good = (cells == 0) | ((cells >= _LEAST) & (cells <= most))
    if not is_good.all():
        row = int(is_good.argmin())
        raise InputError(
            f"{table.place(row, column)}, column {shown(heading)}: {_fault(float(cells[row]), meaning, most)}"
        )
    if meaning.key == "weight" and not cells.any():
        raise InputError(f"column {shown(heading)}: every weight is 0")
    if meaning.is_percent:
        distinct, places = np.unique(cells, return_inverse=True)
        return np.array([float(Decimal(repr(each)).scaleb(-2)) for each in distinct.tolist()])[places]
    return np.abs(cells, out=cells)  # -0.0 is 0


def _fault(value: float, meaning: Meaning, most: float) -> str:
    what = meaning.key.replace("_", " ")
    if math.isnan(value):
        return "the cell is blank or NaN"
    if value < 0:
        return f"the {what} is negative: {value:.15g}"
    if value > most and most < _LARGEST:
        return f"the {what} must be between 0 and {most}, not {value:.15g}"
    if math.isinf(value):
        return f"the {what} must be finite"
    return f"the {what} {value:g} is outside the limits of {_LEAST:g} and {_LARGEST:g}"


def _put(fields: dict[str, Any], meaning: Meaning, cells: Floats) -> None:
    key, targets = meaning.key, meaning.targets
    if key == "failure_factor":
        fields["failure_factors"].append((targets, cells))
    elif not targets:
        fields["weights" if key == "weight" else "demand"] = cells
    else:
        fields[_FIELDS[key]][targets if key in ("demand", "supply") else targets[0]] = cells
