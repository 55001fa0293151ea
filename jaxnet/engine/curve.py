"""The expected shortfall at each capacity of one arc.

Until another cut binds, each unit added to the arc is one unit less of shortfall, so two flows give a state's whole
curve. States that fail at one capacity say little of a much larger one, so each tenfold fall is sampled afresh.
"""

import numpy as np

from jaxnet.engine import exact
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.runtime.run import Run
from jaxnet.stats.figures import Figures, joined

_FALL = 10  # states that fail at one capacity say little of a shortfall this many times smaller
_MOST_EXPERIMENTS = 8  # each is a study of its own, so the last takes all the points that are left
_DEFAULT_STEPS = 20  # more would give a finer curve, but each point is one more figure for every state


def default_capacities(problem: Problem, arc: int) -> Integers:
    """Even steps up to twice the present capacity, and then as much as could ever be of use."""
    present = int(problem.capacities[arc, -1])
    end = min(2 * present, problem.demand) or problem.demand
    return np.unique([*(end * step // _DEFAULT_STEPS for step in range(_DEFAULT_STEPS + 1)), present, problem.demand])


def shortfall_curve(problem: Problem, arc: int, points: Integers, run: Run) -> tuple[Figures, list[Outcome]]:
    """The figures [points] in units at ascending `points`, and the experiment behind each [points]."""
    if found := exact.shortfall_curve(problem, arc, points, run):
        return found.figures, [found] * len(points)
    parts: list[Figures] = []
    behind: list[Outcome] = []
    while len(behind) < len(points):
        found = _from_first(problem, arc, points[len(behind) :], run)
        is_last = not found.samples or len(parts) == _MOST_EXPERIMENTS - 1 or run.should_stop()
        count = len(found.figures.value) if is_last else _near(found)
        parts, behind = [*parts, found.figures[:count]], behind + [found] * count
    return joined(parts), behind


def _near(found: Outcome) -> int:
    """How many points are within a fall of the first."""
    return int((found.figures.value * _FALL >= found.figures.value[0]).sum())


def _from_first(problem: Problem, arc: int, points: Integers, run: Run) -> Outcome:
    study = Study(problem.with_top_capacity(arc, int(points[0])), run, "shortfall")
    largest = problem.with_top_capacity(arc, int(points[-1]))

    def effects(states: Outages) -> tuple[Integers, Effects]:
        own, entries = np.full(len(states), points[-1]), states.arc == arc
        own[states.state[entries]] = largest.capacities[arc, states.level[entries]]
        added = np.minimum(own[:, None], points) - np.minimum(own, points[0])[:, None]
        most, least = study.evaluator.shortfalls(states), study.evaluator.of(largest).shortfalls(states)
        return most, np.maximum(most[:, None] - added, least[:, None])

    def judge(found: Outcome) -> float:
        return float(found.figures[: _near(found)].relative_errors.max())

    return study.measured(
        Statistic(effects, np.full(len(points), float(problem.demand)), control="sum", cells=len(points)), judge
    )
