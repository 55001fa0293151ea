"""What the search needs to know of the items that it chooses among: additions, or projects."""

from typing import TYPE_CHECKING, Any, Protocol

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.planning.prices import Prices

if TYPE_CHECKING:
    from jaxnet.planning.pool import Pool


class Market(Protocol):
    """A *held* state is one in a form that serves every plan."""

    prices: Prices  # with a budget that buys everything
    step: int  # in the problem's units: what `slopes` count
    has_cuts: bool  # whether a state lacks just what its minimum cut does
    is_monotone: bool  # whether no state is the worse for any item
    is_divisible: bool  # whether the items are additions

    def problem(self, plan: Integers) -> Problem:
        """All have the same graph, levels, unit and demand."""

    def held(self, states: Outages, weights: Floats, problem: Problem, *, is_exact: bool) -> tuple[Outages, Floats]:
        """From the `states` of one plan's `problem`. With `is_exact`, nothing is left to chance if that can be."""

    def states_in(self, held: Outages, problem: Problem) -> Outages:
        """The `held` states as those of one plan's `problem`."""

    def slopes(self, pool: "Pool", plan: Integers, among: Integers) -> Any:
        """What one step of each of the items `among` adds to a state's cut under `plan`: sparse, [states, items]."""

    def moves(
        self, pool: "Pool", prices: Prices, plan: Integers, room: Integers, overhead: float
    ) -> tuple[Integers, Floats]:
        """Steps [sizes, items] that could be added to `plan`, and their gains, of which only the best need be right.

        The best is the one that gains most for its share of the budget, with the `overhead` on top of that.
        """
