"""What the user says of a table's headings with `--scenario-column KEY=NAME`."""

from collections.abc import Mapping, Sequence

from jaxnet.errors import InputError, shown, unknown
from jaxnet.formats.tables import headings
from jaxnet.network import values

FLAG = "--scenario-column"


class Choices:
    """It remembers the headings that it was asked about, so that a name which matches none can be refused."""

    def __init__(self, given: Mapping[str, str | Sequence[str]] | None) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError("scenario_columns must map keys to the table's headings, as in {'demand': 'Load'}")
        self._pairs = [
            (values.identifier(key, f"a key of {FLAG}").strip(), values.identifier(name, f"the name in {FLAG} {key}"))
            for key, names in (given or {}).items()
            for name in (names if isinstance(names, list | tuple) else [names])
        ]
        self._seen: dict[str, None] = {}

    def key(self, heading: str) -> str | None:
        """The key that the user gave this heading."""
        self._seen[heading] = None
        return next((key for key, name in self._pairs if headings.called(name, [heading])), None)

    def check_used(self) -> None:
        for _, name in self._pairs:
            if not headings.called(name, list(self._seen)):
                raise InputError(f"{FLAG}: {unknown('column', name, self._seen)} ({shown(name)})")
