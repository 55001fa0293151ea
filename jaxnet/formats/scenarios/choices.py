"""What the user says of a table's headings with `--scenario-column KEY=NAME`."""

from collections.abc import Mapping, Sequence

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.tables import headings
from jaxnet.network import values
from jaxnet.network.scenarios import Headings

FLAG = "--scenario-column"
PLACE_ROLES = ("node", "group", "arc", "parts")
AMOUNT_ROLES = ("supply", "capacity", "failure_probability")
ROLES = ("label", "time", "hours", *PLACE_ROLES, *AMOUNT_ROLES)
"""Keys that give a column a part in the table's layout. Every other key is a heading of ours."""
_ANY = "*"


def option(key: str, name: str) -> str:
    """The option as it is typed, for a message."""
    pair = f"{key}={name}"
    return f"{FLAG} {pair if pair.replace('=', '').replace(':', '').replace('_', '').isalnum() else shown(pair)}"


class Choices:
    """`unit` is the network's, if the user states it. A name that no table has is refused at the end."""

    def __init__(self, given: Headings | None) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError("scenario_columns must map keys to the table's headings, as in {'demand': 'Load'}")
        with located(FLAG):
            pairs = [
                (values.identifier(key, "a key").strip(), values.identifier(name, f"the name for {shown(key)}"))
                for key, names in (given or {}).items()
                for name in (names if isinstance(names, list | tuple) else [names])
            ]
            pairs = list(dict.fromkeys((key.lower() if key.lower() in ROLES else key, name) for key, name in pairs))
            self.keys = [key for key, _ in pairs if key != "unit"]
            for key in {key for key, _ in pairs} - {"label", "time"}:
                if sum(other == key for other, _ in pairs) > 1:
                    raise InputError(f"it names two columns for {shown(key)}")
        self.unit = dict(pairs).get("unit")
        self._pairs = [pair for pair in pairs if pair[0] != "unit"]
        self._unused = dict.fromkeys(self._pairs)
        self._seen: dict[str, None] = {}

    def mentions(self, cell: str) -> bool:
        """Whether a cell may be a heading that the user named."""
        return any(_ANY not in key and headings.called(name, [cell]) for key, name in self._pairs)

    def named(self, header: Sequence[str]) -> dict[str, str]:
        """The key of each heading that the user named outright."""
        self._seen |= dict.fromkeys(header)
        keys: dict[str, str] = {}
        for key, name in self._pairs:
            if _ANY not in key and (same := headings.called(name, [heading for heading in header if heading])):
                if len(same) > 1:
                    raise InputError(f"{FLAG}: {shown(name)} may be any of {headings.listed(same)}")
                if keys.setdefault(same[0], key) != key:
                    raise InputError(f"{FLAG}: {shown(same[0])} cannot be both {keys[same[0]]} and {key}")
                self._unused.pop((key, name), None)
        return keys

    def patterned(self, heading: str) -> list[tuple[tuple[str, str], str]]:
        """Each pair with a * that fits the heading, and the key that it makes of it."""
        found = []
        for key, name in self._pairs:
            start, star, end = name.partition(_ANY)
            if _ANY in key and star and heading.startswith(start) and heading[len(start) :].endswith(end):
                found.append(((key, name), key.replace(_ANY, heading.removeprefix(start).removesuffix(end), 1)))
        return found

    def use(self, pair: tuple[str, str]) -> None:
        self._unused.pop(pair, None)

    def check_used(self) -> None:
        with located(FLAG):
            for key, name in self._unused:
                if _ANY in key:
                    raise InputError(f"{shown(f'{key}={name}')} makes no heading name something of the network")
                raise unknown("column", name, filter(None, self._seen))
