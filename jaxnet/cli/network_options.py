"""The options that turn a file into a network. Values stay text, so that no amount passes through a float."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

QUESTION, _READING = "The question", "Reading the file"

Text = str | None
Texts = list[str] | None


def option(flag: str, metavar: str | None, about: str, panel: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=about, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """What turns a file into a network. `given` holds, by flag, each option of the `command` that shapes its answer."""

    command: str
    given: dict[str, Any]

    source: Annotated[Texts, option("--source", "NODE", "Where flow starts: an id or a label.", QUESTION)] = None
    sink: Annotated[Texts, option("--sink", "NODE", "Where flow ends: an id or a label.", QUESTION)] = None
    demand: Annotated[Texts, option("--demand", "D", "The flow that must arrive.", QUESTION)] = None

    failure_probability: Annotated[
        Text, option("--failure-probability", "Q", "For arcs whose file gives none.", _READING)
    ] = None
    default_capacity: Annotated[
        Text, option("--default-capacity", "C", "For arcs whose file gives none.", _READING)
    ] = None
    directed: Annotated[
        bool | None, option("--directed/--undirected", None, "Replaces the file's default.", _READING)
    ] = None
    format: Annotated[
        Text, option("--format", "NAME", "json, csv, tsv, xlsx, dimacs, tntp, gml or graphml.", _READING)
    ] = None
    column: Annotated[Texts, option("--column", "KEY=NAME", "The file's own name for a key. Repeatable.", _READING)] = (
        None
    )
    decimal: Annotated[Text, option("--decimal", "MARK", "The decimal mark: . or ,", _READING)] = None
    encoding: Annotated[Text, option("--encoding", "NAME", "Such as cp1251.", _READING)] = None
    sheet: Annotated[Text, option("--sheet", "NAME", "The sheet that holds the arcs.", _READING)] = None
