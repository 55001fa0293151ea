"""How much of the demand goes unmet, on average, and where?"""

from dataclasses import replace
from typing import Unpack

import numpy as np

from jaxnet.analysis import questions, standing
from jaxnet.estimation.figures import Figures
from jaxnet.estimation.run import Run
from jaxnet.inspection.inspector import Effects
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.results import NodeAtRisk, Shortfall
from jaxnet.settings import Options
from jaxnet.study import exactly
from jaxnet.study.study import Look, Measured, Study
from jaxnet.yearly.columns import completed


def shortfall(network: Network, **options: Unpack[Options]) -> Shortfall:
    """E[max(demand - maximum flow, 0)], and for each node with a demand the chance that it is left short."""
    network, run = questions.begin(network, options)
    problem = questions.problem_of(network, run)
    questions.inspect(problem, run)
    stated = network if run.settings.scenarios is None else completed(network, run.settings.scenarios)[0]
    loads = lay_out(stated).demand_arcs
    found = _measured(problem, np.array(list(loads.values())) if loads else None, run)
    names, at_risk = list(loads) or [str(network.sink)], found.figures.at_most(1)
    nodes = (
        NodeAtRisk(node=names[node], at_risk=float(at_risk.value[node]), std_error=float(at_risk.std_error[node]))
        for node in np.argsort(-at_risk.value, kind="stable")
    )
    return Shortfall(
        **standing.shortfall_fields(found.before.times(float(problem.unit)), found.interval, run),
        nodes=tuple(nodes),
        **questions.summary(network, run, found.method, found.samples),
    )


def _measured(problem: Problem, loads: Integers | None, run: Run) -> Measured:
    """Without `loads`, the arcs of nodes' demands, the sink is the one node."""
    study, exact = Study(problem, run, "shortfall"), exactly.loss(problem, run, "shortfall")
    at_risk: Figures | None = None
    if exact is not None and (at_risk := exactly.at_risk(problem, loads, run)) is not None:
        return replace(exact, figures=at_risk)

    def effects(states: Outages) -> tuple[Integers, Effects]:
        if loads is not None:
            return study.inspector.at_risk(states, loads)
        return (shortfalls := study.inspector.shortfalls(states)), shortfalls[:, None] > 0

    reach = np.ones(1) if loads is None else (problem.capacities[loads, -1] > 0).astype(float)
    # Where only the nodes are left to sample, the precision is already met.
    study.may_sample |= exact is not None and exact.method == "exact"
    look = Look(effects, reach, control="sum")
    found = study.measured(look, judge=Measured.of_measure if exact is None else lambda found: 0.0)
    return (
        found
        if exact is None or found.method == "exact"
        else replace(exact, samples=found.samples, figures=found.figures)
    )
