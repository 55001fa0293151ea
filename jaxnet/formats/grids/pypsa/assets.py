"""Lines, transformers, links, processes and generators, with the share of its rating that each has in each snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.dialects import pypsa
from jaxnet.formats.draft import Record
from jaxnet.formats.grids.pypsa import amounts, caveats, ratings, reactances, shedding
from jaxnet.formats.grids.pypsa.reactances import Bus
from jaxnet.formats.grids.pypsa.snapshots import Snapshots
from jaxnet.formats.grids.pypsa.table import ComponentTable
from jaxnet.formats.notices import note, warn, within
from jaxnet.formats.tables import arcs, headings
from jaxnet.network.problem import Floats

_DIALECTS = {"lines": pypsa.FOLDER_LINES, "transformers": pypsa.FOLDER_LINES, "generators": pypsa.FOLDER_GENERATORS}
_AHEAD, _BACK = "capacity_factor", "reverse_factor"


@dataclass
class Asset:
    """`record` is its arc at the full rating. Each share is [snapshots], or [1] if it never changes."""

    place: str
    record: Record
    ahead: Floats = field(default_factory=lambda: np.ones(1))
    back: Floats = field(default_factory=lambda: np.zeros(1))
    """What a link delivers to bus0, or what a generator cannot help but consume."""
    has_profile: bool = False
    """Whether a time series sets `ahead`, and not only its years of service."""
    is_arc: bool = True

    @property
    def rating(self) -> Floats:
        """[1]. It is 0 where the table states none."""
        return np.array([float(self.record.get("capacity", max(self.record.get("capacities", [0]))))])

    @property
    def is_served(self) -> bool:
        return self.is_arc and self.record.get("in_service", True)


def read(table: ComponentTable, buses: Mapping[str, Bus], snapshots: Snapshots, peak_load: float) -> list[Asset]:
    """One for each row."""
    if not len(table):
        return []
    is_passive = table.name in ratings.PASSIVE
    impedances = reactances.of(table, buses) if is_passive else None
    shares = _line_shares(table) if is_passive else _unit_shares(table) if table.name == "generators" else None
    shares = shares or _link_shares(table)
    is_active = _activity(table, snapshots)
    found, is_per_unit = _records(table, buses)
    for asset, (ahead, back), active in zip(found, shares, is_active, strict=True):
        if is_per_unit:
            asset.ahead, asset.back, asset.has_profile = ahead, back, len(ahead) > 1
        if not active.any():
            asset.record["in_service"] = False
        elif not active.all():
            asset.ahead, asset.back = asset.ahead * active, asset.back * active
    if not is_per_unit and table.series:
        unused = headings.listed([each.file for each in table.series.values()])
        warn(f"{table.file} has capacities of its own, to which {unused} does not apply")
    if table.name == "generators":
        _set_aside(table, found, peak_load)
    if impedances is not None:
        _add_reactances(table, found, impedances)
    served = [row for row, asset in enumerate(found) if asset.is_served]
    caveats.warn_of_attributes(table, served)
    if levelled := [row for row in served if "capacities" in found[row].record and len(found[row].ahead) > 1]:
        with within(table.file):
            warn(f"the lower levels of 'capacities' stay those of the snapshot of most load {table.some(levelled)}")
    return found


def _records(table: ComponentTable, buses: Mapping[str, Bus]) -> tuple[list[Asset], bool]:
    """Each row's arc by the rules of any table, and whether limits per unit apply to its capacity."""
    dialect, is_unit, listing = _DIALECTS.get(table.name, pypsa.FOLDER_LINKS), table.name == "generators", table.listing
    ends = {"head": "bus"} if is_unit else {"tail": "bus0", "head": "bus1"}
    options, is_per_unit = ratings.settle(table)
    if is_unit:
        if table.heading("bus") is None:
            raise InputError(f"{table.file}: it has no column 'bus'")
        listing.rows = [row._replace(settled={"tail": ""}) for row in listing.rows]
        options = replace(options, failure_probability=options.unit_failure_probability, directed=None)
    listing.passed |= {heading for name in caveats.ATTRIBUTES[table.name] if (heading := table.heading(name))}
    with within(table.file):
        arcs.match(listing, options, ("head", *headings.EDGE_COLUMNS) if is_unit else headings.ARC_COLUMNS, dialect)
        draft = arcs.draft(listing, options, dialect)
    for row, arc in enumerate(draft.arcs):
        for end in ends:
            if arc.get(end) not in buses:
                raise InputError(f"{table.place(row)}: there is no bus {shown(arc.get(end, ''))}")
        arc.setdefault("id", table.names[row])
        arc.setdefault("directed", options.direction(dialect.directed))
    places = (f"{table.file}, {place}" for place in draft.arc_places)
    return [Asset(place, arc) for place, arc in zip(places, draft.arcs, strict=True)], is_per_unit


