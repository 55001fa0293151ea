"""From a user's network and options to a question, with the warnings that any analysis owes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from jaxnet.engine import choose
from jaxnet.errors import InputError, located, shown
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.network import values, wiring
from jaxnet.network.amounts import in_units
from jaxnet.network.building.builder import ScenarioBuilder, one_row
from jaxnet.network.building.offer import Offer
from jaxnet.network.model import Network, aimed
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Problem, build_problem, demand_of, node_demand
from jaxnet.network.projects import Project
from jaxnet.network.question import is_connected
from jaxnet.network.scenarios import Scenarios
from jaxnet.network.sizes import ArcSizes
from jaxnet.results import Amount, Measure, Target
from jaxnet.runtime.run import Run
from jaxnet.settings import Options, positive_below, settings_from
from jaxnet.stats.estimates import Estimates

ROUNDED = "some capacities have more digits than the flow can hold, and were rounded up at its 18th digit"
UNREACHABLE = "the sink cannot be reached from the source, so no flow arrives"


def begin(network: Network, options: Options, *, only_transport: str = "") -> tuple[Network, Run]:
    """The network with the options' terminals and demand, and a fresh run, in whose settings any scenarios are read.

    An analysis that serves `only_transport` gives its reason.
    """
    run = Run(settings_from(options))
    if is_dc(run):
        if only_transport:
            raise InputError(f"the model dc does not serve {only_transport}")
        choose.refuse_under_dc(run)
        wiring.refuse_unwired(network)
    network = aimed(network, run.settings.source, run.settings.sink, run.settings.demand)
    scenarios = one_row()
    if run.settings.scenarios is not None:
        from jaxnet.formats.scenarios import read_scenarios

        scenarios = read_scenarios(run.settings.scenarios, network, columns=run.settings.scenario_columns)
        run.settings = replace(run.settings, scenarios=scenarios, scenario_columns=None)
    for arc in scenarios.capacities:
        refuse_throughput(network, arc, run)
    for warning in scenarios.warnings:
        run.warn(warning)
    is_certain = not network.risks and all(len(component.capacities) == 1 for component in network.components)
    if is_certain and not scenarios.failure_probabilities:
        subject = "the reliability" if run.settings.scenarios is None else "each scenario's reliability"
        run.warn(f"no arc is random, so {subject} is 0 or 1; give arcs a chance to fail with --failure-probability")
    at_nodes = node_demand(network)
    if scenarios.demand is not None:
        if run.settings.demand is not None:
            run.warn("the scenarios state the demand, so the one given beside them has no effect")
    elif at_nodes is not None and network.demand not in (None, at_nodes):
        run.warn(
            f"the nodes demand {at_nodes} in all; with a demand of {network.demand}, only the total delivered counts"
        )
    return network, run


def is_dc(run: Run) -> bool:
    return run.settings.model == "dc"


def refuse_throughput(network: Network, arc: int, run: Run) -> None:
    """Where the component `arc` is about to be given a capacity."""
    if is_dc(run) and arc >= len(network.arcs):
        raise InputError(wiring.finite_throughput(network.components[arc].id))


def notes_on(network: Network, run: Run) -> tuple[str, ...]:
    """They stand among a result's warnings, but are not raised."""
    return (wiring.LOWER_BOUND,) * (not is_dc(run) and wiring.has_reactances(network))


def problem_of(
    network: Network, run: Run, amounts: Iterable[Decimal] = (), *, scenarios: Scenarios | None = None
) -> Problem:
    """The problem of `begin`'s network, with these `scenarios` or any of the run. `amounts` are whole in its unit."""
    if (scenarios := scenarios or run.settings.scenarios) is None:
        return build_problem(network, None, amounts, is_dc=is_dc(run))
    return ScenarioBuilder(network, scenarios, amounts, is_dc=is_dc(run)).problem()


def projects_of(given: Any, network: Network, run: Run) -> tuple[Project, ...]:
    """Those of a table in any of its forms, for `begin`'s network."""
    from jaxnet.formats.projects import read_projects

    table = read_projects(given, network)
    for warning in table.warnings:
        run.warn(warning)
    return table.listed


def offer_of(network: Network, projects: Sequence[Project], run: Run) -> Offer:
    """`begin`'s network with all of `projects`, under the run's model and with any of its scenarios."""
    for project in projects if is_dc(run) else ():
        with located(f"project {shown(project.name)}"):
            for place in (each.place for each in project.alterations if each.capacities is not None):
                refuse_throughput(network, place, run)
    added = (new.arc for project in projects for new in project.new_arcs if new.twin_of is None)
    if is_dc(run) and any(not arc.directed and arc.reactance is None for arc in added):
        run.warn("a new two-way arc without a reactance is taken for a DC link, whose flow is chosen freely")
    return Offer(network, projects, run.settings.scenarios, is_dc=is_dc(run))


