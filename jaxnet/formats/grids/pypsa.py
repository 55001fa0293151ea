"""A PyPSA network from its folder of CSV files. Where values change over time, the snapshot of most load is taken."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from pathlib import Path

from jaxnet.errors import InputError, located, shown
from jaxnet.formats.dialects import pypsa
from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.grids import supply
from jaxnet.formats.notices import note, recognised, warn, within
from jaxnet.formats.options import Options
from jaxnet.formats.tables import arcs, body, headings, numerals, records, service
from jaxnet.formats.tables.lines import Line, texts
from jaxnet.formats.tables.opening import open_table
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values

_ARC_TABLES = {"lines": pypsa.LINES, "transformers": pypsa.LINES, "links": pypsa.LINKS, "generators": pypsa.GENERATORS}
_SERIES = ("p_set", "p_max_pu", "p_min_pu", "s_max_pu")
_RULE = "read as a PyPSA folder: each branch and generator carries its s_nom or p_nom times its limit per unit"


def draft(files: Mapping[str, Path], options: Options) -> Draft:
    """The grid of `files`, which are by name without an extension."""
    recognised("pypsa", _RULE)
    options = replace(options, claimed=frozenset(options.columns))  # No one table need have a chosen column.
    snapshot = _peak(files, options)
    loads = _loads(_listing(files, "loads", snapshot, options), options) if "loads" in files else {}
    found = Draft()
    buses = _listing(files, "buses", snapshot, options)
    with within(files["buses"].name):
        for row, record in zip(buses.rows, _read(buses, {"id": "name"}, options), strict=True):
            load = loads.pop(record["id"], values.ZERO)
            found.add_node(f"buses, {row.place}", {"id": record["id"]} | supply.load_keys(load, options))
    if loads:
        raise InputError(f"{files['loads'].name}: there is no bus {shown(next(iter(loads)))}")
    known = {node["id"] for node in found.nodes}
    tables = {
        name: _arcs(files[name].name, _listing(files, name, snapshot, options), dialect, known, options)
        for name, dialect in _ARC_TABLES.items()
        if name in files
    }
    uses = Counter(arc["id"] for table in tables.values() for _, arc in table)
    for name, table in tables.items():
        is_clashing = any(uses[arc["id"]] > 1 for _, arc in table)  # Each of PyPSA's tables has names of its own.
        for place, arc in table:
            arc["id"] = f"{name.removesuffix('s')}-{arc['id']}" if is_clashing else arc["id"]
            if name != "generators":
                found.add_arc(place, arc)
    supply.add_units(found, tables.get("generators", []), options)
    for name in ("storage_units", "stores"):
        if name in files:
            warn(f"{files[name].name} was not read: storage is not modelled")
    return found


def _lines(file: Path, options: Options) -> Iterator[Line]:
    lines = open_table(file, lambda cells: 2 * (len(cells) > 1), encoding=options.encoding).lines
    if (header := next(lines, None)) is None:
        raise InputError("the table is empty")
    yield header
    yield from lines


def _peak(files: Mapping[str, Path], options: Options) -> int:
    """The position of the snapshot with the most load."""
    if "loads-p_set" not in files or "loads" not in files:
        return 0
    names = {str(row.cells.get("name")) for row in _listing({"loads": files["loads"]}, "loads", 0, options).rows}
    with within(files["loads-p_set"].name):
        lines = _lines(files["loads-p_set"], options)
        loads = [at for at, name in enumerate(texts(next(lines)[1])) if at and name in names]
        totals = []
        for place, cells in lines:
            with located(place):
                totals.append((sum(float(_number(cell, options)) for cell in _cells_at(cells, loads)), cells[0]))
    if not totals:
        return 0
    peak = max(range(len(totals)), key=lambda position: totals[position][0])
    if not options.has_sink:
        note(f"loads are those of snapshot {totals[peak][1]}, the largest of {len(totals)}; for all, give --scenarios")
    return peak


def _cells_at(cells: Sequence[object], positions: Sequence[int]) -> list[object]:
    return [cells[at] for at in positions if at < len(cells) and cells[at] != ""]


def _number(cell: object, options: Options) -> Decimal:
    return values.signed(numerals.number(str(cell), options.decimal or "."), "p_set")


def _listing(files: Mapping[str, Path], name: str, snapshot: int, options: Options) -> Listing:
    """A table of components, with the values that their series have in `snapshot`."""
    with within(files[name].name):
        (place, titles), *lines = _lines(files[name], options)
        listing = body.listing((place, titles if "name" in titles else ["name", *titles[1:]]), lines, ".")
    for attribute in _SERIES:
        if (file := files.get(f"{name}-{attribute}")) and (attribute == "p_set") == (name == "loads"):
            with within(file.name):
                series = _lines(file, options)
                header, row = texts(next(series)[1]), next(islice(series, snapshot, None), None)
                if row is None:
                    raise InputError(f"it has fewer than {snapshot + 1} snapshots")
            given = {key: cell for key, cell in zip(header[1:], row[1][1:], strict=False) if cell != ""}
            listing.header = list(dict.fromkeys([*listing.header, attribute]))
            for position, each in enumerate(listing.rows):
                if (cell := given.get(str(each.cells.get("name")))) is not None:
                    listing.rows[position] = each._replace(cells={**each.cells, attribute: cell})
            if name != "loads":
                note(f"{file.name} is read at snapshot {row[1][0]}")
    return listing


def _read(listing: Listing, names: Mapping[str, str], options: Options) -> list[Record]:
    listing.columns = {key: listing.column(name) for key, name in names.items() if name in listing.header}
    found = records.read(listing, options, service.in_service(listing, options), signed=("demand",))
    for row, record in zip(listing.rows, found, strict=True):
        for key in names.keys() & {"id", "head"}:
            record[key] = values.identifier(record.get(key, ""), f"{row.place}: {shown(names[key])}")
    listing.report()
    return found


def _loads(listing: Listing, options: Options) -> dict[str, Decimal]:
    """By bus."""
    loads = defaultdict[str, Decimal](Decimal)
    with within("loads.csv"):
        for row, record in zip(listing.rows, _read(listing, {"head": "bus", "demand": "p_set"}, options), strict=True):
            load = record.get("demand", values.ZERO)
            values.amount(load.copy_abs(), f"{row.place}: p_set", unlimited=False)
            loads[record["head"]] = values.EXACT.add(loads[record["head"]], load)
    return loads


def _arcs(file: str, listing: Listing, dialect: Dialect, buses: set[str], options: Options) -> list[tuple[str, Record]]:
    """PyPSA writes no column that holds only its default, which for a capacity is 0."""
    if not listing.rows:
        return []
    is_unit = dialect is pypsa.GENERATORS
    nominal = dialect.capacity.split()[0]
    if nominal not in listing.header:
        listing.header = [*listing.header, nominal]
        listing.rows = [row._replace(cells={**row.cells, nominal: "0"}) for row in listing.rows]
    with within(file):
        if set(listing.words(f"{nominal}_opt")) - {"", "0"} and "capacity" not in options.columns:
            note(f"capacities are those before optimisation: {nominal}_opt was not read")
        if is_unit:
            if "bus" not in listing.header:
                raise InputError("it has no column 'bus'")
            listing.rows = [row._replace(settled={"tail": ""}) for row in listing.rows]
            options = replace(options, failure_probability=options.unit_failure_probability, directed=None)
        arcs.match(listing, options, ("head", *headings.EDGE_COLUMNS) if is_unit else headings.ARC_COLUMNS, dialect)
        table = arcs.draft(listing, options, dialect)
        for place, arc in zip(table.arc_places, table.arcs, strict=True):
            for end in ("head",) if is_unit else ("tail", "head"):
                if arc.get(end) not in buses:
                    raise InputError(f"{place}: there is no bus {shown(arc.get(end, ''))}")
            arc["id"] = values.identifier(arc.get("id", ""), f"{place}: its name")
            arc.setdefault("directed", options.direction(dialect.directed))
    return [(f"{file}, {place}", arc) for place, arc in zip(table.arc_places, table.arcs, strict=True)]