def _activity(table: ComponentTable, snapshots: Snapshots) -> list[Floats]:
    """1 where a row is active, else 0. As in PyPSA, years of service count only in a model with investment periods."""
    if snapshots.periods is None:
        return [np.ones(1)] * len(table)
    for attribute in ("build_year", "lifetime"):
        table.used(attribute, "in_service")
    years = zip(table.numbers("build_year", 0), table.numbers("lifetime", np.inf), strict=True)
    return [((built <= snapshots.periods) & (snapshots.periods < built + life)).astype(float) for built, life in years]


def _line_shares(table: ComponentTable) -> list[tuple[Floats, Floats]]:
    shares = table.over_time("s_max_pu", 1, _AHEAD)
    if negative := [row for row, share in enumerate(shares) if (share < 0).any() and table.in_service[row]]:
        raise InputError(f"{table.place(negative[0])}: the s_max_pu of {shown(table.names[negative[0]])} is negative")
    return [(share, np.zeros(1)) for share in shares]


def _unit_shares(table: ComponentTable) -> list[tuple[Floats, Floats]]:
    """A generator gives its bus `sign` times its dispatch."""
    table.used("sign", _AHEAD)
    shares, forced = [], []
    limits = zip(table.numbers("sign", 1)[:, None], *_limits(table), strict=True)
    for row, (sign, low, high) in enumerate(limits):
        least, most = (low, high) if sign > 0 else (high, low)
        least, most = amounts.product(sign, least), amounts.product(sign, most)
        shares.append((np.maximum(most, 0), np.maximum(-most, 0)))
        if (least > 0).any():
            forced.append(row)
    _warn_of_floors(table, forced)
    return shares


def _link_shares(table: ComponentTable) -> list[tuple[Floats, Floats]]:
    """Each bus gets its rate times the dispatch. A link's rates are -1 and its efficiency."""
    is_link = table.name == "links"
    starts = [-np.ones(1)] * len(table) if is_link else table.over_time("rate0", -1, _BACK)
    ends = table.over_time("efficiency" if is_link else "rate1", 1, _AHEAD)
    shares, forced, lossy = [], [], []
    for row, (start, end, low, high) in enumerate(zip(starts, ends, *_limits(table), strict=True)):
        passes = np.sign(start) * np.sign(end) < 0
        ahead, back = (np.maximum(amounts.product(rate, low), amounts.product(rate, high)) for rate in (end, start))
        shares.append((np.maximum(ahead, 0) * passes, np.maximum(back, 0) * passes))
        if (low > 0).any() or (high < 0).any():
            forced.append(row)
        if (start != -end).any() and table.in_service[row]:
            lossy.append(row)
    _warn_of_floors(table, forced)
    if lossy:
        named = "'efficiency' limits what a link" if is_link else "'rate0' and 'rate1' limit what a process"
        with within(table.file):
            warn(f"{named} delivers, but it takes just as much: no loss or gain is modelled {table.some(lossy)}")
    return shares


def _limits(table: ComponentTable) -> tuple[list[Floats], list[Floats]]:
    """The least and the most dispatch. Where the least is above the most, which PyPSA cannot solve, the most holds."""
    lows, highs = table.over_time("p_min_pu", 0, _BACK), table.over_time("p_max_pu", 1, _AHEAD)
    # A profile that dips just below 0 is noise, and no demand.
    highs = [
        np.where(low >= 0, np.maximum(high, 0), high) if high.min() < 0 else high
        for low, high in zip(lows, highs, strict=True)
    ]
    return [np.minimum(low, high) if (low > high).any() else low for low, high in zip(lows, highs, strict=True)], highs


def _warn_of_floors(table: ComponentTable, rows: list[int]) -> None:
    if rows := [row for row in rows if table.in_service[row]]:
        with within(table.file):
            warn(f"where 'p_min_pu' or 'p_max_pu' forces a flow, it may still be 0 here {table.some(rows)}")


def _set_aside(table: ComponentTable, found: list[Asset], peak_load: float) -> None:
    """Generators that only consume, or that stand for unserved load, are no units."""
    signs = table.numbers("sign", 1)
    consumers = [row for row, asset in enumerate(found) if asset.is_served and signs[row] < 0 and not asset.ahead.any()]
    if consumers:
        note(f"generators of negative 'sign' consume, so they are no units {table.some(consumers)}")
    for row in (*consumers, *shedding.find(table, np.concatenate([asset.rating for asset in found]), peak_load)):
        found[row].is_arc = False


def _add_reactances(table: ComponentTable, found: list[Asset], given: Floats) -> None:
    """A column of the user's own comes first."""
    gaps = []
    for row, (asset, reactance) in enumerate(zip(found, given.tolist(), strict=True)):
        if "reactance" not in asset.record:
            if np.isfinite(reactance):
                asset.record["reactance"] = reactance
            elif asset.is_served and asset.rating[0] and (table.texts("type")[row] or table.heading("x")):
                gaps.append(row)
    reactances.warn_of_gaps(table, gaps)
