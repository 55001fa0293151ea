"""Which arc should be expanded?

Adding to an arc helps in just those states whose threshold for it lies between its top level and the new one, and
then only when the arc is at its top level. That chance is multiplied in, not drawn. All such states fail as the
network stands, so only failing samples are looked into.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Unpack

import numpy as np

from jaxnet import limits
from jaxnet.analysis import questions
from jaxnet.estimation import intervals
from jaxnet.estimation.arc_by_arc import exact_rises
from jaxnet.estimation.common_samples import CommonSamples, Drawn, Figures
from jaxnet.estimation.estimates import Answer
from jaxnet.estimation.run import Run
from jaxnet.estimation.stopping import sample_enough
from jaxnet.flow.each_arc import EachArc
from jaxnet.network import amounts, values
from jaxnet.network.model import Network
from jaxnet.network.problem import Flags, Floats, Integers, Problem, build_problem
from jaxnet.network.question import THE_POINT
from jaxnet.results import ArcGain, GainCurves, Ranking
from jaxnet.sampling.listing import Samples
from jaxnet.settings import Options

_CELLS_KEPT = 2**23


@dataclass(frozen=True, eq=False)
class _Gains:
    before: Answer
    gain: Figures  # [arcs, additions]
    left: Floats  # [arcs, additions], the unreliability afterwards
    left_error: Floats  # [arcs, additions]
    difference_error: Callable[[int, int], float]  # of two arcs' gains from the first addition

    @property
    def samples(self) -> int:
        return self.before.samples


def rank(network: Network, add: values.Number, **options: Unpack[Options]) -> Ranking:
    """The gain in reliability from adding `add` to each arc's top level, best first, all from one experiment."""
    network, run = questions.begin(network, options)
    amount = values.amount(add, "add")
    found = _gains(network, [amount], run)
    gain = found.gain.value[:, 0]
    # A leader leads partly by luck, so the risk is shared among all the pairs that could have been compared.
    width = intervals.normal_width(run.risk / max(1, math.comb(np.count_nonzero(gain), 2)))
    arcs: list[ArcGain] = []
    leader = place = 0
    for arc in np.argsort(-gain, kind="stable").tolist():
        if not arcs or gain[leader] - gain[arc] > width * found.difference_error(leader, arc) + 1e-12 * gain[leader]:
            leader, place = arc, len(arcs) + 1
        low, high = found.gain.ci[:, arc, 0].tolist()
        figures = {"gain": float(gain[arc]), "std_error": float(found.gain.std_error[arc, 0])}
        arcs.append(ArcGain(rank=place, arc=network.component_ids[arc], ci=(low, high), **figures))
    return Ranking(
        add=values.plain(amount),
        before=found.before.at(THE_POINT).first(),
        arcs=tuple(arcs),
        **questions.summary(network, run, found.before.method, found.samples),
    )


def gain_curves(network: Network, additions: Iterable[values.Number], **options: Unpack[Options]) -> GainCurves:
    """Every arc's whole curve, over the `additions` to its top level, all from one experiment."""
    network, run = questions.begin(network, options)
    listed = amounts.checked(additions, "additions")
    limits.check(len(listed) * len(network.components), limits.RESULT_CELLS, "arcs times additions")
    found = _gains(network, listed, run)
    before = found.before.at(THE_POINT).first()
    return GainCurves(
        arcs=network.component_ids,
        additions=tuple(map(values.plain, listed)),
        before=before,
        gain=found.gain.value,
        gain_std_error=found.gain.std_error,
        reliability=np.where(found.left < 0.5, 1 - found.left, before.reliability + found.gain.value),
        unreliability=found.left,
        std_error=found.left_error,
        **questions.summary(network, run, found.before.method, found.samples),
    )


