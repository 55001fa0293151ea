"""A limit on work, in nominal microseconds, for steps that learn their cost only as they go."""

from collections.abc import Callable

from jaxnet.tuning import tuning

Stop = Callable[[], bool]


class OutOfReachError(Exception):
    """A method does not apply, or would pass its limit on work or on memory, or the run was stopped."""


class Budget:
    def __init__(self, work: float, stop: Stop) -> None:
        self.most, self.stop, self.spent = work, stop, 0.0
        self._poll_work, self._polled = tuning().poll_work, 0.0

    @property
    def left(self) -> float:
        return self.most - self.spent

    def foresee(self, work: float) -> None:
        """Give up if this much more cannot be done, or if the run is stopped."""
        if work > self.left or self.stop():
            raise OutOfReachError

    def spend(self, work: float, *, to_follow: float = 0) -> None:
        """Count `work` before it is done, unless it and that which is sure `to_follow` it cannot be afforded."""
        if work + to_follow > self.left:
            raise OutOfReachError
        self.spent += work
        if self.spent - self._polled > self._poll_work:
            self._polled = self.spent
            if self.stop():
                self.most = -1.0
                raise OutOfReachError

    def affords(self, work: float) -> bool:
        """`spend`, for a caller that can go without."""
        try:
            self.spend(work)
        except OutOfReachError:
            return False
        return True
