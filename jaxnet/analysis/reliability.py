"""How likely is the network to carry the demand?"""

from typing import Unpack

from jaxnet.analysis import base_case, questions
from jaxnet.engine.loss import loss
from jaxnet.engine.study import Study
from jaxnet.flow.contexts import host_analysis
from jaxnet.network.model import Network
from jaxnet.results import Reliability, ScenarioReliability
from jaxnet.settings import Options


@host_analysis
def reliability(network: Network, *, each: bool = False, **options: Unpack[Options]) -> Reliability:
    """Pr[maximum flow >= demand], with its error, an interval and certain bounds.

    With scenarios it is the weighted mean over them, and `each` adds a result for every one.
    """
    network, run = questions.begin(network, options)
    labels, problem = questions.row_fields(run) if each else [], questions.problem_of(network, run)
    questions.inspect(problem, run)
    found, rows = loss(Study(problem, run, "reliability", by_row=each)), None
    if each:
        rows = tuple(
            ScenarioReliability(**own, unreliability=value, std_error=error, unreliability_ci=ci)
            for own, (value, error, ci) in zip(labels, base_case.row_figures(found), strict=True)
        )
    fields = questions.with_totals(found.estimates.fields(0), run)
    return Reliability(each=rows, **fields, **questions.summary(network, run, found.method, found.samples))
