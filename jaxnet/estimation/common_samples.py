"""Common samples: one set of states, plain or weighted toward failure, that many figures are computed from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxnet.decomposition.closing import Closing
from jaxnet.decomposition.histogram import Histogram
from jaxnet.decomposition.rectangles import whole_space
from jaxnet.estimation import intervals, rare
from jaxnet.estimation.anchors import propose
from jaxnet.estimation.figures import Figures
from jaxnet.estimation.rectangle_counts import CountedAnswer, knowledge_of, no_knowledge
from jaxnet.estimation.run import Run
from jaxnet.estimation.stopping import pilot_size
from jaxnet.flow.solver import Solver
from jaxnet.network.problem import Floats, Problem
from jaxnet.network.question import THE_POINT, about_network
from jaxnet.sampling.counting import Tally
from jaxnet.sampling.draws import build_draws
from jaxnet.sampling.listing import Lister, Samples
from jaxnet.sampling.mixture import NOMINAL_SHARE

_RARE_BELOW = 0.005


@dataclass(frozen=True, eq=False)
class Drawn:
    """What one set of common samples says of the network as it stands, and how to read sums over that set."""

    before: CountedAnswer | rare.RareAnswer
    unit: float  # sums of squares are in squares of this

    @property
    def samples(self) -> int:
        return self.before.samples

    def resolution(self, in_failures: bool) -> float:
        """About the largest probability that could have gone unseen, of an event that is or is not part of failure."""
        if isinstance(self.before, CountedAnswer):
            return 1 / self.samples
        if not in_failures:
            return 1 / (NOMINAL_SHARE * self.samples)
        return float((self.before.resolution(THE_POINT) + self.before.allowance(THE_POINT))[0])

    def std_error(self, sums: Floats, squares: Floats) -> Floats:
        return rare.std_error_of_mean(sums, self.unit * np.sqrt(np.maximum(squares, 0)), self.samples)

    def figures(self, sums: Floats, squares: Floats, *, in_failures: bool = True) -> Figures:
        """From sums of the weights of the samples in which each event happened, and of their squares."""
        value, resolution = sums / self.samples, self.resolution(in_failures)
        std_error = np.maximum(self.std_error(sums, squares), resolution)
        if isinstance(self.before, CountedAnswer):
            return Figures(value, std_error, intervals.for_count(sums, self.samples, self.before.risk))
        return Figures(value, std_error, intervals.around(value, std_error, self.before.risk))


class CommonSamples:
    """`auto` takes plain samples unless a pilot shows that failure is rare."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._run, self._proposal, method = run, None, run.settings.method
        if method in ("importance", "stratified") or run.settings.rounds is not None or run.settings.splits is not None:
            run.warn("rectangles serve one arc at a time; this analysis takes samples that are common to all arcs")
        self.solver = Solver(about_network(problem))
        self._known = no_knowledge(self.solver.question)
        self._lister = Lister(self.solver, build_draws(problem, whole_space(problem, 0)), keep_states=True)
        self.failing_share, self.unit = 0.0, 1.0
        if method != "rare":
            pilot = self._lister.draw(min(pilot_size(self._lister.work), self._lister.chunk_size), run.next_key())
            self.failing_share = float(pilot.thresholds.astype(bool).mean())
        if method != "crude" and self.failing_share < _RARE_BELOW:
            self._known = knowledge_of(Closing(self.solver))
            if self._known.ceiling:  # some state fails
                self._proposal = propose(self.solver.question, THE_POINT, self._known.ceiling, run)
                self._lister = Lister(self.solver, self._proposal.mixture, keep_states=True)
                self.failing_share, self.unit = 1.0, max(float(self._proposal.scale[0]) ** 0.5, 1e-140)
        self.is_weighted, self.work = self._proposal is not None, self._lister.work

    def draw(self, samples: int, risk: float, visit: Callable[[Samples], None], most_at_once: int) -> Drawn:
        """Hand fresh samples to `visit`, a chunk at a time."""
        weights = rare.Weights()
        for size in self._run.portions(samples, max(1, min(self._lister.chunk_size, most_at_once))):
            drawn = self._lister.draw(size, self._run.next_key())
            weights = weights.with_samples(drawn)
            visit(drawn)
        if self._proposal is not None:
            return Drawn(rare.RareAnswer(self._known, self._proposal, weights, risk), self.unit)
        tally = Tally(unpaired=Histogram(weights.sums.values, weights.sums.weights))
        return Drawn(CountedAnswer("crude", self._known, tally, risk), self.unit)
