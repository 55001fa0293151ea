"""The reliability of each network of a stack: by crude sampling, or by bounds and samples from between them.

Bounds tell, before any state is drawn, how many samples give a precision whatever those turn out to be. So there is
no pilot and only one look, and every interval is guaranteed. A network whose bounds stay too far apart gets no answer.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxnet.many.buckets import PIECE, Bucket
from jaxnet.many.closing import MOST_NETWORKS, StackClosing
from jaxnet.many.stack import Stack
from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.results import Decomposition, Interval
from jaxnet.runtime.run import Run
from jaxnet.stats import intervals
from jaxnet.stats.estimates import Estimates, Side, estimates
from jaxnet.tuning import tuning

CRUDE_SAMPLES = 16_384  # a standard error of 0.004 at most
_PORTION_WORK = 2_000_000  # between two chances to stop
_AIM = 0.02  # with errors of 1%, even the worst of many thousands is within 5%
_ENOUGH_WITH_GIVEN_SAMPLES = 0.1  # any worse, and the methods for one network are likely to do better
_FIRST_WORK = 500  # closes the smallest networks, for no more than planning their samples would cost
_EXACT_WORK = 3000  # a fraction of what the exact methods for one network need to get started
_MOST_CLOSING_WORK = 20_000  # by then bounds have had their chance, and cut tables would be through
_MOST_SAMPLING_WORK = 100_000  # about what one network costs by itself
_WORK_WITHIN_RECTANGLES = 0.15  # a sample's choice of a rectangle, and the copy of its ranges


@dataclass(frozen=True, eq=False)
class Answers:
    place: Integers  # [networks], as in `Stack`
    found: Estimates  # a point for each network
    methods: list[str]  # [networks]
    samples: Integers  # [networks]
    decompositions: list[Decomposition | None]  # [networks]


def crude(stacks: Sequence[Stack], run: Run) -> Iterator[Answers]:
    """All networks take their portions in turn, so that a run that is stopped has sampled all alike."""
    buckets = list(map(Bucket, stacks))
    failures, samples = [np.zeros(len(stack), np.int64) for stack in stacks], 0
    work = sum(float(bucket.work.sum()) for bucket in buckets)
    portion = PIECE * min(2**18, max(1, int(_PORTION_WORK / max(work, 1) / PIECE)))
    if run.settings.time_limit is None and run.settings.interrupt is None:
        portion = max(portion, CRUDE_SAMPLES)  # nothing can stop the run, and each portion sends the networks anew
    for size in run.portions((run.settings.samples or CRUDE_SAMPLES) * bool(stacks), portion):
        for counts, bucket in zip(failures, buckets, strict=True):
            counts += bucket.failures(size, run.require_key())
        samples += size
    for stack, bucket, every in zip(stacks, buckets, failures, strict=True):
        place, counts = stack.place[~bucket.is_in_doubt], every[~bucket.is_in_doubt]
        count, nothing = len(place), np.zeros(len(place))
        found = _estimates(nothing, nothing, nothing + 1, counts, np.full(count, samples), run.alpha, has_ratios=False)
        yield Answers(place, found, ["crude"] * count, np.full(count, samples), [None] * count)


def between_bounds(stack: Stack, run: Run, method: str) -> Iterator[Answers]:
    """For `auto`, `importance` and `exact`."""
    for start in range(0, len(stack), MOST_NETWORKS):
        part = stack[start : start + MOST_NETWORKS]
        closing = StackClosing(part)
        samples: Integers = np.zeros(len(part), np.int64)
        hits = samples
        if method == "exact":
            _close(closing, run, lambda: _EXACT_WORK)
        else:
            samples, hits = _sampled(closing, bucket := Bucket(part), run)
            closing.is_in_doubt |= bucket.is_in_doubt
        yield _answers(part, closing, samples, hits, run, method)


def _sampled(closing: StackClosing, bucket: Bucket, run: Run) -> tuple[Integers, Integers]:
    """The samples [networks] that were drawn, none where they would not do, and how many of them failed."""
    given, asked, each = run.settings.samples, run.settings.rel_error, bucket.work + _WORK_WITHIN_RECTANGLES
    is_fixed = given is not None and asked is None
    enough = _ENOUGH_WITH_GIVEN_SAMPLES if is_fixed else asked or _AIM
    most = np.full(len(each), given) if is_fixed else np.minimum(given or np.inf, _MOST_SAMPLING_WORK // each)

    def planned() -> Floats:
        aimed = np.ceil(_samples_for(closing, min(enough, _AIM), run.alpha) / PIECE) * PIECE
        return most if is_fixed else np.minimum(np.maximum(aimed, PIECE), most)

    def is_in_reach() -> Flags:
        return _samples_for(closing, enough, run.alpha) <= most

    _close(
        closing,
        run,
        lambda: np.where(is_in_reach(), np.maximum(planned() * each / 2, _FIRST_WORK * tuning().closing), np.inf),
    )
    wanted = (planned() * (is_in_reach() & closing.is_open)).astype(np.int64)
    samples, hits = np.zeros((2, len(wanted)), np.int64)
    while (samples < wanted).any() and not run.should_stop():
        left = wanted - samples
        portion = np.minimum(left, PIECE * int(1 + _PORTION_WORK / (each @ (left > 0)) / PIECE))
        hits += bucket.failures_within(closing, portion, run.require_key())
        samples += portion
    return samples, hits


def _close(closing: StackClosing, run: Run, worth: Callable[[], Floats | float]) -> None:
    """Until each network has had the work [networks] that it is `worth`."""
    while not closing.is_full and not run.should_stop():
        is_wanted = closing.is_open & (closing.work < np.minimum(worth(), _MOST_CLOSING_WORK))
        if not is_wanted.any():
            return
        closing.advance(is_wanted)


def _samples_for(closing: StackClosing, error: float, alpha: float) -> Floats:
    """How many [networks] keep the interval's half-width within `error` of the smaller side, at any count of hits.

    With s the smaller sure mass and m the open one, one sample's relative variance is at most m^2 / (4 s (s + m)).
    """
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        ratio = closing.open_mass / np.minimum(closing.works, closing.fails)
        variance = ratio / (4 + 4 / ratio)
        return np.nan_to_num(
            intervals.normal_width(alpha) ** 2 * variance / error**2 - np.log(alpha / 2) * ratio / error,
            nan=0,
            posinf=np.inf,
        )


def _answers(stack: Stack, closing: StackClosing, samples: Integers, hits: Integers, run: Run, method: str) -> Answers:
    """For the networks that are closed or sampled. Once the run is stopped, the others get their bounds."""
    is_closed = closing.open_count == 0
    kept = (is_closed | (samples > 0) | (run.stopped is not None)) & ~closing.is_in_doubt
    masses = closing.works[kept], closing.fails[kept], closing.open_mass[kept]
    closed = "importance" if method == "importance" else "exact"
    columns = (each.tolist() for each in (closing.splits[kept], closing.open_count[kept], *masses))
    return Answers(
        stack.place[kept],
        _estimates(*masses, hits[kept], samples[kept], run.alpha, has_ratios=True),
        np.where(is_closed, closed, np.where(samples > 0, "importance", "bounds"))[kept].tolist(),
        samples[kept],
        list(map(_decomposition, *columns)),
    )


def _decomposition(splits: int, rectangles: int, works: float, fails: float, undecided: float) -> Decomposition | None:
    if not rectangles:
        return None
    return Decomposition(
        splits=splits,
        rectangles=rectangles,
        open_mass=undecided,
        bounds=(min(works, 1.0), min(works + undecided, 1.0)),
        guaranteed_variance_ratio=intervals.guaranteed_ratio(works, fails, undecided),
    )


def _estimates(
    works: Floats,
    fails: Floats,
    undecided: Floats,
    hits: Integers,
    samples: Integers,
    alpha: float,
    *,
    has_ratios: bool,
) -> Estimates:
    """From the masses [networks], and the `hits` among `samples` of the undecided one. Without any, its midpoint."""
    trials = np.maximum(samples, 1)

    def side(sure: Floats, counts: Integers) -> Side:
        shares = np.repeat([[0.0], [1.0]], len(sure), axis=1)
        for size in np.unique(samples[samples > 0]).tolist():
            shares[:, samples == size] = intervals.for_count(counts[samples == size].astype(float), size, alpha)
        value = sure + undecided * np.where(samples > 0, counts / trials, 0.5)
        return Side(value, sure + undecided * shares, np.stack([sure, sure + undecided]))

    working, failing = side(works, samples - hits), side(fails, hits)
    variance = hits / trials * (samples - hits) / np.maximum(samples - 1, 1)
    # Samples that show no variation do not make the answer exact: report the weight of one sample.
    std_error = undecided * np.where(variance > 0, np.sqrt(variance / trials), 1 / np.maximum(samples, 2))
    kinds: list[Interval] = np.where(undecided > 0, np.where(samples > 0, "guaranteed", "bounds"), "exact").tolist()
    ratios = np.full((3, len(works)), np.nan)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios[0] = working.value * failing.value / undecided / (undecided * variance)
    return estimates(working, failing, std_error, kinds, ratios if has_ratios else None)
