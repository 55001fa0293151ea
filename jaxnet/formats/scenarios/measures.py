"""The unit that a heading states."""

import re
from functools import lru_cache
from typing import NamedTuple

from jaxnet.formats.tables import row_units

LONGEST_HEADING = 500  # beyond this it is no slip of the hand, and comparing it would be slow

_KNOWN = r"[kmgt]?(?:wh?|va|bps|bit/s|b/s)|h|hours?|%|p\.?u\.?"
_AT_THE_END = re.compile(rf"(?i)(.+?)(?:\s*[(\[]([^()\[\]]*)[)\]]|[ _]({_KNOWN}))")
_LONE = re.compile(rf"(?i)[(\[][^()\[\]]*[)\]]|{_KNOWN}")
_BRACKETED = re.compile(r"[(\[](?:in )?([^()\[\]]*)[)\]]")
_WORD = re.compile(r"(?i)(?<![^\W_])([kmg](?:wh?|va)|[kmgt](?:bps|bit/s))(?![^\W_])")
_LIKE_PLACES = ("w", "va", "tw")
"""Outside brackets these may be the west, Virginia and Taiwan."""


class Measurement(NamedTuple):
    """Units of one `kind` convert by their sizes. An energy has the size of the power that gives it in an hour."""

    kind: int
    size: int
    is_energy: bool


@lru_cache
def measure(unit: str) -> Measurement | None:
    """None unless the unit can be converted. A transport model takes volt-amperes for watts."""
    if power := re.fullmatch(r"(?i)([kmgt]?)(wh?|va)", unit):
        found = row_units.size(power[1] + "w")
        return found and Measurement(*found, power[2].lower() == "wh")
    found = row_units.size(unit) if len(unit) > 2 or unit == "kA" else None
    return found and Measurement(*found, False)


def is_unit(cell: str) -> bool:
    """Whether a cell below a heading holds its unit."""
    return bool(_LONE.fullmatch(cell))


def without_unit(heading: str) -> tuple[str, str]:
    """A heading, and the unit at its end."""
    parts = _AT_THE_END.fullmatch(heading) if len(heading) <= LONGEST_HEADING else None
    if parts is None:
        return heading, ""
    unit = (parts[2] or "").strip().removeprefix("in ") or parts[3] or ""
    return parts[1], "" if parts[3] and unit.lower() in _LIKE_PLACES else unit


def unit_in(heading: str) -> str:
    """The unit anywhere in a heading that is no id, as in "Total Load [MW] - DE"."""
    text = heading[:LONGEST_HEADING]
    found = (unit for pattern in (_BRACKETED, _WORD) for unit in pattern.findall(text) if measure(unit))
    return next(found, without_unit(text)[1])
