"""When a run is worth a sandwich kernel, which is planned from states like those that the run will draw."""

from collections.abc import Iterator

import numpy as np

from jaxnet.exact.rectangles.partition import Rectangles
from jaxnet.flow.choice import Request, planned, work_per_flow
from jaxnet.flow.kernels.circuit import Circuit
from jaxnet.flow.layouts.survey import Pilot
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Integers
from jaxnet.network.question import Question
from jaxnet.runtime.run import DEFAULT_WORK, Run

_LEAST_ARCS, _MOST_ARCS = 64, 12_000  # fewer are quick by any kernel, and more leave a survey too few states
_GATES_PER_ARC = 64  # bounds take up to about half as many, so a smaller circuit is left alone
_SURVEY_SHARE = 0.15  # of the sampling that is to come, which is all that is lost if the bounds do not meet
_LEAST_SURVEY_WORK, _MOST_SURVEY_WORK = 20_000, 400_000  # about what building a circuit takes, and a short wait
_LEAST_GAIN = 1.3  # a margin for the errors of nominal work, which on the whole overrates a sandwich's
_BATCHES, _BATCH = 32, 32  # after 1,000 states the bounds leave too few open to matter


def screened(solver: Solver, within: Rectangles, run: Run, rival_work: float | None = None) -> Solver | None:
    """A solver for draws from `within`, if it clearly beats `solver`, or else a rival that takes `rival_work` each."""
    question, kernel, settings = solver.question, solver.judge.kernel, run.settings
    problem, rival_work = question.problem, rival_work or solver.work
    arcs = problem.graph.arc_count
    is_narrow = isinstance(kernel.program, Circuit) and kernel.program.gate_count <= _GATES_PER_ARC * arcs
    if is_narrow or not kernel.on_cpu or not _LEAST_ARCS <= arcs <= _MOST_ARCS or not within.mass.sum() > 0:
        return None
    unsized = DEFAULT_WORK if settings.rel_error is None else np.inf
    work = min(_SURVEY_SHARE * (settings.samples * rival_work if settings.samples else unsized), _MOST_SURVEY_WORK)
    if work < _LEAST_SURVEY_WORK or run.should_stop():
        return None
    pilot = Pilot(_typical_states(question, within), work)
    found = planned("sandwich", Request(problem.graph, solver.dtype, None, "cpu", demand=problem.demand, pilot=pilot))
    is_better = found is not None and _LEAST_GAIN * work_per_flow(found, solver.dtype) < rival_work
    return Solver(question, found) if is_better else None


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
