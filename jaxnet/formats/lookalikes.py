"""Names that differ only as typing slips do, and so split what was meant to be one."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

from jaxnet.formats.notices import warn
from jaxnet.network.model import Network

_ACCENTS = frozenset(map(chr, range(0x300, 0x370)))
_WHOLE_NUMBER = re.compile(r"[0-9]{1,30}(?:[.,]0+|(?:\.[0-9]{1,30})?[eE]\+?[0-9]{1,2})?")


def warn_of_lookalikes(network: Network) -> None:
    """Warn of the first two nodes or groups whose names differ only in case, accents, spaces, punctuation or zeros."""
    groups = dict.fromkeys(part.group for part in (*network.arcs, *network.nodes) if part.group is not None)
    for kind, names in (("nodes", network.node_ids), ("groups", groups)):
        seen: dict[str, str] = {}
        for name in names:
            if (earlier := seen.setdefault(_folded(name), name)) != name:
                warn(f"{earlier[:60]!a} and {name[:60]!a} look alike, but are read as two {kind}")
                break


def canonical(name: str) -> str:
    """One spelling for what programs write in several: the whole number 1.0, or an accent as a letter of its own."""
    if not name.isdecimal() and _WHOLE_NUMBER.fullmatch(name):
        number = Decimal(name.replace(",", "."))
        return str(int(number)) if number == int(number) else name
    return name if name.isascii() else unicodedata.normalize("NFC", name)


class Names:
    """The ids of one file, to be found as another file spells them."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = dict.fromkeys(ids)

    def __contains__(self, name: str) -> bool:
        return self.find(name) in self.ids

    def find(self, name: str) -> str:
        """The id that `name` means, or else `name`."""
        if name in self.ids:
            return name
        same = self._spellings.get(canonical(name), ())
        return same[0] if len(same) == 1 else name

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in self.ids:
            spellings.setdefault(canonical(name), []).append(name)
        return spellings


def _folded(name: str) -> str:
    if name.isdecimal() and name.isascii():
        return name.lstrip("0")
    if not name.isascii():
        name = unicodedata.normalize("NFKD", name).replace("\u2019", "'").replace("\u2013", "-")
        name = "".join(letter for letter in name if unicodedata.category(letter) != "Cf" and letter not in _ACCENTS)
    name = canonical(" ".join(name.casefold().split()).rstrip("."))
    return name.lstrip("0") if name.isdecimal() else name
