"""The ratio interval that lets the rates of nearby areas be correlated (Zhu, Pickle and Pearson 2016)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist, pdist

from nestmap.rates.adjustment import Interval
from nestmap.rates.ratios import Comparison, delta_interval

_BINS = 12
_FEWEST_BINS = 4
_RANGES_TRIED = 60
# Bounds on memory for large maps: the areas whose pairs enter the semivariogram, and the rows of one block.
_MOST_AREAS = 3000
_BLOCK = 500


@dataclass(frozen=True)
class Semivariogram:
    """`nugget + partial_sill * (1 - exp(-distance / range))`. The default has no spatial correlation."""

    nugget: float = 0.0
    partial_sill: float = 0.0
    range: float = 1.0

    def __call__(self, distance: np.ndarray) -> np.ndarray:
        return self.nugget - self.partial_sill * np.expm1(-distance / self.range)

    @property
    def spatial_share(self) -> float:
        """The correlation of two areas that are very close."""
        return self.partial_sill / (self.nugget + self.partial_sill) if self.partial_sill else 0.0

    def correlation(self, distance: np.ndarray) -> np.ndarray:
        """The correlation between different areas."""
        return self.spatial_share * np.exp(-distance / self.range)


@dataclass(frozen=True, eq=False)
class Lags:
    """The pairs of areas up to half the greatest distance apart, in bins of distance."""

    centroids: np.ndarray
    usable: np.ndarray

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        areas = np.flatnonzero(self.usable)
        areas = areas[:: 1 + max(len(areas) - 1, 0) // _MOST_AREAS]
        distance = pdist(self.centroids[areas])
        reach = distance.max(initial=0) / 2
        near = (distance > 0) & (distance < reach)
        first, second = (areas[side[near]] for side in np.triu_indices(len(areas), 1))
        bins = np.unique((distance[near] / reach * _BINS).astype(int), return_inverse=True)[1]
        return first, second, bins, distance[near]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self._pairs[2])

    @cached_property
    def distances(self) -> np.ndarray:
        _, _, bins, distance = self._pairs
        return np.bincount(bins, distance) / self.sizes

    @property
    def enough(self) -> bool:
        """Whether there are more bins than a semivariogram has parameters."""
        return len(self.sizes) >= _FEWEST_BINS

    def semivariances(self, values: np.ndarray) -> np.ndarray:
        first, second, bins, _ = self._pairs
        return np.bincount(bins, (values[first] - values[second]) ** 2) / (2 * self.sizes)


def fit_semivariogram(distances: np.ndarray, semivariances: np.ndarray, pairs: np.ndarray) -> Semivariogram:
    """Least squares with weights `pairs / distance^2`, and neither part of the sill negative.

    Given the range the fit is linear, so a grid of ranges is solved at once, with no optimiser to start or to fail.
    """
    weights = pairs / distances**2
    weights = weights / weights.sum()
    ranges = np.geomspace(distances[0] / 2, distances[-1], _RANGES_TRIED)
    rise = -np.expm1(-distances / ranges[:, None])
    level, mean_rise = weights @ semivariances, rise @ weights
    centred = rise - mean_rise[:, None]
    sill = np.maximum(centred @ (weights * semivariances) / (centred**2 @ weights), 0)
    nugget = level - sill * mean_rise
    sill = np.where(nugget < 0, rise @ (weights * semivariances) / (rise**2 @ weights), sill)
    nugget = np.maximum(nugget, 0)
    best = np.argmin((nugget[:, None] + sill[:, None] * rise - semivariances) ** 2 @ weights)
    return Semivariogram(float(nugget[best]), float(sill[best]), float(ranges[best]))


def semivariogram_of(rates: np.ndarray, lags: Lags) -> Semivariogram:
    """The semivariogram of the areas' rates; no correlation if there are too few areas to fit one."""
    return fit_semivariogram(lags.distances, lags.semivariances(rates), lags.sizes) if lags.enough else Semivariogram()


def spatial(comparison: Comparison, centroids: np.ndarray, semivariogram: Semivariogram) -> Interval:
    """The delta method on the log ratio, with `Cov(R_i, R_k) = correlation(d_ik) sqrt(v_i v_k)`."""
    contributions = comparison.contributions
    blocks = np.split(centroids, range(_BLOCK, len(centroids), _BLOCK))
    shared = np.concatenate([semivariogram.correlation(cdist(block, centroids)) @ contributions for block in blocks])
    return delta_interval(comparison, shared + (1 - semivariogram.spatial_share) * contributions)
