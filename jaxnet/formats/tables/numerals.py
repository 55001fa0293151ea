"""Numbers as people type them. One file has one decimal mark, which its own numbers must settle."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation

from jaxnet.errors import InputError, shown
from jaxnet.network import values

_MARK_NAMES = {".": "point", ",": "comma"}
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?[0-9])"
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{gap} '\u2019])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*)"
        rf"(?:[{mark}](?P<part>[0-9]*))?(?P<power>[eE][+-]?[0-9]+)?"
    )
    for mark, gap in ((".", ","), (",", "."))
}
_PLAIN = {True: re.compile(r"(?:[0-9]++(?:\.[0-9]++)?+(?:[eE]-[0-9]{1,3})?+ )++"), False: re.compile("(?:[0-9]++ )++")}
"""By whether the decimal mark is the point: numbers that `Decimal` reads as they stand, each before a space."""
_UNLIMITED = ("inf", "+inf", "infinity", "infinite", "unlimited", "∞")
_LEVEL_GAP = re.compile(r"[,;]?[ \t\n]+|;")


class Share(Decimal):
    """A number that was written as a percentage, and is already divided by 100."""


def percent(number: Decimal) -> Share:
    """`number` per cent."""
    if not number.is_finite() or number.adjusted() > 3:
        raise InputError(f"{shown(number)}% is not a probability")
    return Share(values.EXACT.divide(number, 100))


def levels(cell: str) -> list[str]:
    """The numbers in a cell that holds a list."""
    text = cell.strip().removeprefix("[").removesuffix("]").strip()
    if "|" in text:
        return [item.strip() for item in text.split("|")]
    return _LEVEL_GAP.split(re.sub(r"(?<=\d)\s%", "%", text))


def decimal_mark(texts: Iterable[str], usual: str | None) -> str | None:
    """The mark of the first number that can be read in one way only.

    Failing that it is `usual`, unless a number such as 1,500 holds the other mark and so casts doubt on it.
    """
    for text in texts:
        bare = _bare(text)
        if "." in bare or "," in bare:
            possible = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(bare)]
            if len(possible) == 1:
                return possible[0]
            if possible and usual and usual not in bare:
                usual = None
    return usual


def number(text: str, mark: str | None) -> Decimal:
    """The number in `text`. With no `mark`, one that the two marks read differently is refused."""
    if _PLAIN[mark == "."].fullmatch(text + " ") and " " not in text:
        return Decimal(text)
    bare = _bare(text)
    if bare.lower() in _UNLIMITED:
        return values.UNLIMITED
    readings = {each: read for each in (mark or _SPELLINGS) if (read := _reading(bare, each)) is not None}
    if not readings:
        if mark and any(spelling.fullmatch(bare) for spelling in _SPELLINGS.values()):
            raise InputError(
                f"{shown(text)} does not fit the decimal {_MARK_NAMES[mark]} that other numbers, or --decimal, set"
            )
        raise InputError(f"{shown(text)} is not a number")
    if len(set(readings.values())) > 1:
        raise InputError(
            f"{shown(text)} is ambiguous: it is {readings['.']} with --decimal . and {readings[',']} with --decimal ,"
        )
    found = readings.popitem()[1]
    return percent(found) if text.rstrip().endswith(("%", "\uff05")) else found


def plain_numbers(texts: Sequence[str], mark: str | None) -> list[Decimal] | None:
    """A whole column at once, which is several times as fast, or None if any of it needs a closer look."""
    joined = " ".join(texts) + " "
    return (
        list(map(Decimal, texts)) if _PLAIN[mark == "."].fullmatch(joined) and joined.count(" ") == len(texts) else None
    )


def _bare(text: str) -> str:
    if not text.isascii():
        # Only widths and spaces are folded: full normalisation would turn ten cubed into 103.
        text = "".join(
            unicodedata.normalize("NFKC", letter) if unicodedata.category(letter) != "No" else letter for letter in text
        ).replace("\u2212", "-")
    return text.strip().removesuffix("%").rstrip()


def _reading(bare: str, mark: str) -> Decimal | None:
    parts = _SPELLINGS[mark].fullmatch(bare)
    if parts is None:
        return None
    whole = parts["whole"].replace(parts["gap"], "") if parts["gap"] else parts["whole"]
    try:
        return Decimal(f"{parts['sign']}{whole}.{parts['part'] or ''}{parts['power'] or ''}")
    except InvalidOperation:
        return None
