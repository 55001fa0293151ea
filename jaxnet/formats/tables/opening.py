"""Any file that holds a table, as its rows."""

import os

from jaxnet.formats.loading import ZIP, load
from jaxnet.formats.tables import separated
from jaxnet.formats.tables.lines import Scorer, Table
from jaxnet.formats.text import decode


def open_table(path: str | os.PathLike[str], score: Scorer, *, encoding: str | None, likely_sheet: str = "") -> Table:
    """The rows of a CSV, TSV or xlsx file. `score` knows the header, and so settles the separator or the sheet.

    Call it inside `notices.gathered`, and inside `located` with the file's name.
    """
    data = load(path)
    if data.startswith(ZIP):
        from jaxnet.formats.tables import sheets  # openpyxl is slow to import.

        return sheets.table(data, score, None, likely_sheet)
    return separated.table(decode(data, encoding), score)
