"""The chance that something is down, from any of the ways in which data sheets state it."""

import re
from collections.abc import Mapping, Sequence
from decimal import Context, Decimal
from functools import lru_cache
from typing import Any

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import note, warn
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.headings import METRES, MINUTES, Column
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values

_ARITHMETIC = Context(prec=40)  # over twice a float's digits, so that rounding here does not show in a chance
_AGREEMENT = Decimal("0.01")  # two columns that state one chance may differ by this share, as rounded figures do
_COUNTED = re.compile(r"^(1|failures|faults|f(?!it)|occ|outages|events)?")
_REPAIR_KEYS = ("mttr", "outage_duration")
_FIT_MINUTES = 60 * 10**9  # FIT counts failures in a thousand million hours.


def find_length(listing: Listing) -> None:
    """A length is read only beside a failure rate that is for each unit of it."""
    rate = listing.columns.get("outage_rate")
    if rate is None or not _is_by_length(rate):
        if "length" in listing.columns:
            raise InputError("--column length needs a failure rate for each km or mile, as in 'failure rate (1/km/yr)'")
    elif "length" not in listing.columns:
        names = [name for stem in headings.LENGTHS for name in listing.unread() if headings.stem(name) == stem]
        is_spare = listing.columns.keys() & {"failure_probability", "availability", "probabilities"}
        if is_spare and not (names and listing.columns.keys() & {*_REPAIR_KEYS}):
            del listing.columns["outage_rate"]
        elif names:
            listing.columns["length"] = listing.column(names[0])
        else:
            raise InputError(f"the unit of {shown(rate.name)} needs a length; name it with --column length=NAME")


def check_length(listing: Listing) -> None:
    """A length that states no unit is taken to be in that of the rate."""
    if (length := listing.columns.get("length")) and length.unit not in METRES:
        if length.unit:
            raise InputError(f"the unit of {shown(length.name)} is none of m, km, miles and feet")
        unit = _rate_unit(listing.columns["outage_rate"])[2]
        warn(f"{shown(length.name)} states no unit, so it was taken to be in {unit}, as the failure rate is")
        listing.columns["length"] = Column(length.name, unit)


def _is_by_length(rate: Column) -> bool:
    try:
        return _rate_unit(rate)[1] is not None
    except InputError:  # Such a unit is refused at the first row that needs it.
        return False


@lru_cache  # It is asked for each row.
def _rate_unit(column: Column) -> tuple[int, Decimal | None, str]:
    """The minutes that a rate counts failures in, and if it is for a length, those metres and their unit."""
    is_fit = headings.stem(column.name) in ("fit", "fits", "fitrate")
    readings: list[tuple[str, Decimal | None, str]] = [(column.unit, None, "")]
    for unit, metres in METRES.items():
        for count in ("1000", "100", ""):
            if count + unit in column.unit:
                readings.append((column.unit.replace(count + unit, "", 1), metres * int(count or 1), unit))
    for rest, span, unit in readings:
        period = rest if rest in MINUTES else _COUNTED.sub("", rest.replace("per", ""))
        if period in ("fit", "fits") or (is_fit and not period):
            return _FIT_MINUTES, span, unit
        if period in ("", "a", "annum", *MINUTES):
            return MINUTES.get(period, MINUTES["year"]), span, unit
    return _minutes(column, column.unit), None, ""


def plain_keys(columns: Mapping[str, Column]) -> list[tuple[str, str]]:
    """Each key that may state a chance outright, with the key of which it is a first or a second column."""
    seconds = [(key, key.partition(" ")[0]) for key in columns if " " in key]
    return [(key, key) for key in headings.PLAIN_CHANCES] + [
        each for each in seconds if each[1] in headings.PLAIN_CHANCES
    ]


