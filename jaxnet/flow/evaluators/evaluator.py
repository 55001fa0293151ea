"""What every way of looking into states offers. Amounts are in the problem's units."""

from collections.abc import Callable
from typing import Any, Protocol

from numpy.typing import NDArray

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Flags, Integers, Problem

_STATES_TRIED, _TRIAL_PARTS, _TRIAL_WORK = 64, 4, 100_000

Effects = Any
"""A figure for each state and each of many things [states, columns]: a NumPy array, or a sparse one of SciPy."""

Worth = Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]
"""What a *relief*, a rise in the flow, is worth to a state with a shortfall. It is 0 at 0, and never falls."""


class Evaluator(Protocol):
    """Each look into states gives the shortfalls [states] first."""

    problem: Problem
    repairs: bool  # whether a state costs what is broken in it, and not the whole network
    # Whether more capacity never harms, and saves at most itself. If not, as under DC power flow, putting a branch in
    # service can harm a state, even one that works: its worth is then negative. There is no `source_sides`.
    is_monotone: bool

    @property
    def spent(self) -> float:
        """The work done so far."""

    def of(self, expanded: Problem) -> "Evaluator":
        """The same for a problem with the same graph and demand. Without scenarios, no arc may have less capacity."""

    def shortfalls(self, states: Outages) -> Integers: ...

    def failing(self, states: Outages) -> tuple[Integers, Outages]:
        """The places [failing] of those that fail, and those states."""

    def cuts(self, states: Outages, among: Integers) -> tuple[Integers, Effects]:
        """Which of the arcs `among` are in a failing state's minimum cut nearest the sink: sparse, [states, arcs]."""

    def source_sides(self, states: Outages) -> Flags:
        """The source's side [states, nodes] of a minimum cut of each of the failing `states`."""

    def at_risk(self, states: Outages, loads: Integers) -> tuple[Integers, Effects]:
        """Which of the arcs `loads` into the sink some maximum flow leaves short [states, loads], in failing states."""

    def expansions(self, states: Outages, added: Integers, worth: Worth) -> tuple[Integers, Effects]:
        """The worth [states, arcs] of adding `added` [arcs] to one arc, where it is at its top level.

        Where that is dear, it is found for some arcs at random, and scaled up to stay unbiased.
        """

    def restorations(self, states: Outages, worth: Worth) -> tuple[Integers, Effects]:
        """Likewise, as a sparse array, for putting one arc that is at its lowest level back at its top."""

    def swings(self, states: Outages, arcs: Integers, worth: Worth) -> tuple[Integers, Effects]:
        """The worth [states, arcs] of each of `arcs` being at its top level and not its lowest, in any state."""


def work_per_state(evaluator: Evaluator, states: Outages) -> float:
    """That of the shortfall of one state like these. Some are tried, for a tenth of a second at most."""
    start, tried, some = evaluator.spent, 0, states[:: len(states) // _STATES_TRIED + 1]
    for part in (some[first::_TRIAL_PARTS] for first in range(min(_TRIAL_PARTS, len(some)))):
        if evaluator.spent - start < _TRIAL_WORK:
            tried += len(evaluator.shortfalls(part))
    return 0.1 + (evaluator.spent - start) / max(tried, 1)


def saving(relief: NDArray[Any], shortfall: NDArray[Any]) -> NDArray[Any]:
    """The `Worth` for reliability."""
    return (relief >= shortfall) & (relief > 0)


def lessening(relief: NDArray[Any], shortfall: NDArray[Any]) -> NDArray[Any]:
    """The `Worth` for shortfall."""
    return relief


def entries(values: NDArray[Any], state: Integers, column: Integers, shape: tuple[int, int]) -> Effects:
    """A sparse array in COO form, which keeps the order and the type of `values`."""
    from scipy.sparse import coo_array

    return coo_array((values, (state, column)), shape=shape)


def sparse(values: NDArray[Any], state: Integers, column: Integers, shape: tuple[int, int]) -> Effects:
    from scipy.sparse import csr_array

    kept = values != 0
    return csr_array((values[kept].astype(float), (state[kept], column[kept])), shape=shape)
