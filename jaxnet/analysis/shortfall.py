"""How much of the demand goes unmet, on average, and where?"""

from dataclasses import replace
from typing import Unpack

import numpy as np

from jaxnet.analysis import base_case, questions
from jaxnet.engine import exact
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study
from jaxnet.flow.contexts import host_analysis
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.building.builder import one_row
from jaxnet.network.building.columns import completed
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.results import BindingBranch, NodeAtRisk, ScenarioShortfall, Shortfall
from jaxnet.settings import Options
from jaxnet.stats.figures import Figures

_HIGHEST_PRICE = 1e12  # a price has no bound of its own, and no error is given for it


@host_analysis
def shortfall(network: Network, *, each: bool = False, **options: Unpack[Options]) -> Shortfall:
    """E[max(demand - maximum flow, 0)], and for each node with a demand the chance that it is left short.

    With scenarios both are weighted means over them, and `each` adds the expected shortfall of every one.
    """
    network, run = questions.begin(network, options)
    labels, problem = questions.row_fields(run) if each else [], questions.problem_of(network, run)
    questions.inspect(problem, run)
    loads = lay_out(completed(network, run.settings.scenarios or one_row())[0]).demand_arcs
    study, lines = Study(problem, run, "shortfall", by_row=each), _lines(network, problem)
    found = _measured(study, np.array(list(loads.values())) if loads else None, lines)
    rows = None
    if each:
        rows = tuple(
            ScenarioShortfall(**own, expected_shortfall=value, std_error=error, ci=ci)
            for own, (value, error, ci) in zip(labels, base_case.row_figures(found, float(problem.unit)), strict=True)
        )
    names = list(loads) or [str(network.sink)]
    at_risk = found.figures[: len(names)].at_most(1)
    nodes = (
        NodeAtRisk(node=names[node], at_risk=float(at_risk.value[node]), std_error=float(at_risk.std_error[node]))
        for node in np.argsort(-at_risk.value, kind="stable")
    )
    return Shortfall(
        **base_case.shortfall_fields(found.before, found.interval, problem, run),
        nodes=tuple(nodes),
        binding=_binding(network, lines, found.figures[len(names) :]) if len(lines) else None,
        each=rows,
        **questions.summary(network, run, found.method, found.samples),
    )


def _lines(network: Network, problem: Problem) -> Integers:
    """Under DC power flow, the arcs whose limits are reported: branches, and links that serve either way."""
    return np.flatnonzero([] if problem.wiring is None else [not arc.directed for arc in network.arcs])


def _binding(network: Network, lines: Integers, found: Figures) -> tuple[BindingBranch, ...]:
    binds, prices = found[: len(lines)], found.value[len(lines) :]
    return tuple(
        BindingBranch(
            arc=network.component_ids[lines[at]],
            probability=float(binds.value[at]),
            std_error=float(binds.std_error[at]),
            mean_price=float(prices[at] / binds.value[at]),
        )
        for at in np.argsort(-binds.value, kind="stable")
        if binds.value[at] > 0 and prices[at] > 0
    )


def _measured(study: Study, loads: Integers | None, lines: Integers) -> Outcome:
    """Each node's risk, whether each of `lines` binds, and then their prices.

    Without `loads`, the arcs of nodes' demands, the sink is the one node.
    """
    problem, run = study.problem, study.run
    known = exact.loss(problem, run, "shortfall")
    if known is not None and (at_risk := exact.at_risk(problem, loads, run)) is not None:
        return replace(known, figures=at_risk)

    def effects(states: Outages) -> tuple[Integers, Effects]:
        if loads is not None:
            return study.evaluator.at_risk(states, loads)
        return (shortfalls := study.evaluator.shortfalls(states)), shortfalls[:, None] > 0

    def with_prices(states: Outages) -> tuple[Integers, Effects]:
        from scipy import sparse

        (shortfalls, at_risk), prices = effects(states), study.evaluator.prices(states)[1][:, lines]  # type: ignore[attr-defined]
        return shortfalls, sparse.hstack([sparse.csr_array(at_risk), prices > 0, prices], format="csr", dtype=float)

    reach = np.ones(1) if loads is None else (problem.capacities[loads, -1] > 0).astype(float)
    # Where only the nodes are left to sample, the precision is already met.
    study.may_sample |= known is not None and known.method == "exact"
    study.by_row &= known is None
    look = Statistic(
        with_prices if len(lines) else effects,
        np.append(reach, np.repeat([1, _HIGHEST_PRICE], len(lines))),
        control="sum",
    )
    found = study.measured(look, judge=Outcome.of_measure if known is None else lambda found: 0.0)
    return (
        found
        if known is None or (found.method == "exact" and known.method != "exact")
        else replace(known, samples=found.samples, figures=found.figures)
    )
