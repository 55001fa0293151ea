"""Reliability as a pure function of the arcs' probabilities and a key.

Rectangles depend on capacities and the demand, but not on probabilities. The host finds them once. The mass of the
decided ones is then a polynomial in the probabilities, and the open ones are sampled.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap

from jaxnet.decomposition.closing import Closing
from jaxnet.decomposition.rectangles import joined
from jaxnet.differentiable import proposal
from jaxnet.errors import InputError
from jaxnet.flow.shapes import HostOrDevice, snug, words_of
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import Judge
from jaxnet.network import amounts, values
from jaxnet.network.model import Network, aimed
from jaxnet.network.problem import build_problem
from jaxnet.network.question import THE_POINT, about_arc, about_network
from jaxnet.settings import whole_number

_DEFAULT_CELLS = 2**19
_ROUNDINGS = 8


class Evaluation(NamedTuple):
    """Each is [] for a network, or [points] for a curve. `std_error` is 0 where the decomposition has closed."""

    reliability: jax.Array
    unreliability: jax.Array
    std_error: jax.Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Boxes:
    lower: HostOrDevice  # [rectangles, arcs]
    upper: HostOrDevice  # [rectangles, arcs]
    first_point: HostOrDevice  # [rectangles], the first of the sorted points at which a state can work

    def inside(self, levels: int) -> jax.Array:
        """[rectangles, arcs, levels]"""
        each = jnp.arange(levels, dtype=self.lower.dtype)[None, None]
        return (each >= self.lower[..., None]) & (each <= self.upper[..., None])

    def chances(self, probabilities: jax.Array) -> jax.Array:
        """[rectangles, arcs]"""
        return jnp.where(self.inside(probabilities.shape[1]), probabilities[None], 0).sum(axis=-1)

    def masses(self, probabilities: jax.Array, points: int) -> tuple[jax.Array, jax.Array]:
        """The mass [points] that can work at each point, and the mass that cannot."""
        masses = jax.ops.segment_sum(self.chances(probabilities).prod(axis=1), self.first_point, points + 1)
        return proposal.running_sums(masses)[:-1], proposal.running_sums(masses, reverse=True)[1:]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prepared:
    """What `prepare` returns and `evaluate` takes: a pytree. Fields with an underscore are not for use."""

    probabilities: HostOrDevice  # [arcs, levels], the network's own: levels ascending, padded with zeros
    failure_probabilities: HostOrDevice  # [arcs], each arc's own chance of being below its top level
    _top: HostOrDevice  # [arcs]
    _decided: _Boxes
    _open: _Boxes
    _question: tuple[Judge, HostOrDevice]  # and the sorted points; 64-bit amounts are kept as pairs of 32-bit words
    _point_of: HostOrDevice  # [] or [points], each capacity's place among the sorted points
    samples: int = field(metadata={"static": True})
    arcs: tuple[str, ...] = field(metadata={"static": True})
    _is_64_bit: bool = field(metadata={"static": True})
    _checksum: int = field(metadata={"static": True})

    @property
    def is_exact(self) -> bool:
        """Whether the decomposition has closed, so that nothing is sampled."""
        return self._open.lower.shape[-2] == 0


def prepare(
    network: Network,
    *,
    arc: str | int | None = None,
    capacities: Iterable[values.Number] | None = None,
    source: str | int | None = None,
    sink: str | int | None = None,
    demand: values.Number | None = None,
    samples: int = 4096,
    splits: int | None = None,
) -> Prepared:
    """Decompose once, on the host, for the network's reliability or for the curve of `arc` over `capacities`.

    The result holds for any probabilities, but only for these capacities and this demand: to change them, prepare
    again. `samples` states are drawn by each evaluation, unless the `splits` close the decomposition.
    """
    network = aimed(network, source, sink, demand)
    if (arc is None) != (capacities is None):
        raise InputError("give arc and capacities together, or neither")
    samples = whole_number(samples, "samples", 2, 2**24)
    splits = None if splits is None else whole_number(splits, "splits", 0, 10**9)
    problem, arcs = build_problem(network), len(network.components)
    question, asked = about_network(problem), THE_POINT[0]
    if capacities is not None:
        asked = amounts.in_units(amounts.checked(capacities, "capacities"), problem)
        question = about_arc(problem, network.find_component(arc), asked)
    solver = Solver(question)
    closing = Closing(solver, for_any_probabilities=True)
    while closing.can_advance and closing.splits != splits:
        if (
            splits is None
            and sum(map(len, [*closing.partition.settled, closing.partition.open])) * arcs > _DEFAULT_CELLS
        ):
            break
        closing.advance(None if splits is None else splits - closing.splits)

    points = np.unique(asked)
    decided, still_open = (
        _Boxes(part.lower[:, :arcs], part.upper[:, :arcs], np.searchsorted(points, part.label).astype(np.int32))
        for part in (joined(closing.partition.settled), closing.partition.open)
    )
    narrowed, is_64_bit = (solver.judge, points.astype(solver.dtype)), solver.dtype.itemsize == 8
    if is_64_bit:
        narrowed = _converted(*narrowed, lambda amounts: amounts[..., None].view(np.uint32))
    below_top = np.arange(problem.capacities.shape[1]) < problem.top[:arcs, None]
    prepared = Prepared(
        problem.probabilities[:arcs].astype(jax.dtypes.canonicalize_dtype(float)),
        (problem.probabilities[:arcs] * below_top).sum(axis=1).astype(jax.dtypes.canonicalize_dtype(float)),
        problem.top[:arcs].astype(np.int32),
        decided,
        still_open,
        narrowed,
        np.asarray(np.searchsorted(points, asked), np.int32),
        samples,
        network.component_ids,
        is_64_bit,
        int(_checksum(np, narrowed)),
    )
    return jax.device_put(prepared)


@jax.jit
def evaluate(prepared: Prepared, probabilities: jax.typing.ArrayLike, key: jax.Array) -> Evaluation:
    """An unbiased estimate with unbiased derivatives in `probabilities`, or exact ones if `prepared.is_exact`.

    `probabilities` are shaped like `prepared.probabilities` or like `prepared.failure_probabilities`. If they are
    not valid, or the capacities inside `prepared` were altered, the result is NaN.
    """
    table, validity = proposal.level_probabilities(probabilities, prepared.probabilities, prepared._top)
    validity = jnp.where(_checksum(jnp, prepared._question) == np.uint32(prepared._checksum), validity, jnp.nan)
    points = len(prepared._question[1])
    works, fails = prepared._decided.masses(table, points)
    std_error = jnp.zeros_like(works)
    if not prepared.is_exact:
        undecided, failed = prepared._open.masses(table, points)
        weights, is_failure = _sample(prepared, table, key)
        typical = proposal.baseline(weights, is_failure)
        surprises = weights * (is_failure - typical)
        failing = undecided * typical.mean(axis=0) + surprises.mean(axis=0)
        works, fails = works + (undecided - failing), fails + failed + failing
        scale = lax.stop_gradient(jnp.where(undecided > 0, undecided, 1))
        spread = lax.stop_gradient(surprises / scale[None]).std(axis=0, ddof=1) / prepared.samples**0.5
        rounding = _ROUNDINGS * jnp.finfo(table.dtype).eps * jnp.minimum(works, fails)
        std_error = lax.stop_gradient(jnp.maximum(undecided * jnp.maximum(spread, 1 / prepared.samples), rounding))
    return Evaluation(*(validity * each[prepared._point_of] for each in (works, fails, std_error)))


def _sample(prepared: Prepared, table: jax.Array, key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Weights, zero where the rectangle is known to fail, and whether the state fails: each [batch, points]."""
    level_words, rectangle_words = proposal.words_for(key, prepared.samples, len(table))
    tilted = proposal.proposal_for(table, prepared._top)
    log_masses = jnp.log(prepared._open.chances(tilted)).sum(axis=1)
    rectangle, chance = proposal.draw(rectangle_words, jnp.exp(log_masses - log_masses.max()) + 1e-12)
    boxes = jax.tree.map(lambda leaf: leaf[rectangle], prepared._open)
    states, chances = proposal.draw(level_words, jnp.where(boxes.inside(table.shape[1]), tilted[None], 0))
    weights = (proposal.at_levels(table[None], states) / chances).prod(axis=1) / chance
    first_point = sequential_vmap(lambda *inputs: _first_points(prepared._is_64_bit, *inputs))(
        prepared._question, states
    )
    points = jnp.arange(len(prepared._question[1]))[None]
    return weights[:, None] * (boxes.first_point[:, None] <= points), (first_point[:, None] > points).astype(
        table.dtype
    )


