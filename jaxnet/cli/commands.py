"""The commands. Each parses its own options and calls one public function, which is imported only when it runs."""

import textwrap
from typing import Annotated

import typer

import jaxnet
from jaxnet.bundled import example_names
from jaxnet.cli import files, help, parsing, streams
from jaxnet.cli.inputs import Check
from jaxnet.cli.network_options import NetworkOptions, Text, option
from jaxnet.cli.options import AnalysisOptions, ReportOptions, with_shared_options
from jaxnet.cli.running import run, run_check
from jaxnet.errors import InputError
from jaxnet.formats.writing import network_text
from jaxnet.network import values
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network
from jaxnet.network.problem import build_problem
from jaxnet.network.projects import checked_choice
from jaxnet.planning.goal import check_items, checked_goal

app = typer.Typer(cls=help.Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
command = app.command(cls=help.Command)

_POINTS = "FIRST:LAST (both ends, step 1), FIRST:LAST:STEP, or a list such as 1,2.5,4."  # Rich draws :B: as an emoji.
_FIGURES = "the unreliability or shortfall, or with scenarios the LOLE or unserved energy"
_MOST_ARCS_POSED_TWICE = 5_000  # beyond this, the check takes longer than the wait for JAX that it may save

Expanded = Annotated[str, option("--arc", "ID", "The arc to expand.")]
Measure = Annotated[Text, option("--measure", "NAME", "What to judge by: reliability (default) or shortfall.")]
# A command only declares this one: `run` reads the table for each network, and passes it on as `projects`.
ProjectTable = Annotated[Text, option("--projects", "FILE", "A table of things that could be built, with their costs.")]
Each = Annotated[bool, option("--each", None, "With --scenarios, also give one result for each.")]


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


@command
@with_shared_options
def reliability(shared: AnalysisOptions, each: Each = False) -> None:
    """The probability that the network carries the demand. With scenarios, also the LOLE."""
    run(shared, "reliability", _posed(shared), **parsing.each(each, shared))


@command
@with_shared_options
def shortfall(shared: AnalysisOptions, each: Each = False) -> None:
    """The expected demand that is not met, and the nodes at risk. With scenarios, also the unserved energy."""
    run(shared, "shortfall", _posed(shared), **parsing.each(each, shared))


@command
@with_shared_options
def curve(
    shared: AnalysisOptions,
    arc: Expanded,
    capacities: Annotated[Text, option("--capacities", "POINTS", f"{_POINTS} By default, every step.")] = None,
    target: Annotated[Text, option("--target", "P", "Also find the least capacity with this reliability.")] = None,
    measure: Measure = None,
) -> None:
    """The reliability, or the shortfall, at each capacity of one arc."""
    points, goal = parsing.points(capacities, "--capacities"), parsing.target(target)
    run(
        shared,
        "capacity_curve",
        _posed(shared, arc),
        arc=arc,
        capacities=points,
        target=goal,
        **parsing.measure(measure),
    )


@command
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
    run(shared, "distribution", None if shared.scenarios else lay_out, demands=points, cvar_level=level, target=goal)


@command
@with_shared_options
def rank(
    shared: AnalysisOptions,
    add: Annotated[Text, option("--add", "AMOUNT", "The capacity to add to each arc in turn.")] = None,
    twin: Annotated[bool, option("--twin", None, "Give each arc in turn a second like it.")] = False,
    harden: Annotated[Text, option("--harden", "F", "Multiply each arc's chance of failure by F in turn.")] = None,
    projects: ProjectTable = None,
    measure: Measure = None,
) -> None:
    """Which arc to expand, double or harden, or which project to build: the gain from each alone."""
    if add is None and harden is None and projects is None and not twin:
        raise typer.BadParameter("give one of --add, --projects, --twin and --harden")
    amounts = (
        None if text is None else values.amount(text, flag, unlimited=flag == "--add")
        for text, flag in ((add, "--add"), (harden, "--harden"))
    )
    asked = checked_choice(next(amounts), projects, twin, next(amounts))
    run(shared, "rank", _posed(shared), twin=twin, **asked, **parsing.measure(measure))


@command
@with_shared_options
def importance(
    shared: AnalysisOptions,
    cuts: Annotated[str, option("--cuts", "K", "How many failing cuts to list. By default 10.")] = "10",
    measure: Measure = None,
) -> None:
    """Which arcs' failures matter, and the cuts that most often cause failure."""
    run(shared, "importance", _posed(shared), cuts=parsing.whole(cuts, "--cuts", 0, 10_000), **parsing.measure(measure))


@command
@with_shared_options
def plan(
    shared: AnalysisOptions,
    budget: Annotated[Text, option("--budget", "B", "The most to spend.")] = None,
    at_most: Annotated[Text, option("--at-most", "X", f"Or a standard to meet at the least cost: {_FIGURES}.")] = None,
    step: Annotated[str, option("--step", "AMOUNT", "Additions are multiples of this. By default 1.")] = "1",
    projects: ProjectTable = None,
    twin: Annotated[bool, option("--twin", None, "Choose among a twin of each arc, at a cost of 1 each.")] = False,
    measure: Measure = None,
    save: Annotated[Text, option("--save", "FILE", "Also save the network as planned, as .json.")] = None,
) -> None:
    """How to spend a budget, or the cheapest way to meet a standard."""
    goal = checked_goal(budget, at_most, is_probability=not shared.scenarios and measure != "shortfall", as_flags=True)
    size = values.amount(step, "--step", unlimited=False)
    check_items(size, projects, twin, as_flags=True)
    run(shared, "plan", _posed(shared), save=save, **goal._asdict(), step=size, twin=twin, **parsing.measure(measure))


@command
@with_shared_options
def credit(
    shared: AnalysisOptions,
    arc: Expanded,
    capacity: Annotated[str, option("--capacity", "C", "Its capacity after the expansion.")],
    measure: Measure = None,
) -> None:
    """The capacity credit (ELCC): how much more demand an expansion carries at the same risk."""
    amount = values.amount(capacity, "--capacity")
    run(shared, "credit", _posed(shared, arc), arc=arc, capacity=amount, **parsing.measure(measure))


@command
@with_shared_options
def info(shared: ReportOptions) -> None:
    """What was read, and the maximum flow with every arc at its top level."""
    run(shared, "info")


@command
def check(
    json: Annotated[bool, option("--json", None, "Print one JSON document in place of the table.")] = False,
) -> None:
    """Run each kernel on this machine's devices against the host's answer, and time it."""
    run_check(json)


@command
@with_shared_options
def convert(
    shared: NetworkOptions,
    original: Annotated[str, typer.Argument(metavar="IN", help="A network file in any format.", show_default=False)],
    converted: Annotated[str, typer.Argument(metavar="OUT", help="The .json file to write.", show_default=False)],
) -> None:
    """Save a network in jaxnet's JSON format, with any source, sink and demand given."""
    files.check_output(converted, (".json",), [original, *files.side_files(shared)])
    warnings = streams.Warnings()
    with warnings.held():
        network = files.load(original, shared).network
    warnings.tell()
    for note in network.origin.notes:
        streams.tell(f"note: {note}")
    jaxnet.write(network, converted)


@command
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


def _posed(shared: AnalysisOptions, arc: str | None = None) -> Check:
    """The check that a network has the `arc`, terminals and a demand. Scenarios may give all but the first."""

    def verify(network: Network) -> None:
        if arc is not None:
            network.find_component(arc)
        if not shared.scenarios and (len(shared.files) > 1 or len(network.arcs) <= _MOST_ARCS_POSED_TWICE):
            build_problem(network)

    return verify
