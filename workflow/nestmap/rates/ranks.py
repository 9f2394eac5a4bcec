"""How sure an area's rank is. Rank 1 is the highest rate."""

import numpy as np

from nestmap.intervals import TAILS
from nestmap.rates.adjustment import AdjustedRate

_DRAWS = 1000


def rank_limits(draws: np.ndarray, ranked: np.ndarray) -> np.ndarray:
    """The 95% limits of each area's rank among those in the mask `ranked`, from draws by areas of their rates.

    >>> rank_limits(np.array([[1.0, 5, 6, 9], [1, 6, 5, 9]]), np.array([True, True, True, False])).tolist()
    [[3.0, 1.0, 1.0, nan], [3.0, 2.0, 2.0, nan]]
    """
    limits = np.full((2, len(ranked)), np.nan)
    ranks = 1 + (-draws[:: -(-len(draws) // _DRAWS), ranked]).argsort(axis=1).argsort(axis=1)
    limits[:, ranked] = np.quantile(ranks, TAILS, axis=0, method="inverted_cdf")
    return limits


def direct_draws(rate: AdjustedRate, random: np.random.Generator) -> np.ndarray:
    """Draws by areas from the gamma distribution that lies midway between those of the rate's two limits."""
    mean, variance = (rate.value + rate.raised_value) / 2, (rate.variance + rate.raised_variance) / 2
    return random.gamma(mean**2 / variance, variance / mean, (_DRAWS, len(mean)))
