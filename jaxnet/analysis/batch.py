"""How reliable is each of many networks?"""

from collections.abc import Iterable, Iterator
from typing import Unpack

import numpy as np

from jaxnet.analysis import questions
from jaxnet.decomposition.histogram import Histogram
from jaxnet.errors import InputError, located
from jaxnet.estimation.estimates import Estimates
from jaxnet.estimation.rectangle_counts import CountedAnswer, Knowledge
from jaxnet.estimation.run import Run
from jaxnet.network.model import Network
from jaxnet.network.problem import Floats, Problem, build_problem
from jaxnet.results import Reliability
from jaxnet.sampling.buckets import Buckets
from jaxnet.sampling.counting import Tally
from jaxnet.settings import Options, settings_from

_DEFAULT_SAMPLES = 16_384
_PORTION_WORK = 2_000_000


def reliability_many(networks: Iterable[Network], **options: Unpack[Options]) -> list[Reliability]:
    """The reliability of each network, of whatever shape, by crude sampling with `samples` states of each."""
    settings = settings_from(options)
    if (
        settings.method not in ("auto", "crude")
        or (settings.rel_error, settings.rounds, settings.splits) != (None,) * 3
    ):
        raise InputError("many networks at once are sampled crudely; for another method or a precision, ask one by one")
    run, begun = Run(settings), []
    run.require_key()

    def problems() -> Iterator[Problem]:
        for place, given in enumerate(networks, 1):
            with located(f"network {place}"):
                network, own = questions.begin(given, options)
                problem = build_problem(network)
            questions.inspect(problem, own)
            begun.append((network, own))
            run.report("preparing", place)
            yield problem

    buckets = Buckets(problems())
    if not begun:
        return []
    failures, samples = np.zeros(len(begun)), 0
    portion = 4096 * min(2**16, max(1, int(_PORTION_WORK / buckets.work / 4096)))
    for size in run.portions(settings.samples or _DEFAULT_SAMPLES, portion):
        failures += buckets.failures(size, run.require_key().many(len(begun)))
        samples += size
    counts, places = np.unique(failures, return_inverse=True)
    found = _estimates(counts, samples, run.risk)
    results = []
    for (network, own), place in zip(begun, places, strict=True):
        own.stopped = run.stopped
        results.append(Reliability(**found.fields(place), **questions.summary(network, own, "crude", samples)))
    return results


def _estimates(failures: Floats, samples: int, risk: float) -> Estimates:
    """For ascending counts of `failures` [counts], in one step: they are read off one curve that has them all."""
    thresholds = np.arange(len(failures) + 1)
    tally = Tally(unpaired=Histogram(thresholds, np.diff(failures, prepend=0, append=samples)[::-1]))
    nothing_known = Knowledge(Histogram(), Histogram(thresholds[:1], np.ones(1)), ceiling=len(failures))
    return CountedAnswer("crude", nothing_known, tally, risk).at(thresholds[-2::-1])