def sizes_of(network: Network, run: Run, arc: int, capacities: list[Decimal], measure: Measure) -> ArcSizes:
    """`arc` at each of `capacities`. A part of a unit never saves a state, but it does lessen a shortfall."""
    refuse_throughput(network, arc, run)
    if (scenarios := run.settings.scenarios) is not None:
        spare = values.ZERO if arc in scenarios.capacities else None
        return ScenarioBuilder(network, scenarios, capacities, spare=spare, is_dc=is_dc(run)).sizes(arc, capacities)
    problem = build_problem(network, None, capacities if measure == "shortfall" else (), is_dc=is_dc(run))
    return ArcSizes(problem, arc, in_units(capacities, problem))


def with_totals(fields: dict[str, Any], run: Run) -> dict[str, Any]:
    """The `fields` of an `Estimate` or a `ShortfallEstimate`, and with scenarios also their weighted sums."""
    if run.settings.scenarios is None:
        return fields
    weight = run.settings.scenarios.total_weight
    total, mean = ("lole", "unreliability") if "unreliability" in fields else ("eue", "expected_shortfall")
    sums = {total: weight * fields[mean], f"{total}_std_error": weight * fields["std_error"]}
    return fields | {"total_weight": weight, **sums}


def row_fields(run: Run) -> list[dict[str, Any]]:
    """The fields of each `ScenarioRow`."""
    scenarios = run.settings.scenarios
    if scenarios is None:
        raise InputError("--each (in Python, each=True) gives one result a scenario, and so needs --scenarios")
    return [
        {"row": row + 1, "labels": {name: cells[row] for name, cells in scenarios.labels.items()}, "weight": weight}
        for row, weight in enumerate(scenarios.weights.tolist())
    ]


def inspect(problem: Problem, run: Run, expanded: int | None = None) -> None:
    """Warn of rounding, and unless the sink can be reached over arcs that have some capacity or could get it."""
    if problem.is_rounded:
        run.warn(ROUNDED)
    if not is_connected(problem, expanded):
        run.warn(UNREACHABLE)
    if problem.wiring is not None:
        _inspect_base_case(problem, run)


def _inspect_base_case(problem: Problem, run: Run) -> None:
    """Under DC power flow, at the largest demand."""
    run.report("finding a base flow", 0)
    evaluator: Any = evaluator_for(problem)
    run.fallbacks.append(lambda: evaluator.fallbacks)
    if shed := int(
        evaluator.shortfalls(Outages.alike(problem, problem.top, problem.demands.argmax(0, keepdims=True)))[0]
    ):
        where = "" if len(problem.shares) == 1 else " at its largest demand"
        run.warn(f"under DC power flow the grid sheds {float(shed * problem.unit):.6g}{where} with everything up")


def has_one_demand(run: Run) -> bool:
    """Whether the scenarios, if any, leave the demand alone."""
    scenarios = run.settings.scenarios or one_row()
    return scenarios.demand is None and not scenarios.demands


def summary(network: Network, run: Run, method: str, samples: int) -> dict[str, Any]:
    """The fields that every `Result` has. A demand that scenarios set is None."""
    scenarios = run.settings.scenarios or one_row()
    demand = demand_of(network) if has_one_demand(run) else None
    fields = run.conclude(method, samples)
    fields["warnings"] = (*notes_on(network, run), *fields["warnings"])
    if run.settings.scenarios is not None:
        fields |= {"period": scenarios.period, "warnings": (*scenarios.notes, *fields["warnings"])}
    return fields | {"demand": None if demand is None else values.plain(demand)}


def present_capacity(network: Network, builder: ScenarioBuilder, arc: int, run: Run) -> Decimal:
    """The capacity from which `arc` is expanded. One of 0 is not built yet, whatever its column says."""
    own = (run.settings.scenarios or one_row()).nameplates.get(arc, network.components[arc].capacities[-1])
    if not own and (peak := builder.nameplate(arc)):
        run.warn(f"the arc is not built yet; its column is taken as its profile at a capacity of {values.plain(peak)}")
    return own and builder.nameplate(arc)


def checked_target(target: float | None) -> float | None:
    return None if target is None else 1.0 if target == 1 else positive_below(target, "target", 1)


def reached(target: float | None, found: Estimates, labels: Sequence[Amount], *, largest: bool) -> Target | None:
    """The least of `labels` [points], or the `largest`, at which the reliability reaches `target`."""
    if target is None:
        return None
    allowed = values.complement(Decimal(repr(target))) * (1 + 1e-12)  # a sum that is 0.999 on paper reaches 0.999

    def best(unreliability: np.ndarray) -> Amount | None:
        reaching = [label for label, failure in zip(labels, unreliability, strict=True) if failure <= allowed]
        return (max if largest else min)(reaching, default=None)

    low, high = found.fails.ci
    return Target(reliability=target, estimated=best(found.fails.value), assured=best(high), possible=best(low))
