"""Weighted failing states: what every sampler hands to the analyses that look into states.

Whatever an analysis measures is 0 in a state that carries the demand. So it needs only the failing states, and it
need not know how they were drawn, nor whether they have scenarios.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from jaxnet.network.outages import LazyOutages, Outages
from jaxnet.network.problem import Floats, Integers
from jaxnet.runtime.randomness import KeyData


@dataclass(frozen=True, eq=False)
class Failures:
    """The failing states of `draws` independent draws. A draw may give none, or several that depend on each other.

    For any function f of a state, the sum of weight times f, over `draws`, is unbiased for the mean of f in this
    stratum of failure.
    """

    draws: int
    states: Outages
    draw: Integers  # [states], ascending: which draw each state came from
    weights: Floats  # [states]
    thresholds: Integers | None = None  # [states], where a curve is asked for
    spared: "Failures | None" = None  # states of the same draws that work despite a fatal event, if outages can help

    @staticmethod
    def joined(chunks: Sequence["Failures"]) -> "Failures":
        """One or more `chunks` of the same stratum, without their thresholds."""
        firsts = np.cumsum([0, *(each.draws for each in chunks)])
        draw = np.concatenate([each.draw + first for each, first in zip(chunks, firsts, strict=False)])
        rows = [each.states.rows for each in chunks if each.states.rows is not None]
        states = LazyOutages(
            len(draw), np.concatenate(rows) if rows else None, lambda: Outages.joined([each.states for each in chunks])
        )
        weights = np.concatenate([each.weights for each in chunks])
        return Failures(int(firsts[-1]), chunks[0].states if len(chunks) == 1 else states, draw, weights)


@dataclass(frozen=True)
class Unseen:
    """What a sampler's draws may have missed, as probabilities: single ones, or one for each scenario."""

    resolution: Any  # what one more failing draw would add to the estimate
    unmeasured: Any = 0.0  # a bound on what no draw reaches, which goes on top of every interval
    doubt: str | None = None  # why the result should not be trusted, if there is a reason
    knows_tail: bool = False  # whether seldom but large shortfalls were searched for, to the end
    ceiling: float = 1.0  # an upper confidence bound on all failure, which holds even in doubt
    base_resolution: float = 0.0  # the same as `resolution`, for states that lack no more than with everything up


class FailureSampler(Protocol):
    """Splits failure into one or more *strata*, which it samples independently. Their estimates add up."""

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
        """One entry for each stratum, always in the same order. Each takes as many draws as it sees fit, even none."""

    def unseen(self) -> Unseen: ...
