"""The unreliability or the expected shortfall of a network as it stands, by whichever door serves."""

from jaxnet.engine import choose, exact
from jaxnet.engine.statistic import Outcome
from jaxnet.engine.study import Study
from jaxnet.engine.thresholds import thresholds
from jaxnet.network.question import THE_POINT, about_network


def loss(study: Study) -> Outcome:
    """Counted where it can be, and else exact, and else from the states of `study`."""
    problem, run = study.problem, study.run
    if choose.counts_thresholds(problem, study.measure):
        return Outcome.of(thresholds(about_network(problem), THE_POINT, run))
    return exact.loss(problem, run, study.measure) or study.measured(study.loss_alone, Outcome.of_measure)
