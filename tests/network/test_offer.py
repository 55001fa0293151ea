"""A network with all of its projects as one problem, against enumeration of the network as built."""

import numpy as np
import pytest

import jaxnet
from jaxnet.flow.evaluators.choice import evaluator_for
from jaxnet.network.building.offer import Offer
from jaxnet.network.building.planned import built_scenarios
from jaxnet.network.projects import built, exclusions
from jaxnet.sampling.sparse import PlainDraws
from tests.projects import as_built, random_rows
from tests.scenarios.years import YearTruth, random_year

pytestmark = pytest.mark.filterwarnings("ignore::jaxnet.JaxnetWarning")

DRAWS = 40_000
SETS = [(), ("uprate", "bury"), ("twin", "both"), ("apart", "bad trade"), ("pair",), ("bad swap", "unit")]


@pytest.mark.parametrize("seed", [5, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(6, 10))])
def test_one_sample_serves_every_set(seed):
    document, columns = random_year(seed, more=True, rows=3)
    truth = YearTruth(document, columns if seed % 4 else {"weight": [1]})
    rows, rng = random_rows(truth, seed), np.random.default_rng(seed)
    projects = jaxnet.read_projects(rows, truth.network).listed
    scenarios = jaxnet.read_scenarios(columns, truth.network) if seed % 4 else None
    offer = Offer(truth.network, projects, scenarios)
    evaluator, states = evaluator_for(offer.problem), PlainDraws(offer.problem).draw(DRAWS, rng)
    worst, spots = evaluator.shortfalls(states), rng.random(len(states.arc))
    for names in SETS:
        chosen = [place for place, project in enumerate(projects) if project.name in names]
        if exclusions(some := [projects[place] for place in chosen]):
            continue
        known, after = as_built(truth, [row for row in rows if row["project"] in names]), offer.built(chosen)
        shortfalls = evaluator.of(after).shortfalls(offer.moved(states, spots, after))
        assert (shortfalls <= worst).all()
        amounts = shortfalls * float(after.unit)
        error = amounts.std() / DRAWS**0.5 or float(after.demand * after.unit) / DRAWS  # what one failure could add
        assert amounts.mean() == pytest.approx(known.mean("shortfall"), abs=4.5 * error)
        if names in SETS[1:3]:
            year = scenarios and built_scenarios(truth.network, scenarios, some)
            found = jaxnet.reliability(built(truth.network, some), scenarios=year, method="exact")
            assert found.unreliability == pytest.approx(known.mean(), rel=1e-9)
