"""Plain samples of a problem with scenarios, drawn and sifted on all devices.

A block draws each state with its scenario, and finds its flow in the narrow words of `coarse`. Only the *suspects*,
which fail there, come back. The evaluator settles those exactly, so rounding costs time and changes no figure. Arcs
fail as in the worst weather, and a suspect's outages are then thinned to its own: fewer outages harm no state.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from jaxnet.exact.rectangles.partition import whole_space
from jaxnet.flow.choice import platform_of
from jaxnet.flow.evaluators.by_circuit import CircuitEvaluator
from jaxnet.flow.evaluators.by_repair_in_scenarios import ScenarioRepairEvaluator
from jaxnet.flow.evaluators.evaluator import Evaluator
from jaxnet.flow.kernels import wide
from jaxnet.flow.kernels.wide import Amount
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import HostOrDevice, padded, roomy, snug
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import ThresholdEvaluator, look_up
from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.question import about_network
from jaxnet.runtime import sharding
from jaxnet.runtime.randomness import Cutoffs, KeyData, Region, Streams, Words, cutoffs_of
from jaxnet.runtime.run import Run
from jaxnet.sampling.counting.coarse import coarsened
from jaxnet.sampling.counting.draws import Draws, build_draws
from jaxnet.sampling.sparse import PlainDraws
from jaxnet.stats.failures import Failures, Unseen
from jaxnet.tuning import tuning

_MOST_CEILINGS = 2**25  # scenarios times the arcs that follow a column: a table that every device holds
_DEMANDS = (2**15 - 1, 2**31 - 1, 2**62)  # the most that each width of word takes
_TRIAL_SAMPLES, _MOST_CLEARED = 2048, 0.03  # a wider word costs less than the host does for more suspects that work
_FEW = 32  # a block has room for one suspect in so many states, unless it was found to need more
_CELLS_A_CALL = 2**23  # of the states that come back
_WORK_PER_CEILING, _WORK_PER_CELL = 0.001, 0.003  # measured: a gather on the device, and a suspect's arc on the host


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ScenarioDraws:
    """Walker's alias method: a draw takes one of a power of two of slots, and then that row or else its alias."""

    kept: Cutoffs  # [slots, 1], the chance of the slot's own row
    alias: HostOrDevice  # [slots]
    ceilings: Amount  # [slots, words]: those of `Coarse`, `_packed`, and a last column that is no limit
    column: HostOrDevice  # [arcs], each one's among those

    def rows(self, words: Words, batch: int) -> jax.Array:
        """Scenarios [batch], by their weight."""

        def drawn() -> jax.Array:
            first, second = words.pairs(Region.CHOICE, batch)
            slot = (first & np.uint32(len(self.alias) - 1)).astype(jnp.int32)
            whole, fraction = wide.rows_at((self.kept.whole[:, 0], self.kept.fraction[:, 0]), slot)
            cutoff = whole + (words.one(Region.PROPOSAL, 1) < fraction).astype(jnp.uint32)
            return jnp.where(second >> 1 < cutoff, slot, wide.rows_at(self.alias, slot))

        return words.stored(drawn)

    def capped(self, words: Words, capacities: Amount, rows: jax.Array) -> Amount:
        """`capacities` [arcs, batch] in their scenarios `rows` [batch]."""
        width = self.ceilings.shape[1]
        places = rows[None] * width + jnp.arange(width, dtype=jnp.int32)[:, None]  # so that nothing is transposed
        own = wide.each(lambda limb: words.stored(lambda: wide.rows_at(limb.ravel(), places)), self.ceilings)
        if (bits := 8 * capacities.dtype.itemsize) < 32:
            shifts, packed = range(0, 32, bits), own
            own = words.stored(lambda: jnp.concatenate([(packed >> by).astype(capacities.dtype) for by in shifts]))
        return wide.minimum(capacities, wide.rows_at(own, self.column))


