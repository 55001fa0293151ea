"""When a run is worth a sandwich kernel, which is planned from states like those that the run will draw."""

from collections.abc import Iterator

import numpy as np

from jaxnet.exact.rectangles.partition import Rectangles
from jaxnet.flow.layouts.survey import Pilot
from jaxnet.flow.screens import better_sandwich, may_gain, survey_work
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Integers
from jaxnet.network.question import Question
from jaxnet.runtime.run import DEFAULT_WORK, Run

_LEAST_SURVEY_WORK = 20_000  # about what building a circuit takes
_BATCHES, _BATCH = 32, 32  # after 1,000 states the bounds leave too few open to matter


def screened(solver: Solver, within: Rectangles, run: Run, rival_work: float | None = None) -> Solver | None:
    """A solver for draws from `within`, if it clearly beats `solver`, or else a rival that takes `rival_work` each."""
    question, kernel, settings = solver.question, solver.judge.kernel, run.settings
    problem, rival_work = question.problem, rival_work or solver.work
    if not may_gain(kernel, problem.graph) or not within.mass.sum() > 0:
        return None
    unsized = DEFAULT_WORK if settings.rel_error is None else np.inf
    work = survey_work(settings.samples * rival_work if settings.samples else unsized)
    if work < _LEAST_SURVEY_WORK or run.should_stop():
        return None
    pilot = Pilot(_typical_states(question, within), work)
    found = better_sandwich(problem.graph, pilot, problem.demand, solver.dtype, rival_work)
    return None if found is None else Solver(question, found)


def _typical_states(question: Question, within: Rectangles) -> Iterator[Integers]:
    """Capacities [arcs], with the expanded arc at either end of its range. They steer the speed and enter no figure."""
    problem, random = question.problem, np.random.default_rng(0)
    for _ in range(_BATCHES):
        chosen = within[random.choice(len(within), _BATCH, p=within.mass / within.mass.sum())]
        lower, upper = chosen.lower, chosen.upper
        drawn, states = random.random(lower.shape) * problem.chance_between(lower, upper), lower.copy()
        below = np.zeros(lower.shape)
        for level, chances in enumerate(problem.probabilities.T[:-1]):
            is_inside = (lower <= level) & (level < upper)
            below += is_inside * chances
            states += is_inside & (below <= drawn)
        yield from question.capacities_at(states, np.resize([question.smallest, question.largest], _BATCH))
