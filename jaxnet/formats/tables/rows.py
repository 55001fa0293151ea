"""An arc or a node as a file holds it, before its cells are read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "ja", "vrai", "oui", "verdadero", "sí"), True)
FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non", "falso"), False)


class Row(NamedTuple):
    """Where the file has it, its cells that are not empty, and what its format settles."""

    place: str
    cells: Mapping[str, Any]
    settled: Mapping[str, Any] = {}
