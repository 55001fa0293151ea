"""How much of the demand goes unmet, on average, and where?"""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from jaxnet.analysis import base_case, questions
from jaxnet.engine import exact
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study
from jaxnet.flow.contexts import host_analysis
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.building.columns import completed
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.results import NodeAtRisk, ScenarioShortfall, Shortfall
from jaxnet.runtime.run import Run
from jaxnet.settings import Options
from jaxnet.stats.figures import Figures
from jaxnet.yearly.totals import measured


@host_analysis
def shortfall(network: Network, *, each: bool = False, **options: Unpack[Options]) -> Shortfall:
    """E[max(demand - maximum flow, 0)], and for each node with a demand the chance that it is left short.

    With scenarios both are weighted means over them, and `each` adds the expected shortfall of every one.
    """
    network, run = questions.begin(network, options)
    labels, problem = questions.row_fields(run) if each else [], questions.problem_of(network, run)
    questions.inspect(problem, run)
    stated = network if run.settings.scenarios is None else completed(network, run.settings.scenarios)[0]
    loads = lay_out(stated).demand_arcs
    known, rows = _by_row(problem, labels, run) if each else (exact.loss(problem, run, "shortfall"), None)
    found = _measured(problem, np.array(list(loads.values())) if loads else None, run, known)
    names, at_risk = list(loads) or [str(network.sink)], found.figures.at_most(1)
    nodes = (
        NodeAtRisk(node=names[node], at_risk=float(at_risk.value[node]), std_error=float(at_risk.std_error[node]))
        for node in np.argsort(-at_risk.value, kind="stable")
    )
    return Shortfall(
        **base_case.shortfall_fields(found.before.times(float(problem.unit)), found.interval, run),
        nodes=tuple(nodes),
        each=rows,
        **questions.summary(network, run, found.method, found.samples),
    )


def _by_row(problem: Problem, labels: list[dict[str, Any]], run: Run) -> tuple[Outcome, tuple[ScenarioShortfall, ...]]:
    """The whole, in units, and the rows that add up to it."""
    found = measured(problem, run, "shortfall", each=True)
    assert found.rows is not None
    whole, columns = found.whole, (each.tolist() for each in (found.rows.value, found.rows.std_error, *found.rows.ci))
    rows = tuple(
        ScenarioShortfall(**own, expected_shortfall=value, std_error=error, ci=(low, high))
        for own, value, error, low, high in zip(labels, *columns, strict=True)
    )
    figures = Figures(whole.value, whole.std_error, whole.ci).times(1 / float(problem.unit))
    return Outcome(whole.method, whole.samples, figures[0], whole.interval, 0.0, figures), rows


def _measured(problem: Problem, loads: Integers | None, run: Run, known: Outcome | None) -> Outcome:
    """Without `loads`, the arcs of nodes' demands, the sink is the one node. The total may be `known` already."""
    study = Study(problem, run, "shortfall")
    if known is not None and (at_risk := exact.at_risk(problem, loads, run)) is not None:
        return replace(known, figures=at_risk)

    def effects(states: Outages) -> tuple[Integers, Effects]:
        if loads is not None:
            return study.evaluator.at_risk(states, loads)
        return (shortfalls := study.evaluator.shortfalls(states)), shortfalls[:, None] > 0

    reach = np.ones(1) if loads is None else (problem.capacities[loads, -1] > 0).astype(float)
    # Where only the nodes are left to sample, the precision is already met.
    study.may_sample |= known is not None and known.method == "exact"
    look = Statistic(effects, reach, control="sum")
    found = study.measured(look, judge=Outcome.of_measure if known is None else lambda found: 0.0)
    return (
        found
        if known is None or (found.method == "exact" and not known.samples)
        else replace(known, samples=known.samples or found.samples, figures=found.figures)
    )
