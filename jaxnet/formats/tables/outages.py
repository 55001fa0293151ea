"""The chance that something is down, from any of the ways in which data sheets state it."""

import re
from collections.abc import Mapping
from decimal import Context, Decimal
from typing import Any

from jaxnet.errors import InputError, shown
from jaxnet.formats.tables.headings import MINUTES, Column
from jaxnet.network import values

_ARITHMETIC = Context(prec=40)
_AGREEMENT = Decimal("0.01")
_COUNTED = re.compile(r"^(1|f|occ|failures|outages|events)?(per)?")
_REPAIR_KEYS = ("mttr", "outage_duration")


def settle(record: dict[str, Any], columns: Mapping[str, Column]) -> None:
    """Leave at most a `failure_probability` in `record`. Where it states that in several ways, they must agree."""
    stated: dict[str, Decimal] = {}
    if "failure_probability" in record:
        stated["failure_probability"] = values.probability(record.pop("failure_probability"), "failure_probability")
    if "availability" in record:
        stated["availability"] = values.EXACT.subtract(
            1, values.probability(record.pop("availability"), "availability")
        )
    repairs = {key: record.pop(key) for key in _REPAIR_KEYS if key in record}
    for key in ("mttf", "outage_rate"):
        if key in record:
            value = record.pop(key)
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
                f"{shown(columns[key].name)} gives {other:.4g}; choose one, as in --column {key}=NAME"
            )
    record["failure_probability"] = chance


def _share_down(key: str, value: object, repairs: Mapping[str, object], columns: Mapping[str, Column]) -> Decimal:
    preferred = _REPAIR_KEYS if key == "mttf" else _REPAIR_KEYS[::-1]
    repair_key = next(each for each in preferred if each in repairs)
    repair, column = columns[repair_key], columns[key]
    amount = values.amount(value, key, unlimited=False)
    down = values.amount(repairs[repair_key], repair_key, unlimited=False)
    down = _ARITHMETIC.multiply(down, _minutes(repair, repair.unit or "hours"))
    if key == "outage_rate":
        period = column.unit if column.unit in MINUTES else _COUNTED.sub("", column.unit)
        up = Decimal(_minutes(column, period or "year"))
        down = _ARITHMETIC.multiply(down, amount)
    else:
        if bool(column.unit) != bool(repair.unit) and MINUTES.get(column.unit or repair.unit) != MINUTES["hours"]:
            raise InputError(f"only one of {shown(column.name)} and {shown(repair.name)} states its unit; state both")
        up = _ARITHMETIC.multiply(amount, _minutes(column, column.unit or "hours"))
    if not up:
        raise InputError(f"{shown(column.name)} is 0; for something that never fails, leave both times empty")
    return _ARITHMETIC.divide(down, _ARITHMETIC.add(up, down))


def _minutes(column: Column, unit: str) -> int:
    if unit not in MINUTES:
        raise InputError(f"the unit of {shown(column.name)} is none of minutes, hours, days, weeks, months and years")
    return MINUTES[unit]
