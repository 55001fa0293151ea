"""A year's unreliability or expected shortfall, in all and row by row: exact where that is affordable, else sampled."""

from dataclasses import dataclass, replace

import numpy as np

from jaxnet.exact.flow_distributions import own_demands
from jaxnet.exact.scenarios import ExactScenarios
from jaxnet.network.problem import Floats, Problem
from jaxnet.results import Measure
from jaxnet.runtime.run import Run
from jaxnet.sampling.scenarios.cut_list import NEGLIGIBLE
from jaxnet.sampling.scenarios.strata import default_samples, sampler_for
from jaxnet.stats import intervals
from jaxnet.stats.stopping import sample_enough
from jaxnet.yearly.flows import Flows
from jaxnet.yearly.sums import Measured, Sums

_EVEN = 0.5  # of the draws, for figures row by row: it doubles the variance of the total at worst
_DRAWS_A_ROW, _MOST_ROWS_WORK = 30, 4_000_000  # by default: enough to plot every hour, within a few seconds
_UNLISTED = 10 * NEGLIGIBLE  # of the mean: what the cuts that are too slight to list may add to any one row


@dataclass(frozen=True, eq=False)
class YearFigures:
    whole: Measured  # one point
    rows: Measured | None

    @property
    def samples(self) -> int:
        return self.whole.samples


def measured(problem: Problem, run: Run, measure: Measure, *, each: bool = False) -> YearFigures:
    """By the method that `run` asks for. With `each`, there are figures for the rows too."""
    year, exact = problem.year, ExactScenarios(problem, run, measure)
    assert year is not None
    if (rows := exact.rows(problem)) is not None:
        return YearFigures(Measured.exactly(np.array([(rows * year.shares).sum()])), Measured.exactly(rows))
    if run.settings.method == "exact":
        most = worst_case(problem, run, measure)
        return YearFigures(Measured.up_to(np.array([most @ year.shares])), Measured.up_to(most))
    if each:  # a row without weight has a risk all the same
        problem = replace(problem, year=replace(year, shares=np.maximum(year.shares, 1e-12 / len(year))))
    return _sampled(problem, run, measure, exact.flows, each)


def worst_case(problem: Problem, run: Run, measure: Measure) -> Floats:
    """The most that each row's figure [rows] can be, with a warning that this is all an exact method has found."""
    run.stopped = run.stopped or "work-limit"
    run.warn("no exact answer for these scenarios within the limits, so nothing is known; --method auto samples them")
    demands = own_demands(problem)
    return demands.astype(float) * float(problem.unit) if measure == "shortfall" else np.sign(demands).astype(float)


def _sampled(problem: Problem, run: Run, measure: Measure, flows: Flows, each: bool) -> YearFigures:
    year, sampler = problem.year, sampler_for(problem, run, measure, flows, even=_EVEN * each)
    assert year is not None
    is_shortfall, peak = measure == "shortfall", float(problem.demand * problem.unit)
    work = sampler.work + is_shortfall * sampler.judging

    def sample(samples: int, risk: float) -> YearFigures:
        whole, by_row, done = Sums(2), Sums(len(year) * each), 0
        sampler.begin()
        for size in run.portions(samples, int(sampler.chunk_size * sampler.work / work) + 1):
            for part, failures in enumerate(sampler.draw(size, run.next_key())):
                terms = weights = failures.weights
                if is_shortfall:
                    terms = weights * flows.shortfalls(problem, failures.states) * float(problem.unit)
                whole.add(part, failures.draws, failures.draw, np.column_stack([terms, weights]))
                if each:
                    by_row.add(part, failures.draws, failures.draw, terms, failures.states.rows)
            done += size
        value, failing = whole.moments()[0]
        typical, unseen = (value / failing if failing else peak) if is_shortfall else 1.0, sampler.unseen()
        if is_shortfall and unseen.unmeasured:
            typical = max(typical, unseen.depth * float(problem.unit))
        both = whole.measured(sampler.method, done, risk, unseen, np.array([typical, 1]) if is_shortfall else None)
        found = replace(both, value=both.value[:1], std_error=both.std_error[:1], ci=both.ci[:, :1])
        if not each:
            return YearFigures(found, None)
        values, errors = (sums / year.shares for sums in by_row.moments())
        errors = np.maximum(errors, sampler.row_resolution() * typical)
        ci = intervals.around(values, errors, run.alpha)
        ci[1] += _UNLISTED * value + unseen.unmeasured * typical
        if not is_shortfall:
            values, ci = (np.where(sampler.is_certain, 1, np.minimum(own, 1)) for own in (values, ci))
            errors = np.minimum(errors, 0.5) * ~sampler.is_certain
        return YearFigures(found, replace(found, value=values, std_error=errors, ci=ci, interval="asymptotic"))

    default = max(
        default_samples(problem, run, work), each * min(_DRAWS_A_ROW * len(year), int(_MOST_ROWS_WORK / work))
    )
    return sample_enough(run, sample, lambda found: found.whole.verdict(), work, default)
