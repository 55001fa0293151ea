"""The decomposition of Alexopoulos and Fishman, with the corrections that docs/mathematics.md lists.

Alpha and beta are the smallest and largest capacities asked about. Operating rectangles work at alpha, failed
ones fail at beta, and so one pair of bounds serves every capacity. Property 1: an open rectangle is either
undetermined at alpha, with the label alpha, or fails at alpha, with the label alpha + 1. Only the first kind is split.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxnet.exact.rectangles.partition import (
    Partition,
    Rectangles,
    can_split,
    difference,
    go_on,
    joined,
    most_at_once,
    operating_corner,
    rectangles,
    viable_corner,
    whole_space,
)
from jaxnet.flow.solver import Solver

_MOST_CELLS = 2**27  # two corners of a byte each, in lists that are joined twice: under a gigabyte


def decompose_in_rounds(
    solver: Solver, rounds: int, splits: int | None = None, stop: Callable[[], bool] = go_on
) -> Partition:
    """Split every undetermined rectangle, `rounds` times over or until `splits` are made or memory is spent."""
    problem, alpha = solver.question.problem, solver.question.smallest
    waiting = whole_space(problem, alpha)
    decided, left, made, held = [waiting[:0]], [waiting[:0]], 0, 0
    for _ in range(rounds):
        waiting = waiting[np.argsort(-waiting.mass, kind="stable")]
        fresh = [waiting[:0]]
        while len(waiting) and made != splits and held < _MOST_CELLS and not stop():
            count = min(len(waiting), most_at_once(problem), len(waiting) if splits is None else splits - made)
            if (parts := _split(solver, waiting[:count], stop)) is None:
                held = _MOST_CELLS
                break
            settled, opened = parts
            waiting, made = waiting[count:], made + count
            held += settled.lower.size + opened.lower.size
            decided.append(settled)
            fresh.append(opened[opened.mass > 0])
        opened = joined(fresh)
        left += [waiting, opened[opened.label > alpha]]
        waiting = opened[opened.label == alpha]
        if not len(waiting):
            break
    return Partition(joined(decided).histogram, joined([waiting, *left]), made, tuple(decided), held >= _MOST_CELLS)


def _split(solver: Solver, parents: Rectangles, stop: Callable[[], bool]) -> tuple[Rectangles, Rectangles] | None:
    """The decided parts and the open parts of `parents`, unless those would be too many."""
    question = solver.question
    problem, alpha, beta, never = question.problem, question.smallest, question.largest, question.never
    best = solver.thresholds(parents.upper)
    hopeless = replace(parents, label=best)[best == never]
    only_expanded = replace(parents, label=parents.label + 1)[(alpha < best) & (best < never)]

    lower, upper = parents.lower[best == alpha], parents.upper[best == alpha]
    operating = operating_corner(solver, lower, upper, alpha)
    if not can_split(lower, operating):
        return None
    viable_at_beta = viable_corner(solver, lower, operating, upper, beta, stop)
    viable_at_alpha = viable_at_beta if alpha == beta else viable_corner(solver, lower, operating, upper, alpha, stop)
    failed, _ = difference(problem, lower, viable_at_beta, upper, never)
    at_beta, origin = difference(problem, viable_at_beta, operating, upper, alpha + 1)

    floor = np.maximum(at_beta.lower, viable_at_alpha[origin])
    shared = np.asarray((floor <= at_beta.upper).all(axis=1))
    at_alpha = rectangles(problem, floor[shared], at_beta.upper[shared], alpha)
    margins, _ = difference(problem, at_beta.lower[shared], at_alpha.lower, at_alpha.upper, alpha + 1)
    settled = joined([rectangles(problem, operating, upper, alpha), failed, hopeless])
    return settled, joined([at_alpha, margins, at_beta[~shared], only_expanded])
