"""Which tool wrote a table, and which of its columns hold our keys."""

from collections.abc import Mapping, Sequence

from jaxnet.errors import InputError, unknown
from jaxnet.formats.dialects import aequilibrae, gmns, matpower, osmnx, pandapower, pgrouting, pypsa
from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.notices import recognised
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.rows import Listing

_DIALECTS = (
    gmns.LINKS,
    aequilibrae.LINKS,
    pgrouting.EDGES,
    osmnx.STREETS,
    osmnx.EDGES,
    matpower.BRANCHES,
    pandapower.LINES,
    pypsa.LINES,
    pypsa.LINKS,
)
"""The first that fits is taken. Tables made from OpenStreetMap keep its headings, so OSMnx comes after them."""
NAMES = (*dict.fromkeys(dialect.name for dialect in _DIALECTS), "none")
_MISSING = frozenset(("NaN", "nan", "NULL", "None", "\\N", "<NA>"))


def recognise(listing: Listing, options: ReadOptions) -> Dialect | None:
    """The dialect that the user names, or else the one that the headings show."""
    wanted = None if options.dialect is None else str(options.dialect).lower()
    if wanted is not None and wanted not in NAMES:
        raise unknown("dialect", wanted, NAMES)
    stems = set(map(headings.stem, listing.header))
    candidates = [dialect for dialect in _DIALECTS if wanted in (None, dialect.name)]
    marked = (
        each for each in candidates if any(stems >= {*_stems(sign)} for sign in each.signs) and each.fits(listing)
    )
    dialect = next(marked, candidates[-1] if wanted and candidates else None)
    if dialect is not None:
        recognised(dialect.name, dialect.rule + ("" if wanted else " (--dialect none turns this off)"))
    return dialect


def choose(
    dialect: Dialect, listing: Listing, options: ReadOptions, chosen: Mapping[str, str], keys: Sequence[str]
) -> dict[str, str]:
    """What the user has `chosen`, and the dialect's columns for the other keys."""
    taken = {name for wanted in chosen.values() for name in headings.called(wanted, listing.header)}
    free = {headings.stem(name): name for name in reversed(options.heeded(listing.header)) if name not in taken}

    def found(columns: Mapping[str, str]) -> dict[str, str]:
        names = {key: [free[stem] for stem in _stems(given) if stem in free] for key, given in columns.items()}
        return {key: given[0] for key, given in names.items() if given and (key in keys or key not in headings.KEYS)}

    columns = found({"capacity": f"capacity {dialect.capacity}", **dialect.columns}) | dict(chosen)
    if headings.stem(columns.get("capacity", "")) in _stems(dialect.capacity):
        columns = found(dialect.factors) | columns
    if "tail" in keys and not headings.header_score(listing.header, columns):
        raise InputError(f"this is not a table of {dialect.name}: its two ends are missing")
    dialect.caveats(listing)
    passed = _stems(dialect.passed)
    listing.passed |= {name for name in listing.header if name not in taken and headings.stem(name) in passed}
    listing.rows = [
        row._replace(cells={name: cell for name, cell in row.cells.items() if not _is_missing(cell)})
        if any(map(_is_missing, row.cells.values()))
        else row
        for row in listing.rows
    ]
    return columns


def _stems(names: str) -> list[str]:
    return [headings.stem(name) for name in names.split()]


def _is_missing(cell: object) -> bool:
    """How programs write an empty cell."""
    return isinstance(cell, str) and cell in _MISSING
