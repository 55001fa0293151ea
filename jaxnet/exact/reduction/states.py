"""From the flow of a part down to the levels of its arcs: exact draws, given that flow or a floor under it."""

from dataclasses import dataclass

import numpy as np

from jaxnet.exact.reduction.convolution import at_least
from jaxnet.exact.reduction.flows import Flows
from jaxnet.exact.reduction.parts import Kind, Part, bottom_up
from jaxnet.network.histogram import Histogram
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime.budget import OutOfReachError

_MOST_VALUES = 2**24  # a quarter of a gigabyte, in the running sums that are kept
_VALUE_WORK = 0.06  # for one state, of weighing one value of one part


@dataclass(frozen=True, eq=False)
class Given:
    """In each of the states `rows` [batch], a flow is at least `value` [batch], and no more where `is_exact`."""

    rows: Integers
    value: Integers
    is_exact: Flags

    def only(self, chosen: Flags) -> "Given":
        return Given(self.rows[chosen], self.value[chosen], self.is_exact[chosen])


class States:
    """Draws inside `roots`, which `flows` has solved by convolution alone.

    The children of a part are drawn last to first, each given what the ones before it can then still do.
    """

    def __init__(self, roots: list[Part], flows: Flows) -> None:
        self._flows = flows
        self._steps: dict[Part, list[tuple[Part, Histogram]]] = {}  # each child, and the flow up to and with it
        self.work, self.widest, values = 0.0, flows.problem.capacities.shape[1], 0
        for part in (part for root in roots for part in bottom_up(root, self._steps)):
            steps = self._steps[part] = []
            for child in sorted(part.children, key=lambda child: -len(self._flow(child).values)):
                flow = self._flow(child)
                if steps and part.kind is not Kind.RISK:
                    self.work += _VALUE_WORK * len(flow.values)
                    self.widest = max(self.widest, len(flow.values))
                    flow = flows.combined(part.kind, [steps[-1][1], flow])
                steps.append((child, flow))
                if (values := values + len(flow.values)) > _MOST_VALUES:
                    raise OutOfReachError

    def fill(self, states: Integers, root: Part, given: Given, rng: np.random.Generator) -> None:
        """Redraw the arcs of `root` in `states` [states, arcs], which come in as draws that were given nothing."""
        problem, pending = self._flows.problem, [(root, given)]
        while pending:
            part, given = pending.pop()
            own = self._flow(part).values
            given = given.only((given.value > own[0]) | (given.is_exact & (len(own) > 1)))
            if not len(given.rows):
                continue
            value, is_exact = given.value[:, None], (given.is_exact & (given.value < problem.demand))[:, None]
            if part.kind is Kind.ARC:
                capacities = problem.capacities[part.arc, None]
                fits = np.where(is_exact, capacities == value, capacities >= value)
                states[given.rows, part.arc] = picked(fits * problem.probabilities[part.arc, None], rng)
            elif part.kind is Kind.RISK:
                cases = np.hstack([_chance(self._flow(case), value, is_exact) for case in part.children])
                level = states[given.rows, part.arc] = picked(cases * problem.probabilities[part.arc, None, :2], rng)
                pending += [(case, given.only(level == place)) for place, case in enumerate(part.children)]
            else:
                pending += self._shared_out(part, Given(given.rows, given.value, is_exact[:, 0]), rng)

    def _shared_out(self, part: Part, given: Given, rng: np.random.Generator) -> list[tuple[Part, Given]]:
        steps, found = self._steps[part], []
        rows, everywhere = np.arange(len(given.rows)), np.ones(len(given.rows), bool)
        for (child, _), (_, before) in zip(steps[:0:-1], steps[-2::-1], strict=True):
            flow, value, is_exact = self._flow(child), given.value[:, None], given.is_exact[:, None]
            own, weights = flow.values[None], flow.weights[None]
            if part.kind is Kind.PARALLEL:
                value = value - own
            else:
                weights, is_exact = weights * (own >= value), is_exact & (own > value)
            value, is_exact = np.broadcast_arrays(value, is_exact)
            chosen = picked(weights * _chance(before, value, is_exact), rng)
            found.append((child, Given(given.rows, flow.values[chosen], everywhere)))
            given = Given(given.rows, value[rows, chosen], is_exact[rows, chosen])
        return [*found, (steps[0][0], given)]

    def _flow(self, part: Part) -> Histogram:
        flow = self._flows.known(part)
        assert flow is not None
        return flow


def _chance(flow: Histogram, value: Integers, is_exact: Flags) -> Floats:
    place = np.minimum(np.searchsorted(flow.values, value), len(flow.values) - 1)
    exactly = flow.weights[place] * (flow.values[place] == value)
    return exactly if is_exact.all() else np.where(is_exact, exactly, at_least(flow, value))


def picked(weights: Floats, rng: np.random.Generator) -> Integers:
    """A column [batch] for each row of `weights` [batch, choices], in proportion to them."""
    running = np.cumsum(weights, axis=1)
    return (running >= running[:, -1:] * (1 - rng.random((len(running), 1)))).argmax(axis=1)
