"""Host: what is worked out once for a network, so that its reliability becomes a pure function.

Rectangles and cuts depend on capacities and the demand, but hold for any probabilities.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from jaxnet.differentiable.audit import audit, build_crowds, warn_if_notable
from jaxnet.differentiable.boxes import Boxes, build_boxes
from jaxnet.differentiable.cut_list import CutList, build_cuts, find_cuts
from jaxnet.differentiable.inputs import row_names
from jaxnet.differentiable.shortages import Cuts
from jaxnet.differentiable.unlisted import Crowds
from jaxnet.errors import InputError, located
from jaxnet.exact.rectangles.closing import Closing
from jaxnet.exact.rectangles.partition import joined
from jaxnet.flow.choice import general_kernel
from jaxnet.flow.contexts import is_staging, on_host, placed
from jaxnet.flow.kernels import wide
from jaxnet.flow.kernels.circuit import FIRST_ARC_WIRE, Circuit
from jaxnet.flow.shapes import HostOrDevice, padded
from jaxnet.flow.solver import Solver
from jaxnet.flow.thresholds import ThresholdEvaluator, build_judge
from jaxnet.network import amounts, values
from jaxnet.network.model import Network, aimed
from jaxnet.network.problem import Integers, build_problem
from jaxnet.network.question import THE_POINT, Question, about_arc, about_network
from jaxnet.settings import whole_number

_DEFAULT_CELLS = 2**19  # rectangles x arcs: their masses then take a few milliseconds
_MOST_ANCHORS = 8  # capacities of a curve that get cuts of their own; each takes its share of the draws
_MOST_SAMPLES = 2**24  # all are in memory at once


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prepared:
    """What `prepare` returns and `evaluate` takes: a pytree. Fields with an underscore are not for use.

    For a list of networks, every array has a first axis of networks, and `arcs` has a tuple for each.
    """

    probabilities: HostOrDevice  # [arcs, levels], the network's own: levels ascending, padded with zeros
    failure_probabilities: HostOrDevice  # [arcs], each arc's own chance of being below its top level
    _top: HostOrDevice  # [arcs]
    _decided: Boxes
    _open: Boxes
    _cuts: Cuts
    _group_of: HostOrDevice  # [points], the group of cuts whose failures include each sorted point's
    _crowds: Crowds
    _question: tuple[ThresholdEvaluator, Any]  # and the sorted points; 64-bit amounts are kept as pairs of 32-bit words
    _point_of: HostOrDevice  # [] or [points], each capacity's place among the sorted points
    _checksum: HostOrDevice  # []
    samples: int = field(metadata={"static": True})
    arcs: tuple[Any, ...] = field(metadata={"static": True})

    @property
    def is_exact(self) -> bool:
        """Whether the decomposition has closed, so that nothing is sampled."""
        return self._open.lower.shape[-2] == 0


def prepare(
    network: Network | Sequence[Network],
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
    again. `samples` states are drawn by each evaluation, unless the `splits` close the decomposition. A list of
    networks gives a stack of them, padded to one shape, for `jax.vmap(evaluate)`.
    """
    if is_staging() or any(isinstance(each, jax.core.Tracer) for each in jax.tree.leaves((capacities, demand))):
        raise InputError(
            "prepare runs on the host, on known capacities and a known demand: call it outside jit, vmap and grad, "
            "and pass its result to evaluate. To vary those inside, use expected_shortfall"
        )
    if (arc is None) != (capacities is None):
        raise InputError("give arc and capacities together, or neither")
    samples = checked_samples(samples)
    splits = None if splits is None else whole_number(splits, "splits", 0, 10**9)
    listed = None if capacities is None else on_host(amounts.checked)(capacities, "capacities")

    @on_host
    def prepare_one(network: Any) -> tuple[Prepared, float, Question]:
        network = aimed(network, source, sink, demand)
        problem = build_problem(network)
        question, asked = about_network(problem), THE_POINT[0]
        if listed is not None:
            asked = amounts.in_units(listed, problem)
            question = about_arc(problem, network.find_component(arc), asked)
        return *_prepared(question, asked, row_names(network), samples, splits), question

    advice = "Its std_error allows for that; check results with jaxnet.reliability"
    if not isinstance(network, list | tuple):
        prepared, missed, _ = prepare_one(network)
        warn_if_notable(missed, "evaluate", advice)
        return placed(_sealed(prepared))
    if not network:
        raise InputError("the list of networks is empty")
    found = []
    for place, each in enumerate(network, 1):
        with located(f"network {place}"):
            found.append(prepare_one(each))
    members, shares, questions = zip(*found, strict=True)
    warn_if_notable(max(shares), "evaluate", advice, f"in network {np.argmax(shares) + 1}, ")
    return placed(_stacked(members, questions))


def checked_samples(samples: int) -> int:
    return whole_number(samples, "samples", 2, _MOST_SAMPLES)


