"""Node names that differ only as typing slips do, and so split what was meant to be one node."""

import re
import unicodedata

from jaxnet.formats.notices import warn
from jaxnet.network.model import Network

_ACCENTS = frozenset(map(chr, range(0x300, 0x370)))
_WHOLE_NUMBER = re.compile(r"([0-9]+)(?:[.,]0+)?")


def warn_of_lookalikes(network: Network) -> None:
    """Warn of the first two nodes whose names are the same but for case, accents, spaces, punctuation or zeros."""
    seen: dict[str, str] = {}
    for name in network.node_ids:
        if (earlier := seen.setdefault(_folded(name), name)) != name:
            warn(f"{earlier[:60]!a} and {name[:60]!a} look alike, but are read as two nodes")
            return


def _folded(name: str) -> str:
    if name.isdecimal() and name.isascii():
        return name.lstrip("0")
    if not name.isascii():
        name = unicodedata.normalize("NFKD", name).replace("\u2019", "'").replace("\u2013", "-")
        name = "".join(letter for letter in name if unicodedata.category(letter) != "Cf" and letter not in _ACCENTS)
    name = " ".join(name.casefold().split()).rstrip(".")
    number = _WHOLE_NUMBER.fullmatch(name)
    return number[1].lstrip("0") if number else name
