"""Input past these limits is refused. docs/files.md states them for users."""

from jaxnet.errors import InputError

FILE_BYTES = 256 * 2**20
NODES = 1_000_000
ARCS = 1_000_000
RISKS = 1_000_000
LEVELS = 1_000
ROWS = 2**20
COLUMNS = 2**14
CELLS = 30_000_000
SCENARIO_CELLS = 150_000_000  # Thirty years of hours by 500 columns are 131,490,000.
SCENARIO_BYTES = 2 * 2**30  # Room for those cells at 14 characters each.
NESTING = 100
CAPACITY_POINTS = 100_000
ARC_LEVELS = 50_000_000
RESULT_CELLS = 10_000_000
SAMPLES = 10**15
DECIMAL_EXPONENT = 100
DECIMAL_DIGITS = 100


def check(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` if that is past `limit`."""
    if count > limit:
        amount = f"{count:,}" if count < 10**30 else "more than 1e30"
        raise InputError(f"{amount} {what} is past the limit of {limit:,}")
