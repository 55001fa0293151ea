"""Which arc should be expanded?

Adding to an arc helps only in failing states in which it is at its top level and in every minimum cut. There it
lessens the shortfall by its *relief*, and saves the state if that is all of the shortfall.
"""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Unpack

import numpy as np

from jaxnet import limits
from jaxnet.analysis import base_case, questions
from jaxnet.engine import exact
from jaxnet.engine.statistic import Outcome, Statistic
from jaxnet.engine.study import Study, unit_of
from jaxnet.flow.contexts import host_analysis
from jaxnet.network import amounts, values
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.results import ArcGain, GainCurves, Measure, Ranking
from jaxnet.runtime.run import Run
from jaxnet.settings import Options
from jaxnet.stats import intervals

_UNIT_FOR_UNIT = "gain_curves, which takes a unit of capacity to save a unit; use rank with each addition"
_EQUAL = 1e-12  # exact gains that differ by less, relatively, differ by rounding


@host_analysis
def rank(
    network: Network, add: values.Number, *, measure: Measure = "reliability", **options: Unpack[Options]
) -> Ranking:
    """The gain from adding `add` to each arc's top level, best first, all from one experiment.

    The gain is the rise in reliability, or with `measure="shortfall"` the fall in expected shortfall.
    """
    network, run = questions.begin(network, options)
    amount, measure = values.amount(add, "add"), base_case.checked_measure(measure)
    problem, added = _posed(network, [amount], measure, run)
    arcs = len(network.components)
    found = exact.gains(problem, arcs, added, run, measure)
    if found is None:
        study = Study(problem, run, measure)
        found = study.measured(_gains(study, arcs, added, is_curve=False))
    gain = found.figures[:arcs, 0] if found.figures.value.ndim > 1 else found.figures[:arcs]
    ranks, gain = _ranks(found, gain.value, gain.std_error, run.alpha), gain.times(unit_of(problem, measure))
    rows = zip(network.component_ids, gain.value.tolist(), gain.std_error.tolist(), gain.ci.T.tolist(), strict=True)
    listed = [{"arc": arc, "gain": value, "std_error": error, "ci": tuple(ci)} for arc, value, error, ci in rows]
    return Ranking(
        add=values.plain(amount),
        measure=measure,
        before=base_case.estimate_of(found, problem, measure, run),
        arcs=tuple(ArcGain(rank=place, **listed[arc]) for arc, place in ranks.items()),  # type: ignore[arg-type]
        **questions.summary(network, run, found.method, found.samples),
    )


@host_analysis
def gain_curves(network: Network, additions: Iterable[values.Number], **options: Unpack[Options]) -> GainCurves:
    """Every arc's whole curve, over the `additions` to its top level, all from one experiment."""
    network, run = questions.begin(network, options, only_transport=_UNIT_FOR_UNIT)
    listed, arcs = amounts.checked(additions, "additions"), len(network.components)
    limits.check(len(listed) * arcs, limits.RESULT_CELLS, "arcs times additions")
    problem, added = _posed(network, listed, "reliability", run)
    found = exact.gains(problem, arcs, added, run, "reliability")
    if found is None:
        study, (distinct, column) = Study(problem, run, "reliability"), np.unique(added, return_inverse=True)
        found = study.measured(_gains(study, arcs, distinct, is_curve=True))
        gain = found.figures.transposed[:arcs][:, column].times(added[None] > 0)
    else:
        gain = found.figures
    before = base_case.estimate_of(found, problem, "reliability", run)
    left = np.clip(before.unreliability - gain.value, 0, 1) if found.left is None else found.left
    return GainCurves(
        arcs=network.component_ids,
        additions=tuple(map(values.plain, listed)),
        before=before,
        gain=gain.value,
        gain_std_error=gain.std_error,
        reliability=np.where(left < 0.5, 1 - left, before.reliability + gain.value),
        unreliability=left,
        std_error=_error_of_what_is_left(found, gain.value, gain.std_error),
        **questions.summary(network, run, found.method, found.samples),
    )


def _posed(network: Network, additions: list[Decimal], measure: Measure, run: Run) -> tuple[Problem, Integers]:
    """A part of a unit never saves a state, but it does lessen a shortfall."""
    problem = questions.problem_of(network, run, additions if measure == "shortfall" else ())
    questions.inspect(problem, run)
    return problem, amounts.in_units(additions, problem)


def _gains(study: Study, arcs: int, additions: Integers, *, is_curve: bool) -> Statistic:
    """For the first `arcs` and ascending `additions` [points]."""
    problem = study.problem
    can_gain = problem.capacities[:, -1] < problem.ceiling
    if problem.year is not None:
        can_gain[problem.year.arcs] = True
    added = additions[-1] * (can_gain & (np.arange(len(can_gain)) < arcs))
    return Statistic(
        lambda states: study.evaluator.expansions(states, added, study.worth),
        reach=study.worth(added, added).astype(float),
        is_amount=study.measure == "shortfall",
        control=None if is_curve else "sole" if study.measure == "reliability" else "sum",
        onsets=additions if is_curve else None,
        keeps=not is_curve,
        is_signed=bool(added[problem.is_unbuilt].any()),
    )


def _ranks(found: Outcome, gain: Floats, error: Floats, alpha: float) -> dict[int, int]:
    """Each arc's rank, best first. An arc shares that of its leader until their difference is beyond doubt."""
    # A leader leads partly by luck, so the risk is shared among all the pairs that could have been compared.
    width = intervals.normal_width(alpha / max(1, math.comb(np.count_nonzero(gain), 2)))

    def is_behind(leader: int, arc: int) -> bool:
        lead = gain[leader] - gain[arc] - _EQUAL * gain[leader]
        if found.means is None or lead <= 0:
            return bool(lead > width * (error[leader] + error[arc]))
        # One disagreement that the kept draws would not show is allowed for as well.
        unseen = found.floor[[leader, arc]].max() / math.sqrt(found.means.kept_share)
        if not width * unseen < lead <= width * (error[leader] + error[arc] + unseen):
            return bool(lead > width * unseen)
        return bool(lead > width * math.hypot(found.means.difference_error(leader, arc), unseen))

    ranks: dict[int, int] = {}
    leader = place = last = 0
    for arc in np.argsort(-gain, kind="stable").tolist():
        # Arcs that gain nothing, as most of a large grid's do, cannot be told apart.
        if not ranks or (gain[last] > 0 and is_behind(leader, arc)):
            leader, place = arc, len(ranks) + 1
        ranks[arc], last = place, arc
    return ranks


def _error_of_what_is_left(found: Outcome, gain: Floats, error: Floats) -> Floats:
    """The states that are saved are among those that fail, so their errors partly cancel."""
    before, whole = float(found.before.value), float(found.before.std_error)
    if found.means is None or found.least:
        return error + whole if found.means is None else np.hypot(error, whole)
    if not before:
        return np.full_like(gain, whole)
    share, left = gain / before, np.maximum(1 - gain / before, 0)
    relative = (
        (whole / before) ** 2 - np.minimum(error / before, whole / before) ** 2 + 2 * share * left / found.samples
    )
    return np.maximum(before * np.sqrt(relative), np.maximum(whole * left, found.floor.max()))
