"""Input past these limits is refused. docs/files.md states them for users."""

from jaxnet.errors import InputError

FILE_BYTES = 256 * 2**20  # A file is held in memory whole, so this also bounds what it unpacks to.
NODES = 1_000_000  # Nodes, arcs and risks are Python objects, so these three bound the model's memory.
ARCS = 1_000_000
RISKS = 1_000_000
PROJECTS = 250_000  # Each is a Python object, and a column of every experiment.
LEVELS = 1_000  # Of one arc. Every arc is padded to the widest.
ROWS = 2**20  # As many as a sheet of Excel has.
COLUMNS = 2**14  # As many as a sheet of Excel has.
CELLS = 30_000_000  # Rows and columns within their limits could still multiply to more than memory holds.
SCENARIO_CELLS = 150_000_000  # Thirty years of hours by 500 columns are 131,490,000.
SCENARIO_BYTES = 2 * 2**30  # Room for those cells at 14 characters each.
NESTING = 100  # Well within Python's limit on recursion.
CAPACITY_POINTS = 100_000  # A range is listed point by point, so a slip in its step must not fill the memory.
ARC_LEVELS = 50_000_000  # A problem's tables [arcs, levels] then take at most 400 MB each.
RESULT_CELLS = 10_000_000  # Each figure of a result then takes at most 80 MB as an array.
SAMPLES = 10**15  # Counts up to here are exact in float64.
DECIMAL_EXPONENT = 100  # The product of two amounts then stays within the range of float64.
DECIMAL_DIGITS = 100  # With the exponent, this bounds the precision that exact sums and products need.


def check(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` if that is past `limit`."""
    if count > limit:
        amount = f"{count:,}" if count < 10**30 else "more than 1e30"
        raise InputError(f"{amount} {what} is past the limit of {limit:,}")
