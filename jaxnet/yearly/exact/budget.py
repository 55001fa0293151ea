"""A limit on work, for exact methods that learn their cost only as they go."""

from collections.abc import Callable
from dataclasses import dataclass


class OutOfReach(Exception):
    """An exact method does not apply, or would cost too much."""


@dataclass
class Budget:
    most: float
    should_stop: Callable[[], bool]
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.most - self.spent

    def foresee(self, work: float) -> None:
        """Give up if this much more cannot be done."""
        if work > self.left or self.should_stop():
            raise OutOfReach

    def spend(self, work: float) -> None:
        """Call this before the work is done."""
        self.foresee(work)
        self.spent += work
