"""The reactance that PyPSA's linear power flow gives each line and transformer, per unit of 1 MVA."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxnet.errors import shown
from jaxnet.formats.grids.pypsa import standard
from jaxnet.formats.grids.pypsa.table import ComponentTable
from jaxnet.formats.notices import note, warn, within
from jaxnet.network.problem import Floats


class Bus(NamedTuple):
    v_nom: float
    carrier: str


def of(table: ComponentTable, buses: Mapping[str, Bus]) -> Floats:
    """[rows], and not finite where it cannot be told. Between DC buses, the resistance stands for it."""
    starts = [buses.get(name, Bus(1, "AC")) for name in table.texts("bus0")]
    with np.errstate(all="ignore"):
        r, x = _of_lines(table, starts) if table.name == "lines" else _of_transformers(table)
    table.used("x", "reactance")
    ends = [buses.get(name, start) for name, start in zip(table.texts("bus1"), starts, strict=True)]
    uneven = [
        row for row, (start, end) in enumerate(zip(starts, ends, strict=True)) if start.v_nom != end.v_nom and x[row]
    ]
    if uneven and table.name == "lines":
        note(f"a line between buses of unlike v_nom has its reactance per unit of that of bus0 {table.some(uneven)}")
    return np.where([bus.carrier == "DC" for bus in starts], r, x)


def warn_of_gaps(table: ComponentTable, rows: list[int]) -> None:
    """Of `rows`, which carry power and have no reactance."""
    if rows:
        kind = table.texts("type")[rows[0]]
        cause = f"the type {shown(kind)} is not known" if kind else "it is per unit of a rating or a voltage of 0"
        with within(table.file):
            warn(f"a reactance was not read, because {cause} {table.some(rows)}; --model dc would leave its flow free")


def _of_lines(table: ComponentTable, starts: list[Bus]) -> tuple[Floats, Floats]:
    r, x = table.numbers("r", 0), table.numbers("x", 0)
    if any(names := table.texts("type")):
        lengths = table.numbers("length", 0) / table.numbers("num_parallel", 1)
        for row, kind in enumerate(standard.of_lines(table)):
            if names[row]:
                r[row], x[row] = np.array(kind or (np.nan, np.nan)) * lengths[row]
    bases = np.array([bus.v_nom for bus in starts]) ** 2
    return r / bases, x / bases


def _of_transformers(table: ComponentTable) -> tuple[Floats, Floats]:
    r, x = table.numbers("r", 0), table.numbers("x", 0)
    rating = np.array([float(each or 0) for each in table.stated("s_nom")])
    ratio, is_shifted = table.numbers("tap_ratio", 1), table.numbers("phase_shift", 0) != 0
    if any(names := table.texts("type")):
        counts, taps = table.numbers("num_parallel", 1), table.numbers("tap_position", 0)
        for row, kind in enumerate(standard.of_transformers(table)):
            if kind is not None:
                r[row], x[row] = np.array([kind.vscr, np.sqrt(kind.vsc**2 - kind.vscr**2)]) / 100 / counts[row]
                rating[row], is_shifted[row] = kind.s_nom, kind.phase_shift != 0
                ratio[row] = 1 + (taps[row] - kind.tap_neutral) * kind.tap_step / 100
            elif names[row]:
                r[row] = x[row] = np.nan
    is_free = table.numbers("phase_shift_min", 0) != table.numbers("phase_shift_max", 0)
    if is_shifted.any() or is_free.any() or table.series_file("phase_shift"):
        note("each transformer's phase_shift is taken as 0, which matters only under --model dc")
    return r / rating * ratio, x / rating * ratio
