"""PyPSA's tables of lines, transformers, links and generators.

A line carries `s_nom * s_max_pu` either way; its `num_parallel` is in `s_nom` already. A link carries
`p_nom * p_max_pu` from `bus0` to `bus1`, and `-p_nom * p_min_pu` back.
"""

from jaxnet.formats.dialects.dialect import Dialect
from jaxnet.formats.draft import Record
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import multiples
from jaxnet.formats.tables.rows import Listing
from jaxnet.network import values

_ENDS = {"id": "name", "tail": "bus0", "head": "bus1"}
_PASSED = """num_parallel s_nom_extendable p_nom_extendable committable discount_rate min_up_time min_down_time
    up_time_before down_time_before maintainable maintenance_duration maintenance_events cyclic_delay s_nom_mod
    s_nom_min s_nom_max s_nom_set p_nom_mod p_nom_min p_nom_max p_nom_set p_init v_ang_min v_ang_max phase_shift
    phase_shift_min phase_shift_max build_year lifetime q_set"""
"""PyPSA's own attributes, which could pass for outage data that we failed to read."""


def _adjust_line(record: Record, listing: Listing, options: ReadOptions) -> None:
    multiples.scale(record, record.pop("capacity_factor", values.ONE))


def _adjust_link(record: Record, listing: Listing, options: ReadOptions) -> None:
    ahead, back = record.pop("capacity_factor", values.ONE), record.pop("reverse_factor", values.ZERO)
    if "capacity" in record:
        nominal = record["capacity"]
        record["capacity"] = values.product(nominal, max(ahead, values.ZERO), "capacity")
        if back < 0:
            record["reverse_capacity"] = values.product(nominal, back.copy_negate(), "capacity")


def _warn_of_conversion(listing: Listing) -> None:
    if set(listing.words("efficiency")) - {"", "1"}:
        warn("'efficiency' was not read: a link delivers all that it takes")
    if set(listing.words("bus2")) - {""}:
        warn("'bus2' was not read: a link joins bus0 and bus1 only")


LINES = Dialect(
    name="pypsa",
    rule="read as PyPSA lines: each is two-way and carries s_nom * s_max_pu",
    signs=("bus0 bus1 s_nom", "bus0 bus1 s_nom_opt"),
    directed=False,
    columns=_ENDS,
    capacity="s_nom s_nom_opt",
    factors={"capacity_factor": "s_max_pu"},
    passed=_PASSED,
    adjust=_adjust_line,
)

LINKS = Dialect(
    name="pypsa",
    rule="read as PyPSA links: each carries p_nom * p_max_pu from bus0, and p_nom * -p_min_pu back",
    signs=("bus0 bus1 p_nom", "bus0 bus1 p_nom_opt"),
    directed=True,
    columns=_ENDS,
    capacity="p_nom p_nom_opt",
    factors={"capacity_factor": "p_max_pu", "reverse_factor": "p_min_pu"},
    passed=_PASSED,
    signed=("capacity_factor", "reverse_factor"),
    caveats=_warn_of_conversion,
    adjust=_adjust_link,
)


def _in_a_folder(dialect: Dialect) -> Dialect:
    """There the limits per unit may change over time, and `grids/pypsa` applies them."""
    return Dialect(dialect.name, dialect.rule, (), dialect.directed, _ENDS, dialect.capacity, passed=dialect.passed)


FOLDER_LINES, FOLDER_LINKS = _in_a_folder(LINES), _in_a_folder(LINKS)
FOLDER_GENERATORS = FOLDER_LINKS._replace(columns={"id": "name", "head": "bus"})