def _first_points(is_64_bit: bool, question: tuple[Judge, jax.Array], states: jax.Array) -> jax.Array:
    """The first of the sorted points [batch] at which each of `states` [batch, arcs] works."""
    judge, points = question
    count, block = len(states), min(judge.kernel.block, snug(len(states), 2))
    states = jnp.pad(states.astype(jnp.int32), ((0, -count % block), (0, len(judge.capacities) - states.shape[1])))
    with words_of(np.dtype(np.uint64 if is_64_bit else np.uint32)):
        if is_64_bit:
            judge, points = _converted(judge, points, lambda words: lax.bitcast_convert_type(words, jnp.uint64))
        thresholds = lax.map(lambda part: judge.thresholds(part.T), states.reshape(-1, block, states.shape[1]))
        return jnp.searchsorted(points, thresholds.ravel()[:count]).astype(jnp.int32)


def _converted(judge: Judge, points: Any, convert: Callable[[Any], Any]) -> tuple[Judge, Any]:
    """With `convert` applied to every array of amounts."""
    amounts = {name: convert(getattr(judge, name)) for name in ("capacities", "demand", "smallest", "largest")}
    return replace(judge, **amounts), convert(points)


def _checksum(numpy: Any, question: tuple[Judge, Any]) -> Any:
    judge, points = question
    amounts = numpy.concatenate([leaf.ravel().astype(np.uint32) for leaf in (judge.capacities, judge.demand, points)])
    return (amounts * (numpy.arange(len(amounts), dtype=np.uint32) * np.uint32(0x9E3779B2) + np.uint32(1))).sum(
        dtype=np.uint32
    )
