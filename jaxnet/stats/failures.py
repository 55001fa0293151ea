"""Weighted failing states: what every sampler hands to the analyses that look into states.

Whatever an analysis measures is 0 in a state that carries the demand. So it needs only the failing states, and it
need not know how they were drawn.
"""

from dataclasses import dataclass
from typing import Protocol

from jaxnet.network.outages import Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.randomness import KeyData


@dataclass(frozen=True, eq=False)
class Failures:
    """The failing states of `draws` independent draws. A draw may give none, or several that depend on each other.

    For any function f of a state, the sum of weight times f, over `draws`, is unbiased for the mean of f in this
    part of failure.
    """

    draws: int
    states: Outages
    draw: Integers  # [states], ascending: which draw each state came from
    weights: Floats  # [states]


@dataclass(frozen=True)
class Unseen:
    """What a sampler's draws may have missed. Both are probabilities of failure."""

    resolution: float  # what one more failing draw would add to the estimate
    unmeasured: float = 0.0  # what no draw reaches, which goes on top of every interval
    doubt: str | None = None  # why the result should not be trusted, if there is a reason
    depth: float = 0.0  # about the shortfall of an unmeasured failure, in units, if that is known


class FailureSampler(Protocol):
    """Splits failure into one or more *parts*, which it samples independently. Their estimates add up."""

    @property
    def method(self) -> str:
        """Its name in a result."""

    @property
    def work(self) -> float:
        """The work of one sample."""

    @property
    def failing_share(self) -> float:
        """About how many failing states a sample gives."""

    @property
    def chunk_size(self) -> int:
        """The most samples to ask for at once."""

    def begin(self) -> None:
        """Start a fresh experiment: `unseen` speaks of the samples from here on."""

    def draw(self, samples: int, key: KeyData) -> list[Failures]:
        """One entry for each part, always in the same order. A part takes as many draws as it sees fit, even none."""

    def unseen(self) -> Unseen: ...
