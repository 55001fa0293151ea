import numpy as np
import pytest
from scipy import stats

from jaxnet.stats import intervals


@pytest.mark.parametrize("trials", [150_000_000, 10**9, 10**12, 10**15])
def test_around_a_thousand_hits_or_misses_the_ends_are_poissons(trials):
    hits = np.arange(990.0, 1010)
    expected = np.stack([stats.gamma.ppf(0.025, hits), stats.gamma.isf(0.025, hits + 1)]) / trials
    assert intervals.for_count(hits, trials, 0.05) == pytest.approx(expected, rel=1e-5, abs=0)
    assert 1 - intervals.for_count(trials - hits, trials, 0.05)[::-1] == pytest.approx(expected, rel=1e-5, abs=3e-16)
