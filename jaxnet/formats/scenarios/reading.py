"""One entry for scenarios in every form."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from importlib import resources
from typing import Any

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.notices import gathered
from jaxnet.formats.scenarios.choices import Choices, option
from jaxnet.formats.scenarios.columns import Columns, from_memory
from jaxnet.formats.scenarios.files import from_file
from jaxnet.formats.scenarios.headings import check_keys
from jaxnet.formats.scenarios.joining import joined
from jaxnet.formats.scenarios.meanings import Meanings, whole
from jaxnet.formats.scenarios.pypsa import from_folder, yielding_weights
from jaxnet.formats.scenarios.pypsa_series import Folder, check_is_no_series, with_folders
from jaxnet.formats.scenarios.shaping import shaped
from jaxnet.formats.tables.headings import listed
from jaxnet.network.building.following import followed
from jaxnet.network.model import Network, aimed
from jaxnet.network.scenarios import Headings, Scenarios

Given = Scenarios | str | os.PathLike[str] | Mapping[Any, Any] | Sequence[Any] | Any
"""A path, a mapping of columns, a DataFrame, a list of these to join, or what `read_scenarios` returned."""

_EXAMPLE = "example:"
_DATA = resources.files("jaxnet") / "data"
_MOST_DOUBTS = 5  # a file meant for another network would otherwise get a warning for every column


def read_scenarios(
    given: Given,
    network: Network,
    *,
    columns: Headings | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Scenarios:
    """Read a table of scenarios once, to pass as `scenarios=` to several analyses of `network`.

    What is doubtful is kept in the result's `warnings`, which each analysis reports as its own.

    Args:
        given: The path of a CSV, TSV or xlsx file or of a PyPSA folder, "example:rts79-load", a mapping of columns, a
            DataFrame, or a list of these, which are joined row by row.
        network: The network whose ids the headings name.
        columns: The table's own headings for our keys, as in `{"demand": "Load"}`.
        decimal: The decimal mark, "." or ",", where a file's numbers leave it open.
        encoding: The encoding of text files that have no byte-order mark.
        sheet: The sheet of a workbook that holds the table.

    Raises:
        InputError: With the file, the place and the cause.
    """
    network = aimed(network)
    if isinstance(given, Scenarios):
        if given.components and given.components != network.component_ids:
            raise InputError("these scenarios were read for a network with other arcs; read them again for this one")
        if columns:
            raise InputError("these scenarios are read already; name their columns in read_scenarios(columns=...)")
        return given
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {shown(decimal)}")
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("scenarios is an empty list; give a path, a mapping of columns or a DataFrame")
    meanings, tables, said = Meanings(network, Choices(columns)), [], _Said()
    check_keys(meanings)
    for place, source in enumerate(with_folders(sources, network)):
        is_path = isinstance(source, str | os.PathLike | Folder)
        name = str(source) if is_path else "scenarios" if len(sources) == 1 else f"scenarios[{place}]"
        with said.of(name):
            if isinstance(source, Folder):
                tables.append(from_folder(source, network, decimal, encoding))
            else:
                tables.append(_table(source, name, meanings, decimal, encoding, sheet))
                check_is_no_series(tables[-1], network)
    meanings.choices.check_used()
    tables, weights, span = shaped(yielding_weights(tables), meanings, said.of)
    span = next(filter(None, (span, *(table.span for table in tables))), None)
    found = followed(network, joined(tables, network, said.warnings + _doubts(tables, meanings)))
    return replace(found, weights=found.weights if weights is None else weights, notes=tuple(said.notes), span=span)


class _Said:
    """The warnings and notes about all the tables."""

    def __init__(self) -> None:
        self.warnings, self.notes = list[str](), list[str]()

    @contextmanager
    def of(self, name: str) -> Iterator[None]:
        """Put a table's name in front of all that is said inside, and raise none of it but errors."""
        with gathered(name) as notices, located(name):
            yield
            self.warnings += notices.warnings
            self.notes += [f"{name}: {note}" for note in notices.notes]
            notices.warnings.clear()


def example_tables() -> list[str]:
    """The names of the bundled tables."""
    return sorted(file.name.removesuffix(".csv") for file in _DATA.iterdir() if file.name.endswith(".csv"))


def table_file(path: str | os.PathLike[str]) -> Any:
    """A context that gives the file behind a path or behind example:NAME."""
    if not (isinstance(path, str) and path.startswith(_EXAMPLE)):
        return nullcontext(path)
    if (name := path.removeprefix(_EXAMPLE)) not in example_tables():
        raise unknown("example table", name, example_tables())
    return resources.as_file(_DATA / f"{name}.csv")


def _table(source: Any, name: str, meanings: Meanings, *options: str | None) -> Columns:
    if isinstance(source, str | os.PathLike):
        with table_file(source) as path:
            return from_file(path, name, meanings, *options)
    if isinstance(source, Mapping) or hasattr(source, "columns") or hasattr(source, "to_frame"):
        return from_memory(source, meanings, name)
    raise InputError(f"expected a path, a DataFrame or a mapping such as {{'demand': [...]}}, not {shown(source)}")


def _doubts(tables: Sequence[Columns], meanings: Meanings) -> list[str]:
    """Of labels that may have been meant as more. Labels alone are refused: every scenario would be the same."""
    read = {str(column.meaning) for table in tables for column in table.columns if column.meaning}
    doubts, is_near_an_id = [], False
    for table in tables:
        labels, near = [column.heading for column in table.columns if column.meaning is None], []
        for label in (column.heading for column in table.columns if column.meaning is None and not column.role):
            if (key := meanings.near_key(label)) and key not in read:
                near.append(f"{table.name}: the column {shown(label)} is only a label; did you mean {shown(key)}?")
            elif name := meanings.near_id(label):
                near.append(f"{table.name}: the column {shown(label)} is only a label; did you mean {shown(name)}?")
                is_near_an_id = True
        doubts += near[:_MOST_DOUBTS]
        numbers = [each.heading for each in table.columns if not (each.meaning or each.role) and whole(each.heading)]
        if numbers and any(each.meaning and whole(each.heading) for each in table.columns):
            doubts.append(f"{table.name}: some numbered columns are ids, but {listed(numbers)} name nothing")
        if len(near) > _MOST_DOUBTS:
            doubts.append(f"{table.name}: {len(near) - _MOST_DOUBTS} more labels nearly match an id")
        if len(labels) == len(table.columns):
            doubts.append(f"{table.name}: no column says anything of the network (it has {listed(labels)})")
    if not read and not is_near_an_id:
        raise InputError(
            f"{doubts[-1]}; head a column with demand, weight, or the id of an arc or a node, "
            f"or name one, as in {option('demand', 'NAME')}"
        )
    return doubts
