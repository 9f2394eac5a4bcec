"""A series' next values under a damped trend (Gardner and McKenzie 1985), with the parameters' uncertainty.

The value is a level plus noise. Each period the slope shrinks by the damping d, the level adds it, and both wander. So
after n periods the slope has added `d + d² + ... + dⁿ` times itself. The damping is Uniform(0.8, 0.98). The standard
deviations are exponential, with means of 0.04 for the slope's stationary law and 0.05 for the level and the noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

_DAMPING, _MEAN_SDS = (0.8, 0.98), np.array([0.04, 0.05, 0.05])
_CHAINS, _ITERATIONS = 250, 200


class _Parameters(NamedTuple):
    """The damping, and the variances of the slope's stationary law, of the level's moves and of the noise."""

    damping: np.ndarray
    slope: np.ndarray
    level: np.ndarray
    noise: np.ndarray

    @classmethod
    def at(cls, points: np.ndarray) -> "_Parameters":
        """From four rows of coordinates in which the prior is standard normal."""
        variances = (_MEAN_SDS[:, None] * log_ndtr(-points[1:])) ** 2 + 1e-12
        return cls(np.interp(ndtr(points[0]), (0, 1), _DAMPING), *variances)


class _Filtered(NamedTuple):
    """The last level and slope, their variances and covariance, and the log likelihood up to a constant."""

    level: np.ndarray
    slope: np.ndarray
    of_level: np.ndarray
    of_slope: np.ndarray
    of_both: np.ndarray
    log_likelihood: np.ndarray


def _filtered(series: np.ndarray, given: _Parameters) -> _Filtered:
    """Kalman's filter along each row. The first level has a flat prior."""
    damping, wander = given.damping, given.slope * (1 - given.damping**2)
    level, of_level, of_slope = series[:, 0], given.noise, given.slope
    slope, of_both, deviance = np.zeros((3, len(series)))
    for value in series.T[1:]:
        slope, of_slope, of_both = damping * slope, damping**2 * of_slope + wander, damping * of_both
        level, of_level, of_both = level + slope, of_level + 2 * of_both + of_slope + given.level, of_both + of_slope
        error, variance = value - level, of_level + given.noise
        deviance = deviance + error**2 / variance + np.log(variance)
        level, slope = level + of_level * error / variance, slope + of_both * error / variance
        of_slope, left = of_slope - of_both**2 / variance, given.noise / variance
        of_level, of_both = of_level * left, of_both * left
    return _Filtered(level, slope, of_level, of_slope, of_both, -deviance / 2)


def _parameter_draws(series: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The end of a Metropolis chain for each row. Its steps come in many sizes, so that it needs no tuning."""

    def log_posterior(points: np.ndarray) -> np.ndarray:
        return np.asarray(_filtered(series, _Parameters.at(points)).log_likelihood - (points**2).sum(axis=0) / 2)

    points = random.normal(size=(4, len(series)))
    heights = log_posterior(points)
    for _ in range(_ITERATIONS):
        proposed = points + random.normal(size=points.shape) * np.exp(random.uniform(-2.5, 0.5, points.shape))
        accepted = (reached := log_posterior(proposed)) - heights > -random.exponential(size=len(series))
        points, heights = np.where(accepted, proposed, points), np.where(accepted, reached, heights)
    return points


def continued(series: np.ndarray, horizon: int, random: np.random.Generator) -> np.ndarray:
    """One draw of the next values of each row. The rows are draws of one series, so neighbours share parameters."""
    every = -(-len(series) // _CHAINS)
    given = _Parameters.at(np.repeat(_parameter_draws(series[::every], random), every, axis=1)[:, : len(series)])
    last = _filtered(series, given)

    def normal(variance: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(np.maximum(variance, 0)) * random.normal(size=len(series)))

    error, gain = normal(last.of_level), last.of_both / last.of_level
    level, slope, ahead = (
        last.level + error,
        last.slope + gain * error + normal(last.of_slope - gain * last.of_both),
        [],
    )
    for _ in range(horizon):
        slope = given.damping * slope + normal(given.slope * (1 - given.damping**2))
        level = level + slope + normal(given.level)
        ahead.append(level + normal(given.noise))
    return np.column_stack(ahead)
