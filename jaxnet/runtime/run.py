"""One call of an analysis: its settings, its random streams, its clock, and what it has to report."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from jaxnet.errors import InputError, warn
from jaxnet.results import Decomposition, Progress, Stage, Stop
from jaxnet.results.parts import STOP_WORDS
from jaxnet.runtime import sharding
from jaxnet.runtime.randomness import KeyData, Streams
from jaxnet.settings import Settings

DEFAULT_WORK = 700_000  # a run that was asked for no size should feel instant beside starting up
MOST_BY_DEFAULT = 2_000_000  # samples, which give 1% of an unreliability of 0.005
CHUNK_WORK = 400_000  # between two polls of the clock
GROWTH = 15  # from one batch to the next: a dearer kind of state then turns up only a few times


class Run:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.stopped: Stop | None = None
        self.precision_met: bool | None = None
        self.trusted = True
        self.decomposition: Decomposition | None = None
        self.fallbacks: list[Callable[[], int]] = []  # under DC power flow, each grid's states that went to HiGHS
        self.kept: dict[Any, Any] = {}  # what one search found, for the later steps of the same analysis
        self._warnings: list[str] = []
        self._streams = _streams(settings)
        self._is_over = False
        self._deadline = None if settings.time_limit is None else time.monotonic() + settings.time_limit

    @property
    def alpha(self) -> float:
        """The chance that an interval may miss."""
        return 1 - self.settings.confidence

    def require_key(self, subject: str = "every method but 'exact' samples, which") -> Streams:
        if self._streams is None:
            raise InputError(f"{subject} needs key=jax.random.key(...) or seed=...")
        return self._streams

    def next_key(self) -> KeyData:
        return self.require_key().next()

    def default_samples(self, work: float, most: int = MOST_BY_DEFAULT, sharded: float = 0.0) -> int:
        """A round number of samples, of `work` each, for a run that was asked for no size and no precision.

        Where a share of that work is `sharded`, more devices take as many more as they can in the same time.
        """
        alone = min(most, max(200, int(float(f"{DEFAULT_WORK / work:.1g}"))))
        if not sharded or (speed := sharding.speed()) == 1:
            return alone
        return max(alone, int(float(f"{alone / (1 - sharded + sharded / speed):.2g}")))

    def should_stop(self) -> bool:
        """Whether the clock or the user has ended the run. All processes get the same answer."""
        interrupt, left = self.settings.interrupt, self._own_seconds_left
        if self._is_over:
            return True
        if interrupt is not None and sharding.in_any_process(interrupt.is_set()):
            self.stopped, self._is_over = "interrupt", True
        elif left is not None and sharding.in_any_process(left <= 0):
            self.stopped, self._is_over = "time-limit", True
        return self._is_over

    @property
    def seconds_left(self) -> float | None:
        """The least that any process has. All must ask at the same point, and get the same answer."""
        left = self._own_seconds_left
        return None if left is None else float(sharding.of_each_process(np.array(left, float)).min())

    @property
    def _own_seconds_left(self) -> float | None:
        return None if self._deadline is None else max(self._deadline - time.monotonic(), 0)

    @contextmanager
    def share_of_time(self, share: float) -> Iterator[None]:
        """Inside, only that much of the time that is left may be used, so that what follows has the rest."""
        deadline, left = self._deadline, self._own_seconds_left
        if deadline is not None and left is not None:
            self._deadline = deadline - (1 - share) * left
        try:
            yield
        finally:
            self._deadline, self._is_over = deadline, self.stopped == "interrupt"

    def portions(self, samples: int, most: int | Callable[[], int]) -> Iterator[int]:
        """Sizes of at most `most` that add up to `samples`, or to fewer if the run is stopped. One is always given."""
        done = 0
        while done < samples and not (done and self.should_stop()):
            self.report("sampling", done, samples)
            size = min(most() if callable(most) else most, samples - done)
            yield size
            done += size
        self.report("sampling", done, samples)

    def growing_portions(
        self, samples: int, most: float, work: float, tried: int, spent: Callable[[], float]
    ) -> Iterator[int]:
        """`portions` where a pilot of `tried` samples found the `work` of one, and `spent` counts the work done.

        A small pilot may have met none of the dear states, so sizes grow only as their work becomes known.
        """
        start, done = spent(), 0

        def next_size() -> int:
            seen = (spent() - start) / max(done, 1)
            return int(min(most, CHUNK_WORK / max(work, seen), GROWTH * max(tried, done))) + 1

        for size in self.portions(samples, next_size):
            yield size
            done += size

    def report(self, stage: Stage, done: int, total: int | None = None) -> None:
        if self.settings.progress is not None:
            self.settings.progress(Progress(stage=stage, done=done, total=total))

    def announce(self, decomposition: Decomposition) -> None:
        self.decomposition = decomposition
        if self.settings.progress is not None:
            self.settings.progress(Progress(stage="decomposed", done=decomposition.splits, decomposition=decomposition))

    def warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)

    def doubt(self, reason: str | None) -> None:
        """Mark the result as not to be trusted, if there is a `reason`."""
        if reason is not None:
            self.trusted = False
            self.warn(f"do not trust this estimate or its interval: {reason}")

    def conclude(self, method: str, samples: int) -> dict[str, Any]:
        """Issue the warnings, and return the fields that every `Result` has, but for the demand."""
        if self.settings.rel_error is not None:
            self.precision_met = not (method == "bounds" and self.stopped) and self.precision_met is not False
        if self.stopped is not None:
            asked = "precision" if self.settings.rel_error is not None or method == "bounds" else "work"
            short = "" if self.precision_met else f", short of the {asked} asked for"
            self.warn(f"stopped {STOP_WORDS[self.stopped]}{short}; this is the answer so far")
        for message in self._warnings:
            warn(message)
        kept = {name: getattr(self, name) for name in ("stopped", "precision_met", "trusted", "decomposition")}
        given: dict[str, Any] = {
            "seed": self.settings.seed,
            "confidence": self.settings.confidence,
            "model": self.settings.model,
        }
        given["fallbacks"] = sum(count() for count in self.fallbacks) if self.fallbacks else None
        return {"method": method, "samples": samples, "warnings": tuple(self._warnings), **kept, **given}


def _streams(settings: Settings) -> Streams | None:
    """`seed=s` and `key=jax.random.key(s)` give the same streams."""
    if settings.seed is not None:
        return Streams(list(divmod(settings.seed, 2**32)))
    key = settings.key
    if key is None:
        return None
    if isinstance(key, jax.Array) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        key = jax.random.key_data(key)
    words = np.asarray(key)
    if words.ndim != 1 or words.dtype != np.uint32:
        raise InputError("key must be one JAX random key, such as jax.random.key(0)")
    return Streams(words.tolist())
