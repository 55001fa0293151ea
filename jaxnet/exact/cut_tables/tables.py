"""Exact answers by a distribution over cut tables.

Sweep the arcs in an order that keeps the *frontier*, the nodes with arcs on both sides of the sweep, small. A
*table* holds the cheapest cut through the swept arcs for each way to put the frontier's nodes on the source's
side or the sink's. Each arc multiplies the tables by its levels, and equal tables are merged. This wins where the
network is narrow and has few distinct capacities.

Tables are arrays [tables, variants, 2, ..., 2]. A curve has two variants, for the smallest and the largest
expansion. Each further axis is a seat that one frontier node holds at a time, and has length 1 while empty.
Each table also has a *tag*, with a bit for each shared risk that has gates on both sides of the sweep.
"""

from collections.abc import Iterator

import numpy as np

from jaxnet.exact.cut_tables.sweep import Step, plan_sweep
from jaxnet.flow.shapes import word_type
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Floats, Integers
from jaxnet.network.question import Question

ARC_WORK = 300.0  # the least that an arc costs: planning, two passes back, and one step with a single table
_MOST_BYTES = 2**28  # of one step's tables, of which a few copies exist at a time
_MOST_TABLES = 2**21  # sorting more than these takes seconds
_TAG_BITS = 62  # a tag is one signed word
_ARCS_A_PAUSE = 2048  # planning these takes a tenth of a second


class CutTables:
    """A sweep that can be taken further at any time. `result` is set when it is through.

    With `keep_ends`, `ends` is then the joint distribution of the flows [cases, variants], with its chances [cases].
    """

    def __init__(self, question: Question, *, keep_ends: bool = False) -> None:
        self._question, self._keep_ends = question, keep_ends
        self.result: Histogram | None = None
        self.ends: tuple[Integers, Floats] = np.zeros((0, 1 + question.is_curve), np.int64), np.zeros(0)
        self.work = 0.0
        self.outlook = ARC_WORK * len(question.problem.top)  # a guess at the work in all, from that of the last arc
        self.can_advance = True
        self._sweep = self._run()

    def advance(self) -> None:
        """Take one arc, or give up for want of memory."""
        work = next(self._sweep, None)
        self.can_advance = work is not None
        self.work += work or 0

    def _run(self) -> Iterator[float]:
        question = self._question
        problem, demand = question.problem, question.problem.demand
        dtype, expansions = word_type(demand), [question.smallest, question.largest][: 1 + question.is_curve]
        owners = problem.followed(np.arange(len(problem.top)))
        steps, costs, chances = [], [], []
        for step in plan_sweep(problem.graph):
            possible = problem.probabilities[owners[step.arc]] > 0
            caps = expansions if step.arc == question.arc else [demand]
            levels = np.minimum.outer(problem.capacities[step.arc, possible], caps).astype(dtype)
            steps.append(step)
            costs.append(levels.reshape(levels.shape + (1,) * (step.is_cut.ndim - 2)) * step.is_cut)
            chances.append(problem.probabilities[owners[step.arc], possible])
            if len(steps) % _ARCS_A_PAUSE == 0:
                yield 0.0
        gates = _gates(
            [int(owners[step.arc]) if len(cost) > 1 else None for step, cost in zip(steps, costs, strict=True)]
        )
        if not steps or gates is None:
            return
        yield 60.0 * len(steps)
        least, most = (_still_to_come(steps, [cost[end][None] for cost in costs], demand) for end in (0, -1))
        yield 50.0 * len(steps)
        sways = _sways(steps, costs, demand)
        yield 50.0 * len(steps)

        seats = costs[0].ndim - 2
        tables, mass = np.zeros((1, len(expansions)) + (1,) * seats, dtype), np.ones(1)
        tags: Integers = np.zeros(1, np.int64)
        settled: list[tuple[Integers, Floats]] = []
        for index, step in enumerate(steps):
            bit, is_first, is_last = gates[index]
            count = len(tables) * (len(chances[index]) if is_first else 1)
            size = count * np.prod(np.broadcast_shapes(tables.shape[1:], costs[index].shape[1:])) * dtype.itemsize
            if size > _MOST_BYTES or count > _MOST_TABLES:
                return
            if is_first:
                tables = tables[:, None] + costs[index][None]
                tables, mass = tables.reshape(count, *tables.shape[2:]), np.outer(mass, chances[index]).ravel()
                tags = np.add.outer(tags, bit * np.arange(len(chances[index]))).ravel()
            else:
                tables, tags = tables + costs[index][np.sign(tags & bit)], tags & ~(bit * is_last)
            for axis in step.vacated:
                tables = np.minimum(tables.take([0], axis), tables.take([-1], axis))
            # Forget what cannot matter, so that more tables are equal: cost beyond the demand, and the extra cost
            # of a side for a node that could change sides more cheaply.
            tables = np.minimum(tables, demand - least[index])
            for axis in step.seated:
                tables = np.minimum(tables, np.flip(tables, axis) + sways[index][axis])
            worst, best = (_least_entry(tables + rest[index], seats) for rest in (least, most))
            fails = best[:, -1] < demand if not self._keep_ends else (best == worst).all(axis=1)
            done = (worst[:, 0] >= demand) | fails | (index == len(steps) - 1)
            if done.any():
                settled.append(self._settled(np.minimum(worst[done].astype(np.int64), demand), mass[done]))
            if done.all():
                self._conclude(*map(np.concatenate, zip(*settled, strict=True)))
                return
            tables, mass, tags = _merged(tables[~done], mass[~done], tags[~done])
            work = 150 + 0.5 * count + 0.03 * float(size)
            self.outlook = self.work + work * (1 + (len(steps) - index) / 4)
            yield work

    def _settled(self, flows: Integers, mass: Floats) -> tuple[Integers, Floats]:
        """The distinct ends or thresholds of tables with `flows` [tables, variants], and their masses."""
        if self._keep_ends:
            return _distinct(flows, mass)
        found = Histogram.of(self._thresholds(flows), mass)
        return found.values, found.weights

    def _conclude(self, settled: Integers, mass: Floats) -> None:
        if self._keep_ends:
            self.ends = _distinct(settled, mass)
        self.result = Histogram.of(self._thresholds(settled) if self._keep_ends else settled, mass)

    def _thresholds(self, flows: Integers) -> Integers:
        question, demand = self._question, self._question.problem.demand
        return question.snap(np.where(flows[:, -1] == demand, question.smallest + demand - flows[:, 0], question.never))


