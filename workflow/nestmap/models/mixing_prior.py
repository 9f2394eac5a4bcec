"""The penalised-complexity prior on BYM2's mixing parameter (Riebler et al. 2016)."""

import numpy as np
from scipy.special import expit, exprel

LOGITS = np.linspace(-12, 12, 481)
"""Where the density is tabulated."""


def mixing_log_density(eigenvalues: np.ndarray, limit: float, below: float) -> np.ndarray:
    """The log density of logit(mixing) at `LOGITS`, for which P(mixing < `limit`) = `below`.

    The distance from the model with no spatial structure, `sqrt(Σ m g - log(1 + m g))` at the mixing m with
    g = 1 / eigenvalue - 1, is exponential. It is measured on the modes that the field has, so it is finite at a mixing
    of 1, and the exponential is truncated there.
    """
    from scipy.optimize import brentq

    excess = 1 / eigenvalues - 1
    if np.abs(excess).max() < 1e-6:
        # A map of islands: every mixing gives the same model, and this is the limit of the formula.
        excess = np.array([1e-3])

    def distance(mixing: float) -> float:
        return float(np.sqrt(np.sum(mixing * excess - np.log1p(mixing * excess))))

    def slope(mixing: float) -> float:
        return float(np.sum(mixing * excess**2 / (1 + mixing * excess))) / (2 * distance(mixing))

    longest = distance(1)
    share = distance(limit) / longest
    rate = brentq(lambda rate: share * exprel(-rate * share) / exprel(-rate) - below, -700, 1e9)
    mixings = expit(LOGITS)
    # Rounding swamps the distance of a tiny mixing, where it is linear anyway.
    distances, slopes = np.array([(distance(value), slope(value)) for value in np.maximum(mixings, 1e-4)]).T / longest
    return -rate * distances - np.log(exprel(-rate)) + np.log(slopes * mixings * (1 - mixings))
