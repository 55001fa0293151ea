"""What a whole header says. A heading such as 2 may be a bus, an area or an hour, and only its fellows tell."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.notices import note, warn
from jaxnet.formats.scenarios import stamps
from jaxnet.formats.scenarios.choices import FLAG, ROLES, option
from jaxnet.formats.scenarios.meanings import KEYS, NUMBERED_AREA, Meaning, Meanings, whole
from jaxnet.formats.scenarios.measures import unit_in, without_unit
from jaxnet.formats.tables.headings import listed

OF_THE_DAY = "of the day"
"""The role of a column that may be an hour of the day. Its cells are read as demands until the rows settle that."""

_HOUR = re.compile(
    r"(?i)([^\W\d_]{0,12}(?:[ _-]?ending|[ _-]?beginning)?)[ _.-]*(\d{1,3})(?:\.0+|h)?( ?(?:[abx*]|dst))?"
)
_HOUR_WORDS = ("", "h", "hh", "he", "hb", "hr", "hour", "hourending", "hourbeginning", "p", "t", "sp", "period")
_OTHER_HOUR_WORDS = ("interval", "stunde", "std", "heure", "hora", "ora", "uur", "time")
_PARTS_OF_A_DAY = (24, 25, 48, 50, 96, 100, 288)  # with the hour that daylight saving adds


class Heading(NamedTuple):
    """A column with no `meaning` is a label, which may have a `role` in the table's layout."""

    meaning: Meaning | None = None
    role: str = ""


def check_keys(meanings: Meanings) -> None:
    """Refuse a key of `--scenario-column` that is none of ours."""
    with located(FLAG):
        for key in meanings.choices.keys:
            if key not in ROLES and "*" not in key and meanings.of(key) is None:
                raise unknown("key", key, (*KEYS, *ROLES, "unit"))


def read_header(
    names: Sequence[str], units: Sequence[str], meanings: Meanings, place: str = "", *, may_be_hours: bool = True
) -> list[Heading]:
    """`units` is the row below the header, if it holds them."""
    keys = _chosen(names, meanings)
    free = [name for name in names if name not in keys or keys[name] == "hours"]
    hours = _hours(free) if may_be_hours else set()
    if "hours" in keys.values() and not hours:
        raise InputError(f"{FLAG} hours needs headings that number a day's hours, as 1 to 24 do, or give their times")
    if not hours:
        keys |= _spelt_areas(free, meanings) | _areas(free, meanings)
    taken = {str(meanings.of(key)) for key in meanings.choices.keys if key not in ROLES and "*" not in key}
    found = []
    for position, name in enumerate(names):
        below = "".join(units[position : position + 1]).strip("()[]-")
        with located(f"{place}column {shown(name)}"):
            if name in hours:
                role = "hours" if "hours" in keys.values() else OF_THE_DAY
                found.append(Heading(Meaning("demand", unit=below or unit_in(name)), role))
            elif keys.get(name) in ROLES:
                found.append(Heading(None, keys[name]))
            else:
                meaning = _meaning(keys.get(name), name, below, meanings)
                found.append(Heading(None, "label") if name not in keys and str(meaning) in taken else Heading(meaning))
    return found


def part_of_day(heading: str) -> str:
    """The number or the time of day in a heading that has the role `OF_THE_DAY`."""
    bare = without_unit(heading)[0]
    return str(int(parts[2])) if (parts := _HOUR.fullmatch(bare)) else bare


def _chosen(names: Sequence[str], meanings: Meanings) -> dict[str, str]:
    keys = meanings.choices.named(names)
    for name in names:
        for text in dict.fromkeys((name, without_unit(name)[0])):
            for pair, key in meanings.choices.patterned(text):
                if name not in keys and meanings.resolves(key):
                    keys[name] = key
                    meanings.choices.use(pair)
    return keys


def _meaning(key: str | None, name: str, below: str, meanings: Meanings) -> Meaning | None:
    """`key` stands for the heading, whose unit it keeps."""
    meaning = meanings.of(key or name)
    unit = below or (unit_in(name) if key and meaning and not meaning.unit else "")
    return meaning.in_unit(unit) if meaning and unit else meaning


def _hours(names: Sequence[str]) -> set[str]:
    """The headings that run through a day, if any do."""
    clocks = {name for name in names if stamps.clock(without_unit(name)[0]) is not None}
    if len(clocks) > 1:
        return clocks
    by_word: dict[str, dict[str, int]] = {}
    for name in names:
        if parts := _HOUR.fullmatch(without_unit(name)[0]):
            by_word.setdefault(re.sub(r"[ _-]", "", parts[1].casefold()), {})[name] = int(parts[2])
    for word, numbers in by_word.items():
        distinct = sorted(set(numbers.values()))
        is_a_run = distinct[0] <= 1 and distinct[-1] - distinct[0] + 1 == len(distinct)
        if word in _HOUR_WORDS + _OTHER_HOUR_WORDS and is_a_run and len(distinct) in _PARTS_OF_A_DAY:
            return set(numbers)
    return set()


def _spelt_areas(names: Sequence[str], meanings: Meanings) -> dict[str, str]:
    """Keys for headings such as "Area 1", where the group is area-1."""
    keys = {}
    for name in names:
        if (parts := NUMBERED_AREA.fullmatch(without_unit(name)[0])) and not meanings.names_something(name):
            groups = meanings.areas([whole(parts[1].lstrip("0") or "0")])
            if groups and groups[0][0].casefold() == name[0].casefold():
                keys[name] = f"demand:group:{groups[0]}"
    if keys:
        note(f"the headings {listed(list(keys))} were read as the groups of those numbers")
    return keys


def _areas(names: Sequence[str], meanings: Meanings) -> dict[str, str]:
    """Keys for headings that are the numbers of areas."""
    numbers = {name: number for name in names if (number := whole(without_unit(name)[0]))}
    groups = meanings.areas(list(numbers.values()))
    if not groups:
        _doubt_buses(list(numbers.values()), meanings)
        return {}
    if all(map(meanings.is_id, numbers.values())):
        pattern = groups[0].rstrip("0123456789") + "*"
        other = "demand:node:*" if meanings.is_node(next(iter(numbers.values()))) else "capacity:*"
        raise InputError(
            f"the headings {listed(list(numbers))} may be ids, or the groups {listed(groups)}; "
            f"give {option(f'demand:{pattern}', '*')} for the groups, or {option(other, '*')} for the ids"
        )
    note(f"the headings {listed(list(numbers))} were read as the groups {listed(groups)}")
    return {name: f"demand:group:{group}" for name, group in zip(numbers, groups, strict=True)}


def _doubt_buses(numbers: list[str], meanings: Meanings) -> None:
    """A grid that was read without its areas takes their numbers for buses."""
    are_first = len(numbers) > 1 and set(numbers) == {str(number + 1) for number in range(len(numbers))}
    if are_first and meanings.is_grid and all(map(meanings.is_node, numbers)) and meanings.loaded - set(numbers):
        warn(
            f"the headings {listed(numbers)} were read as buses, and the other buses keep their load; "
            "if they are areas, read the grid with --column group=area"
        )
