"""From the draw to the count in one Pallas kernel, for the networks that the fused kernel takes.

It draws the very states that `Draws.states` does, so the two can be compared count for count. A lane takes both
draws of a pair. With one rectangle and few points, a single launch runs any number of blocks and keeps only counts.
Otherwise a launch gives one block's thresholds, and what the rectangles pin is gathered for it beforehand, since a
TPU's kernel cannot gather.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnet.flow.kernels import fused, tiles
from jaxnet.flow.kernels.circuit import FIRST_ARC_WIRE
from jaxnet.flow.kernels.wide import Amount, each, like, spread, where
from jaxnet.flow.thresholds import ThresholdEvaluator, threshold_of
from jaxnet.runtime.randomness import Cutoffs, KeyData, Region, threefry
from jaxnet.sampling.counting.draws import GROUP, HALF, Draws, signed

MOST_POINTS = 64  # each takes two rows of the chip's memory, and two additions a pair
_MOST_LEVELS = 64  # a capacity is found by one select for each level


class _Arcs(NamedTuple):
    """An arc's level is lowest + min(outcome & mask, most), by the outcome of its leader's group or single."""

    lowest: Any  # [arcs]
    outcome: Any  # [arcs], the groups first and then the singles
    mask: Any  # [arcs]
    most: Any  # [arcs]


def takes(judge: ThresholdEvaluator, draws: Draws) -> bool:
    """Whether the tables and the rows fit the chip."""
    if judge.kernel.name != "fused" or judge.capacities.shape[1] > _MOST_LEVELS:
        return False
    limbs, sources = max(1, judge.demand.dtype.itemsize // 4), len(draws.pinned) + len(draws.range_of)
    rows = limbs * (judge.kernel.program.rows + 4) + 6 * sources + 4 * MOST_POINTS
    tables = judge.kernel.program, draws.joint, draws.conditional, draws.owner
    words = sum(leaf.size for leaf in jax.tree.leaves(tables)) + len(draws.row) * (
        4 + limbs * judge.capacities.shape[1]
    )
    return rows <= tiles.MOST_ROWS and words <= tiles.MOST_TABLE_WORDS


def pair_thresholds(
    judge: ThresholdEvaluator, draws: Draws, rectangle: jax.Array | None, key: KeyData, block: jax.Array
) -> Amount:
    """The lower and the higher threshold [2, batch / 2] of each pair in one block. `rectangle` is [batch]."""
    pins = None
    if rectangle is not None:
        table = jnp.concatenate([jnp.asarray(each, np.int32) for each in (draws.pinned, draws.range_of)])
        table = table if len(table) else jnp.zeros((1, table.shape[1]), np.int32)
        pins = table.at[:, rectangle].get(mode="promise_in_bounds").reshape(2 * len(table), -1)

    def fused_thresholds(tile: _Tile, block: Any, results: Amount) -> None:
        for side, threshold in enumerate(tile.pair(block[0])):
            tiles.store(results, side, threshold)

    found = _launch(fused_thresholds, judge, draws, key, pins, block, fused.rows_like(judge.demand, 2))
    return like(judge.demand, found)


def count_up_to(
    judge: ThresholdEvaluator, draws: Draws, key: KeyData, points: Amount, blocks: jax.Array, pairs: jax.Array
) -> jax.Array:
    """Of the first `pairs`, how many [2, points] have a lower threshold, and how many a higher one, up to each point.

    `blocks` [3] are the first block, the step to the next, and how many to take.
    """
    count, per_block = len(points), judge.kernel.block // 2

    def fused_counts(tile: _Tile, tables: Any, counts: Any) -> None:
        points, blocks, pairs = tables
        tiles.repeat(2 * count, lambda row: tiles.store(counts, row, np.int32(0)))

        def add_block(turn: jax.Array) -> None:
            block = blocks[0] + turn * blocks[1]
            thresholds, is_wanted = tile.pair(block), block * per_block + tile.lanes < pairs[0]

            def add_point(point: jax.Array) -> None:
                for side, threshold in enumerate(thresholds):
                    row, works = side * count + point, spread(points[point], tile.lanes.shape) >= threshold
                    counts[row] += (is_wanted & works).astype(np.int32)

            tiles.repeat(count, add_point)

        tiles.repeat(blocks[2], add_block)

    counts = _launch(fused_counts, judge, draws, key, None, (points, blocks, pairs), tiles.rows(2 * count, np.int32))
    return counts.sum(axis=1, dtype=np.int32).reshape(2, count)


def _launch(
    task: Any, judge: ThresholdEvaluator, draws: Draws, key: KeyData, pins: Any, tables: Any, outputs: Any
) -> Any:
    groups, singles = len(draws.pinned), len(draws.range_of)
    row, bit, lowest = (jnp.asarray(each, np.int32) for each in (draws.row, draws.bit, draws.lowest))
    arcs = _Arcs(
        lowest,
        jnp.where(draws.is_single, groups + row, row),
        jnp.where(draws.is_single, np.int32(-1), bit),
        jnp.where(draws.is_single, np.int32(_MOST_LEVELS), np.int32(1)),
    )
    arcs = arcs if judge.leader is None else each(lambda column: column[judge.leader], arcs)
    first_pins = jnp.concatenate([jnp.asarray(each[:, 0], np.int32) for each in (draws.pinned, draws.range_of)])
    shared = replace(judge, leader=None), arcs, draws.joint, draws.conditional, draws.owner, first_pins, key

    def kernel(lanes: jax.Array, tables: Any, pins: Any, results: Any, scratch: Any) -> None:
        task(_Tile(judge, draws, lanes, pins, *tables[0], *scratch), tables[1], results)

    kernel.__name__ = task.__name__
    judge, draws = jax.eval_shape(lambda: (judge, draws))  # the kernel sees their shapes, and reads their tables
    scratch = (
        fused.rows_like(judge.demand, judge.kernel.program.rows),
        tiles.rows(groups + singles, np.int32),
        tiles.rows(singles),
    )
    return tiles.launch(kernel, judge.kernel.block // 2, (shared, tables), pins, outputs, scratch)


@dataclass(frozen=True)
class _Tile:
    """Inside the kernel. The first two fields hold shapes, and those after `lanes` hold references."""

    judge_shapes: ThresholdEvaluator
    draws_shapes: Draws
    lanes: jax.Array
    pins: Any  # [2 * (groups + singles)] rows, for the first and the second draw in turn; None for one rectangle
    judge: Any
    arcs: _Arcs
    joint: Cutoffs
    conditional: Cutoffs
    owner: Any
    first_pins: Any
    key: Any
    wires: Amount
    outcomes: Any
    words: Any

    def pair(self, block: jax.Array) -> tuple[Amount, Amount]:
        """The lower and the higher threshold of each lane's pair."""

        def next_draw(half: jax.Array, carry: tuple[Amount, Amount]) -> tuple[Amount, Amount]:
            self._draw_groups(block, half)
            self._draw_singles(block, half)
            tiles.repeat(len(self.judge_shapes.capacities), self._look_up)
            threshold = self._threshold()
            return fused.least(carry[0], threshold), where(carry[1] < threshold, threshold, carry[1])

        # Mosaic needs a loop's first values to come from memory, so that their layout is that of the later ones.
        tiles.store(self.wires, 0, self.judge.demand[0] + 1)
        never = self.wires[0]
        return lax.fori_loop(np.int32(0), np.int32(2), next_draw, (never, never - never))

    def _draw_groups(self, block: jax.Array, half: jax.Array) -> None:
        def draw(group: jax.Array) -> None:
            drawn = jnp.zeros_like(self.lanes)
            for part, words in enumerate(self._words(Region.GROUPS, self._places(group, half), block)):
                row = 2 * group + part
                drawn |= self._outcome(words, self.joint, row, 2**HALF - 1, row, block) << HALF * part
            pinned = self._pin(group, half)
            self.outcomes[group] = drawn & (pinned >> GROUP) | pinned

        tiles.repeat(len(self.draws_shapes.pinned), draw)

    def _draw_singles(self, block: jax.Array, half: jax.Array) -> None:
        groups, (ranges, width) = len(self.draws_shapes.pinned), self.draws_shapes.conditional.whole.shape

        def draw(single: jax.Array) -> None:
            self.words[single] = self._words(Region.SINGLES, self._places(single, half), block)[0]
            self.outcomes[groups + single] = jnp.zeros_like(self.lanes)

        def offer(range_: jax.Array) -> None:
            single = self.owner[range_]
            level = self._outcome(self.words[single], self.conditional, range_, width, 2 * groups + single, block)
            is_its_own = jnp.broadcast_to(self._pin(groups + single, half), level.shape) == range_
            self.outcomes[groups + single] = jnp.where(is_its_own, level, self.outcomes[groups + single])

        tiles.repeat(len(self.draws_shapes.range_of), draw)
        tiles.repeat(ranges, offer)

    def _outcome(self, words: Any, cutoffs: Cutoffs, row: Any, width: int, source: Any, block: jax.Array) -> jax.Array:
        """How many of one row's cutoffs the `words` reach, with the rounding of that `source`."""
        rounding, outcome = self._words(Region.ROUNDING, source, block)[0], jnp.zeros_like(self.lanes)
        for column in range(width):
            at = row * width + column
            draws, below = signed(words, cutoffs.whole[at] + (rounding < cutoffs.fraction[at]).astype(np.uint32))
            outcome += (draws > below).astype(np.int32)
        return outcome

    def _look_up(self, arc: jax.Array) -> None:
        levels, table, arcs = self.judge_shapes.capacities.shape[1], self.judge.capacities, self.arcs
        state = arcs.lowest[arc] + jnp.minimum(self.outcomes[arcs.outcome[arc]] & arcs.mask[arc], arcs.most[arc])
        capacity = spread(table[arc * levels], state.shape)
        for level in range(1, levels):
            capacity = where(state == level, spread(table[arc * levels + level], state.shape), capacity)
        tiles.store(self.wires, FIRST_ARC_WIRE + arc, capacity)

    def _threshold(self) -> Amount:
        judge, wires, circuit = self.judge, self.wires, self.judge.kernel.program
        demand, smallest, largest = (
            spread(each[0], self.lanes.shape) for each in (judge.demand, judge.smallest, judge.largest)
        )
        if judge.arc is not None:
            own = wires[FIRST_ARC_WIRE + judge.arc[0]]
            tiles.store(wires, FIRST_ARC_WIRE + judge.arc[0], fused.least(own, smallest))
            largest = fused.least(own, largest)
        fused.run_gates(circuit, wires, largest, demand)
        before, after = (wires[circuit.outputs[output]] for output in (0, int(judge.arc is not None)))
        return threshold_of(before, after >= demand, demand, smallest)

    def _places(self, row: jax.Array, half: jax.Array) -> jax.Array:
        batch = self.judge_shapes.kernel.block
        return row * batch + half * (batch // 2) + self.lanes

    def _words(self, region: Region, places: jax.Array, block: jax.Array) -> tuple[jax.Array, jax.Array]:
        """As `Words.pairs` has them at `places`."""
        counters = places.astype(np.uint32) + region.start, jnp.broadcast_to(block, places.shape).astype(np.uint32)
        return threefry((self.key[0], self.key[1]), *counters)

    def _pin(self, source: jax.Array, half: jax.Array) -> jax.Array:
        return self.first_pins[source] if self.pins is None else self.pins[2 * source + half]
