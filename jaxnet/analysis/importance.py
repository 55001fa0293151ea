"""Whose failures matter?"""

from typing import Unpack

import numpy as np

from jaxnet.analysis import base_case, questions
from jaxnet.engine import exact
from jaxnet.engine.birnbaum import birnbaum_measures
from jaxnet.engine.failing_cuts import failing_cuts
from jaxnet.engine.study import Study, unit_of
from jaxnet.flow.contexts import host_analysis
from jaxnet.network.model import RISK_PREFIX, Network
from jaxnet.results import ArcImportance, FailingCut, Importance, Measure
from jaxnet.settings import Options, whole_number


@host_analysis
def importance(
    network: Network, *, cuts: int = 10, measure: Measure = "reliability", **options: Unpack[Options]
) -> Importance:
    """Each arc's reliability at its top level less that at its lowest, and the `cuts` that most often cause failure.

    With `measure="shortfall"` it is the expected shortfall at the lowest level less that at the top. A shared risk
    is listed as "risk:ID". The cuts are always found by sampling, so they need a key even where the measures are exact.
    """
    network, run = questions.begin(network, options)
    cuts, measure = whole_number(cuts, "cuts", 0, 10_000), base_case.checked_measure(measure)
    if cuts:
        run.require_key("the cuts are found by sampling (cuts=0 leaves them out), which")
    problem = questions.problem_of(network, run)
    questions.inspect(problem, run)
    names = (*network.component_ids, *(RISK_PREFIX + risk.id for risk in network.risks))
    study = Study(problem, run, measure)
    found = exact.birnbaum_measures(problem, len(names), run, measure) or birnbaum_measures(study, len(names))
    before = base_case.estimate_of(found, problem, measure, run)
    failing: list[FailingCut] = []
    cut_samples = 0
    if cuts and found.before.value > 0 and not run.should_stop():
        failing, cut_samples = failing_cuts(study, names, cuts)
    figures = found.figures.times(unit_of(problem, measure))
    values, errors, intervals = figures.value.tolist(), figures.std_error.tolist(), figures.ci.T.tolist()
    ranked = (
        ArcImportance(arc=names[arc], birnbaum=values[arc], std_error=errors[arc], ci=tuple(intervals[arc]))
        for arc in np.argsort(-figures.value, kind="stable").tolist()
    )
    return Importance(
        measure=measure,
        before=before,
        arcs=tuple(ranked),
        cuts=tuple(failing),
        cut_samples=cut_samples,
        **questions.summary(network, run, found.method, found.samples),
    )
