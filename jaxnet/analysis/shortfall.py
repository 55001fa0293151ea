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
from jaxnet.network.problem import Integers
from jaxnet.results import NodeAtRisk, ScenarioShortfall, Shortfall
from jaxnet.settings import Options


@host_analysis
def shortfall(network: Network, *, each: bool = False, **options: Unpack[Options]) -> Shortfall:
    """E[max(demand - maximum flow, 0)], and for each node with a demand the chance that it is left short.

    With scenarios both are weighted means over them, and `each` adds the expected shortfall of every one.
    """
    network, run = questions.begin(network, options)
    labels, problem = questions.row_fields(run) if each else [], questions.problem_of(network, run)
    questions.inspect(problem, run)
    loads = lay_out(completed(network, run.settings.scenarios or one_row())[0]).demand_arcs
    found = _measured(Study(problem, run, "shortfall", by_row=each), np.array(list(loads.values())) if loads else None)
    rows = None
    if each:
        rows = tuple(
            ScenarioShortfall(**own, expected_shortfall=value, std_error=error, ci=ci)
            for own, (value, error, ci) in zip(labels, base_case.row_figures(found, float(problem.unit)), strict=True)
        )
    names, at_risk = list(loads) or [str(network.sink)], found.figures.at_most(1)
    nodes = (
        NodeAtRisk(node=names[node], at_risk=float(at_risk.value[node]), std_error=float(at_risk.std_error[node]))
        for node in np.argsort(-at_risk.value, kind="stable")
    )
    return Shortfall(
        **base_case.shortfall_fields(found.before, found.interval, problem, run),
        nodes=tuple(nodes),
        each=rows,
        **questions.summary(network, run, found.method, found.samples),
    )


def _measured(study: Study, loads: Integers | None) -> Outcome:
    """Without `loads`, the arcs of nodes' demands, the sink is the one node."""
    problem, run = study.problem, study.run
    known = exact.loss(problem, run, "shortfall")
    if known is not None and (at_risk := exact.at_risk(problem, loads, run)) is not None:
        return replace(known, figures=at_risk)

    def effects(states: Outages) -> tuple[Integers, Effects]:
        if loads is not None:
            return study.evaluator.at_risk(states, loads)
        return (shortfalls := study.evaluator.shortfalls(states)), shortfalls[:, None] > 0

    reach = np.ones(1) if loads is None else (problem.capacities[loads, -1] > 0).astype(float)
    # Where only the nodes are left to sample, the precision is already met.
    study.may_sample |= known is not None and known.method == "exact"
    study.by_row &= known is None
    look = Statistic(effects, reach, control="sum")
    found = study.measured(look, judge=Outcome.of_measure if known is None else lambda found: 0.0)
    return (
        found
        if known is None or (found.method == "exact" and known.method != "exact")
        else replace(known, samples=found.samples, figures=found.figures)
    )
