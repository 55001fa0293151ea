"""Columns that give each row's unit for another column."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import Context, Decimal

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import warn
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.rows import Listing

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_VOLUMES = {"l": 1, "m3": 10**3, "ml": 10**6}
_PER_DAY = {"s": 86400, "min": 1440, "h": 24, "hr": 24, "d": 1, "day": 1}
_FAMILIES: list[Mapping[str, int]] = [
    *(
        {prefix + name: size for prefix, size in _PREFIXES.items() for name in names}
        for names in (("w",), ("va",), ("bps", "b/s", "bit/s", "bit", "bits/s", "b", ""))
    ),
    {"a": 1, "ka": 10**3},
    {f"{volume}/{time}": size * count for volume, size in _VOLUMES.items() for time, count in _PER_DAY.items()},
]
"""Units that measure one thing, with their sizes. "M" alone is how lists of link speeds write Mbit/s."""
_BYTES = re.compile(r"[kKMGT]?B(ps|/s)?")
_RATIO = Context(prec=15)  # Exact for every ratio of these units that has an end.
_AMOUNT_KEYS = ("capacity", "capacities", "reverse_capacity", "max_addition", "supply", "demand")
_TIME_KEYS = ("mttf", "mttr", "outage_duration")
_UNIT_HEADING = re.compile(r"(.*?)(units?|uom|unitofmeasure(?:ment)?|einheit|unité|unidad)")


def size(unit: str) -> tuple[int, int] | None:
    """Which thing a unit measures, and its size among the units of that thing. None if it is not known."""
    spelt = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit).replace(" per ", "/"))
    bits, folded = 8 if _BYTES.fullmatch(spelt) else 1, spelt.casefold()
    return next(((kind, sizes[folded] * bits) for kind, sizes in enumerate(_FAMILIES) if folded in sizes), None)


def apply(listing: Listing) -> None:
    """Give columns the unit that their rows state. Where rows differ, bring them to one unit or refuse."""
    amounts = [key for key in _AMOUNT_KEYS if key in listing.columns]
    capacities = [key for key in amounts if key not in ("supply", "demand")]
    subjects = {"": amounts, "capacity": capacities}
    for key, column in listing.columns.items():
        if key in (*_AMOUNT_KEYS, *headings.CHANCE_COLUMNS, "length"):
            subjects[headings.stem(column.name)] = capacities if key in ("capacity", "capacities") else [key]
    if (chosen := listing.columns.pop("capacity_unit", None)) and amounts:
        _convert_amounts(listing, chosen.name, amounts, is_certain=True)
    for name in listing.unread():
        parts = _UNIT_HEADING.fullmatch(headings.stem(name))
        if parts is None or not (keys := subjects.get(parts[1])):
            continue
        if keys[0] not in _AMOUNT_KEYS:
            _convert_measure(listing, name, keys[0])
        elif keys[0] not in listing.scales:
            _convert_amounts(listing, name, keys, is_certain=bool(parts[1]) or not parts[2].startswith("unit"))


def _spelt(listing: Listing, name: str) -> list[str]:
    cells = (unicodedata.normalize("NFKC", str(row.cells.get(name, ""))[:40]) for row in listing.rows)
    return [re.sub(r"[\s^]", "", cell.replace(" per ", "/")) for cell in cells]


def _convert_amounts(listing: Listing, name: str, keys: Sequence[str], *, is_certain: bool) -> None:
    """Under a bare heading, a "unit" may as well be a generator's name or number."""
    spelt = _spelt(listing, name)
    units = {unit: (unit.casefold(), 8 if _BYTES.fullmatch(unit) else 1) for unit in spelt if unit}
    known = [unit for unit, (folded, _) in units.items() if any(folded in family for family in _FAMILIES)]
    if not is_certain and not any(len(unit) > 1 for unit in known) and not any("/" in unit for unit in units):
        if len(set(units.values())) > 1 and all(len(unit) > 1 and unit.isalpha() for unit in units):
            warn(f"{shown(name)} was not read; if it holds the rows' units, bring them to one unit")
        return
    if len(set(units.values())) > 1:
        family = next((each for each in _FAMILIES if all(folded in each for folded, _ in units.values())), None)
        if family is None or ("" in spelt and _has_amount_without_unit(listing, keys, spelt)):
            doubt = (
                "leaves some rows without a unit"
                if family
                else f"holds units that differ ({headings.listed([*units])})"
            )
            listing.unsettled(name, doubt, "give every row in one unit")
            return
        sizes = {unit: family[folded] * bits for unit, (folded, bits) in units.items()}
        least = min(sizes, key=sizes.__getitem__)
        ratios = {unit: _RATIO.divide(size, sizes[least]) for unit, size in sizes.items()}
        listing.scales |= {key: [ratios.get(unit, Decimal(1)) for unit in spelt] for key in keys}
        warn(f"the units in {shown(name)} differ, so its rows were converted to {least}; give other amounts in that")
    listing.columns[f"{keys[0]}_unit"] = Column(name, "")


def _has_amount_without_unit(listing: Listing, keys: Sequence[str], spelt: list[str]) -> bool:
    names = [listing.columns[key].name for key in keys]
    return any(
        not unit and any(name in row.cells for name in names) for unit, row in zip(spelt, listing.rows, strict=True)
    )


def _convert_measure(listing: Listing, name: str, key: str) -> None:
    column = listing.columns[key]
    spelt = [unit.casefold() for unit in _spelt(listing, name)]
    units = {unit for unit, row in zip(spelt, listing.rows, strict=True) if column.name in row.cells}
    sizes, base = (headings.MINUTES, "min") if key in _TIME_KEYS else (headings.METRES, "m")
    if len(units - {""}) <= 1:
        listing.columns[key] = headings.with_unit(column, max(units, default=""))
    elif key in (*_TIME_KEYS, "length") and units <= sizes.keys():
        listing.scales[key] = [Decimal(sizes.get(unit, 1)) for unit in spelt]
        listing.columns[key] = Column(column.name, base)
    else:
        raise InputError(
            f"{shown(name)} holds units that differ ({headings.listed(sorted(units))}); "
            f"give every {shown(column.name)} in one unit"
        )
    listing.columns[f"{key}_unit"] = Column(name, "")