def _gains(network: Network, additions: list[Decimal], run: Run) -> _Gains:
    problem = build_problem(network)
    questions.inspect(problem, run)
    top, added = problem.capacities[: len(network.components), -1:], amounts.in_units(additions, problem)
    if exact := exact_rises(problem, np.minimum(top + np.append(0, added), problem.demand), run):
        before, gain, left = exact
        error = gain.std_error + before.at(THE_POINT).std_error
        return _Gains(before, gain, left, error, lambda one, other: float(gain.std_error[[one, other], 0].sum()))

    common = CommonSamples(problem, run)
    each_arc = EachArc(common.solver)

    def sample(samples: int, risk: float) -> _Gains:
        sums = _GainSums(problem, each_arc, len(top), added, common)
        return sums.gains(common.draw(samples, risk, sums.add, each_arc.most_at_once(common.failing_share)))

    work = common.work + common.failing_share * each_arc.work
    return sample_enough(run, sample, lambda each: each.gain.verdict(each.before), work, run.default_samples(work))


class _GainSums:
    """Sums of weights over the samples that each addition to each arc would save."""

    def __init__(self, problem: Problem, each_arc: EachArc, arcs: int, added: Integers, common: CommonSamples) -> None:
        self._each_arc, self._unit, self._is_weighted = each_arc, common.unit, common.is_weighted
        self._top, self._demand = problem.capacities[:arcs, -1], problem.demand
        self._added, self._column = np.unique(added, return_inverse=True)
        self._can_gain = (self._top < problem.demand)[:, None] & (added > 0)
        self._at_top = problem.probabilities[np.arange(arcs), problem.top[:arcs], None]
        self._sums = np.zeros((2, arcs, len(self._added)))
        self._failing = np.zeros(2)
        self._kept: list[tuple[Flags, Floats]] = []  # the first samples, which show how arcs' gains go together

    def add(self, drawn: Samples) -> None:
        fails = drawn.thresholds > 0
        weights = np.stack([drawn.weights[fails], (drawn.weights[fails] / self._unit) ** 2])
        thresholds = self._each_arc.thresholds(drawn.states(fails))[: len(self._top)]
        top, reach = (
            np.minimum(self._top + more, self._demand).astype(thresholds.dtype)[:, None]
            for more in (0, self._added[-1])
        )
        saved = (thresholds > top) & (thresholds <= reach)
        if len(self._added) > 1 or self._is_weighted:
            arc, sample = np.nonzero(saved)
            cell = arc * len(self._added) + np.searchsorted(self._added, thresholds[arc, sample] - self._top[arc])
            for sums, terms in zip(self._sums, weights, strict=True):
                sums += np.bincount(cell, terms[sample], sums.size).reshape(sums.shape)
        else:
            self._sums += [[np.count_nonzero(row)] for row in saved]
        self._failing += weights.sum(axis=1)
        if sum(kept.size for kept, _ in self._kept) < _CELLS_KEPT:
            self._kept.append((saved, weights[1]))

    def gains(self, drawn: Drawn) -> _Gains:
        sums, squares = np.cumsum(self._sums, axis=2)[:, :, self._column]
        chance = self._at_top * self._can_gain
        left = self._failing[0] - chance * sums
        left_error = drawn.std_error(left, self._failing[1] - chance * (2 - chance) * squares)
        saved, kept_squares = (np.concatenate(parts, axis=-1) for parts in zip(*self._kept, strict=True))

        def difference_error(one: int, other: int) -> float:
            """The squared differences sum to a^2 + b^2 - 2ab cos, for terms of norms a and b. The cosine comes from the
            kept samples, each of which stands for several, so one disagreement among them is allowed for as well."""
            both, first, second = (
                kept_squares[saved[a] & saved[b]].sum() for a, b in ((one, other), (one, one), (other, other))
            )
            alike = both / np.sqrt(first) / np.sqrt(second) if both else 0
            sizes = (chance * np.sqrt(squares))[[one, other], 0]
            spread = (sizes[0] - sizes[1]) ** 2 + 2 * (1 - alike) * sizes.prod()
            error = drawn.std_error(chance[one, 0] * sums[one, 0] - chance[other, 0] * sums[other, 0], spread)
            unseen = drawn.resolution(True) * np.sqrt(
                self._failing[1] / kept_squares.sum() if kept_squares.any() else 1
            )
            return float(np.hypot(error, unseen))

        left_error = np.maximum(left_error, drawn.resolution(True))
        gain = drawn.figures(sums, squares).times(chance)
        return _Gains(drawn.before, gain, np.clip(left / drawn.samples, 0, 1), left_error, difference_error)
