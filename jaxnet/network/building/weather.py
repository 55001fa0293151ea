"""From columns of failure probabilities and factors to the odds of each arc in each distinct weather."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.scenario_set import ScenarioSet
from jaxnet.network.scenarios import Scenarios

_MOST_CELLS = 2**21  # 16 MB of floats at a time
_LARGEST_FACTOR = 1e150  # the product of two stays finite


def distinct_rows(table: NDArray[np.number]) -> tuple[Integers, Integers]:
    """One row [kinds] for each distinct line of `table` [rows, columns], and each row's kind [rows]."""
    lines = table[:, (table != table[:1]).any(axis=0)] + 0  # adding 0 turns -0.0 into 0.0
    if lines.shape[1] < 2:  # numbers sort several times as fast as bytes
        distinct, kinds = np.unique(lines.sum(axis=1), return_inverse=True)
        examples = np.zeros(len(distinct), np.int64)
        examples[kinds] = np.arange(len(table))
        return examples, kinds
    # Amounts are not negative, so that their bytes, with the highest first, sort as they do.
    keys = lines.astype(lines.dtype.newbyteorder(">"), order="C").view(f"V{lines[0].nbytes}").ravel()
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, kinds


def with_weather(problem: Problem, year: ScenarioSet, scenarios: Scenarios) -> Problem:
    """`problem` with `year`, and with the probabilities that `scenarios` give."""
    factors_of = defaultdict[int, list[int]](list, {arc: [] for arc in scenarios.failure_probabilities})
    for place, (arcs, _) in enumerate(scenarios.failure_factors):
        for arc in arcs:
            if arc in scenarios.failure_probabilities or np.count_nonzero(problem.probabilities[arc]) > 1:
                factors_of[arc].append(place)
    if not factors_of:
        return replace(problem, year=year)
    chancy = np.array(sorted(factors_of))
    is_given = np.isin(chancy, list(scenarios.failure_probabilities))
    kinds: dict[tuple[int, ...], int] = {}
    keys = ((arc if given else -1, *factors_of[arc]) for arc, given in zip(chancy.tolist(), is_given, strict=True))
    kind = np.array([kinds.setdefault(key, len(kinds)) for key in keys])

    scales = np.ones((len(year), len(kinds), 2))
    for (arc, *factors), place in kinds.items():
        if arc >= 0:
            scales[:, place] = np.column_stack([chances := scenarios.failure_probabilities[arc], 1 - chances])
        for factor in factors:
            column = np.minimum(scenarios.failure_factors[factor][1], _LARGEST_FACTOR)
            scales[:, place, 0] = np.minimum(scales[:, place, 0] * column, _LARGEST_FACTOR)
    scales[scales[..., 1] == 0] = 1, 0  # no factor saves an arc that is certain to fail
    firsts, weather = distinct_rows(scales.reshape(len(year), -1))

    levels = np.arange(problem.probabilities.shape[1])
    weights = np.where(is_given[:, None], levels < 2, problem.probabilities[chancy])
    is_top = levels == np.where(weights > 0, levels, 0).max(axis=1, keepdims=True)
    base = np.stack([weights * ~is_top, weights * is_top], axis=1)
    year = replace(year, chancy=chancy, base=base, kind=kind, scales=scales[firsts], weather=weather)
    probabilities = problem.probabilities.copy()
    probabilities[chancy] = _mean_probabilities(year)
    return replace(problem, probabilities=probabilities, year=year)


def _mean_probabilities(year: ScenarioSet) -> Floats:
    """The mean [chancy, levels] over the rows. One without weight counts a trace, so that its levels stay possible."""
    shares = np.maximum(np.bincount(year.weather, year.shares), 1e-30)
    firsts, alike = distinct_rows(np.column_stack([year.kind, year.base.reshape(len(year.kind), -1)]))
    weathers, step = np.arange(len(shares))[:, None], max(1, _MOST_CELLS // len(shares) // year.base.shape[2])
    parts = (year.probabilities(weathers, firsts[start : start + step]) for start in range(0, len(firsts), step))
    return np.concatenate([np.tensordot(shares, part, 1) for part in parts])[alike]