def settle(record: dict[str, Any], columns: Mapping[str, Column], plain: Sequence[tuple[str, str]]) -> None:
    """Leave at most a `failure_probability` in `record`. Where it states that in several ways, they must agree."""
    stated: dict[str, Decimal] = {}
    for key, base in plain:
        if key in record:
            chance = values.probability(record.pop(key), base)
            stated[key] = values.EXACT.subtract(1, chance) if base == "availability" else chance
    length = record.pop("length", None)
    repairs = {key: record.pop(key) for key in _REPAIR_KEYS if key in record}
    if (repairs or "outage_rate" in record) and _is_all_zero(record, repairs):
        repairs = {}
        for key in ("mttf", "outage_rate"):
            record.pop(key, None)
        if not stated and "probabilities" not in record:
            note("a row whose outage rate and times are all 0 never fails")
            stated["mttf"] = values.ZERO
    for key in ("mttf", "outage_rate"):
        if key in record:
            value = record.pop(key)
            if key == "outage_rate" and "length" in columns:
                value = _whole_rate(value, length, columns)
            if repairs:
                stated[key] = _share_down(key, value, repairs, columns)
            elif not stated:
                raise InputError(
                    f"{shown(columns[key].name)} needs an mttr or outage_duration beside it; name one with --column "
                    "mttr=NAME or, if it is a probability, give --column failure_probability=NAME"
                )
    if not stated:
        if repairs and "probabilities" not in record:
            name = columns[next(iter(repairs))].name
            raise InputError(
                f"{shown(name)} needs an mttf or outage_rate beside it; fill it in, or name it with --column"
            )
        return
    (first, chance), *others = stated.items()
    for key, other in others:
        if abs(other - chance) > _AGREEMENT * min(chance, 1 - chance):
            raise InputError(
                f"{shown(columns[first].name)} gives a failure probability of {chance:.4g} but "
                f"{shown(columns[key].name)} gives {other:.4g}; choose one, as in --column {key.partition(' ')[0]}=NAME"
            )
    record["failure_probability"] = chance


def _is_all_zero(record: Mapping[str, Any], repairs: Mapping[str, Any]) -> bool:
    """Data sheets fill in zeros for what never fails, or has its chance in another column."""
    if record.get("mttf") or record.get("outage_rate"):
        return False
    if "outage_rate" in record and "mttf" not in record:
        return not any(repairs.values())
    return bool(repairs) and not any(repairs.values())


def _whole_rate(rate: Decimal, length: Decimal | None, columns: Mapping[str, Column]) -> Decimal:
    if length is None:
        raise InputError(
            f"{shown(columns['outage_rate'].name)} needs a length, and {shown(columns['length'].name)} is empty"
        )
    metres = values.product(length, METRES[columns["length"].unit], "length")
    return _ARITHMETIC.divide(values.product(rate, metres, "outage_rate"), _rate_unit(columns["outage_rate"])[1] or 1)


def _share_down(key: str, value: object, repairs: Mapping[str, object], columns: Mapping[str, Column]) -> Decimal:
    preferred = _REPAIR_KEYS if key == "mttf" else _REPAIR_KEYS[::-1]
    repair_key = next(each for each in preferred if each in repairs)
    repair, column = columns[repair_key], columns[key]
    amount = values.amount(value, key, unlimited=False)
    down = values.amount(repairs[repair_key], repair_key, unlimited=False)
    down = _ARITHMETIC.multiply(down, _minutes(repair, repair.unit or "hours"))
    if key == "outage_rate":
        up = Decimal(_rate_unit(column)[0])
        down = _ARITHMETIC.multiply(down, amount)
    else:
        if bool(column.unit) != bool(repair.unit) and MINUTES.get(column.unit or repair.unit) != MINUTES["hours"]:
            raise InputError(f"only one of {shown(column.name)} and {shown(repair.name)} states its unit; state both")
        up = _ARITHMETIC.multiply(amount, _minutes(column, column.unit or "hours"))
    if not up:
        raise InputError(f"{shown(column.name)} is 0; for something that never fails, leave both times empty or 0")
    return _ARITHMETIC.divide(down, _ARITHMETIC.add(up, down))


def _minutes(column: Column, unit: str) -> int:
    if unit not in MINUTES:
        raise InputError(f"the unit of {shown(column.name)} is none of minutes, hours, days, weeks, months and years")
    return MINUTES[unit]
