"""A grid under DC power flow, and what is known of its states once they are solved."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from jaxnet.network.problem import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class DcGrid:
    """Ends are bus numbers. As a tail, `buses` is the source; as a head, `buses + 1` is the sink.

    A link whose reactance is NaN has a free flow. Any other is a branch, which joins two buses, carries flow either
    way, and ties their angles while its capacity is above 0. Round a loop of zero reactances the flow is free too.
    """

    buses: int
    tail: Integers  # [links]
    head: Integers  # [links]
    reactance: Floats  # [links]
    undirected: Flags  # [links]
    capacities: Floats  # [links], in the base state
    names: tuple[str, ...] = ()  # [links], for messages; without them a link goes by its number

    @property
    def is_load(self) -> Flags:
        return self.head == self.buses + 1

    @property
    def is_branch(self) -> Flags:
        return ~np.isnan(self.reactance) & (self.tail < self.buses) & (self.head < self.buses)

    @property
    def is_two_way(self) -> Flags:
        return self.is_branch | (self.undirected & (self.tail < self.buses) & (self.head < self.buses))

    def incidence(self) -> sparse.csr_array:
        """[links, buses]: 1 at the tail and -1 at the head."""
        ends = sparse.eye_array(self.buses + 2, self.buses, format="csr")
        return ends[self.tail] - ends[self.head]


@dataclass(frozen=True, eq=False)
class DcSolution:
    """`prices` are the slopes of one optimum: more capacity never gains more than its price, but may gain less.

    Loads have none, and nor has a branch that is out, whose first unit of capacity would tie angles.
    """

    served: Floats  # [states], the most that can reach the sink
    prices: sparse.csr_array  # [states, links], the rise in `served` for one more unit of capacity
    short_loads: sparse.csr_array  # [states, links], what each load lacks in the optimum that was found
