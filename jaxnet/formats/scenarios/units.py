"""Amounts whose heading states a unit, brought to the unit of the network."""

import re
from collections.abc import Sequence

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import note, warn
from jaxnet.formats.scenarios.choices import FLAG, option
from jaxnet.formats.scenarios.columns import Columns, ScenarioColumn
from jaxnet.formats.scenarios.meanings import AMOUNTS, Meanings
from jaxnet.formats.scenarios.measures import measure, unit_in
from jaxnet.formats.scenarios.stamps import DAY, HOUR
from jaxnet.formats.scenarios.steps import duration
from jaxnet.network.problem import Floats

_FAR = 100  # A peak that is this many times the network's own demand, or as much less, is likely in another unit.
_DIGITS = 15
_EXACT_POWERS = 22  # of ten, in a float


def of_network(meanings: Meanings) -> str | None:
    """What the user says, or MW for a grid, or the one unit in the headings of the network's own amounts."""
    if (said := meanings.choices.unit) is not None:
        if measure(said) is None:
            raise InputError(f"{FLAG}: the unit {shown(said)} is not known; it takes one such as MW, Gbit/s or m3/h")
        return said
    read = meanings.network.origin.columns
    stated = {unit_in(name) for name, key in read.items() if key in (*AMOUNTS, "capacities")}
    known = {measure(unit): unit for unit in sorted(stated) if measure(unit)}
    if known:
        return next(iter(known.values())) if len(known) == 1 and "capacity_unit" not in read.values() else None
    return "MW" if meanings.is_grid else None


def converted(table: Columns, meanings: Meanings, step: float | None) -> Columns:
    """`step` is that of the rows, in seconds. An energy is spread evenly over it."""
    own, columns = of_network(meanings), []
    for column in table.columns:
        if (unit := _unit(column)) and own is not None:
            column = _in_unit(column, unit, own, step)
        elif (given := measure(unit)) and given.is_energy and step not in (None, HOUR, DAY):
            raise InputError(
                f"{shown(column.heading)} is an energy in {duration(step or 0)}, and {_unknown(unit[:-1])}"
            )
        if unit:
            _doubt_size(column, unit, own, meanings)
        columns.append(column)
    return table._replace(columns=columns)


def check_one_unit(tables: Sequence[Columns], meanings: Meanings) -> None:
    """Where the network's unit is not known, two units cannot both be it."""
    columns = {found[:2]: each for table in tables for each in table.columns if (found := measure(_unit(each)))}
    if len(columns) > 1 and of_network(meanings) is None:
        one, other, *_ = columns.values()
        raise InputError(
            f"{shown(one.heading)} is in {_unit(one)} and {shown(other.heading)} in {_unit(other)}, "
            f"and {_unknown(_unit(one))}"
        )


def to_the_digit(cells: Floats) -> Floats:
    """Rounded to 15 digits, so that 0.15 times 1000 is 150, and meets a capacity of 150."""
    with np.errstate(all="ignore"):
        places = _DIGITS - 1 - np.floor(np.log10(np.abs(cells)))
        is_exact = (places >= 0) & (places <= _EXACT_POWERS)
        scale = 10.0 ** np.where(is_exact, places, 0)
        return np.where(is_exact, np.round(cells * scale) / scale, cells)


def _unit(column: ScenarioColumn) -> str:
    """That of an amount, if it is one that can be converted."""
    meaning = column.meaning
    return meaning.unit if meaning and meaning.key in AMOUNTS and measure(meaning.unit) else ""


def _unknown(example: str) -> str:
    return f"the network does not state its unit; give it, as in {option('unit', example)}"


def _in_unit(column: ScenarioColumn, unit: str, own: str, step: float | None) -> ScenarioColumn:
    given, wanted = measure(unit), measure(own)
    assert given is not None and wanted is not None
    if given.kind != wanted.kind or wanted.is_energy > given.is_energy:
        raise InputError(
            f"{shown(column.heading)} is in {unit}, but the network's amounts are in {own}; "
            f"to take its numbers as they stand, give {option('unit', unit)}"
        )
    factor = given.size / wanted.size
    if given.is_energy > wanted.is_energy:
        factor *= HOUR / (step or HOUR)
        if step is None:
            warn(f"the rows have no time step, so amounts in {unit} were taken to be those of one hour")
        elif step != HOUR:
            note(f"amounts in {unit} were spread over the {duration(step)} of their row")
    if given.size != wanted.size:
        note(f"amounts in {unit} were converted to {own}, the unit of the network")
    with np.errstate(over="ignore"):
        return column if factor == 1 else column._replace(cells=to_the_digit(column.figures * factor))


def _doubt_size(column: ScenarioColumn, unit: str, own: str | None, meanings: Meanings) -> None:
    assert column.meaning is not None
    stated = meanings.stated_demand(column.meaning)
    peak = float(np.nanmax(column.figures, initial=0))
    if stated and peak and not 1 / _FAR < peak / stated < _FAR:
        sizes = (
            f"{shown(column.heading)} peaks at {peak:g}{f' {own}' if own else ''}, against {stated:g} in the network"
        )
        if own is None and not re.fullmatch(r"(?i)mwh?|mva", unit):
            raise InputError(f"{sizes}, and {_unknown('MW' if unit.lower().rstrip('h').endswith('w') else unit)}")
        warn(f"{sizes}; if the network is in another unit, give {option('unit', 'NAME')}")
    elif own is None and not re.fullmatch(r"(?i)mwh?|mva", unit):
        note(f"amounts in {unit} were taken as they stand, since {_unknown(unit)}")
