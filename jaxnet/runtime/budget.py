"""A bound on the work of reductions, in nominal microseconds."""

from collections.abc import Callable

_WORK_BETWEEN_LOOKS = 200_000  # a small network is through before the first look at the clock


class TooCostlyError(Exception):
    """A step would pass the limit on work or on memory, or the run was stopped."""


class Budget:
    def __init__(self, work: float, stop: Callable[[], bool]) -> None:
        self.left = work
        self.stop, self._unlooked = stop, 0.0

    def spend(self, work: float, *, to_follow: float = 0) -> None:
        """Count `work`, unless it and that which is sure `to_follow` it cannot be afforded."""
        if work + to_follow > self.left:
            raise TooCostlyError
        self.left -= work
        self._unlooked += work
        if self._unlooked > _WORK_BETWEEN_LOOKS:
            self._unlooked = 0.0
            if self.stop():
                self.left = -1.0
                raise TooCostlyError

    def affords(self, work: float) -> bool:
        """`spend`, for a caller that can go without."""
        try:
            self.spend(work)
        except TooCostlyError:
            return False
        return True
