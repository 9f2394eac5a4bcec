"""Exact 95% limits for the mean of a count."""

import numpy as np
from scipy.special import betaincinv, gammaincinv

from nestmap.intervals import TAILS


def exact_limits(fewest: np.ndarray, most: np.ndarray, trials: np.ndarray | None = None) -> np.ndarray:
    """The lower and upper limits for a count that is known to lie between `fewest` and `most`.

    They are Garwood's (1936) for a Poisson count, and Clopper and Pearson's (1934) for a count out of `trials`.

    >>> exact_limits(np.array([0.0, 10]), np.array([0.0, 10])).round(2).tolist()
    [[0.0, 4.8], [3.69, 18.39]]
    """
    if trials is None:
        lower, upper = gammaincinv(fewest, TAILS[0]), gammaincinv(most + 1, TAILS[1])
    else:
        lower = trials * betaincinv(fewest, trials - fewest + 1, TAILS[0])
        upper = trials * np.where(most < trials, betaincinv(most + 1, trials - most, TAILS[1]), 1)
    return np.array([np.where(fewest == 0, 0, lower), upper])