def _gates(owners: list[int | None]) -> list[tuple[int, bool, bool]] | None:
    """For each step: its risk's bit in the tags, or 0, and whether it is the first and the last to take that level.

    `owners` are the arcs whose levels the steps take, or None where that is certain. None means too many risks at once.
    """
    last = {owner: index for index, owner in enumerate(owners)}
    free, held, found = [1 << place for place in range(_TAG_BITS)], dict[int | None, int](), []
    for index, owner in enumerate(owners):
        is_first, is_last = owner not in held, owner is None or last[owner] == index
        if is_first and not is_last:
            if not free:
                return None
            held[owner] = free.pop()
        found.append((held.get(owner, 0), is_first, is_last))
        if is_last and not is_first:
            free.append(held.pop(owner))
    return found


def _least_entry(tables: Integers, seats: int) -> Integers:
    return tables.reshape(*tables.shape[:-seats], -1).min(axis=-1)


def _merged(tables: Integers, mass: Floats, tags: Integers) -> tuple[Integers, Floats, Integers]:
    rows = np.ascontiguousarray(tables).reshape(len(tables), -1)
    if tags.any():
        rows = np.hstack([rows, tags[:, None].view(rows.dtype)])
    keys = rows.view(f"V{rows[0].nbytes}").ravel()
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return tables[firsts], np.bincount(groups, mass).astype(np.float64), tags[firsts]


def _distinct(flows: Integers, mass: Floats) -> tuple[Integers, Floats]:
    return _merged(flows, mass, np.zeros(len(mass), np.int64))[:2]


def _still_to_come(steps: list[Step], costs: list[Integers], demand: int) -> list[Integers]:
    """After each step, the table of the arcs that are not swept yet."""
    rests = [np.zeros((1,) * costs[0].ndim, costs[0].dtype)]
    for before, cost in zip(steps[-2::-1], costs[:0:-1], strict=True):
        unseated = tuple(set(range(2, cost.ndim)) - set(before.seated))
        rests.append(np.minimum(rests[-1] + cost, demand).min(axis=unseated, keepdims=True))
    return rests[::-1]


def _sways(steps: list[Step], costs: list[Integers], demand: int) -> list[dict[int, Integers]]:
    """After each step and for each seat, the most that the unswept arcs can add when its node leaves a side [2]."""
    sways: list[dict[int, Integers]] = [{}]
    for before, cost in zip(steps[-2::-1], costs[:0:-1], strict=True):
        sways.append({})
        for axis in before.seated:
            here, there = cost[-1:], np.flip(cost[-1:], axis)
            others = tuple(set(range(cost.ndim)) - {axis})
            rise = (there - np.minimum(here, there)).max(axis=others, keepdims=True)
            sways[-1][axis] = np.minimum(sways[-2].get(axis, 0) + rise, demand)
    return sways[::-1]
