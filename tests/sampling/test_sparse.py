import numpy as np

import jaxnet
from jaxnet.network.problem import build_problem
from jaxnet.sampling.sparse import SparseDraws, events_of


def test_every_level_and_every_pair_of_arcs_get_their_due():
    chances = [[0.2, 0.3, 0.5], [1, 0, 0], [0, 1e-3, 0.999], [0.7, 0.3, 0], [0, 0, 1], [0.01, 0.9, 0.09]]
    network = jaxnet.from_arrays([0] * 6, [1] * 6, [[0, 1, 2]], probabilities=chances, source=0, sink=1, demand=9)
    problem, count = build_problem(network), 200_000
    outages = SparseDraws(events_of(problem), problem.probabilities).draw(count, np.random.default_rng(0))
    assert len(np.unique(outages.state * 6 + outages.arc)) == len(outages.arc)
    held = (outages.dense(problem)[:, :, None] == np.arange(3)).reshape(count, -1).astype(float)
    expected = np.outer(np.ravel(chances), np.ravel(chances))
    for arc, own in enumerate(chances):
        expected[3 * arc : 3 * arc + 3, 3 * arc : 3 * arc + 3] = np.diag(own)
    assert (abs(held.T @ held / count - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / count)).all()