def checksum(numpy: Any, question: tuple[ThresholdEvaluator, Any]) -> Any:
    """Of the amounts, in NumPy or in JAX. It starts from 1, so that scaling a whole pytree does not keep it."""
    judge, points = question
    leaves = jax.tree.leaves((judge.capacities, judge.demand, points))
    words = numpy.concatenate([np.ones(1, np.uint32), *(leaf.ravel().astype(np.uint32) for leaf in leaves)])
    factors = numpy.arange(len(words), dtype=np.uint32) * np.uint32(0x9E3779B2) + np.uint32(1)
    return (words * factors).sum(dtype=np.uint32)


def _prepared(
    question: Question, asked: Integers, names: tuple[str, ...], samples: int, splits: int | None
) -> tuple[Prepared, float]:
    """Also the share of failure that is unseen at the network's own probabilities."""
    problem, solver, arcs, points = question.problem, Solver(question), len(names), np.sort(asked, axis=None)
    closing = Closing(solver, for_any_probabilities=True)
    while closing.can_advance and closing.splits != splits:
        partition = closing.partition
        if splits is None and sum(map(len, [*partition.settled, partition.open])) * arcs > _DEFAULT_CELLS:
            break
        closing.advance(None if splits is None else splits - closing.splits)

    # Anchors lie evenly among the points at which anything is open.
    last = max(int(np.count_nonzero(points < closing.worst_threshold)) - 1, 0)
    anchors = np.linspace(0, last, min(len(points), _MOST_ANCHORS)).round().astype(int)
    arc = question.arc
    problems = [problem if arc is None else problem.with_top_capacity(arc, point) for point in points[anchors].tolist()]
    nothing = CutList(np.zeros((0, len(problem.top)), bool))
    found = [nothing] * len(problems) if closing.is_closed else find_cuts(problems)
    crowds, missed = ([], 0.0) if closing.is_closed else audit(found, closing.open_mass, samples)
    floats, below_top = (
        jax.dtypes.canonicalize_dtype(float),
        np.arange(problem.capacities.shape[1]) < problem.top[:, None],
    )
    prepared = Prepared(
        problem.probabilities[:arcs].astype(floats),
        (problem.probabilities * below_top)[:arcs].sum(axis=1).astype(floats),
        problem.top[:arcs].astype(np.int32),
        build_boxes(joined(closing.partition.settled), arcs, points),
        build_boxes(closing.partition.open, arcs, points),
        build_cuts(problems, found, arcs),
        (np.searchsorted(points[anchors], points, "right") - 1).astype(np.int32),
        build_crowds(crowds, arcs, problem.capacities.shape[1]),
        (solver.judge, points.astype(solver.dtype)),
        np.asarray(np.searchsorted(points, asked), np.int32),
        np.zeros((), np.uint32),
        samples,
        names,
    )
    return prepared, missed


def _sealed(prepared: Prepared) -> Prepared:
    question = wide.narrowed(prepared._question)
    return replace(prepared, _question=question, _checksum=np.asarray(checksum(np, question)))


@on_host
def _stacked(members: Sequence[Prepared], questions: Sequence[Question]) -> Prepared:
    """Every array may be padded with zeros, but for the probabilities: an arc that is padding is certain."""
    judges, names = _alike([member._question[0] for member in members], questions), tuple(each.arcs for each in members)
    members = [
        replace(member, arcs=names, _question=(judge, member._question[1].astype(judge.demand.dtype)))
        for member, judge in zip(members, judges, strict=True)
    ]
    largest = jax.tree.map(lambda *leaves: np.max([leaf.shape for leaf in leaves], axis=0), *members)
    members = [jax.tree.map(lambda leaf, shape: padded(leaf, *map(int, shape)), each, largest) for each in members]
    stack = jax.tree.map(lambda *leaves: np.stack(leaves), *map(_sealed, members))
    stack.probabilities[..., 0] += ~stack.probabilities.any(axis=-1)
    return stack


def _alike(judges: list[ThresholdEvaluator], questions: Sequence[Question]) -> list[ThresholdEvaluator]:
    """With one type of word and one kernel: the one that all have chosen, or else the general one."""
    word = np.result_type(*(judge.demand.dtype for judge in judges))
    judges = [
        judge if judge.demand.dtype == word else build_judge(question, least_word=word.type)
        for judge, question in zip(judges, questions, strict=True)
    ]
    kernels, arcs = [judge.kernel for judge in judges], max(len(judge.capacities) for judge in judges)
    if all(isinstance(kernel.program, Circuit) for kernel in kernels):
        rows = max(FIRST_ARC_WIRE + arcs, *(kernel.program.rows for kernel in kernels))
        kernels = [replace(kernel, program=replace(kernel.program, rows=rows)) for kernel in kernels]
    if len({jax.tree.structure(replace(kernel, block=0)) for kernel in kernels}) > 1:
        kernels = [general_kernel(question.problem.graph, kernels[0].on_cpu) for question in questions]
    block = min(kernel.block for kernel in kernels)
    own = np.arange(arcs, dtype=np.int32) if any(judge.leader is not None for judge in judges) else None
    return [
        replace(judge, kernel=replace(kernel, block=block), leader=own if judge.leader is None else judge.leader)
        for judge, kernel in zip(judges, kernels, strict=True)
    ]
