"""The standard type of each line or transformer: one of the folder's own, or else one of PyPSA's."""

from collections.abc import Mapping
from typing import TypeVar

from jaxnet.formats.grids.pypsa import catalogue
from jaxnet.formats.grids.pypsa.catalogue import LineType, TransformerType
from jaxnet.formats.grids.pypsa.table import SINGULAR, ComponentTable

_Type = TypeVar("_Type", LineType, TransformerType)


def of_lines(table: ComponentTable) -> list[LineType | None]:
    """None for a row with no type, or with one that is not known."""
    return _types(table, LineType, catalogue.LINES)


def of_transformers(table: ComponentTable) -> list[TransformerType | None]:
    """Likewise."""
    return _types(table, TransformerType, catalogue.TRANSFORMERS)


def _types(table: ComponentTable, kind: type[_Type], standard: Mapping[str, _Type]) -> list[_Type | None]:
    names, known = table.texts("type"), dict(standard)
    if any(names) and (file := f"{SINGULAR[table.name]}_types") in table.files:
        own = ComponentTable(file, table.files, table.options)
        figures = zip(*(own.numbers(field, 0).tolist() for field in kind._fields), strict=True)
        known |= {name: kind(*row) for name, row in zip(own.names, figures, strict=True)}
    return [known.get(name) for name in names]
