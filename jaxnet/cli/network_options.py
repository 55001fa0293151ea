"""The options that turn a file into a network. Values stay text, so that no amount passes through a float."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

# In one panel with --directed/--undirected, the longest flag would be cut short at 80 columns.
QUESTION, _ADDING, _READING = "The question", "What the file lacks", "Reading the file"

Text = str | None
Texts = list[str] | None


def option(flag: str, metavar: str | None, about: str, panel: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=about, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """What turns a file into a network. `given` holds, by flag, each option of the `command` that shapes its answer."""

    command: str
    given: dict[str, Any]

    source: Annotated[
        Texts, option("--source", "NODE", "Where flow starts: an id, a label or label:NAME.", QUESTION)
    ] = None
    sink: Annotated[Texts, option("--sink", "NODE", "Where flow ends: an id, a label or label:NAME.", QUESTION)] = None
    demand: Annotated[Texts, option("--demand", "D", "The flow that must arrive.", QUESTION)] = None

    failure_probability: Annotated[
        Text, option("--failure-probability", "Q", "For arcs whose file gives none.", _ADDING)
    ] = None
    unit_failure_probability: Annotated[
        Text, option("--unit-failure-probability", "Q", "For the generating units of a grid.", _ADDING)
    ] = None
    attach: Annotated[
        Texts,
        option("--attach", "FILE", "A table of probabilities, costs and the like, by arc id. Repeatable.", _ADDING),
    ] = None
    nodes: Annotated[Texts, option("--nodes", "FILE", "A table of nodes: supplies, demands and the like.", _ADDING)] = (
        None
    )
    risks: Annotated[Texts, option("--risks", "FILE", "A table of shared risks: id and probability.", _ADDING)] = None
    default_capacity: Annotated[Text, option("--default-capacity", "C", "For arcs whose file gives none.", _ADDING)] = (
        None
    )
    directed: Annotated[
        bool | None, option("--directed/--undirected", None, "Replaces the file's default.", _READING)
    ] = None
    format: Annotated[
        Text, option("--format", "NAME", "Such as csv, matpower or graphml. By default the content tells.", _READING)
    ] = None
    column: Annotated[Texts, option("--column", "KEY=NAME", "The file's own name for a key. Repeatable.", _READING)] = (
        None
    )
    ignore_column: Annotated[
        Texts, option("--ignore-column", "NAME", "A column to pass over. Repeatable.", _READING)
    ] = None
    in_service: Annotated[
        Texts, option("--in-service", "WORD", "A status that carries flow, such as closed. Repeatable.", _READING)
    ] = None
    dialect: Annotated[
        Text, option("--dialect", "NAME", "Whose rules a table follows, such as gmns or pypsa, or none.", _READING)
    ] = None
    decimal: Annotated[Text, option("--decimal", "MARK", "The decimal mark: . or ,", _READING)] = None
    encoding: Annotated[Text, option("--encoding", "NAME", "Such as cp1251.", _READING)] = None
    sheet: Annotated[Text, option("--sheet", "NAME", "The sheet that holds the arcs.", _READING)] = None
