"""Confidence intervals. `alpha` is the chance, both sides together, that one may miss."""

from collections.abc import Callable

import numpy as np

from jaxnet.network.problem import Floats

_INVERSE_ERROR = 1e-6  # of a tail's alpha. A sound inverse is a million times closer, unless floats are too coarse.
_Beta = Callable[[Floats, Floats, Floats | float], Floats]


def for_count(hits: Floats, trials: int, alpha: float) -> Floats:
    """The interval [2, ...] of Clopper and Pearson for the mean chance of independent trials.

    The chances may differ, as they do between strata: the count's tails are then no heavier than the binomial's
    (Hoeffding 1956), except at one hit or one miss, where Markov's inequality takes over. So the interval holds at
    every number of trials, and lies inside the one from Hoeffding's inequality.
    """
    from scipy import special

    counts, place = np.unique(hits, return_inverse=True)
    misses, tail = trials - counts, alpha / 2
    low = _inverse(special.betainc, special.betaincinv, np.maximum(counts, 1), misses + 1, tail, rises=True)
    high = _inverse(special.betaincc, special.betainccinv, counts + 1, np.maximum(misses, 1), tail, rises=False)
    low, high = (
        np.where(counts > 1, low, counts * tail / trials),
        np.where(misses > 1, high, 1 - misses * tail / trials),
    )
    return np.stack([low[place], high[place]]).reshape(2, *np.shape(hits))


def _inverse(forward: _Beta, inverse: _Beta, first: Floats, second: Floats, tail: float, *, rises: bool) -> Floats:
    """Where `forward` is `tail` [counts]. SciPy 1.17.1's `inverse` is far off when `first` is 1,000 and `second` large.

    So each is checked, and one that fails is found by halving. Positive floats are ordered as their bits are.
    """
    found = inverse(first, second, tail)
    is_wrong = ~(abs(forward(first, second, found) - tail) <= _INVERSE_ERROR * tail)
    if is_wrong.any():
        first, second = first[is_wrong], second[is_wrong]
        below, above = (np.full(len(first), end).view(np.int64) for end in (0.0, 1.0))
        while (above - below > 1).any():
            middle = below + (above - below) // 2
            is_past = (forward(first, second, middle.view(np.float64)) > tail) == rises
            below, above = np.where(is_past, below, middle), np.where(is_past, middle, above)
        found[is_wrong] = (below if rises else above).view(np.float64)
    return found


def normal_width(alpha: float) -> float:
    """How many standard errors reach from the middle of a normal interval to its end."""
    from scipy import special

    return float(-special.ndtri(alpha / 2))


def around(value: Floats, std_error: Floats, alpha: float) -> Floats:
    """An asymptotic interval [2, ...] for a positive mean of skewed terms.

    It is Wilson's score interval for a Poisson count with the same relative error, so it reaches further up than down.
    """
    width = normal_width(alpha)
    step = std_error * np.where(value > std_error, std_error / np.where(value > 0, value, 1), 1)  # one hit's worth
    centre, half = value + width**2 * step / 2, width * np.hypot(np.where(value > 0, std_error, 0), width * step / 2)
    return np.stack([np.maximum(centre - half, 0) * (value > 0), centre + half])


def below_few_hits(std_error: Floats, hit: Floats, width: Floats) -> Floats:
    """How far [...] Garwood's interval reaches below a sum of terms of the size `hit`, by Wilson and Hilferty's cube.

    After one or two large terms, the score interval's lower end is too high four times as often as it should be.
    """
    share = np.clip(hit / np.maximum(std_error, 1e-300), 0, 1)  # one over the root of the hits
    step = np.minimum(share**2 / 9 + width * share / 3, 1)
    return std_error * (width + share / 3) * (1 - step + step**2 / 3)


def guaranteed_ratio(works: float, fails: float, undecided: float) -> float | None:
    """R*: the least that crude sampling's variance can be, over that of sampling the undecided mass alone."""
    if undecided == 0:
        return None
    # (sqrt(gU (1 - gL)) - sqrt(gL (1 - gU)))^-2, written without the difference.
    root = (np.sqrt((works + undecided) * (fails + undecided)) + np.sqrt(works * fails)) / undecided
    return float(root**2) if root < 1e150 else None
