"""A table of scenarios, with each heading resolved against one network."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

from jaxnet.network.problem import Floats

Headings = Mapping[str, str | Sequence[str]]
"""By key, a table's own heading for it, or several."""


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Each column is [rows], finite and not negative. A float stands for the shortest decimal that prints it.

    Components are named by their position in `Network.components`. No node or component is in two keys of one field.
    A key of one node may name a node to which the network gives no demand, or no supply. A key of several has a finite
    total above 0 in the network. A failure probability may be that of a component with one level, which fails to 0.
    """

    weights: Floats
    demand: Floats | None = None  # the total, to which nodes' demands are scaled after `demands` is applied
    demands: dict[tuple[str, ...], Floats] = field(default_factory=dict)  # what these nodes share in proportion
    supplies: dict[tuple[str, ...], Floats] = field(default_factory=dict)
    capacities: dict[int, Floats] = field(default_factory=dict)
    nameplates: dict[int, Decimal] = field(default_factory=dict)  # the ratings that some of those are shares of
    failure_probabilities: dict[int, Floats] = field(default_factory=dict)
    failure_factors: list[tuple[tuple[int, ...], Floats]] = field(default_factory=list)  # these multiply together
    labels: dict[str, list[str]] = field(default_factory=dict)  # the columns that say nothing of the network
    columns: dict[str, str | None] = field(default_factory=dict)  # what each heading was read as; None for a label
    warnings: tuple[str, ...] = ()
    components: tuple[str, ...] = ()  # the ids of the network that it was read for
    notes: tuple[str, ...] = ()  # rules that were applied. They are not raised, but shown beside a result.
    span: str | None = None  # the time that the rows cover, where the table tells

    @cached_property
    def total_weight(self) -> float:
        """Rounded once, so that ten tenths are 1."""
        return math.fsum(self.weights.tolist())

    @property
    def period(self) -> str:
        """What a sum over the rows covers, in words."""
        rows = len(self.weights)
        return self.span or f"{rows:,} scenario{'s' * (rows != 1)} of total weight {self.total_weight:,.10g}"

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self.weights)} rows, {len(self.columns)} columns>"
