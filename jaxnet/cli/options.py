"""The options that commands share, each declared once. Values stay text, so that no amount passes through a float."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, get_origin

import typer

from jaxnet.cli.network_options import QUESTION, NetworkOptions, Text, Texts, option
from jaxnet.errors import InputError

_EFFORT, _OUTPUT = "Method and effort", "Output"
_NOT_SETTINGS = ("files", "json", "output", "plot", "save")
_LEFT_OUT_IF_FALSE = ("each", "twin")
_GIVEN_ONCE = ("source", "sink", "demand")


@dataclass(frozen=True, kw_only=True)
class ReportOptions(NetworkOptions):
    """Those of every command that gives a result."""

    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="One or more network files, or example:NAME.", show_default=False),
    ]
    scenarios: Annotated[
        Texts,
        option("--scenarios", "FILE", "A table with one scenario a row, or a PyPSA folder. Repeatable.", QUESTION),
    ] = None
    scenario_sheet: Annotated[
        Text, option("--scenario-sheet", "NAME", "The sheet that holds the scenarios.", "Reading the file")
    ] = None
    scenario_column: Annotated[
        Texts,
        option(
            "--scenario-column", "KEY=NAME", "The scenarios' own heading for a key. Repeatable.", "Reading the file"
        ),
    ] = None
    json: Annotated[bool, option("--json", None, "Print one JSON document in place of the tables.", _OUTPUT)] = False
    output: Annotated[Text, option("--output", "FILE", "Also save the result as .csv or .json.", _OUTPUT)] = None
    plot: Annotated[Text, option("--plot", "FILE", "Also draw it as .png, .svg or .pdf.", _OUTPUT)] = None


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions(ReportOptions):
    """Those of every command that may sample."""

    model: Annotated[
        Text,
        option("--model", "NAME", "transport (default), or dc: the DC power flow, which needs reactances.", QUESTION),
    ] = None
    method: Annotated[
        str, option("--method", "NAME", "auto (default), crude, importance, stratified, exact or rare.", _EFFORT)
    ] = "auto"
    rel_error: Annotated[
        Text,
        option(
            "--rel-error",
            "E",
            "Go on until the interval's half-width is at most E of the smaller of reliability and unreliability, "
            "or of the shortfall.",
            _EFFORT,
        ),
    ] = None
    samples: Annotated[Text, option("--samples", "N", "How many states to draw, such as 1e6.", _EFFORT)] = None
    time_limit: Annotated[
        Text, option("--time-limit", "SECONDS", "From the start; then give the answer so far.", _EFFORT)
    ] = None
    confidence: Annotated[str, option("--confidence", "P", "Of the intervals. By default 0.95.", _EFFORT)] = "0.95"
    seed: Annotated[str, option("--seed", "S", "Fixes the result. By default 0.", _EFFORT)] = "0"
    rounds: Annotated[Text, option("--rounds", "R", "Decompose in R rounds before sampling.", _EFFORT)] = None
    splits: Annotated[Text, option("--splits", "K", "Decompose by K splits before sampling.", _EFFORT)] = None


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of the command's first parameter, one of the classes above, as parameters of its own."""
    first, *own = inspect.signature(command).parameters.values()
    group = first.annotation
    shared = [each for each in inspect.signature(group).parameters.values() if get_origin(each.annotation) is Annotated]

    def expanded(**values: Any) -> None:
        given = {
            name.replace("_", "-"): _only(name, value) if name in _GIVEN_ONCE else value
            for name, value in sorted(values.items())
            if name not in _NOT_SETTINGS
            and value is not None
            and value != []
            and (value or name not in _LEFT_OUT_IF_FALSE)
        }
        fields = {each.name: values.pop(each.name) for each in shared}
        command(group(command=command.__name__, given=given, **fields), **values)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared)]
    expanded.__name__, expanded.__doc__ = command.__name__, command.__doc__
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return expanded


def _only(name: str, given: list[str]) -> str:
    """Someone who names two sources means both, so the last must not quietly win."""
    if len(set(given)) > 1:
        raise InputError(f"--{name} takes one value; for several, give nodes a supply or a demand with --nodes")
    return given[0]
