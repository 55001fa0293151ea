"""How likely is the network to carry the demand?"""

from typing import Unpack

from jaxnet.analysis import questions
from jaxnet.network.model import Network
from jaxnet.network.problem import build_problem
from jaxnet.network.question import THE_POINT, about_network
from jaxnet.results import Reliability
from jaxnet.settings import Options


def reliability(network: Network, **options: Unpack[Options]) -> Reliability:
    """Pr[maximum flow >= demand], with its error, an interval and certain bounds."""
    network, run = questions.begin(network, options)
    answer = questions.solve(about_network(build_problem(network)), THE_POINT, run)
    return Reliability(
        **answer.at(THE_POINT).fields(0), **questions.summary(network, run, answer.method, answer.samples)
    )
