"""A plan's figures, from samples that did not choose it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxnet.engine import choose, exact
from jaxnet.engine.loss import loss
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study, unit_of
from jaxnet.flow.evaluators.choice import is_gridlike
from jaxnet.flow.evaluators.evaluator import Effects
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Integers, Problem
from jaxnet.stats.figures import Figures, exactly


class Assessed(NamedTuple):
    """A network's loss, in the units of its `problem`."""

    outcome: Outcome
    problem: Problem


@dataclass(frozen=True, eq=False)
class Pairing:
    """The network of `study` and the one `after` a plan, in common states. `moved` takes those to the latter."""

    study: Study
    after: Problem
    moved: Callable[[Outages], Outages] = lambda states: states


@dataclass(frozen=True, eq=False)
class Comparison:
    """How to study a network before and after a plan. There is no `after` if the plan is empty."""

    before: Study
    after: Callable[[], Study] | None
    pairing: Callable[[], Pairing | None]
    may_harm: bool

    def figures(self, *, is_gain_small: bool, samples_after: int | None = None) -> tuple[Assessed, Assessed, Figures]:
        """Before, after, and the gain in the user's units. A small gain is measured on common samples."""
        study = self.before
        is_late = study.run.should_stop() and study.may_sample and not study.is_listed
        found = None if is_late else assessed(study, may_sample=not is_gain_small)
        if found is None and (pairing := self.pairing()) is not None:
            return _paired(pairing, self.may_harm)
        before = found or sampled(study)
        if self.after is None:
            return before, before, exactly(np.array(0.0))
        after = sampled(self.after(), samples_after)
        return before, after, self._difference(before, after)

    def _difference(self, before: Assessed, after: Assessed) -> Figures:
        """Of two independent estimates. Near certain failure, the reliabilities hold the digits."""
        measure = self.before.measure
        first, second = (each.outcome.before.times(unit_of(each.problem, measure)) for each in (before, after))
        gain = first.less(second, is_signed=self.may_harm)
        if measure == "reliability" and first.value >= 0.5:
            value = after.outcome.estimates.works.value[0] - before.outcome.estimates.works.value[0]
            value = np.maximum(value, least := -np.inf if self.may_harm else 0)
            return Figures(value, gain.std_error, np.maximum(gain.ci - gain.value + value, least))
        return gain


def assessed(study: Study, *, may_sample: bool) -> Assessed | None:
    """None if the loss would have to be sampled, and it may not be."""
    found: Outcome | None
    if choose.counts_thresholds(study.problem, study.measure) and not is_gridlike(study.problem):
        found = loss(study)
    elif (found := exact.loss(study.problem, study.run, study.measure)) is None:
        if not (may_sample or study.is_listed or not study.may_sample):
            return None
        found = study.measured(study.loss_alone, Outcome.of_measure)
    return Assessed(found, study.problem)


def sampled(study: Study, samples: int | None = None) -> Assessed:
    """Exact if it can be, and else from so many `samples`, or as many as the run asks for."""
    run, settings = study.run, study.run.settings
    run.settings = replace(settings, samples=samples or settings.samples)
    try:
        found = assessed(study, may_sample=True)
    finally:
        run.settings = settings
    assert found is not None
    return found


def _paired(pairing: Pairing, may_harm: bool) -> tuple[Assessed, Assessed, Figures]:
    study, expanded = pairing.study, pairing.after
    problem, measure, evaluator = study.problem, study.measure, study.evaluator.of(expanded)

    def effects(states: Outages) -> tuple[Integers, Effects]:
        shortfalls, left = study.evaluator.shortfalls(states), evaluator.shortfalls(pairing.moved(states))
        if measure == "reliability":
            return shortfalls, ((shortfalls > 0).astype(float) - (left > 0))[:, None]
        return shortfalls, (shortfalls - left)[:, None]

    # With scenarios the largest capacities may be at the demand already, so what was added is read off the year.
    rises = (expanded.capacities - problem.capacities).max(axis=1)
    if expanded.year is not None and problem.year is not None:
        rises[problem.year.arcs] += expanded.year.added - problem.year.added
        scaled = problem.year.arcs[expanded.year.factor != problem.year.factor]
        rises[scaled] = expanded.capacities[scaled, -1]
    rises = np.where((expanded.probabilities != problem.probabilities).any(axis=1), expanded.capacities[:, -1], rises)
    added, is_amount = np.array([rises.sum(dtype=float)]), measure == "shortfall"
    study.default_work /= 2
    reach = study.worth(added, added).astype(float)
    gains = Statistic(effects, reach, is_amount, "sum" if is_amount else "sole", is_signed=may_harm)
    found = study.measured(gains, Outcome.of_measure)
    after = replace(found, before=found.before.less(found.figures[0]), least=0.0)
    return Assessed(found, problem), Assessed(after, problem), found.figures[0].times(unit_of(problem, measure))
