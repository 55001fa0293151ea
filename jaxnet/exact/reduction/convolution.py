"""The distributions of the least and of the sum of independent flows.

Only products and sums of positive numbers are taken, so a probability of 1e-300 keeps its digits. A Fourier
transform would lose all below 1e-16 of the largest.
"""

from collections.abc import Sequence

import numpy as np

from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.budget import Budget, OutOfReachError

MOST_SLOTS = 2**23  # 64 MB for one sum that has a slot for every value
_MOST_PAIRS = 2**20  # a sort of more than these takes over a tenth of a second
_SLOTS_A_VALUE = 24  # a value that must be sorted costs about as much as this many slots
_MOST_PRODUCTS = 2**31  # in one call of NumPy, which cannot be stopped: about half a second
_TRIM_EVERY = 16  # sums whose probability has underflowed pile up slowly


def at_least(flow: Histogram, points: Integers) -> Floats:
    return flow.above(points - 1)


def below(flow: Histogram, points: Integers) -> Floats:
    return flow.up_to(points - 1)


def positive(values: Integers, weights: Floats) -> Histogram:
    """From `values` that may repeat, or have no weight."""
    found = Histogram.of(values, weights)
    return found.only(found.weights > 0)


def least(flows: Sequence[Histogram], budget: Budget) -> Histogram:
    """The least of one or more `flows`. They are taken in pairs, so that rounding grows with the logarithm."""
    while len(flows) > 1:
        paired = [_lesser(one, other, budget) for one, other in zip(flows[::2], flows[1::2], strict=False)]
        flows = [*paired, *flows[2 * len(paired) :]]
    return flows[0]


def _lesser(one: Histogram, other: Histogram, budget: Budget) -> Histogram:
    budget.spend(50 + 0.1 * (len(one.values) + len(other.values)))
    weights = np.concatenate([one.weights * at_least(other, one.values), other.weights * one.above(other.values)])
    return positive(np.concatenate([one.values, other.values]), weights)


def least_of_arcs(capacities: Integers, probabilities: Floats) -> Histogram:
    """The least of many arcs [arcs, levels] at once. It gets past a value if each arc does, having got that far."""
    tails = np.cumsum(probabilities[:, ::-1], axis=1)[:, ::-1]
    beyond = np.concatenate([tails[:, 1:], np.zeros((len(tails), 1))], axis=1)
    possible = probabilities > 0
    stays, passes = probabilities[possible] / tails[possible], beyond[possible] / tails[possible]
    with np.errstate(divide="ignore"):
        logs = Histogram.of(capacities[possible], np.where(stays < 0.5, np.log1p(-stays), np.log(passes)))
    weights = np.exp(np.append(0, np.cumsum(logs.weights[:-1]))) * -np.expm1(logs.weights)
    return Histogram(logs.values, weights).only(weights > 0)


def summed(flows: Sequence[Histogram], cap: int, budget: Budget) -> Histogram:
    """The sum of one or more `flows`, at most `cap`. The others are added to the one of most values, smallest first."""
    widest = max(range(len(flows)), key=lambda place: len(flows[place].values))
    terms = sorted([*flows[:widest], *flows[widest + 1 :]], key=lambda flow: -flow.values[-1])
    total = flows[widest]
    while terms:
        span = _span(total) + _span(terms[-1])
        if span <= min(MOST_SLOTS, 512 + _SLOTS_A_VALUE * len(total.values)):
            total = _added_in_slots(total, terms, cap, budget)
            continue
        term = terms.pop()
        pairs = len(total.values) * len(term.values)
        if pairs > _MOST_PAIRS and span > MOST_SLOTS:
            raise OutOfReachError
        if pairs > _MOST_PAIRS:
            total = _added_in_slots(total, [term], cap, budget)
            continue
        budget.spend(35 + 0.07 * pairs)
        sums = np.minimum(np.add.outer(term.values, total.values), cap)
        total = positive(sums.ravel(), np.outer(term.weights, total.weights).ravel())
    return total


def _span(flow: Histogram) -> int:
    return int(flow.values[-1] - flow.values[0]) + 1


def _in_slots(flow: Histogram) -> Floats:
    slots = np.zeros(_span(flow))
    slots[flow.values - flow.values[0]] = flow.weights
    return slots


def _added_in_slots(total: Histogram, terms: list[Histogram], cap: int, budget: Budget) -> Histogram:
    """Take from the end of `terms` one, and then more for as long as they are no wider than the sum is."""
    first, slots = int(total.values[0]), _in_slots(total)
    while True:
        term = terms.pop()
        span, count = _span(term), len(term.values)
        is_dense = 8 < span <= 4 * count and span * len(slots) <= _MOST_PRODUCTS
        each = 3 + 0.002 * len(slots)
        work = 0.0004 * span * len(slots) if is_dense else count * each
        budget.spend(12 + is_dense * work, to_follow=(not is_dense) * work + len(terms) * each)
        if is_dense:
            grown = np.convolve(slots, _in_slots(term))
        else:
            grown = np.zeros(len(slots) + span - 1)
            for shift, weight in zip((term.values - term.values[0]).tolist(), term.weights.tolist(), strict=True):
                budget.spend(each)
                grown[shift : shift + len(slots)] += weight * slots
        first = min(first + int(term.values[0]), cap)
        slots = grown[: cap - first + 1]
        slots[-1] = grown[len(slots) - 1 :].sum()
        is_last = not terms or _span(terms[-1]) > min(512 + len(slots), MOST_SLOTS - len(slots))
        if is_last or len(terms) % _TRIM_EVERY == 0:
            filled = np.flatnonzero(slots)
            if is_last or not len(filled):
                return Histogram(first + filled, slots[filled])
            first, slots = first + int(filled[0]), slots[filled[0] : filled[-1] + 1]
