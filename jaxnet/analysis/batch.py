"""How reliable is each of many networks?"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from jaxnet.analysis.questions import notes_on
from jaxnet.analysis.reliability import reliability
from jaxnet.engine import choose
from jaxnet.errors import InputError, located, shown
from jaxnet.flow.contexts import host_analysis
from jaxnet.many import estimates
from jaxnet.many.stack import Stack, fits, is_plain, is_small, stack_laid_out, stack_plain
from jaxnet.network import values
from jaxnet.network.layout import lay_out
from jaxnet.network.model import Network, aimed
from jaxnet.network.problem import demand_of, node_demand
from jaxnet.results import Reliability
from jaxnet.runtime.run import Run
from jaxnet.settings import Options, settings_from

_NETWORKS_A_STACK = 1024  # NumPy's calls then cost little for each, and its arrays stay small
_STARTING_SECONDS = 3  # of a time limit, what one network may take while there is any: it may have to compile


@host_analysis
def reliability_many(networks: Iterable[Network], **options: Unpack[Options]) -> list[Reliability]:
    """`reliability` of each network. Small ones are solved together, and any that this would not do justice, alone.

    `time_limit` is for the whole call, and every other option for each network.
    """
    started, run = time.monotonic(), Run(settings_from(options))
    settings = run.settings
    if not choose.insists(run):
        run.require_key()
    if not isinstance(networks, Iterable):
        raise InputError(f"expected a list of networks, not {shown(networks)}")
    listed: list[Network] = []
    for network in networks:
        with located(f"network {len(listed) + 1}"):
            listed.append(aimed(network, settings.source, settings.sink, settings.demand))

    results: dict[int, Reliability] = {}
    method = choose.batch_method(run, len(listed))
    for answers in _answers(_stacks(listed, run), run, method) if method else ():
        results |= _results(answers, listed, run)
        run.report("solving", len(results), len(listed))

    left = [place for place in range(len(listed)) if place not in results]
    for done, place in enumerate(left):
        own: Any = {**options, "progress": None}
        if settings.key is not None or settings.seed is not None:
            own |= {"seed": None, "key": run.next_key()}
        if settings.time_limit is not None:
            remaining = max(started + settings.time_limit - time.monotonic(), 1e-9)
            own["time_limit"] = max(remaining / (len(left) - done), min(remaining, _STARTING_SECONDS))
        if choose.is_crude(run) and settings.rel_error is None:
            own["samples"] = settings.samples or estimates.CRUDE_SAMPLES
        with located(f"network {place + 1}"):
            results[place] = replace(reliability(listed[place], **own), seed=settings.seed)
        run.report("solving", len(results), len(listed))
    return [results[place] for place in range(len(listed))]


def _stacks(networks: list[Network], run: Run) -> Iterator[Stack]:
    """Of the networks that fit in one, and that `reliability` would have nothing to warn of."""
    for start in range(0, len(networks), _NETWORKS_A_STACK):
        run.report("preparing", start, len(networks))
        some = {
            at: each for at, each in enumerate(networks[start : start + _NETWORKS_A_STACK], start) if is_small(each)
        }
        plain = {place: network for place, network in some.items() if is_plain(network)}
        stacks = [stack_plain(list(plain.values()), list(plain))] if plain else []
        layouts = {}
        for place, network in some.items():
            if place not in plain and node_demand(network) in (None, demand_of(network)):
                with located(f"network {place + 1}"):
                    if fits(layout := lay_out(network, twins=True)):
                        layouts[place] = layout
        if layouts:
            stacks.append(stack_laid_out([some[place] for place in layouts], list(layouts.values()), list(layouts)))
        for stack in stacks:
            yield from stack[stack.is_ordinary()].buckets()


def _answers(stacks: Iterator[Stack], run: Run, method: str) -> Iterator[estimates.Answers]:
    if method == "crude":
        yield from estimates.crude(list(stacks), run)
    for stack in stacks:
        yield from estimates.between_bounds(stack, run, method)


def _results(answers: estimates.Answers, networks: list[Network], run: Run) -> dict[int, Reliability]:
    """Networks that ended alike share what a run has to report."""
    is_met = answers.found.relative_errors() <= (run.settings.rel_error or np.inf)
    shared: dict[tuple, dict[str, Any]] = {}
    results = {}
    columns = answers.place.tolist(), answers.methods, answers.samples.tolist(), answers.decompositions, is_met.tolist()
    for point, (place, method, samples, decomposition, met) in enumerate(zip(*columns, strict=True)):
        is_exact = answers.found.intervals[point] == "exact"
        if (ending := (method, is_exact, met)) not in shared:
            own = Run(run.settings)
            own.stopped, own.precision_met = None if is_exact else run.stopped, None if met else False
            if method == "bounds":
                own.warn("no state was drawn: the bounds are certain, and the estimate is only their midpoint")
            shared[ending] = own.conclude(method, 0)
        demand = values.plain(demand_of(networks[place]) or values.ZERO)
        fields: dict[str, Any] = shared[ending] | {"samples": samples, "decomposition": decomposition, "demand": demand}
        fields["warnings"] = (*notes_on(networks[place], run), *fields["warnings"])
        results[place] = Reliability(**answers.found.fields(point), **fields)
    return results
