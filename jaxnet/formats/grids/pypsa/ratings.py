"""Which figure is a component's rating: its own, its standard type's, or the one that the optimiser found."""

import re
from dataclasses import replace
from decimal import Decimal

from jaxnet.errors import InputError, shown
from jaxnet.formats.grids.pypsa import standard
from jaxnet.formats.grids.pypsa.table import ComponentTable
from jaxnet.formats.notices import note, warn, within
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.network import values

PASSIVE = ("lines", "transformers")
_FAMILY = re.compile(r"[ps]nom(|opt|min|max|set)")


def nominal(table: ComponentTable) -> str:
    return "s_nom" if table.name in PASSIVE else "p_nom"


def settle(table: ComponentTable) -> tuple[ReadOptions, bool]:
    """Put each row's rating in one column. Gives options that name it, and whether limits per unit apply to it.

    They do not apply to a column of the user's own.
    """
    options, own = table.options, nominal(table)
    chosen = options.columns.get("capacity")
    family = _FAMILY.fullmatch(headings.stem(chosen or own))
    if (chosen and not family and headings.called(chosen, table.listing.header)) or (
        not (chosen and family) and table.heading("capacity")
    ):
        return options, False
    suffix = family[1] if family else ""
    ratings, is_extendable = _as_built(table), table.flags(f"{own}_extendable")
    wanted = table.heading(f"{own}_{suffix}") if suffix else None
    if suffix == "opt":
        ratings = _optimised(table, ratings, is_extendable)
    elif wanted:
        ratings = table.stated(wanted)
    else:
        _note_expansion(table, is_extendable)
    heading = wanted or table.heading(own) or own
    table.listing.header = list(dict.fromkeys([*table.listing.header, heading]))
    table.listing.rows = [
        row if rating is None else row._replace(cells={**row.cells, heading: rating})
        for row, rating in zip(table.listing.rows, ratings, strict=True)
    ]
    return replace(options, columns={**options.columns, "capacity": heading}), True


def _as_built(table: ComponentTable) -> list[Decimal | None]:
    """PyPSA writes no column that holds only its default, which for a rating is 0."""
    own = nominal(table)
    ratings = table.stated(own) if table.heading(own) else list[Decimal | None]([values.ZERO] * len(table))
    named = [(row, name) for row, name in enumerate(table.texts("type")) if name and table.in_service[row]]
    if table.name == "transformers":
        types = standard.of_transformers(table)
        for row, name in named:
            if (known := types[row]) is not None:
                ratings[row] = values.signed(known.s_nom, "s_nom")
                table.used("type", "capacity")
            elif not ratings[row]:
                raise InputError(
                    f"{table.place(row)}: the type {shown(name)} sets the rating, and is not known; "
                    "export the folder with export_standard_types=True, or state s_nom"
                )
    is_extendable = table.flags(f"{own}_extendable")
    if table.name == "lines" and (bare := [row for row, _ in named if ratings[row] == 0 and not is_extendable[row]]):
        with within(table.file):
            warn(f"a line's type sets no rating, so with no s_nom it carries nothing {table.some(bare)}")
    fixed = zip(table.stated(f"{own}_set"), is_extendable, ratings, strict=True)
    return [size if size is not None and may_grow else rating for size, may_grow, rating in fixed]


def _optimised(table: ComponentTable, built: list[Decimal | None], is_extendable: list[bool]) -> list[Decimal | None]:
    """What the optimiser may not change keeps its rating, even if it was added after the model was solved."""
    name = f"{nominal(table)}_opt"
    if table.heading(name) is None and (unbuilt := [row for row, flag in enumerate(is_extendable) if flag]):
        with within(table.file):
            warn(f"it has no {shown(name)}, so what is extendable was not built {table.some(unbuilt)}")
    found = zip(table.stated(name), is_extendable, built, strict=True)
    # A solver's 0 can be -1e-12.
    return [max(best or values.ZERO, values.ZERO) if best or grows else own for best, grows, own in found]


def _note_expansion(table: ComponentTable, is_extendable: list[bool]) -> None:
    own = nominal(table)
    if set(table.listing.words(table.heading(f"{own}_opt") or "")) - {"", "0"}:
        note(f"capacities are those before optimisation: {own}_opt was not read; see --column capacity=p_nom_opt")
    elif any(is_extendable):
        note(f"what is {own}_extendable stays at its {own}: nothing is built, not even up to {own}_min")