def _packed(table: Integers) -> Integers:
    """Narrow columns side by side in words of 32 bits, since a gather costs the same for any width."""
    if table.itemsize >= 4:
        return table
    parts = np.split(table.astype(np.uint32), 4 // table.itemsize, axis=1)
    return np.bitwise_or.reduce([part << 8 * table.itemsize * place for place, part in enumerate(parts)])


def alias_table(shares: Floats, slots: int) -> tuple[Floats, Integers]:
    """For each slot [slots], the chance of its own row, and the other one. A light row's chance is exact.

    The gaps of the light slots lie end to end beside the excesses of the heavy ones. A heavy row fills each gap that
    begins within its excess, and the next heavy row makes up what that takes too much.
    """
    kept = padded(shares / shares.sum() * slots, slots)
    is_heavy = kept >= min(1, kept.max())
    light, heavy, alias = np.flatnonzero(~is_heavy), np.flatnonzero(is_heavy), np.zeros(slots, np.int32)
    gaps, excesses = np.append(0, np.cumsum(1 - kept[light])), np.cumsum(np.maximum(kept[heavy] - 1, 0))
    alias[light] = heavy[np.searchsorted(excesses[:-1], gaps[:-1], "right")]
    alias[heavy] = np.append(heavy[1:], heavy[-1])
    kept[heavy] = np.clip(1 + excesses - gaps[np.searchsorted(gaps[:-1], excesses)], 0, 1)
    return kept, alias


def suits_devices(evaluator: Evaluator, run: Run) -> bool:
    """Whether plain samples of its problem are best taken by a `YearSampler`.

    It serves maximum flow alone, which no outage helps. A CPU does better by repairs, unless the network is narrow.
    """
    problem, samples = evaluator.problem, run.settings.samples or tuning().device_samples
    if problem.year is None or len(problem.year) * len(problem.year.arcs) > _MOST_CEILINGS or run.should_stop():
        return False
    if isinstance(evaluator, CircuitEvaluator):
        return platform_of() != "cpu" or samples >= tuning().device_samples
    return isinstance(evaluator, ScenarioRepairEvaluator) and platform_of() != "cpu"


class Sieve:
    """Finds the suspects among plain states, with a coarse demand of at most `most`."""

    def __init__(self, problem: Problem, most: int) -> None:
        assert problem.year is not None
        self._problem, coarse, places = problem, coarsened(problem, most), problem.year.varying_place
        solver = Solver(about_network(coarse.problem))
        draws = build_draws(coarse.problem, whole_space(coarse.problem, 0))
        slots, columns = roomy(len(coarse.ceilings), 64, factor=2), 4 * (coarse.ceilings.shape[1] // 4 + 1)
        kept, alias = alias_table(problem.shares, slots)
        scenarios = ScenarioDraws(
            cutoffs_of(np.column_stack([kept, 1 - kept])),
            alias,
            _packed(padded(coarse.ceilings.astype(solver.dtype), slots, columns, fill=coarse.problem.demand)),
            padded((places % columns).astype(np.int32), snug(len(places))),
        )
        self._judge, self._mesh, self.is_exact = solver.judge, sharding.all_devices(), coarse.step == 1
        self.work = solver.work + draws.work + _WORK_PER_CEILING * columns
        self._room = min(solver.judge.kernel.block, max(_FEW, solver.judge.kernel.block // _FEW))
        with solver.judge.words():
            self._inputs = sharding.replicated(solver.judge.narrowed((solver.judge, draws, scenarios)), self._mesh)

    def suspects(self, samples: int, key: KeyData) -> tuple[Integers, Outages]:
        """Which of so many `samples` they are [suspects], ascending, and their states in the worst weather."""
        block, arcs = self._judge.kernel.block, len(self._problem.top)
        places, parts, done, blocks = [], [], 0, -(-samples // block)
        while done < blocks:
            most = max(4, _CELLS_A_CALL // (len(self._judge.capacities) * self._room))
            count = min(most, blocks - done)
            span = np.int32(done), np.int32(count)
            with self._judge.words():
                listed = list_suspects(self._mesh, most, self._room, *self._inputs, key, *span)
            found, lanes, rows, states = sharding.fetched(listed)
            if found.max() > self._room:
                self._room = block
                continue
            wanted = np.minimum(samples - (done + np.arange(count)) * block, block)
            number, place = np.nonzero(lanes[:count] < wanted[:, None])
            places.append((done + number) * block + lanes[number, place])
            parts.append(Outages.of(self._problem, states[number, :arcs, place], rows[number, place].astype(np.int64)))
            done += count
        return np.concatenate(places), Outages.joined(parts)


class YearSampler:
    """A `FailureSampler` of plain states, for an evaluator that `suits_devices`."""

    method = "crude"

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._plain = evaluator, PlainDraws(evaluator.problem)
        for most in _DEMANDS:  # the trial's states steer the speed, and enter no figure
            self._sieve = Sieve(evaluator.problem, most)
            _, states = self._sieve.suspects(_TRIAL_SAMPLES, Streams([0]).next())
            if self._sieve.is_exact or (evaluator.shortfalls(states) == 0).sum() <= _MOST_CLEARED * _TRIAL_SAMPLES:
                break
        suspects = (len(states) + 1) / _TRIAL_SAMPLES
        self.sharded_work, self.failing_share = self._sieve.work, 0.0
        self.work = self.sharded_work + suspects * (self._plain.work + _WORK_PER_CELL * len(evaluator.problem.top))
        self.chunk_size = int(min(2 * _CELLS_A_CALL / (suspects * len(evaluator.problem.top)), 2**24)) + 2
        self.begin()

    def begin(self) -> None:
        self._samples = self._failing = 0

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        places, states = self._sieve.suspects(samples, key)
        failing, states = self._evaluator.failing(self._plain.thinned(states, np.random.default_rng(key)))
        self._samples, self._failing = self._samples + samples, self._failing + len(failing)
        self.failing_share = self._failing / self._samples
        return [Failures(samples, states, places[failing], np.ones(len(failing)))]

    def unseen(self) -> Unseen:
        return Unseen(1 / max(self._samples, 1))

    def unseen_by_scenario(self) -> Unseen:
        return Unseen(1 / np.maximum(self._samples * self._evaluator.problem.shares, 1))


def block_suspects(
    room: int, judge: ThresholdEvaluator, draws: Draws, scenarios: ScenarioDraws, key: KeyData, block: jax.Array
) -> tuple[jax.Array, ...]:
    """How many one block has, and the lanes [room], scenarios [room] and states [arcs, room] of the first.

    A place that is not used has a lane beyond the block.
    """
    batch, words = judge.kernel.block, Words(key, block)
    states, rows = draws.states(words, batch, None), scenarios.rows(words, batch)
    followed = states if judge.leader is None else states[judge.leader]
    capacities = scenarios.capped(words, wide.each(lambda table: look_up(table, followed), judge.capacities), rows)
    fails, lanes = judge.solve(capacities)[0] < judge.demand, jnp.arange(batch, dtype=jnp.int32)
    if room == batch:
        return fails.sum(dtype=jnp.int32), jnp.where(fails, lanes, batch), rows, states
    counts = jnp.cumsum(fails, dtype=jnp.int32)
    chosen = jnp.searchsorted(counts, lanes[:room] + 1, method="scan_unrolled").astype(jnp.int32)
    return counts[-1], chosen, rows.take(chosen, mode="clip"), states.take(chosen, axis=1, mode="clip")


@program(static=3)
def list_suspects(
    mesh: Mesh,
    most: int,
    room: int,
    judge: ThresholdEvaluator,
    draws: Draws,
    scenarios: ScenarioDraws,
    key: KeyData,
    first: jax.Array,
    blocks: jax.Array,
) -> tuple[jax.Array, ...]:
    """`block_suspects` [most, ...] of so many `blocks` from the `first` on."""

    def listed(inputs: tuple, block: jax.Array) -> tuple[jax.Array, ...]:
        judge, draws, scenarios, key, first = inputs
        return block_suspects(room, judge, draws, scenarios, key, first + block)

    return sharding.collect_blocks(mesh, listed, (judge, draws, scenarios, key, first), blocks, most)
