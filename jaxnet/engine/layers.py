"""Gains from changing one arc for the better, all from one look into each failing state.

As one arc grows, the flow rises one for one, up to the arc's *relief* in that state, and then no more. So the relief
tells what any larger capacity is worth. A twin, or a new arc, is not drawn: each of its levels counts by its chance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from jaxnet.engine.study import Study
from jaxnet.flow.evaluators.evaluator import Effects, Worth, sparse
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Floats, Integers, Problem

Rises = Callable[[Integers, Integers, Integers | None], tuple[Integers, Floats]]
"""From arcs, their levels and their scenarios [entries] to what each may grow by, and the chances [entries, cases]."""


class _Relieving(Protocol):
    def reliefs(self, states: Outages, most: Integers, worth: Worth) -> tuple[Integers, Effects, Effects]:
        """The shortfalls; each arc's relief, as a sparse array in COO form; and for how many each entry stands.

        A relief is followed up to `most` [2, arcs], for an arc below its top level and for one at it.
        """


@dataclass(frozen=True, eq=False)
class Layer:
    """Changes of one arc each, and all of different arcs."""

    arcs: Integers  # [changes], ascending
    columns: Integers  # [changes], the places of their figures
    most: Integers  # [2, changes], the largest rise below the top level, and at it
    rises: Rises
    restores: Flags  # [changes], whether it can bring back an arc that is out

    def among(self, arcs: Integers) -> tuple[Integers, Integers]:
        """The places [found] in `arcs` of those that it changes, and their columns."""
        place = np.searchsorted(self.arcs, arcs).clip(max=len(self.arcs) - 1)
        own = np.flatnonzero(self.arcs[place] == arcs)
        return own, self.columns[place[own]]


def twinning(problem: Problem, count: int) -> Layer:
    """A twin of each of the first `count` arcs. It is behind the same gates, and so shares the arc's risks."""

    def rises(arc: Integers, _: Integers, rows: Integers | None) -> tuple[Integers, Floats]:
        return _capacities(problem, arc, rows), problem.chances_in(arc, rows)

    arcs = np.arange(count)
    most = problem.capacities[:count, -1] * (problem.least_capacities[:count] < problem.demand)
    return Layer(arcs, arcs, np.stack([most, most * _can_grow(problem)[:count]]), rises, most > 0)


def restoring(problem: Problem, count: int) -> Layer:
    """Each of the first `count` arcs always at its top level."""

    def rises(arc: Integers, level: Integers, rows: Integers | None) -> tuple[Integers, Floats]:
        rise = problem.capacity_of(arc, problem.top[arc], rows) - problem.capacity_of(arc, level, rows)
        return rise[:, None], np.ones((len(arc), 1))

    arcs = np.arange(count)
    span = problem.capacities[arcs, -1] - problem.capacities[arcs, problem.support[0][:count]]
    return Layer(arcs, arcs, np.stack([span, 0 * span]), rises, span > 0)


def building(before: Problem, after: Problem, arcs: Integers, columns: Integers) -> Layer:
    """Each of `arcs` as it is `after`, where it is no smaller and no less reliable. It keeps its quantile."""

    def rises(arc: Integers, level: Integers, rows: Integers | None) -> tuple[Integers, Floats]:
        entries, own, new = np.arange(len(arc)), before.chances_in(arc, rows), after.chances_in(arc, rows)
        low, width = (np.pad(own.cumsum(axis=1), ((0, 0), (1, 0)))[entries, level], own[entries, level])
        reached = ((new.cumsum(axis=1) - low[:, None]) / np.maximum(width, 1e-300)[:, None]).clip(0, 1)
        reached[np.arange(new.shape[1]) >= after.top[arc, None]] = 1
        rise = _capacities(after, arc, rows) - before.capacity_of(arc, level, rows)[:, None]
        return rise.clip(0), np.diff(reached, axis=1, prepend=0)

    order = np.argsort(arcs)
    arcs, tops = arcs[order], after.capacities[arcs[order], -1]
    at_top = tops - before.capacities[arcs, -1]
    if before.year is not None:
        at_top = np.where(before.year.varying_place[arcs] >= 0, tops, at_top)
    most = np.stack([np.maximum(tops - before.capacities[arcs, 0], at_top), at_top])
    is_same = (after.probabilities[arcs] == before.probabilities[arcs]).all(axis=1)
    is_same &= ((after.capacities[arcs] > 0) == (before.capacities[arcs] > 0)).all(axis=1)
    return Layer(arcs, columns[order], most, rises, ~is_same)


def reach_of(study: Study, layers: Sequence[Layer], columns: int) -> Floats:
    """The most [columns] that each change can be worth."""
    most = np.zeros(columns, np.int64)
    for layer in layers:
        most[layer.columns] = layer.most.max(axis=0)
    return study.reach_of(most)


def effects_of(study: Study, layers: Sequence[Layer], columns: int) -> Callable[[Outages], tuple[Integers, Effects]]:
    """Under transport."""
    problem, most = study.problem, np.zeros((2, len(study.problem.top)), np.int64)
    for layer in layers:
        most[:, layer.arcs] = np.maximum(most[:, layer.arcs], layer.most)

    def effects(states: Outages) -> tuple[Integers, Effects]:
        shortfalls, reliefs, scales = cast(_Relieving, study.evaluator).reliefs(states, most, study.worth)
        state, arc = reliefs.row.astype(np.int64), reliefs.col.astype(np.int64)
        levels, parts = states.levels_of(problem, state, arc), []
        for layer in layers:
            own, column = layer.among(arc)
            rises, chances = layer.rises(
                arc[own], levels[own], None if states.rows is None else states.rows[state[own]]
            )
            worths = study.worth(np.minimum(rises, reliefs.data[own, None]), shortfalls[state[own], None])
            parts.append(((worths * chances).sum(axis=1) * scales[own], state[own], column))
        values, rows, places = map(np.concatenate, zip(*parts, strict=True))
        return shortfalls, sparse(values, rows, places, (len(states), columns))

    return effects


def _can_grow(problem: Problem) -> Integers:
    """Whether more capacity at its top level can be of use to each arc [arcs]."""
    can_grow = problem.capacities[:, -1] < problem.ceiling
    if problem.year is not None:
        can_grow[problem.year.arcs] = True
    return can_grow.astype(np.int64)


def _capacities(problem: Problem, arc: Integers, rows: Integers | None) -> Integers:
    """Of all levels [entries, levels]."""
    levels = np.arange(problem.capacities.shape[1])[None]
    return problem.capacity_of(arc[:, None], levels, None if rows is None else rows[:, None])
