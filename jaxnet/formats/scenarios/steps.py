"""The time step of a table, and the hour that daylight saving takes out of it."""

import numpy as np

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import note, warn
from jaxnet.formats.scenarios import stamps
from jaxnet.formats.scenarios.choices import option
from jaxnet.formats.scenarios.columns import Columns
from jaxnet.formats.scenarios.stamps import DAY, HOUR, MINUTE
from jaxnet.formats.scenarios.times import Flags, Times
from jaxnet.network.problem import Floats

_MOST_GAPS = 0.1  # With gaps after more of its rows than this, a table is a selection and not a series.
_YEAR_HOURS = 8766


def step_of(table: Columns, times: Times, *, is_needed: bool) -> float | None:
    """In seconds, up to a day. None if the rows have no even step. Faults count only if it `is_needed` for weights."""
    instants, rows = np.unique(times.instants, return_index=True)
    instants, rows = instants[~np.isnan(instants)], rows[~np.isnan(instants)]
    gaps = np.diff(instants)
    if is_needed and not times.has_clock and len(instants) < len(times.instants):
        note("rows share their dates and give no time of day that can be read, so each weighs 1")
    if not len(gaps):
        return None
    sizes, counts = np.unique(gaps, return_counts=True)
    step = float(sizes[counts.argmax()])
    is_odd = gaps != step
    for forward, shift in ((True, HOUR), (False, -HOUR)):
        around = times.at_change(times.local[rows], forward=forward)
        is_change = (gaps == step + shift) & (around[1:] | around[:-1])
        if is_change.any() and is_needed and step < DAY:
            note(f"the clock changes for daylight saving before {table.place(rows[1:][is_change][0])}")
        is_odd &= ~is_change
    if step >= DAY or not times.has_clock:
        is_daily = step == DAY and len(rows) == len(times.instants) and not (gaps % DAY)[is_odd].any()
        return DAY if is_daily else None
    is_even = _is_series(gaps, is_odd, step, times)
    if is_needed:
        _check_readable(table, times, step)
        _report_gaps(table, times, rows[1:][is_odd], gaps, step if is_even else None)
    return step if is_even else None


def _is_series(gaps: Floats, is_odd: Flags, step: float, times: Times) -> bool:
    """Whether the rows are one even series from which some are missing. A run of longer steps is another series."""
    if step > HOUR and len(gaps) < 2 and (step > DAY / 2 or not times.has_date):
        return False
    if (gaps[is_odd] % step).any():
        return False
    if step == HOUR:
        return True
    is_run = is_odd[2:] & (gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2])
    allowed = max(_MOST_GAPS * len(gaps), step < HOUR and len(gaps) > 2)
    return bool(is_odd.sum() <= allowed and not is_run.any())


def _check_readable(table: Columns, times: Times, step: float) -> None:
    if (unread := np.isnan(times.instants)).any():
        row = int(unread.argmax())
        cells = " ".join(column.labels[row] for column in table.columns if column.heading in times.headings)
        if step != HOUR:
            raise InputError(
                f"{table.place(row)}: {shown(cells)} is no time, so its weight is not known; {_way(times)}"
            )
        warn(f"{table.place(row)}: {shown(cells)} is no time, and counts as an hour like the other rows")


def _report_gaps(table: Columns, times: Times, after: np.ndarray, gaps: Floats, step: float | None) -> None:
    if step is None and gaps.min() < HOUR:
        raise InputError(
            f"{table.place(after[0])}: the times step unevenly, by {duration(gaps.min())} to {duration(gaps.max())}, "
            f"so the rows' weights are not known; {_way(times)}"
        )
    if step is None:
        note("the times do not step evenly, so each row weighs 1")
    elif len(after) and times.has_date:
        say = note if step == HOUR else warn
        say(f"times are missing before {table.place(after[0])} (gaps: {len(after):,}), and count for nothing")


def _way(times: Times) -> str:
    return f"add a column of weights, or give {option('label', times.headings[-1])} to weigh each row 1"


def skipped_hours(table: Columns, times: Times) -> Flags:
    """The rows [rows] that are blank because their hour did not exist."""
    amounts = [column.figures for column in table.columns if column.meaning and column.meaning.key != "weight"]
    is_blank = np.zeros(len(table.numbers), np.bool_)
    for cells in amounts:
        is_blank |= np.isnan(cells)
    rows = np.flatnonzero(is_blank)
    rows = rows[times.at_change(times.local[rows], forward=True)]
    is_empty = np.all([np.isnan(cells[rows]) for cells in amounts], axis=0)
    is_blank[:] = False
    if len(rows) and is_empty.all() and within_an_hour(times.local[rows]):
        is_blank[rows] = True
        note(f"{table.place(rows[0])} has a blank hour where clocks go forward for daylight saving, which was left out")
    return is_blank


def within_an_hour(seconds: Floats) -> bool:
    """Whether the times of each change of the clocks lie within one hour. Such changes are a year apart."""
    distinct = np.unique(seconds)
    starts = distinct[np.diff(distinct, prepend=-np.inf) > 300 * DAY]
    return bool((distinct - starts[np.searchsorted(starts, distinct, "right") - 1] < HOUR).all())


def duration(seconds: float) -> str:
    unit, size = next(
        each for each in (("day", DAY), ("hour", HOUR), ("minute", MINUTE), ("second", 1)) if not seconds % each[1]
    )
    return f"{seconds / size:,.0f} {unit}{'s' * bool(seconds != size)}"


def span(table: Columns, times: Times, step: float | None, weights: Floats | None) -> str | None:
    """What the rows cover, in words. `weights` are the table's own."""
    rows, ends = len(table.numbers), ""
    if times.has_year:
        first, last = (_when(table, times, int(row(times.instants))) for row in (np.nanargmin, np.nanargmax))
        ends = f", on {first}" if first == last else f", from {first} to {last}"
    if step is None or weights is not None:
        total = rows if weights is None else weights.sum()
        return f"{rows:,} scenario{'s' * (rows != 1)} of total weight {total:,.10g}{ends}" if ends else None
    hours = rows * step / HOUR
    years = f" ({hours / _YEAR_HOURS:.3g} years)" if hours > 1.1 * _YEAR_HOURS else ""
    return (f"{rows:,} days" if step == DAY else f"{hours:,.10g} hour{'s' * (hours != 1)}") + years + ends


def _when(table: Columns, times: Times, row: int) -> str:
    """A date in one cell is repeated as it stands, since 01/02 may be either of two."""
    cell = next(column.labels[row] for column in table.columns if column.heading == times.headings[0])
    return str(stamps.iso_date(times.local[row] // DAY)) if len(cell) < 6 or cell.endswith(".0") else cell
