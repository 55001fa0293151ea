"""How likely is the network to carry the demand?"""

from typing import Unpack

from jaxnet.analysis import questions
from jaxnet.flow.contexts import host_analysis
from jaxnet.network.model import Network
from jaxnet.network.question import THE_POINT, about_network
from jaxnet.results import Reliability, ScenarioReliability
from jaxnet.settings import Options
from jaxnet.yearly.totals import measured


@host_analysis
def reliability(network: Network, *, each: bool = False, **options: Unpack[Options]) -> Reliability:
    """Pr[maximum flow >= demand], with its error, an interval and certain bounds.

    With scenarios it is the weighted mean over them, and `each` adds a result for every one.
    """
    network, run = questions.begin(network, options)
    labels, problem = questions.row_fields(run) if each else [], questions.problem_of(network, run)
    if problem.year is None:
        answer = questions.solve(about_network(problem), THE_POINT, run)
        summary = questions.summary(network, run, answer.method, answer.samples)
        return Reliability(**answer.at(THE_POINT).fields(0), **summary)
    questions.inspect(problem, run)
    found, rows = measured(problem, run, "reliability", each=each), None
    if each and found.rows is not None:
        columns = (figures.tolist() for figures in (found.rows.value, found.rows.std_error, *found.rows.ci))
        rows = tuple(
            ScenarioReliability(**own, unreliability=value, std_error=error, unreliability_ci=(low, high))
            for own, value, error, low, high in zip(labels, *columns, strict=True)
        )
    fields = questions.with_totals(found.whole.fields("reliability")[0], run)
    return Reliability(each=rows, **fields, **questions.summary(network, run, found.whole.method, found.samples))
