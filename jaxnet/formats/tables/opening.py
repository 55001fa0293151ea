"""Any file that holds a table, as its rows."""

import os

from jaxnet.formats.loading import ZIP, load
from jaxnet.formats.tables import separated
from jaxnet.formats.tables.lines import Scorer, Table
from jaxnet.formats.text import decode


def open_table(
    path: str | os.PathLike[str],
    score: Scorer,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    likely_sheet: str = "",
    most_bytes: int | None = None,
) -> Table:
    """The rows of a CSV, TSV or xlsx file. `score` knows the header, and so settles the separator or the sheet.

    Call it inside `notices.gathered`, and inside `located` with the file's name.
    """
    data = load(path, most_bytes)
    if data.startswith(ZIP):
        from jaxnet.formats.tables import sheets  # openpyxl is slow to import.

        return sheets.table(data, score, sheet, likely_sheet)
    return separated.table(decode(data, encoding), score)
