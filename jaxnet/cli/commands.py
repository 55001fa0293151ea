"""The commands. Each parses its own options and calls one public function, which is imported only when it runs."""

import textwrap
from typing import Annotated

import typer

import jaxnet
from jaxnet.bundled import example_names
from jaxnet.cli import files, parsing, streams
from jaxnet.cli.network_options import NetworkOptions, Text, option
from jaxnet.cli.options import AnalysisOptions, ReportOptions, with_shared_options
from jaxnet.cli.running import run
from jaxnet.errors import InputError
from jaxnet.formats.writing import network_text
from jaxnet.network import values
from jaxnet.network.layout import lay_out
from jaxnet.network.problem import build_problem

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_POINTS = "FIRST:LAST (both ends, step 1), FIRST:LAST:STEP, or a list such as 1,2.5,4."  # Rich draws :B: as an emoji.


def _print_version(is_asked: bool) -> None:
    if is_asked:
        streams.answer(f"jaxnet {jaxnet.__version__}\n")
        raise typer.Exit


@app.callback()
def program(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version and exit.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Reliability and capacity expansion of flow networks whose links fail at random.

    Try: jaxnet curve example:rts24 --arc unit-23-350MW --capacities 350:750:50
    """


@app.command()
@with_shared_options
def reliability(shared: AnalysisOptions) -> None:
    """The probability that the network carries the demand."""
    is_plain = shared.method == "crude" and (shared.rel_error, shared.rounds, shared.splits) == (None, None, None)
    at_once = is_plain and len(shared.files) > 1
    run(
        shared,
        lambda subject, **options: (jaxnet.reliability_many if at_once else jaxnet.reliability)(subject, **options),
        build_problem,
        at_once=at_once,
    )


@app.command()
@with_shared_options
def curve(
    shared: AnalysisOptions,
    arc: Annotated[str, option("--arc", "ID", "The arc to expand.")],
    capacities: Annotated[Text, option("--capacities", "POINTS", f"{_POINTS} By default, every step.")] = None,
    target: Annotated[Text, option("--target", "P", "Also find the least capacity with this reliability.")] = None,
) -> None:
    """The reliability at each capacity of one arc."""
    points, goal = parsing.points(capacities, "--capacities"), parsing.target(target)
    run(
        shared,
        lambda network, **options: jaxnet.capacity_curve(network, arc, points, target=goal, **options),
        lambda network: (network.find_component(arc), build_problem(network)),
    )


@app.command()
@with_shared_options
def distribution(
    shared: AnalysisOptions,
    demands: Annotated[Text, option("--demands", "POINTS", f"{_POINTS} By default, the flows that occur.")] = None,
    target: Annotated[Text, option("--target", "P", "Also find the largest demand with this reliability.")] = None,
    cvar_level: Annotated[str, option("--cvar-level", "P", "Of the shortfall's CVaR. By default 0.95.")] = "0.95",
) -> None:
    """The reliability at each demand, the mean flow and the shortfall."""
    points, goal = parsing.points(demands, "--demands"), parsing.target(target)
    level = parsing.positive(cvar_level, "--cvar-level")
    run(
        shared,
        lambda network, **options: jaxnet.distribution(network, points, cvar_level=level, target=goal, **options),
        lay_out,
    )


@app.command()
@with_shared_options
def rank(shared: AnalysisOptions, add: Annotated[str, option("--add", "AMOUNT", "The capacity to add.")]) -> None:
    """Which arc to expand: the gain from adding the same capacity to each."""
    amount = values.amount(add, "--add")
    run(shared, lambda network, **options: jaxnet.rank(network, amount, **options), build_problem)


@app.command()
@with_shared_options
def importance(
    shared: AnalysisOptions,
    cuts: Annotated[str, option("--cuts", "K", "How many failing cuts to list. By default 10.")] = "10",
) -> None:
    """Which arcs' failures matter, and the cuts that most often cause failure."""
    count = parsing.whole(cuts, "--cuts", 0, 10_000)
    run(shared, lambda network, **options: jaxnet.importance(network, cuts=count, **options), build_problem)


@app.command()
@with_shared_options
def plan(
    shared: AnalysisOptions,
    budget: Annotated[str, option("--budget", "B", "The most to spend, at each arc's unit_cost.")],
    step: Annotated[str, option("--step", "AMOUNT", "Additions are multiples of this. By default 1.")] = "1",
) -> None:
    """How to spend a budget on additions to several arcs."""
    money, size = values.amount(budget, "--budget", unlimited=False), values.amount(step, "--step", unlimited=False)
    if not size:
        raise InputError("--step must be above 0")
    run(shared, lambda network, **options: jaxnet.plan(network, money, step=size, **options), build_problem)


@app.command()
@with_shared_options
def info(shared: ReportOptions) -> None:
    """What was read, and the maximum flow with every arc at its top level."""
    run(shared, lambda network: jaxnet.info(network))


@app.command()
@with_shared_options
def convert(
    shared: NetworkOptions,
    original: Annotated[str, typer.Argument(metavar="IN", help="A network file in any format.", show_default=False)],
    converted: Annotated[str, typer.Argument(metavar="OUT", help="The .json file to write.", show_default=False)],
) -> None:
    """Save a network in jaxnet's JSON format, with any source, sink and demand given."""
    files.check_output(converted, (".json",), [original])
    warnings = streams.Warnings()
    with warnings.held():
        network = files.load(original, shared).network
    warnings.tell()
    jaxnet.write(network, converted)


@app.command()
def example(
    name: Annotated[Text, typer.Argument(metavar="NAME", help="Leave it out for a list.", show_default=False)] = None,
    output: Annotated[Text, option("--output", "FILE", "Save the network as this .json file.")] = None,
) -> None:
    """List the bundled networks, or print one. Any command reads one as example:NAME."""
    files.check_output(output, (".json",))
    if name is None and output is not None:
        raise InputError("--output needs the name of an example; `jaxnet example` lists them")
    if name is None:
        for each in example_names():
            about = textwrap.fill(jaxnet.example(each).about, 79, initial_indent="    ", subsequent_indent="    ")
            streams.answer(f"{each}\n{about}\n")
    elif output is None:
        streams.answer(network_text(jaxnet.example(name)))
    else:
        jaxnet.write(jaxnet.example(name), output)
