"""Where to evaluate the hyperparameters' posterior, so that importance sampling has nearly equal weights.

A scale that may be near zero has a long left tail, and two scales may lie along an arc, so no t distribution fits well.
Instead the log marginal likelihood is interpolated between the points where it is known. A large pool of points from a
t distribution costs little to weight by that, and a proposal is a sample from the pool.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.special import softmax

from nestmap.inference.laplace.checks import effective_size
from nestmap.inference.laplace.hyperparameters import Hyperparameters, Peak

_FREEDOM, _POOL = 5, 12_000
# This share of a proposal ignores the interpolation, so that mass which that has missed shows as a large weight.
_DEFENSIVE = 0.06
_CANDIDATES = 200


class Proposal(NamedTuple):
    """Points, and the logs of their densities up to a constant."""

    points: np.ndarray
    log_density: np.ndarray


def systematic(weights: np.ndarray, count: int, offset: float) -> np.ndarray:
    """Positions drawn in proportion to weights that sum to 1, each within one of as often as it is due."""
    return np.minimum(np.searchsorted(np.cumsum(weights), (np.arange(count) + offset) / count), len(weights) - 1)


def student(peak: Peak, count: int, random: np.random.Generator) -> Proposal:
    size = len(peak.point)
    standard = random.normal(size=(count, size)) * np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
    log_density = -(_FREEDOM + size) / 2 * np.log1p((standard**2).sum(axis=1) / _FREEDOM)
    return Proposal(peak.point + standard @ peak.root.T, log_density)


class Interpolation:
    """The log marginal likelihood as a cubic spline with a quadratic trend, in `log(scale² + typical²)`.

    That is linear in a small variance, as the likelihood is, and logarithmic in a large one.
    """

    def __init__(self, hyperparameters: Hyperparameters, points: np.ndarray, log_marginal: np.ndarray) -> None:
        heights = log_marginal + hyperparameters.log_prior(points)
        depth = heights.max() - heights
        # Far below the peak the values are steep and do not matter, so they are left out or smoothed.
        fewest = (points.shape[1] + 1) * (points.shape[1] + 2)
        kept = np.isfinite(depth) & (depth <= max(25.0, np.sort(depth)[min(fewest, len(depth) - 1)]))
        self.hyperparameters, self.typical = hyperparameters, np.median(hyperparameters.features(points[kept]), axis=0)
        logs = self._logs(points[kept])
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(logs.T)))
        self.centre, self.whitening = logs.mean(axis=0), directions / np.sqrt(variances)
        self.highest = log_marginal[kept].max()
        smoothing = 0.01 + (depth[kept] / 8) ** 4
        places = (logs - self.centre) @ self.whitening
        self.spline = RBFInterpolator(places, log_marginal[kept], kernel="cubic", degree=2, smoothing=smoothing)

    def _logs(self, points: np.ndarray) -> np.ndarray:
        return np.log(self.hyperparameters.features(points) ** 2 + self.typical**2)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """A quadratic may rise without end, which a likelihood does not."""
        return np.asarray(
            np.minimum(self.spline((self._logs(points) - self.centre) @ self.whitening), self.highest + 2)
        )


def _weighted_pool(
    interpolation: Interpolation, peak: Peak, count: int, random: np.random.Generator
) -> tuple[Proposal, np.ndarray]:
    pool = student(peak, count, random)
    return pool, softmax(
        interpolation(pool.points) + interpolation.hyperparameters.log_prior(pool.points) - pool.log_density
    )


def matched(interpolation: Interpolation, peak: Peak, random: np.random.Generator) -> Peak:
    """The t distribution moved to the interpolated posterior's mean and covariance."""
    pool, weights = _weighted_pool(interpolation, peak, _POOL // 3, random)
    mean, trust = weights @ pool.points, effective_size(weights) / (effective_size(weights) + 10)
    covariance = (weights * (pool.points - mean).T) @ (pool.points - mean)
    return Peak(mean, np.linalg.cholesky(trust * covariance + (1 - trust) * peak.root @ peak.root.T))


def propose(interpolation: Interpolation, peak: Peak, count: int, random: np.random.Generator) -> Proposal:
    """Of many samples from the pool, the one whose weighted means of the parameters are nearest the pool's own."""
    pool, weights = _weighted_pool(interpolation, peak, _POOL, random)
    chances = (1 - _DEFENSIVE) * weights + _DEFENSIVE / _POOL
    hyperparameters = interpolation.hyperparameters
    # Where all scales are near zero, their sum of squares sets the width of every interval.
    spread = np.sqrt((hyperparameters.scales(pool.points) ** 2).sum(axis=1))
    values = np.column_stack([*hyperparameters.values(pool.points).values(), spread, spread**2])
    values = values - weights @ values
    errors = values / np.sqrt(weights @ values**2 + 1e-300) * (weights / chances)[:, None]
    samples = random.choice(_POOL, (_CANDIDATES, count), p=chances)
    chosen = samples[(errors[samples].mean(axis=1) ** 2).sum(axis=1).argmin()]
    return Proposal(pool.points[chosen], pool.log_density[chosen] + np.log(chances[chosen]))


def drawn_near(interpolation: Interpolation, peak: Peak, points: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A draw from the interpolated posterior for each of the points, paired so that the two lie close together."""
    pool, weights = _weighted_pool(interpolation, peak, _POOL, random)
    drawn = pool.points[systematic(weights, len(points), random.random())]
    standardised = (np.linalg.solve(peak.root, each.T).T for each in (points, drawn))
    return np.asarray(drawn[linear_sum_assignment(cdist(*standardised, "sqeuclidean"))[1]])
