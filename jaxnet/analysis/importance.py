"""Whose failures matter?

An arc's Birnbaum measure is the chance that its threshold lies above its lowest level and not above its top one.
"""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from jaxnet.analysis import questions
from jaxnet.analysis.failing_cuts import failing_cuts
from jaxnet.estimation.arc_by_arc import exact_rises
from jaxnet.estimation.common_samples import CommonSamples, Drawn, Figures
from jaxnet.estimation.estimates import Answer
from jaxnet.estimation.run import Run
from jaxnet.estimation.stopping import sample_enough
from jaxnet.flow.each_arc import EachArc
from jaxnet.network.model import Network
from jaxnet.network.problem import Problem, build_problem
from jaxnet.network.question import THE_POINT
from jaxnet.results import ArcImportance, FailingCut, Importance
from jaxnet.sampling.listing import Samples
from jaxnet.settings import Options, whole_number


@dataclass(frozen=True, eq=False)
class _Measures:
    before: Answer
    birnbaum: Figures  # [arcs]

    @property
    def samples(self) -> int:
        return self.before.samples


def importance(network: Network, *, cuts: int = 10, **options: Unpack[Options]) -> Importance:
    """Each arc's reliability at its top level less that at its lowest, and the `cuts` that most often cause failure.

    The cuts are always found by sampling, so they need a key even where the measures are exact.
    """
    network, run = questions.begin(network, options)
    cuts = whole_number(cuts, "cuts", 0, 10_000)
    if cuts:
        run.require_key("the cuts are found by sampling (cuts=0 leaves them out), which")
    problem, arcs = build_problem(network), len(network.components)
    questions.inspect(problem, run)
    common = None
    if exact := exact_rises(problem, problem.capacities[:arcs, [0, -1]], run, problem.with_certain_top):
        before, rises, _ = exact
        found = _Measures(before, Figures(rises.value[:, 0], rises.std_error[:, 0], rises.ci[:, :, 0]))
    else:
        common = CommonSamples(problem, run)
        found = _sampled(problem, arcs, common, run)
    failing: list[FailingCut] = []
    cut_samples, estimate = 0, found.before.at(THE_POINT).first()
    if cuts and estimate.unreliability > 0 and not run.should_stop():
        failing, cut_samples = failing_cuts(network.component_ids, common or CommonSamples(problem, run), run, cuts)
    measure = found.birnbaum
    ranked = (
        ArcImportance(
            arc=network.component_ids[arc],
            birnbaum=float(measure.value[arc]),
            std_error=float(measure.std_error[arc]),
            ci=(float(measure.ci[0, arc]), float(measure.ci[1, arc])),
        )
        for arc in np.argsort(-measure.value, kind="stable")
    )
    summary = questions.summary(network, run, found.before.method, found.samples)
    return Importance(before=estimate, arcs=tuple(ranked), cuts=tuple(failing), cut_samples=cut_samples, **summary)


def _sampled(problem: Problem, arcs: int, common: CommonSamples, run: Run) -> _Measures:
    each_arc = EachArc(common.solver)
    lowest, top = problem.capacities[:arcs, :1], problem.capacities[:arcs, -1:]

    def sample(samples: int, risk: float) -> _Measures:
        sums = np.zeros((2, 2, arcs))  # over all samples and over those with the arc down; weights and their squares

        def add(drawn: Samples) -> None:
            states = drawn.states(np.ones(len(drawn), bool))
            thresholds = each_arc.thresholds(states)[:arcs]
            decisive = (lowest.astype(thresholds.dtype) < thresholds) & (thresholds <= top.astype(thresholds.dtype))
            if not common.is_weighted:
                sums[0] += [np.count_nonzero(row) for row in decisive]
                return
            weights = np.stack([drawn.weights, (drawn.weights / common.unit) ** 2])
            for total, hits in zip(sums, (decisive, decisive & (states[:arcs] == 0)), strict=True):
                arc, hit = np.nonzero(hits)
                total += [np.bincount(arc, terms[hit], arcs) for terms in weights]

        drawn = common.draw(samples, risk, add, each_arc.most_at_once(1))
        birnbaum = drawn.figures(*sums[0], in_failures=False)
        if common.is_weighted:
            birnbaum = _sharper(birnbaum, drawn, drawn.figures(*sums[1]), problem.probabilities[:arcs, 0])
        return _Measures(drawn.before, birnbaum.times((lowest < top)[:, 0]))

    work = common.work + each_arc.work
    return sample_enough(run, sample, lambda each: each.birnbaum.verdict(each.before), work, run.default_samples(work))


def _sharper(direct: Figures, drawn: Drawn, down: Figures, chance_down: np.ndarray) -> Figures:
    """Samples that lean toward failure seldom hold an arc that is decisive and up, but often one that is decisive and
    down. Dividing by the chance of being down is the sharper estimate, unless that chance is tiny."""
    use = (drawn.resolution(True) < drawn.resolution(False) * chance_down) & (drawn.resolution(True) > 0)
    best = down.times(1 / np.where(use, chance_down, 1)).where(use, direct)
    return Figures(best.value.clip(max=1), best.std_error, best.ci.clip(max=1))
