"""Rectangles of states, and the one split that both the paper's scheme and the closing bounds are made of."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxnet.flow.solver import Solver
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Flags, Floats, Integers, Problem
from jaxnet.tuning import tuning

_RISKS = (0.003, 0.12, 0.35)  # the stages of capacity: nearly sure, likely, and better than even
_MOST_CELLS = 2**23  # of the states that are solved in one call: 64 MB at most


def go_on() -> bool:
    """For a caller that does not stop."""
    return False


@dataclass(frozen=True, eq=False)
class Rectangles:
    """All states from `lower` to `upper`. No state of a rectangle has a threshold below its `label`."""

    lower: Integers  # [rectangles, arcs]
    upper: Integers  # [rectangles, arcs]
    mass: Floats  # [rectangles]
    label: Integers  # [rectangles]

    def __len__(self) -> int:
        return len(self.mass)

    def __getitem__(self, chosen: Integers | Flags | slice) -> "Rectangles":
        return Rectangles(self.lower[chosen], self.upper[chosen], self.mass[chosen], self.label[chosen])

    @property
    def histogram(self) -> Histogram:
        return Histogram.of(self.label, self.mass)


@dataclass(frozen=True, eq=False)
class Partition:
    """All the mass: what is decided, by threshold, and the rectangles that are still open."""

    decided: Histogram
    open: Rectangles
    splits: int
    settled: tuple[Rectangles, ...] = ()  # the decided rectangles, labelled with their thresholds, if they were kept
    is_full: bool = False  # whether memory ended the splitting


def rectangles(problem: Problem, lower: Integers, upper: Integers, label: Integers | int) -> Rectangles:
    mass = problem.chance_between(lower, upper).prod(axis=1)
    return Rectangles(lower, upper, mass, np.broadcast_to(label, mass.shape).astype(np.int64))


def whole_space(problem: Problem, label: int) -> Rectangles:
    lowest, highest = problem.support
    return Rectangles(lowest[None], highest[None], np.ones(1), np.array([label], np.int64))


def joined(parts: Sequence[Rectangles]) -> Rectangles:
    fields = zip(*((part.lower, part.upper, part.mass, part.label) for part in parts), strict=True)
    return Rectangles(*map(np.concatenate, fields))


def most_at_once(problem: Problem) -> int:
    """How many rectangles may be split together, given that each can leave one more for every random arc."""
    return max(1, 4 * _MOST_CELLS // (len(problem.top) * max(1, int((problem.top > 0).sum()))))


def operating_corner(solver: Solver, lower: Integers, upper: Integers, expansion: Integers | int) -> Integers:
    """A state [rectangles, arcs] from which up to `upper` all states work, at an `expansion` where `upper` does.

    The flow first takes the capacity that the rectangle is sure of, then what is likely, and only then the rest.
    """
    problem = solver.question.problem
    whole = problem.chance_between(lower, upper)
    stages = np.repeat(lower[None], len(_RISKS), axis=0)
    for level in range(problem.capacities.shape[1] - 1):
        inside = (lower <= level) & (level < upper)
        risk = problem.chance_between(lower, np.where(inside, level, lower))
        stages += inside & (risk <= np.multiply.outer(_RISKS, whole))
    capacities = solver.question.capacities_at(np.stack([lower, *stages, upper]), expansion)
    return np.maximum(lower, problem.level_for(solver.paths.usage(capacities.swapaxes(0, 1))))


def can_split(lower: Integers, operating: Integers) -> bool:
    """A split leaves a rectangle, and solves a flow, for each arc that is raised. That can be all of them."""
    return int((operating > lower).sum(axis=1).max(initial=0)) * lower.shape[1] <= tuning().piece_cells


def in_turns(solver: Solver, count: int, stop: Callable[[], bool]) -> Iterator[slice]:
    """Slices of `count` states to solve, which end early if `stop` says so."""
    # Nominal work falls short of the real on a large grid, so the clock is polled twice as often as elsewhere.
    step = min(_MOST_CELLS // len(solver.question.problem.top), int(tuning().poll_work / 2 / solver.work))
    step = max(step - step % solver.judge.kernel.block, min(step, solver.judge.kernel.block), 8)
    for start in range(0, count, step):
        if start and stop():
            return
        yield slice(start, start + step)


def viable_corner(
    solver: Solver, lower: Integers, operating: Integers, upper: Integers, expansion: int, stop: Callable[[], bool]
) -> Integers:
    """A state [rectangles, arcs] below which, on any one arc, every state fails at `expansion`.

    An arc must supply whatever the flow at the upper corner lacks without it. Those not reached stay at `lower`.
    """
    problem = solver.question.problem
    capacities = solver.question.capacities_at(upper, expansion)
    needed = np.zeros(lower.shape, np.int64)
    pairs = np.argwhere(operating > lower)
    for turn in in_turns(solver, len(pairs), stop):
        rectangle, arc = pairs[turn].T
        without = capacities[rectangle]
        without[(np.arange(len(arc)), arc) if problem.leader is None else problem.leader == arc[:, None]] = 0
        needed[rectangle, arc] = problem.demand - solver.flows(without)
    return np.clip(problem.level_for(needed), lower, operating)


def difference(
    problem: Problem, lower: Integers, inner: Integers, upper: Integers, label: Integers | int
) -> tuple[Rectangles, Integers]:
    """[lower, upper] without [inner, upper], as disjoint rectangles, and the row [rectangles] that each came from.

    The k-th piece has the k-th arc below `inner` and the arcs before it inside. Likelier shortfalls come first,
    which puts most of the mass in few pieces.
    """
    whole, inside = problem.chance_between(lower, upper), problem.chance_between(inner, upper)
    short = inner > lower
    outside = problem.chance_between(lower, np.where(short, inner - 1, lower))
    order = np.argsort(np.where(short, -outside / np.maximum(whole, 1e-300), 1), axis=1, kind="stable")
    whole, inside, outside = (np.take_along_axis(chance, order, axis=1) for chance in (whole, inside, outside))
    outside[:, 1:] *= np.cumprod(inside[:, :-1], axis=1)
    outside[:, :-1] *= np.cumprod(whole[:, :0:-1], axis=1)[:, ::-1]

    origin, place = np.nonzero(np.take_along_axis(short, order, axis=1))
    arc, place_of = order[origin, place], np.argsort(order, axis=1).astype(np.int32)
    piece_lower, piece_upper = np.where(place_of[origin] < place[:, None], inner[origin], lower[origin]), upper[origin]
    piece_upper[np.arange(len(arc)), arc] = inner[origin, arc] - 1
    labels = np.broadcast_to(label, len(lower))[origin].astype(np.int64)
    return Rectangles(piece_lower, piece_upper, outside[origin, place], labels), origin
