"""The clock of `--time-limit`, and the last resort for a step that cannot be stopped, such as compiling."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LEAST_LIMIT = 1e-3  # the library takes no limit of 0; with this it gives its first answer
_GRACE_SECONDS = 4.2  # a command ends within 5 s of its limit; the rest is for Python to start and the answer to print
_POLL_SECONDS = 0.05


class Clock:
    """Seconds since the command began. `owns_process` is false where `main` runs inside another program."""

    started = time.monotonic()
    owns_process = False

    def __init__(self, limit: float | None) -> None:
        self._end = None if limit is None else self.started + limit

    def share(self, parts: int, reserved: float) -> float | None:
        """The limit for the next of `parts` runs, of which `reserved` seconds, but at most half, go to the output."""
        if self._end is None:
            return None
        left = self._end - time.monotonic()
        return max((left - min(reserved, left / 2)) / parts, _LEAST_LIMIT)

    def is_overdue(self, needed: float = 0, asked_to_stop: float | None = None) -> bool:
        """Whether only `needed` seconds are left of the grace after the limit, or after a request to stop."""
        ends = [end for end in (self._end, asked_to_stop) if end is not None]
        return bool(ends) and time.monotonic() > min(ends) + _GRACE_SECONDS - needed


@contextmanager
def last_resort(is_due: Callable[[], bool], give_up: Callable[[], int]) -> Iterator[None]:
    """If `is_due` before the block is done, another thread calls `give_up` and ends the process with that status."""
    if not Clock.owns_process:
        yield
        return
    done, turn = threading.Event(), threading.Lock()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            with turn:
                if not done.is_set() and is_due():
                    os._exit(give_up())

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with turn:
            done.set()
